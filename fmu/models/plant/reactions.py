"""The tables of self-heating, which every plant's FMU has."""

from hotzone.blocks.cell import self_heating
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.cell.reactions import TRACE, Kinetics
from hotzone.fmu.models import Tables

_CONSTANTS = ("RUNAWAY_RATE", "LAG", "LONGEST_WAIT", "HEADROOM", "RISE", "GROWTH", "TIE")
_PARTS = ("SHORTEST_PART", "BURNING_PARTS", "BURNING_SHARE")


def reaction_tables(cell: CellParameters) -> Tables:
    """What reactions.h reads."""
    return {
        **{f"reaction_{n.lower()}": getattr(self_heating, n) for n in _CONSTANTS + _PARTS},
        "reaction_trace": TRACE,
        "reaction_laws": Kinetics(cell.reactions).table,
        "reaction_cool": self_heating.SelfHeating(cell).cool if cell.reactions else 0.0,
        "node_shares": cell.grid.volume_shares,
        "node_positions": cell.grid.positions if cell.reactions else (),
    }
