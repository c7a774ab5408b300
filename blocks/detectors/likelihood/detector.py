"""The likelihood detector as a block."""

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Block, Port, Signals, State, Steps
from hotzone.blocks.detectors.doubt import NO_DOUBT, ModelDoubt
from hotzone.blocks.detectors.heat import HeatModel, detector_inputs, heat_state
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.design import HEAT, design_for
from hotzone.blocks.detectors.likelihood.filter import HealthyFilter, Updates
from hotzone.blocks.detectors.likelihood.health import FAILED, JUMPED, Health
from hotzone.blocks.detectors.likelihood.monitor import Monitor
from hotzone.blocks.detectors.likelihood.settings import (
    TYPICAL,
    Uncertainty,
    samples_per_update,
    threshold_for,
)
from hotzone.blocks.detectors.likelihood.tracks import MAPS, map_row
from hotzone.blocks.detectors.likelihood.windows import PRESENT, average_loads, summarise
from hotzone.blocks.sensors import per_sensor

MAX_SENSORS = 16
MIN_SAMPLE_TIME, MAX_SAMPLE_TIME = 1e-3, 60.0
ESTIMATES = (
    ("x", "m", "Position across the width"),
    ("y", "m", "Position along the height"),
    ("power", "W", "Power"),
    ("onset", "s", "Starting time"),
)
_ENDS = (("", ""), ("_low", ", low end of the 90% interval"), ("_high", ", high end"))


class LikelihoodDetector(Block):
    """Finds weak heat sources by a likelihood-ratio test over places and onsets.

    Update:  about every 2 s, on the mean of the readings: filter, score each hypothesis, judge
    Output:  the findings of the last update, the one that this sample completes included
    Initial: a uniform cell at the first readings' mean, and no finding

    `false_alarm_rate` is per second. `neighbours` adds inputs for heat from touching cells.
    """

    sample_time: float

    def __init__(
        self,
        cell: CellParameters,
        layout: SensorLayout,
        *,
        sample_time: float = 0.1,
        noise_std: ArrayLike = 0.0316,
        resolution: float = 0.0,
        offsets: ArrayLike = 0.0,
        false_alarm_rate: float = 0.01 / 3600,
        uncertainty: Uncertainty = TYPICAL,
        ambient: float = ROOM_TEMPERATURE,
        neighbours: bool = False,
        sensor_lag: float = 0.0,
        doubt: ModelDoubt = NO_DOUBT,
    ) -> None:
        sensors = len(layout.places)
        require(sensors <= MAX_SENSORS, f"{sensors} sensors: the limit is {MAX_SENSORS} on a cell")
        require(
            MIN_SAMPLE_TIME <= sample_time <= MAX_SAMPLE_TIME,
            f"readings come every {sample_time:g} s: the likelihood detector needs "
            f"{MIN_SAMPLE_TIME:g} to {MAX_SAMPLE_TIME:g} s",
        )
        self.noise_std = per_sensor("noise_std", noise_std, sensors)
        self.offsets = per_sensor("offsets", offsets, sensors)
        require_non_negative(noise_std=self.noise_std.min(), resolution=resolution)
        require_non_negative(sensor_lag=sensor_lag)
        require_positive(ambient=ambient)
        self.cell, self.layout, self.uncertainty = cell, layout, uncertainty
        self.sample_time, self.resolution, self.ambient = sample_time, resolution, ambient
        self.false_alarm_rate, self.neighbours = false_alarm_rate, neighbours
        self.sensor_lag, self.doubt = sensor_lag, doubt
        self.window = samples_per_update(sample_time)
        period = self.window * sample_time
        self.threshold = threshold_for(false_alarm_rate, sensors, period)
        self.design = design_for(cell, layout, uncertainty, period, neighbours, doubt)
        self.inputs = detector_inputs(sensors, ambient)
        if neighbours:
            self.inputs += (
                Port("extra_heat", "W", "Known heat into each node", layout.grid.size),
                Port("unknown_heat", "W", "Standard deviation of other heat, by zone", sensors),
            )
        self.outputs = (
            Port("alarm", "1", "A hot spot in each zone", sensors, flag=True),
            Port("cell_wide", "1", "Heat that is spread over the whole cell", flag=True),
            Port("sensor_fault", "1", "Each sensor is dead, stuck or offset", sensors, flag=True),
            Port("statistic", "1", "Evidence of new heat, in standard deviations"),
            Port(
                "innovation", "K", "Each mean reading less its prediction", sensors, relative=True
            ),
            Port("episode", "1", "Number of the finding in each zone, then cell-wide", sensors + 1),
            *(
                Port(name + end, unit, f"{meaning} of each finding{note}", sensors + 1)
                for name, unit, meaning in ESTIMATES
                for end, note in _ENDS
            ),
            Port("sensor_reason", "1", "1 missing, 2 stuck, 3 jump, 4 falling; else 0", sensors),
            Port("unwatched", "1", "1 while the zone has no valid reading", sensors, flag=True),
        )

    def initial_state(self) -> State:
        design = self.design
        return {
            **heat_state(self.cell),
            **Monitor.initial_state(design),
            "samples": np.zeros((self.window, design.sensors + design.loads)),
            "filled": np.array(0),
            "last_readings": np.full((2, design.sensors), np.nan),
            "carried_loads": np.full(design.loads, np.nan),
            "last_heat": np.array(np.nan),
            "carried_jolt": np.array(0.0),
            "latest": np.zeros(2 * design.sensors + 1 + 13 * (design.sensors + 1)),
        }

    @property
    def map_grid(self) -> Grid:
        """The places that the detector tries. It is finer than the cell's own grid."""
        return self.design.plate.grid

    def likelihood_map(self, episode: int) -> Array | None:
        """The probability of each node of `map_grid`, for the first and the last 8 episodes."""
        last = int(self.state["episodes"])
        if not 0 < episode <= last or MAPS // 2 < episode <= last - MAPS // 2:
            return None
        chances = self.state["maps"][map_row(episode)]
        on_grid, under_sensors = np.split(chances, [self.map_grid.size])
        weights = on_grid + under_sensors @ self.design.plate.sensor_weights + 1e-300
        return np.asarray(weights / weights.sum())

    @property
    def heat_model(self) -> HeatModel:
        return HeatModel(self.cell, True, self.sensor_lag, self.doubt)

    def health(self, state: State) -> Health:
        """The judge of this detector's sensors, working on `state`."""
        return Health(self.design, state, self.noise_std, self.resolution)

    def advance(
        self,
        t: Array,
        dt: Steps,
        reading: Array,
        current: Array,
        voltage: Array,
        ambient: Array,
        extra_heat: Array | None = None,
        unknown_heat: Array | None = None,
    ) -> Signals:
        state, design, sensors = self.state, self.design, self.design.sensors
        ends = np.arange(self.window - 1 - int(state["filled"]), len(t), self.window)
        unread, updates = gather(self, reading, current, voltage, ambient, extra_heat, unknown_heat)
        count = len(ends)
        table = np.zeros((count + 1, len(state["latest"])))
        table[0], table[1 : len(unread) + 1, :sensors] = state["latest"], unread
        if updates:
            times = t[ends[len(unread) :]] + self.sample_time - design.period / 2
            monitor = Monitor(design, state, self.threshold)
            monitor.run(updates, times, table[len(unread) + 1 :])
        state["latest"][:] = table[-1]

        findings = table[:, 2 * sensors + 1 :].reshape(count + 1, sensors + 1, 13)
        columns = [
            findings[:, :sensors, 0] > 0,
            findings[:, sensors, 0] > 0,
            (reasons := table[:, :sensors]) > 0,
            table[:, sensors],
            table[:, sensors + 1 : 2 * sensors + 1],
            *findings.transpose(2, 0, 1),
            np.maximum(reasons, 0.0),
            (reasons != 0) & (reasons < JUMPED),
        ]
        lengths = np.diff(ends, prepend=0, append=len(t))
        outputs = {
            port.name: _held_between_updates(values.astype(float), lengths, len(t))
            for port, values in zip(self.outputs, columns, strict=True)
        }
        if (missing := np.isnan(reading)).any():
            outputs["unwatched"] = np.maximum(outputs["unwatched"], missing)
        return outputs


