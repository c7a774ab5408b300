"""Blocks wired by port, and the clock that runs them."""
