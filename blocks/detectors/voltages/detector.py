"""The block that watches the voltages of groups in series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hotzone.blocks.checks import require_positive
from hotzone.blocks.core import Array, Block, Port, Signals, State, Steps, held
from hotzone.blocks.detectors.voltages import balancing, filters, typical, verdicts, windows, wires
from hotzone.blocks.detectors.voltages.filters import (
    BANKS,
    CAPACITY,
    CHARGE,
    CONNECTION,
    FAST,
    RESISTANCE,
    SHORT,
    STATES,
)
from hotzone.blocks.detectors.voltages.scores import Scores, weakest_short, weigh
from hotzone.blocks.detectors.voltages.settings import Groups, VoltageSettings

SIZE_DOUBT = 0.15
"""The relative error that the capacity and the OCV's slope leave in any fault's size."""
WIDEST = 100.0
"""An interval reaches at most this factor to either side."""
LEAST_SWING = 0.1
EXCESS = 2.0
"""A window is trusted less when the groups' variance in it is over this multiple of the usual."""

_DEFAULTS = VoltageSettings()
_FLAGS = (
    ("short_alarm", "1 while the group has a short"),
    ("connection_alarm", "1 while its resistance is raised"),
    ("sensor_alarm", "1 while its reading can't be trusted"),
    ("balancing", "1 where a drain was just put down to balancing"),
)
_DIFFERENCES = (
    ("charge", "State of charge, less the typical group's, when that is half full"),
    ("capacity", "Capacity over the typical group's, less 1"),
    ("resistance", "Resistance over the typical group's, less 1"),
)
_ESTIMATES = (
    ("resistance", "Ohm", "Resistance"),
    ("resistance_low", "Ohm", "Lower end of the 95% interval for the resistance"),
    ("resistance_high", "Ohm", "Upper end of the 95% interval for the resistance"),
    ("onset", "s", "Likeliest start"),
    ("onset_low", "s", "Earliest start"),
    ("onset_high", "s", "Latest start"),
)


class Update(NamedTuple):
    """What one window brought."""

    row: int
    window: windows.Window
    typical: typical.Typical
    innovation: Array
    variance: Array
    scores: Scores


