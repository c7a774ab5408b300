"""One update of the likelihood detector: filter, search, verdict."""

import math

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.likelihood.bank import SLOTS, Bank, slot_for
from hotzone.blocks.likelihood.design import Design
from hotzone.blocks.likelihood.filter import HealthyFilter
from hotzone.blocks.likelihood.health import Health
from hotzone.blocks.likelihood.track import (
    EPISODE,
    FIELDS,
    PEAK_MEMORY,
    RESTLESS,
    SIGNATURE_ERROR,
    Track,
)
from hotzone.blocks.likelihood.windows import Window

MAPS = 16
"""The maps of this many episodes are kept."""
MASKING = 0.02
"""A new fault's power is uncertain by this share of the strongest recent fault's."""
SLOPE_ERROR = 0.3
"""How far a reading may stray in a second, as a share of what a found fault adds in one."""
MARGIN = 6.0
"""The lead in squared standard deviations by which one explanation beats another."""
COOLING_PRIOR = 0.01
PATIENCE = 10
"""Updates for which an alarm may wait until its kind is clear."""
REPORTED_JUMP = 0.1


class Monitor:
    """Works in place on a block's state. Times count from the block's first sample."""

    def __init__(self, design: Design, state: State, health: Health, threshold: float) -> None:
        self.design, self.state, self.health, self.threshold = design, state, health, threshold
        self.filter = HealthyFilter(design, state)
        self.search = Bank(design, state, 0)
        self._tracks = [Track(self.filter, state, index) for index in range(design.tracks)]
        self.active = [track for track in self._tracks if track.values[EPISODE]]
        self.now = self.statistic = 0.0
        self.innovation = np.zeros(design.sensors)

    @staticmethod
    def initial_state(design: Design) -> State:
        sensors = design.sensors
        return {
            **HealthyFilter.initial_state(design),
            **Bank.initial_state(design, design.tracks + 1),
            **Health.initial_state(sensors),
            **{name: np.array(0) for name in ("updates", "waiting", "episodes")},
            **{name: np.zeros(sensors) for name in ("fitted", "jumped", "slack")},
            **{name: np.zeros(design.modes) for name in ("fault_field", "leftover")},
            "strongest": np.array(0.0),
            "surprise": np.zeros(SLOTS),
            "tracks": np.zeros((design.tracks, len(FIELDS))),
            "responses": np.zeros((design.tracks, design.modes)),
            "findings": np.zeros((sensors + 1, 13)),
            "maps": np.zeros((MAPS, design.places)),
        }

    def update(self, windows: list[Window], loads: Array, start: float) -> None:
        """Take one window of each sensor, which began at the time `start`."""
        state, search = self.state, self.search
        count = int(state["updates"])
        state["updates"] += 1
        self.now = start + self.design.period / 2
        onset = self.now - self.design.period
        if not count:
            for slot in range(SLOTS):
                search.restart(slot, onset)
        slot = slot_for(count)
        search.restart(slot, onset)
        state["surprise"][slot] = 0.0
        self._predict(loads)
        white, observation, gain = self.filter.correct(*self._screen(windows))
        if self.active:
            white = self._follow(white, observation, gain)
        search.weigh(search.correct(observation, gain), white)
        state["surprise"] += white.dot(white) - 2 * len(white)
        state["fitted"][:] = self.filter.expected(self._cleaned())

        spread = search.information
        if state["strongest"]:
            spread = spread + (MASKING * state["strongest"] * spread) ** 2
        signed = search.score / np.sqrt(spread)
        self.statistic = max(float(signed[:, : self.design.places + 1].max()), 0.0)
        if max(signed.max(), -signed.min()) < self.threshold:
            state["waiting"][...] = 0
        elif self._judge(signed):
            search.forget()
            state["waiting"][...] = state["surprise"][:] = 0

    def _cleaned(self) -> Array:
        """The filter's estimate, with the faults that have been found."""
        return sum((track.error() for track in self.active), self.filter.estimate)

    def _predict(self, loads: Array) -> None:
        design, state = self.design, self.state
        for track in self.active:
            track.prepare()
        self.filter.predict(loads, state["fault_field"])
        self.search.predict(self.filter.transition)
        if not state["episodes"]:
            return
        before = sum((track.field() for track in self.active), state["leftover"].copy())
        state["leftover"] *= design.decay
        state["strongest"] *= math.exp(-design.period / PEAK_MEMORY)
        for track in self.active:
            track.predict()
        state["fault_field"][:] = sum((t.field() for t in self.active), state["leftover"])
        rise = design.plate.sensors.dot(state["fault_field"] - before)
        state["slack"][:] = np.maximum((SLOPE_ERROR * rise) ** 2, 0.95 * state["slack"])
        self.filter.variances[design.first_wander : design.first_lag] += state["slack"]

    def _screen(self, windows: list[Window]) -> tuple[Array, Array]:
        """The filter's innovation and the noise variance of each sensor: inf leaves it out."""
        healthy, health = self.filter, self.health
        expected = raw = healthy.expected(healthy.estimate)
        if self.active:
            expected = healthy.expected(self._cleaned())
        travels, variances = expected - self.state["fitted"], healthy.expected_variances()
        noise, innovation = np.empty(len(windows)), np.zeros(len(windows))
        for k, (window, travel) in enumerate(zip(windows, travels.tolist(), strict=True)):
            noise[k], wander = health.weigh(k, window, 0.0 if self.active else travel)
            healthy.variances[self.design.first_wander + k] += wander
            if noise[k] < math.inf:
                innovation[k] = error = window.mean - window.shift * travel - expected[k]
                if health.is_glitch(k, window, error, noise[k] + wander + variances[k]):
                    noise[k] = math.inf
        self.innovation = innovation
        return innovation + (expected - raw), noise

    def _follow(self, white: Array, observation: Array, gain: Array) -> Array:
        """Update each track on what the others leave unexplained. Returns what they all leave."""
        design, state = self.design, self.state
        parts = [observation.dot(track.error()) for track in self.active]
        white = white - sum(parts)
        maps = []
        for track, part in zip(self.active, parts, strict=True):
            signatures = track.bank.correct(observation, gain)
            track.bank.weigh(signatures, white + part)
            maps.append(track.locate([t.zone for t in self.active if t is not track], self.now))
            slot, column = track.best
            signature = signatures[:, slot * len(design.classes) + column]
            white = white + part - track.bank.size(slot, column) * signature
        cleaned = self._cleaned().copy()
        state["findings"][:] = 0.0
        for track, weights in zip(list(self.active), maps, strict=True):
            if track.follow(float(cleaned[track.row])):
                self._report(track, weights)
            else:
                self._close(track)
        return white

    def _report(self, track: Track, weights: Array) -> None:
        state, episode = self.state, track.values[EPISODE]
        finding = state["findings"][track.zone]
        finding[0], finding[1:] = episode, track.describe(weights).ravel()
        state["maps"][int(episode) % MAPS] = weights[:, : self.design.places].sum(axis=0)
        state["strongest"][...] = max(float(state["strongest"]), min(track.power, finding[7]))

    def _close(self, track: Track) -> None:
        self.state["leftover"] += track.field()
        track.close()
        self.state["errors"][:, track.row] = 0.0
        self.active.remove(track)

    def _judge(self, signed: Array) -> bool:
        """Act on a statistic beyond the threshold. False: wait for more evidence."""
        design, search, state = self.design, self.search, self.state
        state["waiting"] += 1
        patient = state["waiting"] <= PATIENCE
        whole, heat = design.sensors, slice(design.places + 1)
        squared = signed**2
        slot, column = _argmax(squared[:, heat.stop :])
        lead = squared[slot, heat.stop + column] - squared[:, heat].max()
        if lead > -MARGIN and not state["climbing"][column] and state["slack"][column] < 0.02**2:
            best = (slot, heat.stop + column)
            misfit = state["surprise"][slot] - 1.0001 * search.score[best] * search.size(*best)
            flat = misfit < 3 * MARGIN or search.size(*best) < 0
            if flat and lead > MARGIN and state["waiting"] > 1:
                self.filter.accept(search.error(*best), search.size(*best), 0.0)
                self.filter.accept(search.error(*best), 0.0, search.size(*best) ** 2)
                state["jumped"][column] += search.size(*best)
                if abs(state["jumped"][column]) < REPORTED_JUMP:
                    state["jumped"][column] = 0.0
                return True
            if flat and patient:
                return False

        squared, classes = squared[:, heat], design.classes[heat]
        top = squared.max()
        scale = 2 + 2 * SIGNATURE_ERROR**2 * top
        weights = np.exp((squared - top) / scale) * search.prior(self.now)[:, heat]
        for track in self.active:
            if squared[:, track.best[1]].max() > top - MARGIN * scale / 2:
                return self._change(track, squared)
        warm = signed[:, heat] > 0
        weights *= np.where(warm, 1.0, COOLING_PRIOR)
        shares = np.bincount(classes, (weights * warm).sum(axis=0)) / weights.sum()
        if shares.sum() < 0.5:
            best = _argmax(weights * ~warm)
            owner = [track for track in self.active if track.zone == classes[best[1]]]
            return self._change(owner[0], squared) if owner else self._relearn(*best)
        if patient and (self.statistic < self.threshold or 0.2 < shares[whole] < 0.9):
            return False
        if self.statistic < self.threshold:
            return False
        zone = whole if shares[whole] >= 0.9 else int(shares[:whole].argmax())
        for track in self.active:
            if track.zone == zone:
                return self._change(track, squared)
        for track in self._tracks:
            if not track.values[EPISODE]:
                state["episodes"] += 1
                best = _argmax(weights * warm * (classes == zone))
                track.open(search, *best, float(state["episodes"]), self.now)
                taken = [other.zone for other in self.active]
                self.active = [track for track in self._tracks if track.values[EPISODE]]
                weights = track.locate(taken, self.now)
                track.follow(0.0)
                self._report(track, weights)
                return True
        return self._relearn(*_argmax(weights))

    def _change(self, track: Track, squared: Array) -> bool:
        """A fault that is known has grown or shrunk."""
        column = track.best[1]
        slot = int(squared[:, column].argmax())
        size, error = self.search.size(slot, column), self.search.error(slot, column)
        error[track.row] += 1.0
        self.filter.accept(error, size, size**2)
        track.values[RESTLESS] = max(track.values[RESTLESS], size**2)
        return True

    def _relearn(self, slot: int, column: int) -> bool:
        """The cell is cooler than any fault explains, so its parameters must have changed."""
        size = self.search.size(slot, column)
        self.filter.accept(self.search.error(slot, column), size, size**2)
        drivers = slice(self.design.first_driver, self.design.first_track)
        self.filter.variances[drivers] += self.design.covariance.diagonal()[drivers]
        return True


def _argmax(table: Array) -> tuple[int, int]:
    return divmod(int(table.argmax()), table.shape[1])
