"""The `[voltages]` table."""

from typing import Annotated

from pydantic import Field

from hotzone.blocks.detectors.voltages.settings import Balancing
from hotzone.scenarios.formats.section import Fraction, Number, Pair, Positive, Section, Table

Volts = Annotated[float, Field(ge=0, le=0.1)]
Amperes = Annotated[float, Field(ge=0, le=1e3)]
Relative = Annotated[float, Field(ge=0, le=10)]


class VoltagesTable(Section):
    """Watches the voltages of a pack's groups. A log needs no table; a scenario turns it on."""

    enabled: bool = True
    """False keeps the simulated sensors' errors, and watches nothing."""
    threshold: Annotated[float, Field(ge=1, le=1e3)] = 6.0
    """The evidence that raises an alarm, in standard deviations."""
    balancing: Balancing = "idle"
    """When the BMS may bleed its highest groups: "never", "idle" (not driving) or "always"."""
    self_discharge_per_day: Annotated[float, Field(ge=1e-7, le=0.1)] = 2e-4
    """How much healthy groups differ in the part of their charge that they lose each day."""

    sample_time_s: Annotated[float, Field(ge=1e-4, le=1e6)] | None = None
    """Between simulated readings. That of the temperature sensors, if left out."""
    noise_std_V: Volts = 0.0007
    """Of each group's reading."""
    resolution_V: Volts = 0.001
    """The step of those readings."""
    offset_spread_V: Volts = 0.002
    """The standard deviation from which each simulated reading's offset is drawn."""
    current_noise_std_A: Amperes = 0.0
    """Of the simulated current's reading."""
    current_resolution_A: Amperes = 0.0
    """The step of that reading."""
    current_offset_A: Annotated[float, Field(ge=-1e3, le=1e3)] = 0.0
    """Added to that reading."""
    current_gain: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    """That reading over the true current."""

    ocv_V: Table | None = None
    """The typical group's curve, where it is not that of `[cell]`. `fit` sets it."""
    resistance_ohm: Annotated[float, Field(ge=1e-9, le=1e3)] | None = None
    """A first guess at a whole group's resistance. `fit` sets it."""
    soc_range: Pair[Fraction] | None = None
    """Where the curve was measured. `fit` sets it."""
    wander_V: Volts | None = None
    """How far a healthy group strays from the others over some minutes. `fit` sets it."""
    jump_V: Volts | None = None
    """How far a healthy reading may shift. A short must move it several times as far."""
    shape_doubt_V: Volts | None = None
    """How far the groups' OCV curves differ. `fit` sets it."""
    slope_doubt: Relative | None = None
    """The relative error of the OCV's slope. `fit` sets it."""
    resistance_doubt: Relative | None = None
    """How much the groups' differences in resistance change over a discharge. `fit` sets it."""

    probe_limit_K: Positive = 8.0
    """How far a probe of unknown place may read above the others. `fit` sets it."""
    probe_offsets_K: list[Number] | None = None
    """What each such probe usually reads above the others. `fit` sets it."""