class VoltageDetector(Block):
    """Finds a group that loses charge, or whose resistance jumps, by comparing it with the others.

    Update:  rows are averaged into windows; at the end of each, a filter for each group learns its
             difference from the typical one, and a bank of onsets is matched with what is left
    Output:  the findings of the last window that has ended
    Initial: nothing is known of the groups; the first window gives the state of charge

    With no `sample_time`, rows may come at any rising times, with gaps of any length.
    """

    def __init__(
        self,
        groups: Groups,
        settings: VoltageSettings = _DEFAULTS,
        *,
        sample_time: float | None = None,
    ) -> None:
        if sample_time is not None:
            require_positive(sample_time=sample_time)
        self.groups, self.settings, self.sample_time = groups, settings, sample_time
        count, start = groups.series, float(groups.ocv(0.5))
        self.inputs = (
            Port(
                "group_voltage",
                "V",
                "Measured voltage of each group",
                count,
                start,
                may_be_missing=True,
            ),
            Port("current", "A", "Measured current, positive on discharge", may_be_missing=True),
        )
        self.outputs = (
            *(Port(name, "1", meaning, count, flag=True) for name, meaning in _FLAGS),
            Port("score", "1", "Evidence of a short not yet raised, in standard deviations", count),
            *(Port(name, "1", meaning, count) for name, meaning in _DIFFERENCES),
            *(
                Port(f"{name}_doubt", "1", f"Standard deviation of the {name}", count)
                for name, _ in _DIFFERENCES
            ),
            *(
                Port(f"{kind}_{name}", unit, f"{meaning} of the {what}", count, may_be_missing=True)
                for kind, what in (("short", "short"), ("connection", "loose connection"))
                for name, unit, meaning in _ESTIMATES
            ),
            Port("weakest_short", "Ohm", "The largest resistance that would be found by now"),
            Port("soc", "1", "State of charge of the typical group"),
            Port("windows", "1", "How many windows have been judged"),
            Port("unwatched", "1", "1 while the group has no valid reading", count, flag=True),
        )

    def initial_state(self) -> State:
        count = self.groups.series
        return {
            **windows.initial_state(count),
            **typical.initial_state(self.groups),
            **filters.initial_state(count),
            **balancing.initial_state(count),
            **wires.initial_state(count),
            **verdicts.initial_state(count),
            "score": np.zeros(count),
            "weakest_short": np.array(0.0),
            "windows": np.array(0.0),
        }

    def advance(self, t: Array, dt: Steps, group_voltage: Array, current: Array) -> Signals:
        firsts, found = [0], [self.findings()]
        for update in self.scan(t, current, group_voltage):
            firsts.append(update.row)
            found.append(self.findings())
        if len(found) == 1:
            rows = {name: held(value, len(t)) for name, value in found[0].items()}
        else:
            lengths = np.diff([*firsts, len(t)])
            rows = {name: np.repeat([f[name] for f in found], lengths, 0) for name in found[0]}
        return rows | {"unwatched": np.isnan(group_voltage + current[:, None]).astype(float)}

    def scan(self, t: Array, current: Array, group_voltage: Array) -> Iterator[Update]:
        """Advance with no outputs, and pause at each row at which the `findings` are new."""
        noise = self.settings.noise
        for row, window in windows.windows(self.state, t, current, group_voltage, noise):
            if (update := self._take(row, window)) is not None:
                yield update

    def findings(self) -> Signals:
        """The outputs as they stand, but for `unwatched`."""
        state, x, covariance = self.state, self.state["estimate"], self.state["columns"]
        bled = state["bleeding"][1] == state["typical"][0]
        flags = np.array([*(state["raised"] > 0), state["broken"], bled], dtype=float)
        ohms = typical.learned_resistance(state, self.groups) * (1 + typical.POLARISATION)
        capacity = 1 / np.maximum(1 + x[CAPACITY], LEAST_SWING) - 1
        pulse = slice(RESISTANCE, FAST + 1)
        variances = (
            covariance[CHARGE, CHARGE],
            covariance[CAPACITY, CAPACITY],
            covariance[pulse, pulse].sum(axis=(0, 1)) / ohms**2,
        )
        values = (
            *flags,
            state["score"].copy(),
            *(x[CHARGE].copy(), capacity, x[pulse].sum(axis=0) / ohms),
            *np.sqrt(np.abs(variances)),
            *self._estimates().reshape(-1, self.groups.series),
            *np.array([state["weakest_short"], state["typical"][2], state["windows"]]),
        )
        return {port.name: value for port, value in zip(self.outputs, values, strict=False)}

    def _estimates(self) -> Array:
        raised = self.state["raised"]
        if not raised.any():
            return np.full((2, len(_ESTIMATES), self.groups.series), np.nan)
        size, doubt = verdicts.sizes(self.state)
        size = np.maximum(size, raised / WIDEST + 1e-30)
        factor = np.exp(np.minimum(2 * np.hypot(doubt / size, SIZE_DOUBT), np.log(WIDEST)))
        ohms = np.array([1 / size[SHORT], size[CONNECTION]])
        intervals = np.stack([ohms, ohms / factor, ohms * factor], axis=1)
        found = np.concatenate([intervals, self.state["began"]], axis=1)
        return np.where(raised[:, None] > 0, found, np.nan)

    def _take(self, row: int, window: windows.Window) -> Update | None:
        state, groups, settings = self.state, self.groups, self.settings
        common = typical.follow(state, groups, window)
        effect, bend = filters.predict(state, groups, settings, window, common)
        seen = np.einsum("sg,scg->cg", effect, state["columns"])
        innovation = window.difference - bend - (effect * state["estimate"]).sum(axis=0)
        variance = (effect * seen[:STATES]).sum(axis=0) + window.variance
        read = ~np.isnan(innovation)
        if read.sum() < windows.LEAST_READINGS:
            return None
        centre, scatter = windows.middle(innovation[read])
        innovation -= centre
        variance += np.maximum(scatter**2 - EXCESS * variance, 0.0)
        was_broken = state["broken"]
        used = wires.trusted(state, window, innovation, variance, settings.noise)
        if state["raised"][SHORT].any():
            used &= ~filters.emptied(state, groups, window, common)
        filters.correct(state, seen, innovation, variance, used)
        filters.expect(state, effect, bend, common.soc)
        for group in np.flatnonzero(state["broken"] & ~was_broken).tolist():
            filters.restart(state, group, window.time)

        scores = weigh(state, groups, settings, window, common)
        state["score"] = np.maximum(scores.score[BANKS[SHORT]].max(axis=0), 0.0)
        state["weakest_short"][...] = weakest_short(scores, settings.threshold)
        state["windows"] += 1
        verdicts.decide(state, settings, window, common, scores, used)
        return Update(row, window, common, innovation, variance, scores)
