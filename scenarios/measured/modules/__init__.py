"""Fits and diagnoses a module or a whole pack from the voltages of its groups."""
