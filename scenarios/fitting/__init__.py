"""Fitting a cell and its detector to healthy logs."""
