"""Finds shorts and loose connections in the voltages of groups in series."""
