"""Blocks with no inputs: current profiles and fault injectors."""
