"""Measured logs: fitting a setup to them, and diagnosing them."""
