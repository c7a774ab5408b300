"""The faults that have been found: one in each zone, and a cell-wide one."""

import math

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.design import BURST, Design
from hotzone.blocks.detectors.likelihood.filter import HealthyFilter
from hotzone.blocks.detectors.likelihood.locator import INTERVAL, Locator

MAPS = 16
POWER_DRIFT = 0.002
"""The share of its power by which a steady fault may change, per square root of a second."""
SETTLING = 30.0
"""Seconds for which a fault that has changed is expected to change again."""
FADING = 300.0
"""Seconds over which a power that raises no alarm is forgotten, so that the search sees it anew."""
CLEARING = 20.0
"""Seconds for which the power must stay near zero before the alarm clears."""
UNSURE_PACE = 0.05
"""Time counts this much towards that while the power is merely too uncertain to tell from zero."""
ECHO, REVIVAL = 0.15, 0.4
"""Shares of a recent peak: less new heat is that fault's echo, and more power is a new episode."""
CROSS_ECHO = 0.25
"""New heat below this share of an unsteady fault in another zone is taken for its echo."""
UNSTEADY_POWER = 8.0
"""How many times stronger than it seemed a young fault that changed may be."""
BURST_FELT = 100.0
"""A burst's peak counts as its energy over this many seconds."""
NEGLIGIBLE = 0.1
LEAK = 0.02
"""The share of a fault's power that may turn up in any zone, even if its place is well known."""
EPISODE, POWER = 0, 7
"""Columns of `findings`: the episode, then x, y, power and onset, each with its interval."""


def map_row(episode: int) -> int:
    """The first episodes keep their maps, and later ones take turns."""
    half = MAPS // 2
    return episode - 1 if episode <= half else half + episode % half


