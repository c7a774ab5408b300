"""Scenarios with a `[pack]` table."""

from hotzone.scenarios.pack.assembly import assemble_pack
from hotzone.scenarios.pack.parameters import plant_pack

__all__ = ["assemble_pack", "plant_pack"]
