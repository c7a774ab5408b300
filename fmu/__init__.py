"""Blocks to FMUs and SSP packages, and FMUs to blocks."""

from hotzone.fmu.export import export_block
from hotzone.fmu.importing.block import ImportedFmu

__all__ = ["ImportedFmu", "export_block"]
