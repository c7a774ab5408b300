"""Scenario files, the runner and results."""
