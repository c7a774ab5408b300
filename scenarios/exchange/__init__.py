"""A scenario as FMUs, for other tools."""

from hotzone.scenarios.exchange.exporting import export

__all__ = ["export"]
