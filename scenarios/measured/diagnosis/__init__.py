"""Replaying a log through the detector, and recovering the heat of a fault."""

from hotzone.scenarios.measured.diagnosis.diagnosing import diagnose

__all__ = ["diagnose"]
