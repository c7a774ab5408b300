"""The tables of a scenario file, and their conversion to SI blocks."""
