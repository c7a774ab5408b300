"""Fitting a cell and its detector to healthy logs."""

from hotzone.scenarios.measured.fitting.fitted import Fit, fit

__all__ = ["Fit", "fit"]
