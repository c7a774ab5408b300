"""The `[cell]` and `[plant]` tables."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hotzone.blocks.cell.parameters import PRESETS, CellParameters, Curve, Edge, tab_heat_map
from hotzone.blocks.cell.reactions import COBALT_OXIDE
from hotzone.blocks.cell.self_heating import MAX_REACTIONS
from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.scenarios.formats.documents import validate
from hotzone.scenarios.formats.section import (
    Celsius,
    FilePath,
    Fraction,
    NonNegative,
    Ordinal,
    Pair,
    Positive,
    Section,
    Table,
)
from hotzone.scenarios.setup.bpx import SIZE, read_bpx
from hotzone.scenarios.setup.reactions import ReactionTable

DEFAULT_PRESET = "pouch-10ah"

# Wide of any real cell, and narrow enough to catch a wrong unit and to keep the numbers finite.
Length = Annotated[float, Field(ge=1, le=10_000)]
Conductivity = Annotated[float, Field(ge=1e-3, le=1e4)]
Loss = Annotated[float, Field(ge=0, le=1e6)]
Resistance = Annotated[float, Field(ge=0, le=1e3)]
EdgeLosses = Loss | Annotated[list[Loss], Field(min_length=4, max_length=4)]
Reactions = Annotated[list[ReactionTable], Field(min_length=1, max_length=MAX_REACTIONS)]

EDGE_LOSS_KINDS = ("edge_loss_per_m", "edge_loss_W_m2K")
_PARTS = {
    "conductivity_W_mK": ("conductivity_x_W_mK", "conductivity_y_W_mK"),
    "edge_loss_per_m": tuple(f"edge_loss_{e}_per_m" for e in ("left", "right", "bottom", "top")),
}


class CellTable(Section):
    """A key that is left out comes from the preset or, in `[plant]`, from `[cell]`."""

    preset: Literal["pouch-10ah"] | None = None
    """The cell whose values fill in the keys that are left out."""
    bpx: FilePath | None = None
    """A Battery Parameter eXchange file, whose values stand over those of the preset."""
    grid: Pair[Ordinal] | None = None
    """The nodes along x and along y."""
    width_mm: Length | None = None
    """Along x."""
    height_mm: Length | None = None
    """Along y."""
    thickness_mm: Annotated[float, Field(ge=0.05, le=1000)] | None = None
    """The cell has one temperature through it."""
    density_kg_m3: Annotated[float, Field(ge=10, le=1e5)] | None = None
    """The mean of the whole cell."""
    specific_heat_J_kgK: Annotated[float, Field(ge=10, le=1e5)] | None = None
    """The mean of the whole cell."""
    conductivity_W_mK: Conductivity | Pair[Conductivity] | None = None
    """In the cell's plane: one number, or [x, y]."""
    conductivity_x_W_mK: Conductivity | None = None
    """Along x alone."""
    conductivity_y_W_mK: Conductivity | None = None
    """Along y alone."""
    edge_loss_per_m: EdgeLosses | None = None
    """The edges' loss over the conductivity: one number, or [left, right, bottom, top]."""
    edge_loss_W_m2K: EdgeLosses | None = None
    """In place of edge_loss_per_m, which is this over the conductivity."""
    edge_loss_left_per_m: Loss | None = None
    """That of the edge at x = 0 alone."""
    edge_loss_right_per_m: Loss | None = None
    """That of the edge at the full width alone."""
    edge_loss_bottom_per_m: Loss | None = None
    """That of the edge at y = 0 alone."""
    edge_loss_top_per_m: Loss | None = None
    """That of the edge at the full height alone."""
    face_loss_W_m2K: Loss | Pair[Loss] | None = None
    """One number, or [front, back]."""
    face_loss_map: list[list[NonNegative]] | None = None
    """Rows of relative face loss, from y = 0 up. Only the plant has it."""
    heat_map: Literal["even", "tabs"] | list[list[NonNegative]] | None = None
    """Where the cell's own heat goes: a name, or rows of relative heat from y = 0 up."""
    tab_edge: Edge | None = None
    """The edge of the tabs, for `heat_map = "tabs"`."""
    tab_ratio: Positive | None = None
    """The heat at that edge over the heat at the far one."""
    capacity_Ah: Annotated[float, Field(ge=1e-4, le=1e6)] | None = None
    """The charge of a full cell."""
    ocv_V: Table | None = None
    """The open-circuit voltage, as rows of [soc, volts]."""
    resistance_ohm: Resistance | None = None
    """In series. The two tables of factors multiply it."""
    resistance_soc_factor: Table | None = None
    """Rows of [soc, factor]."""
    resistance_temperature_factor: Table | None = None
    """Rows of [°C, factor]."""
    rc_resistance_ohm: Resistance | None = None
    """Of an RC pair. 0 leaves the pair out."""
    rc_time_constant_s: Annotated[float, Field(ge=1e-6, le=1e9)] | None = None
    """Of that pair."""
    entropic_V_K: Annotated[float, Field(ge=-0.01, le=0.01)] | Table | None = None
    """dOCV/dT: one number, or rows of [soc, V/K]."""
    min_voltage_V: NonNegative | None = None
    """A discharge stops here."""
    max_voltage_V: Positive | None = None
    """A charge stops here."""
    initial_soc: Fraction | None = None
    """The state of charge at the start. For a log, its voltage gives it if left out."""
    initial_temperature_C: Celsius | None = None
    """If left out, a plant starts at the ambient and a detector at its first readings."""
    self_heating: bool | Reactions | None = None
    """True for the built-in reactions, or your own. Only the plant has them."""

    @model_validator(mode="after")
    def _one_edge_loss(self) -> Self:
        self.at_most_one(*EDGE_LOSS_KINDS)
        return self

    @field_validator("self_heating", mode="before")
    @classmethod
    def _not_one_table(cls, given: Any) -> Any:
        if isinstance(given, dict):
            raise ValueError("expected true, or a list of reactions: [[plant.self_heating]]")
        return given

    @field_validator(
        "ocv_V", "resistance_soc_factor", "entropic_V_K", "resistance_temperature_factor"
    )
    @classmethod
    def _rising(cls, table: Any, info: Any) -> Any:
        if isinstance(table, list):
            points = [x for x, _ in table]
            if len(set(points)) < len(points):
                raise ValueError("two rows start with the same number")
            if (
                "temperature" not in info.field_name
                and not -0.5 <= min(points) <= max(points) <= 1.5
            ):
                raise ValueError("each row must start with a state of charge from 0 to 1")
            return sorted(table)
        return table

    @classmethod
    def describe(cls, cell: CellParameters) -> "CellTable":
        """The table that gives these parameters."""
        values = {
            "grid": cell.nodes,
            "width_mm": cell.width * 1e3,
            "height_mm": cell.height * 1e3,
            "thickness_mm": cell.thickness * 1e3,
            "density_kg_m3": cell.density,
            "specific_heat_J_kgK": cell.specific_heat,
            "conductivity_W_mK": (cell.conductivity_x, cell.conductivity_y),
            "edge_loss_per_m": cell.edge_loss,
            "face_loss_W_m2K": cell.face_loss,
            "heat_map": cell.heat_map or "even",
            "capacity_Ah": cell.capacity / 3600,
            "ocv_V": _rows(cell.ocv),
            "resistance_ohm": cell.resistance,
            "resistance_soc_factor": _rows(cell.resistance_soc_factor),
            "resistance_temperature_factor": _rows(
                cell.resistance_temperature_factor, ZERO_CELSIUS
            ),
            "rc_resistance_ohm": cell.rc_resistance,
            "rc_time_constant_s": cell.rc_time_constant,
            "entropic_V_K": cell.entropic.y[0]
            if cell.entropic.is_constant
            else _rows(cell.entropic),
            "min_voltage_V": cell.min_voltage,
            "max_voltage_V": cell.max_voltage,
            "initial_soc": cell.initial_soc,
        }
        return cls.model_validate({key: _tidy(value) for key, value in values.items()})

    def resolved(self, base: "CellTable | None" = None) -> "CellTable":
        """With every key filled in, from `base` or else from the preset."""
        if base is None or self.preset is not None:
            base = _preset(self.preset or DEFAULT_PRESET)
        values = {key: value for key, value in vars(self).items() if value is not None}
        if values.pop("bpx", None):
            values = self.from_bpx() | values
        if self.given(*EDGE_LOSS_KINDS):
            values = dict.fromkeys(EDGE_LOSS_KINDS) | values
        for whole, parts in _PARTS.items():
            if self.given(*parts):
                known = values.get(whole, getattr(base, whole))
                if known is None:  # one edge is in 1/m, and the others in W/(m²·K)
                    known = list(base.model_copy(update=values)._edge_loss())
                    values["edge_loss_W_m2K"] = None
                known = _spread(known, len(parts))
                values[whole] = [values.pop(k, old) for k, old in zip(parts, known, strict=True)]
        return base.model_copy(update=values)

    def _edge_loss(self) -> Any:
        """In 1/m, of a resolved table."""
        if self.edge_loss_W_m2K is None:
            return _spread(self.edge_loss_per_m, 4)
        conductivity, losses = _spread(self.conductivity_W_mK, 2), _spread(self.edge_loss_W_m2K, 4)
        return tuple(loss / conductivity[edge // 2] for edge, loss in enumerate(losses))

    def from_bpx(self) -> dict[str, Any]:
        """What the file gives. Sides that this table leaves out keep the file's volume."""
        keys = read_bpx(self.bpx) if self.bpx else {}
        given = self.given(*SIZE) if SIZE[0] in keys else []
        shrink = math.prod(keys[key] / getattr(self, key) for key in given)
        left = [key for key in SIZE if given and key not in given]
        keys |= {key: keys[key] * shrink ** (1 / len(left)) for key in left}
        validate(CellTable, keys, self.bpx or "", Path())
        return keys

    def parameters(self) -> CellParameters:
        """A resolved table, in SI units."""
        v: dict[str, Any] = vars(self)
        conductivity, entropic = _spread(v["conductivity_W_mK"], 2), v["entropic_V_K"]
        heat_map = None if v["heat_map"] == "even" else v["heat_map"]
        if heat_map == "tabs":
            heat_map = tab_heat_map(v["tab_ratio"], v["tab_edge"])
        own = v["self_heating"] or ()
        return CellParameters(
            width=v["width_mm"] / 1e3,
            height=v["height_mm"] / 1e3,
            thickness=v["thickness_mm"] / 1e3,
            nodes=v["grid"],
            density=v["density_kg_m3"],
            specific_heat=v["specific_heat_J_kgK"],
            conductivity_x=conductivity[0],
            conductivity_y=conductivity[1],
            edge_loss=self._edge_loss(),
            face_loss=_spread(v["face_loss_W_m2K"], 2),
            face_loss_map=v["face_loss_map"],
            heat_map=heat_map,
            capacity=v["capacity_Ah"] * 3600,
            ocv=_curve(v["ocv_V"]),
            resistance=v["resistance_ohm"],
            resistance_soc_factor=_curve(v["resistance_soc_factor"]),
            resistance_temperature_factor=_curve(v["resistance_temperature_factor"], ZERO_CELSIUS),
            rc_resistance=v["rc_resistance_ohm"],
            rc_time_constant=v["rc_time_constant_s"],
            entropic=_curve(entropic if isinstance(entropic, list) else [[0.0, entropic]]),
            min_voltage=v["min_voltage_V"],
            max_voltage=v["max_voltage_V"],
            initial_soc=v["initial_soc"],
            reactions=COBALT_OXIDE if own is True else tuple(table.reaction() for table in own),
        )

    @property
    def initial_temperature(self) -> float | None:
        celsius = self.initial_temperature_C
        return None if celsius is None else celsius + ZERO_CELSIUS


@cache
def _preset(name: str) -> CellTable:
    extras = {"preset": name, "tab_edge": "top", "tab_ratio": 2.0}
    return CellTable.describe(PRESETS[name]).model_copy(update=extras)


def _spread(value: Any, count: int) -> Any:
    return tuple(value) if isinstance(value, list) else (value,) * count


def _curve(rows: list[list[float]], shift: float = 0.0) -> Curve:
    return _shifted_curve(tuple(zip(*rows, strict=True)), shift)


@lru_cache(maxsize=64)
def _shifted_curve(columns: tuple[tuple[float, ...], ...], shift: float) -> Curve:
    curve = Curve(tuple(x + shift for x in columns[0]), columns[1])
    return Curve.constant(curve.y[0]) if curve.is_constant else curve


def _rows(curve: Curve, shift: float = 0.0) -> tuple[tuple[float, float], ...]:
    if curve.is_constant:
        return ((0.0, curve.y[0]),)
    return tuple((x - shift, y) for x, y in zip(curve.x, curve.y, strict=True))


def _tidy(value: Any) -> Any:
    """Lists for tuples, and numbers without the dust of a unit conversion."""
    if isinstance(value, tuple):
        return [_tidy(item) for item in value]
    return float(f"{value:.12g}") if isinstance(value, float) else value
