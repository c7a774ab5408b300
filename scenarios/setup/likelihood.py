"""The `[detector]` keys of the likelihood detector."""

from dataclasses import asdict, replace
from typing import Annotated, Literal

from pydantic import Field

from hotzone.blocks.detectors.likelihood.settings import PRESETS, Uncertainty
from hotzone.scenarios.formats.section import Section

MAX_MARGIN = 100.0
Share = Annotated[float, Field(ge=0, le=10)]
Amount = Annotated[float, Field(ge=0, le=1000)]

# Each key's field of `Uncertainty`, and its unit in SI.
_FIELDS = {
    "heat": ("heat", 1.0),
    "heat_spread": ("heat_spread", 1.0),
    "heat_drift": ("heat_drift", 1.0),
    "voltage_V": ("voltage", 1.0),
    "conductivity": ("conductivity", 1.0),
    "face_loss": ("face_loss", 1.0),
    "edge_loss": ("edge_loss", 1.0),
    "offset_K": ("offset", 1.0),
    "lag_s": ("lag", 1.0),
    "wander_K": ("wander", 1.0),
    "flutter_K": ("flutter", 1.0),
    "ambient_K": ("ambient", 1.0),
    "ambient_drift_K_h": ("ambient_drift", 1 / 3600),
    "stray_heat_W": ("stray_heat", 1.0),
    "neighbour_heat": ("extra_heat", 1.0),
    "deep_faults": ("deep_faults", 1.0),
    "margin": ("margin", 1.0),
}


class UncertaintyTable(Section):
    """How far a healthy cell may be from `[cell]`. A key left out comes from the preset."""

    preset: Literal["typical", "bench", "well-known"] = "typical"
    """A setup for logs that has neither this table nor `duration_s` takes "bench"."""
    heat: Share | None = None
    """Of the cell's own heat, as a fraction. Like the others, it is a standard deviation."""
    heat_spread: Share | None = None
    """Of that heat's tilt and bow over the cell, as a fraction."""
    heat_drift: Share | None = None
    """Of that heat in each zone, as a fraction that changes within minutes."""
    voltage_V: Share | None = None
    """Of the open-circuit and entropic curves, changing within an hour."""
    conductivity: Share | None = None
    """As a fraction."""
    face_loss: Share | None = None
    """As a fraction."""
    edge_loss: Share | None = None
    """As a fraction."""
    offset_K: Amount | None = None
    """Of each sensor."""
    lag_s: Amount | None = None
    """Of the time by which a sensor trails the cell."""
    wander_K: Amount | None = None
    """Error of each reading that changes within minutes."""
    flutter_K: Amount | None = None
    """Error of each mean of readings that the detector takes, which averaging does not remove."""
    ambient_K: Amount | None = None
    """Between the true ambient and the one given."""
    ambient_drift_K_h: Amount | None = None
    """How fast that difference changes."""
    stray_heat_W: Amount | None = None
    """Heat in each zone that comes and goes within minutes, whatever the load."""
    neighbour_heat: Share | None = None
    """Of the heat that comes from a pack's other cells, as a fraction."""
    deep_faults: Annotated[float, Field(ge=0, le=0.99)] | None = None
    """The share of faults taken to lie far from the sensors' face, which blurs their heat."""
    margin: Annotated[float, Field(ge=1, le=MAX_MARGIN)] | None = None
    """A factor on all errors and the noise, for tails that are heavier than a Gaussian's."""

    @classmethod
    def describe(cls, uncertainty: Uncertainty) -> "UncertaintyTable":
        """The table that gives these values, to three digits."""
        values = asdict(uncertainty)
        return cls.model_validate(
            {key: float(f"{values[name] / unit:.3g}") for key, (name, unit) in _FIELDS.items()}
        )

    def parameters(self) -> Uncertainty:
        given = {
            _FIELDS[key][0]: getattr(self, key) * _FIELDS[key][1] for key in self.given(*_FIELDS)
        }
        return replace(PRESETS[self.preset], **given)


class LikelihoodKeys(Section):
    uncertainty: UncertaintyTable = Field(default_factory=UncertaintyTable)
    """How far a healthy cell may be from `[cell]`, for the likelihood detector."""