class Tracks:
    """Track j stands for zone j, and track K for the whole cell. Its alarm is on in an episode.

    A fault starts in the `Locator`. Once it changes, or something else happens, its place is
    frozen and its power becomes a state of the filter. That state also takes up what is no alarm:
    cooling, and the echo of a fault that has ended.
    """

    def __init__(self, healthy: HealthyFilter, locator: Locator, state: State) -> None:
        self.filter, self.locator, self.design = healthy, locator, healthy.design
        self.state, self.findings, self.described = state, state["findings"], state["described"]
        self.peak, self.restless, self.quiet = state["peak"], state["restless"], state["quiet"]
        self.patterns, self.columns = state["patterns"], state["columns"]
        self.leaks = state["leaks"]
        self.unsteady = state["unsteady"]
        """Watts of each track that may be elsewhere, or on another course, than they seem."""
        self.rows = slice(self.design.first_power, None)

    @staticmethod
    def initial_state(design: Design) -> State:
        count = design.sensors + 1
        return {
            **{name: np.zeros(count) for name in ("peak", "restless", "unsteady", "quiet")},
            **{name: np.zeros((count, 13)) for name in ("findings", "described")},
            "columns": np.zeros(count, dtype=int),
            "patterns": np.zeros((count, design.modes)),
            "leaks": np.zeros((count, design.sensors)),
            "episodes": np.array(0),
            "maps": np.zeros((MAPS, design.places)),
        }

    def is_on(self, zone: int) -> bool:
        return bool(self.findings[zone, EPISODE])

    @property
    def is_idle(self) -> bool:
        return not self.findings[:, EPISODE].any() and bool(self.unsteady.max() < NEGLIGIBLE)

    @property
    def located(self) -> list[int]:
        return list(self.locator.zones[: self.locator.count].tolist())

    @property
    def free(self) -> Array:
        """1 for the zones that the locator may use."""
        free: Array = 1.0 * (self.findings[:, EPISODE] == 0)
        free[self.located] = 1.0
        return free

    def prepare(self, powers: Array, updates: int) -> None:
        """Tell the filter where each power acts and how it may change, after so many updates."""
        design, healthy = self.design, self.filter
        kept = np.where(self.findings[:, EPISODE] > 0, 1.0, math.exp(-design.period / FADING))
        healthy.transition[: design.modes, self.rows] = design.gain[:, None] * self.patterns.T
        healthy.transition[self.rows, self.rows] = np.diag(kept)
        drift = (POWER_DRIFT * powers) ** 2 + self.restless / SETTLING
        healthy.process_noise[self.rows] = drift * design.period
        self.restless *= math.exp(-updates * design.period / SETTLING)
        self.peak *= design.cooling**updates
        self.unsteady *= design.cooling**updates
        levels = np.abs(powers) + np.sqrt(self.restless)
        located = self.locator.best(np.arange(design.sources)[None] < design.wide)
        healthy.fault_regressors[design.modes :] = levels.dot(self.leaks) + LEAK * located

    def begin(self, zone: int) -> None:
        self.state["episodes"] += 1
        self.findings[zone, EPISODE], self.quiet[zone] = self.state["episodes"], 0.0

    def commit(self, now: float) -> None:
        """Report what the locator says now. Its episodes move with it from zone to zone."""
        locator, before = self.locator, self.located[: int(self.state["reported"])]
        episodes = self.findings[before, EPISODE]
        locator.commit(now)
        self.findings[before] = 0.0
        self.state["reported"][...] = locator.count
        for source, zone in enumerate(self.located):
            if source < len(before):
                self.findings[zone, EPISODE] = episodes[source]
            else:
                self.begin(zone)
            weights = locator.own_weights(source)
            self.findings[zone, 1:] = locator.describe(source, weights).ravel()
            self._map(zone)[:] = self.design.by_place(weights)

    def _map(self, zone: int) -> Array:
        return np.asarray(self.state["maps"][map_row(int(self.findings[zone, EPISODE]))])

    def widen(self, zone: int) -> None:
        """A young fault has changed, so the steady source that was reported may have misled."""
        design, table = self.design, self.findings[zone, 1:].reshape(4, 3)
        if zone < design.sensors:
            inside = design.by_place((design.classes == zone) * design.prior[None])
            chances = self._map(zone)
            chances[:] = (chances + inside / inside.sum()) / 2
            reach = INTERVAL * np.sqrt(chances.dot((design.positions - table[:2, 0]) ** 2))
            table[:2, 1] = np.maximum(table[:2, 0] - reach, 0.0)
            table[:2, 2] = np.minimum(table[:2, 0] + reach, design.extent)
        table[2, 2] *= UNSTEADY_POWER
        table[3, 1] -= SETTLING
        self.described[zone] = self.findings[zone]

    def take_over(self, now: float) -> None:
        """Hand the locator's sources, and the modes that they have warmed, to the filter."""
        design, locator = self.design, self.locator
        self.state["followed_field"] += locator.field(now)
        for source, zone in enumerate(self.located):
            mean, covariance, self.patterns[zone] = locator.moments(source)
            self.filter.estimate += mean
            self.filter.covariance += covariance
            by_place = locator.weights[source].sum(axis=0)
            felt = design.felt.dot(by_place)
            spread = np.sqrt(((design.felt - felt[:, None]) ** 2).dot(by_place))
            self.leaks[zone] = LEAK + 2 * spread
            self.columns[zone] = design.lasting_at(int(by_place.argmax()))
            lasts = 1.0 if locator.lasting_share(source) > 0.5 else BURST / BURST_FELT
            self.peak[zone] = max(self.peak[zone], lasts * self.findings[zone, POWER])
            self.described[zone] = self.findings[zone]
            if locator.is_young:
                self.unsteady[zone] = self.peak[zone]
        self.state["sources"][...] = self.state["reported"][...] = 0

    def change(self, zone: int, column: int, error: Array, size: float) -> None:
        """A source of about `size` has joined the track, and left this error for each watt."""
        error[self.design.first_power + zone] += self.design.lasting[column]
        self.filter.accept(error, size)
        power = self.filter.estimate[self.design.first_power + zone]
        self.restless[zone] = max(self.restless[zone], size**2)
        self.unsteady[zone] = max(self.unsteady[zone], self.peak[zone], -power)

    def is_new(self, zone: int, watts: float) -> bool:
        """Whether this much more heat is more than the echo of what is known."""
        power = self.filter.estimate[self.design.first_power + zone]
        others = np.delete(self.unsteady, zone).max()
        return bool(power + watts > max(ECHO * self.peak[zone], -0.5 * power, CROSS_ECHO * others))

    def aim(self, zone: int, column: int) -> None:
        """Give a track that is idle the place of something that is no alarm."""
        self.patterns[zone] = self.design.forcings[:, column]
        self.columns[zone] = self.design.lasting_at(column)
        self.leaks[zone], self.described[zone] = LEAK, 0.0

    def follow(self, powers: Array, elapsed: float) -> None:
        """Start, update and end the alarms of the powers that the filter follows."""
        located, variances = self.located, self.filter.covariance.diagonal()[self.rows]
        is_silent = not self.findings[:, EPISODE].any()
        for zone, (power, deviation) in enumerate(
            zip(powers, np.abs(variances) ** 0.5, strict=True)
        ):
            peak = self.peak[zone]
            if zone in located:
                continue
            if not self.is_on(zone):
                if self.described[zone, EPISODE] and power - 3 * deviation > REVIVAL * peak:
                    self._revive(zone, power, deviation)
                elif is_silent and power - 3 * deviation > REVIVAL * self.peak.max():
                    self._disown(zone)
                continue
            self.peak[zone] = max(peak, power - deviation)
            faded = power < min(0.3 * peak, 0.05 * peak + 2 * deviation)
            pace = 1.0 if faded and deviation < 0.3 * peak else UNSURE_PACE * (power < deviation)
            self.quiet[zone] = self.quiet[zone] + pace * elapsed if pace else 0.0
            # While the power falls the estimate holds, so a fault that ends keeps its watts.
            settled = power > max(0.5 * peak, 2 * deviation)
            settled &= self.restless[zone] < (0.1 * power) ** 2
            if self.quiet[zone] >= CLEARING:
                self.findings[zone] = 0.0
            elif settled or power - 2 * deviation > self.findings[zone, POWER]:
                self._report(zone, power, deviation)

    def _disown(self, zone: int) -> None:
        """What was no alarm has turned into heat, which the search must see."""
        row, healthy = self.design.first_power + zone, self.filter
        healthy.estimate[row] = healthy.covariance[row] = healthy.covariance[:, row] = 0.0
        self.restless[zone] = self.unsteady[zone] = 0.0

    def _revive(self, zone: int, power: float, deviation: float) -> None:
        maps, described = self.state["maps"], self.described[zone]
        self.findings[zone] = described
        self.begin(zone)
        episode = self.findings[zone, EPISODE]
        maps[map_row(int(episode))] = maps[map_row(int(described[EPISODE]))]
        described[EPISODE], now = episode, float(self.state["now"])
        self.findings[zone, POWER + 3 :] = now - SETTLING / 2, now - 2 * SETTLING, now
        self._report(zone, power, deviation)

    def _report(self, zone: int, power: float, deviation: float) -> None:
        first = self.described[zone, POWER : POWER + 3]
        below, above = np.hypot(np.log(first[1:] / first[0]), INTERVAL * deviation / power)
        self.findings[zone, POWER : POWER + 3] = power * np.exp([0.0, -below, above])
