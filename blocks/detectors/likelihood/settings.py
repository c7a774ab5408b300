"""What the likelihood detector allows a healthy cell, and the threshold for a false-alarm rate."""

from dataclasses import asdict, dataclass
from statistics import NormalDist

from hotzone.blocks.checks import require, require_non_negative

UPDATE_PERIOD = 2.0
"""Readings are averaged over about this many seconds for each update."""

# Neighbouring hypotheses overlap so much that the bank acts as about this many independent tests
# for each sensor and update. Measured with noise drawn from the filter's own model.
_TESTS_PER_SENSOR = 3.0


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """How far a healthy cell may be from its model: standard deviations. Defaults are assumed."""

    heat: float = 0.15
    """Of the cell's own heat, as a fraction."""
    heat_spread: float = 0.15
    """Of that heat's tilt and bow along x and along y, as a fraction."""
    heat_drift: float = 0.002
    """Of that heat in each zone, as a fraction that changes within minutes."""
    voltage: float = 0.003
    """Volts of error in the open-circuit and entropic curves, changing within an hour."""
    conductivity: float = 0.2
    face_loss: float = 0.2
    edge_loss: float = 0.2
    offset: float = 0.3
    """Kelvin, of each sensor."""
    lag: float = 2.0
    """Seconds by which a sensor trails the cell."""
    wander: float = 0.003
    """Kelvin of error in each reading that changes within minutes."""
    flutter: float = 0.005
    """Kelvin of error in each update's mean reading, however many samples it has."""
    ambient: float = 1.0
    """Kelvin between the true ambient and the one given."""
    ambient_drift: float = 2.0 / 3600
    """Kelvin per second at which that difference changes."""
    stray_heat: float = 0.003
    """Watts in each zone that come and go within minutes, whatever the load."""
    extra_heat: float = 0.2
    """Of the `extra_heat` input, as a fraction."""
    deep_faults: float = 0.0
    """The share of faults that lie far from the sensors' face. A simulated plate has none."""
    margin: float = 1.0
    """A factor on the errors and the noise, for errors with heavier tails than a Gaussian."""

    def __post_init__(self) -> None:
        require_non_negative(**asdict(self))
        require(self.deep_faults < 1, f"deep_faults is {self.deep_faults}: expected less than 1")
        require(self.margin >= 1, f"margin is {self.margin}: expected 1 or more")


TYPICAL = Uncertainty()
"""A cell known from its data sheet."""

WELL_KNOWN = Uncertainty(
    heat=0.01,
    heat_spread=0.002,
    heat_drift=0.0,
    voltage=0.0,
    conductivity=0.03,
    face_loss=0.03,
    edge_loss=0.03,
    offset=0.05,
    lag=0.3,
    wander=0.0,
    ambient=0.05,
    ambient_drift=0.1 / 3600,
    stray_heat=0.0,
    extra_heat=0.02,
)
"""A cell identified on the bench, in a steady chamber."""

BENCH = Uncertainty(
    heat=0.3,
    heat_drift=0.05,
    voltage=0.03,
    face_loss=0.5,
    edge_loss=0.5,
    lag=10.0,
    wander=0.1,
    flutter=0.04,
    deep_faults=0.5,
)
"""A real cell that has not been fitted, with sensors taped to it."""

PRESETS = {"typical": TYPICAL, "bench": BENCH, "well-known": WELL_KNOWN}


def samples_per_update(sample_time: float) -> int:
    return max(round(UPDATE_PERIOD / sample_time), 1)


def threshold_for(false_alarm_rate: float, sensors: int, period: float = UPDATE_PERIOD) -> float:
    """The statistic, in standard deviations, that a healthy cell passes at this rate (1/s)."""
    require(
        1e-12 <= false_alarm_rate * 3600 <= 100,
        f"the false-alarm rate is {false_alarm_rate * 3600:g} per hour: expected 1e-12 to 100",
    )
    chance = false_alarm_rate * period / (_TESTS_PER_SENSOR * sensors)
    return max(-NormalDist().inv_cdf(min(chance, 0.5)), 2.0)
