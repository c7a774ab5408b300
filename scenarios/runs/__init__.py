"""Assembling, running and scoring one scenario."""
