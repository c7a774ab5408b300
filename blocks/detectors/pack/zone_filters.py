"""The zone filters of every monitored cell, run side by side on one design."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Block, Port, Signals, State, Steps
from hotzone.blocks.detectability.stack import loss_of_cell
from hotzone.blocks.detectors.decision import UNWATCHED, AlarmRule, Decision
from hotzone.blocks.detectors.doubt import NO_DOUBT, ModelDoubt
from hotzone.blocks.detectors.heat import smoothed
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.pack.heat import CellSpread
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood, common_part
from hotzone.blocks.detectors.zones.gains import FilterDesign, FilterTuning, design_gains
from hotzone.blocks.detectors.zones.systems import correct
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.pack.sensors import per_pack_sensor
from hotzone.blocks.recurrence import ModalSystem
from hotzone.blocks.sensors import per_sensor

PUBLISHED_OWN_VARIANCE = 0.1
STACK_GAIN = 4.0
"""How many times less a filter follows its own sensor in a stack, for each cell it watches."""
_MOST_CELLS = 4.0
LEAK_DOUBT = 2.5
"""The multiple of `Observation.leak` that a threshold allows for: sensors see only a part."""
HEAT_DOUBT = 3.0
"""The standard deviations of a cell's heat that a threshold allows for."""
OWN_SHARE = 1 / 3
"""The part of a fit's doubt by which one cell may differ from its peers. The rest they share."""

_PUBLISHED_RULE, _PUBLISHED_TUNING, _EQUAL_CELLS = AlarmRule(), FilterTuning(), CellSpread()


