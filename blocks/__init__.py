"""Simulation blocks."""
