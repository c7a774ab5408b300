"""Blocks to FMUs, and FMUs to blocks."""