class PackZoneFilters(Block):
    """A `ZoneFilter` for each sensor, which allows for the heat of the cell's `Neighbourhood`.

    Update:  each cell's filters correct the misfit that the inflow leaves unexplained
    Output:  innovation = the filter's, less what the cells have in common, up to `common_limit`;
             alarm_level = threshold + what the heat in doubt would add to the innovation
    Initial: uniform at `initial_temperature`; if that is None, each zone takes its first reading

    Neighbours draw much of a fault's heat away before it reaches a sensor. So unless `tuning` sets
    `own_variance`, a filter follows its own sensor less than a lone cell's would. `common_limit`
    takes back that added sensitivity from heat, or model error, that is in all cells alike.
    A fit's `doubt` takes its place: most of it bounds the common part, and raises no threshold.
    """

    sample_time: float

    def __init__(
        self,
        pack: PackParameters,
        layout: SensorLayout,
        monitored: Sequence[int] | None = None,
        *,
        sample_time: float = 0.1,
        rules: AlarmRule | Sequence[AlarmRule] = _PUBLISHED_RULE,
        tuning: FilterTuning = _PUBLISHED_TUNING,
        spread: CellSpread = _EQUAL_CELLS,
        ambient: float = ROOM_TEMPERATURE,
        coolant_inlet: float | None = None,
        initial_temperature: float | None = None,
        offsets: ArrayLike = 0.0,
        entropic: bool = False,
        threshold_per_watt: ArrayLike = 0.0,
        load_time_constant: float = 120.0,
        sensor_lag: float = 0.0,
        doubt: ModelDoubt = NO_DOUBT,
    ) -> None:
        self.neighbourhood = around = Neighbourhood(
            pack,
            layout,
            monitored,
            sample_time=sample_time,
            spread=spread,
            ambient=ambient,
            coolant_inlet=coolant_inlet,
            initial_temperature=initial_temperature,
            entropic=entropic,
            sensor_lag=sensor_lag,
            doubt=doubt,
        )
        (sites, zones), self.layout, self.sample_time = around.shape, layout, sample_time
        self.rules = (rules,) * zones if isinstance(rules, AlarmRule) else tuple(rules)
        require(len(self.rules) == zones, f"rules needs one rule, or one for each of {zones} zones")
        self.thresholds = np.array([rule.threshold for rule in self.rules])
        self.offsets = per_pack_sensor("offsets", offsets, around.shape)
        self.threshold_per_watt = per_sensor("threshold_per_watt", threshold_per_watt, zones)
        self.load_time_constant = load_time_constant
        require_positive(load_time_constant=load_time_constant)
        require_non_negative(threshold_per_watt=self.threshold_per_watt.min())
        # A fault between the only two monitored cells would pass for what they have in common.
        has_peers = sites > 2 or sites == pack.cells
        if tuning.own_variance is None and pack.cells > 1:
            gain = STACK_GAIN * (min(pack.cells / sites, _MOST_CELLS) if has_peers else 1.0)
            tuning = replace(tuning, own_variance=PUBLISHED_OWN_VARIANCE * gain**2)
        self.tuning, self.leak_doubt = tuning, LEAK_DOUBT * around.leak_scale
        gain = math.sqrt((tuning.own_variance or 0.0) / PUBLISHED_OWN_VARIANCE)
        self.common_limit = np.full(
            zones, has_peers * doubt.is_none * max(gain - 1, 0.0) * _PUBLISHED_RULE.threshold
        )
        self.own_share = OWN_SHARE if has_peers and sites > 1 and not doubt.is_none else 1.0
        self.least_watts = doubt.ambient * loss_of_cell(pack)
        """What the doubt of the ambient is worth."""
        cell, modes, dt = around.stack.cell, around.stack.modes, sample_time
        self.designs = [FilterDesign(cell, layout, n + 1, tuning, dt) for n in range(zones)]
        self.schedules = [design_gains(design) for design in self.designs]
        decay, step = modes.discretise(sample_time)
        patterns = modes.to_modes(np.vstack([around.patterns, cell.grid.volume_shares]))
        self.lone_cell = ModalSystem(
            np.diag(decay),
            (patterns * step / cell.heat_capacity).T,
            modes.to_modes(layout.weights),
            np.zeros((zones, len(patterns))),
            stride=16,
        )
        self.inputs = around.inputs
        size, seen = sites * zones, ("reading",)
        self.outputs = (
            Port("innovation", "K", "Reading minus estimate", size, 0.0, seen, relative=True),
            Port("alarm", "1", "1 while a zone is in alarm", size, 0.0, seen, flag=True),
            Port("alarm_level", "K", "The thresholds now in force", size, 0.0, seen, relative=True),
            Port("unwatched", "1", UNWATCHED, size, 0.0, seen, flag=True),
        )

    def initial_state(self) -> State:
        around, nodes = self.neighbourhood, self.layout.grid.size
        sites, zones = around.shape
        # Each cell has two runs through the filters: its readings, then the heat in doubt.
        return {
            **around.initial_state(),
            "warmed": np.zeros((2 * sites, nodes)),
            "correction": np.zeros((zones, 2 * sites, nodes)),
            "seen": np.full(around.shape, around.initial_temperature is not None),
            "load": np.zeros(sites),
            "decided": np.array(0),
            **{name: np.zeros(around.shape, dtype=int) for name in ("above", "below", "on")},
        }

    def advance(self, t: Array, dt: Steps, reading: Array, **measured: Array) -> Signals:
        state, (sites, zones) = self.state, self.neighbourhood.shape
        reading = reading.reshape(len(t), sites, zones) - self.offsets
        seen = self.neighbourhood.observe(state, reading, with_modelled_inflow=False, **measured)
        watts = np.zeros((2 * sites, len(t), self.lone_cell.b.shape[1]))
        watts[:sites, :, :-1] = seen.inflow.swapaxes(0, 1)
        of_model = self.own_share * np.hypot(seen.heat.model_doubt, self.least_watts)
        doubt = np.sqrt(seen.heat.doubt**2 + seen.heat.lasting_doubt**2 + of_model**2)
        watts[sites:, :, -1] = (self.leak_doubt * seen.leak + HEAT_DOUBT * doubt).T
        misfit, state["warmed"] = self.lone_cell.run(state["warmed"], watts)
        misfit[:sites] = seen.misfit.swapaxes(0, 1) - misfit[:sites]
        innovation, margin = np.split(self._correct(misfit).swapaxes(0, 1), 2, axis=1)
        limit = self.common_limit + (1 / self.own_share - 1) * np.abs(margin)
        innovation -= np.clip(common_part(innovation), -limit, limit)
        decay = math.exp(-self.sample_time / self.load_time_constant)
        load = smoothed(state, "load", decay, np.abs(seen.heat.watts))
        margin = np.abs(margin) + load[:, :, None] * self.threshold_per_watt
        # What a sudden fault leaked since the last sample, before any sensor showed it.
        margin += seen.leak[:, :, None] * (
            self.sample_time / self.neighbourhood.stack.cell.heat_capacity
        )
        rows = {
            "alarm": self._decide(t, innovation, margin),
            "innovation": np.nan_to_num(innovation),
            "alarm_level": self.thresholds + margin,
            "unwatched": 1.0 * np.isnan(reading),
        }
        state["decided"] = np.array(state["decided"] + len(t))
        return {name: values.reshape(len(t), -1) for name, values in rows.items()}

    def _correct(self, misfit: Array) -> Array:
        """The innovations, NaN where missing. Both are shaped (runs, rows, K)."""
        state, gappy = self.state, np.isnan(misfit).any(axis=(1, 2))
        seen = np.vstack([state["seen"], np.ones_like(state["seen"])])
        innovation, first = np.empty(misfit.shape), int(state["decided"])
        for runs in (np.flatnonzero(~gappy), *np.argwhere(gappy)):
            for zone, design in enumerate(self.designs):
                field = state["correction"][zone, runs]
                innovation[runs, :, zone] = correct(design, first, field, seen[runs], misfit[runs])
                state["correction"][zone, runs] = field
        state["seen"] |= ~np.isnan(misfit[: len(state["seen"])]).all(axis=1)
        return innovation

    def _decide(self, t: Array, innovation: Array, margin: Array) -> Array:
        """Only the few zones that are in alarm or near it need their `Decision`."""
        state, alarm = self.state, np.zeros(innovation.shape)
        high = (np.abs(innovation) > self.thresholds + margin).any(axis=0)
        for site, zone in np.argwhere(high | (state["on"] > 0) | (state["above"] > 0)):
            own = slice(zone, zone + 1)
            decision = Decision(self.rules[own], sample_time=self.sample_time)
            decision.state = {name: state[name][site, own] for name in ("above", "below", "on")}
            decision.state["decided"] = state["decided"]
            inputs = innovation[:, site, own], margin[:, site, own]
            alarm[:, site, own] = decision.advance(t, self.sample_time, *inputs)["alarm"]
        return alarm
