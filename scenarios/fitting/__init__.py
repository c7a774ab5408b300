"""Fitting a cell and its detector to healthy logs."""

from hotzone.scenarios.fitting.fitted import Fit, fit

__all__ = ["Fit", "fit"]
