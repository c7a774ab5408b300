"""Scenarios and FMUs: export, running through the exported FMUs, and importing others'."""

from hotzone.scenarios.exchange.exporting import export
from hotzone.scenarios.exchange.plant import use_imported_fmus
from hotzone.scenarios.exchange.round_trip import as_own_fmus

__all__ = ["as_own_fmus", "export", "use_imported_fmus"]