def gather(
    detector: LikelihoodDetector,
    reading: Array,
    current: Array,
    voltage: Array,
    ambient: Array,
    extra_heat: Array | None = None,
    unknown_heat: Array | None = None,
) -> tuple[Array, Updates | None]:
    """The sensors' faults in the windows before the first reading, and the others as updates."""
    state, sensors, length = detector.state, detector.design.sensors, detector.window
    reading, dt = reading - detector.offsets, detector.sample_time
    heat, doubt = detector.heat_model.rows(state, dt, current, voltage, reading, ambient)
    others = [] if extra_heat is None else [extra_heat]
    others.append(np.zeros(reading.shape) if unknown_heat is None else unknown_heat)
    rows = np.column_stack([reading, heat, current, ambient, doubt, *others])
    rows = np.vstack([state["samples"][: state["filled"]], rows])
    count, left = divmod(len(rows), length)
    state["samples"][:left], state["filled"][...] = rows[len(rows) - left :], left
    if not count:
        return reading[:0], None
    readings, loads = np.split(rows[: count * length].reshape(count, length, -1), [sensors], axis=2)
    windows, health = summarise(readings, state["last_readings"]), detector.health(state)
    if np.isnan(state["last_heat"]):
        state["last_heat"][...] = loads[0, 0, HEAT]
        state["carried_loads"][:] = loads[0, 0] * (0.5 + 0.5 / length)
    # A load that differs from the last sample's may have changed earlier. Part of that heat shows
    # only in the next window's mean, so it counts there too.
    steps = np.diff(loads[:, :, HEAT].ravel(), prepend=state["last_heat"]).reshape(count, -1) * dt
    own = (steps**2).sum(axis=1) / 3
    jolts = own + np.append(state["carried_jolt"], own[:-1]) * (length > 1)
    state["last_heat"][...], state["carried_jolt"][...] = loads[-1, -1, HEAT], own[-1]
    state["last_readings"][:] = np.vstack([state["last_readings"], *readings[-2:]])[-2:]
    loads, state["carried_loads"] = average_loads(loads, state["carried_loads"])
    is_read = np.append(windows[:, :, PRESENT].any(axis=1), True) | ~np.isnan(state["reference"])
    first, healthy = int(is_read.argmax()), HealthyFilter(detector.design, state)
    unread = health.weigh(windows[:first], np.zeros((first, sensors)))[:, :, FAILED]
    if first == count:
        return unread, None
    return unread, healthy.open_loop(windows[first:], loads[first:], jolts[first:], health)


def _held_between_updates(values: Array, lengths: ArrayLike, rows: int) -> Array:
    if (values == values[0]).all():
        return np.broadcast_to(values[0], (rows, *values.shape[1:]))
    return np.repeat(values, np.asarray(lengths, dtype=int), axis=0)
