"""One update of the likelihood detector: filter, search, verdict."""

import math

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.bank import SLOTS, Bank, best_of, slot_for, tempering
from hotzone.blocks.detectors.likelihood.design import Design
from hotzone.blocks.detectors.likelihood.filter import HealthyFilter
from hotzone.blocks.detectors.likelihood.health import Health
from hotzone.blocks.detectors.likelihood.locator import Locator
from hotzone.blocks.detectors.likelihood.tracks import ECHO, POWER, Tracks
from hotzone.blocks.detectors.likelihood.windows import Window

SLOPE_ERROR, BEND_ERROR = 0.07, 0.8
"""How far a reading may stray in an update, as shares of a found fault's rise and of its change."""
SMOOTHNESS = 0.2
"""Heat that is spread evenly has no place to get wrong, so it strays by this share only."""
MARGIN = 6.0
"""The lead in squared standard deviations by which one explanation beats another."""
CALM = 0.8
"""Below this share of the threshold, nothing new seems to be starting."""
DOUBTFUL = 3.0
"""Standard deviations below which a fault that is being located is dropped."""
OVER, CONFIRMING = 0.05, 40.0
"""An alarm clears once a lasting source has been less likely than this for so many seconds."""
COOLING_PRIOR = 0.01
PATIENCE = 20.0
"""Seconds, or at least two updates, for which a verdict may wait until its kind is clear."""
REPORTED_JUMP = 0.1
SWITCHING_JUMP = 0.3
"""Kelvin for each watt of a known fault: a smaller jump may be that fault switching."""


class Monitor:
    """Works in place on a block's state."""

    def __init__(self, design: Design, state: State, health: Health, threshold: float) -> None:
        self.design, self.state, self.health, self.threshold = design, state, health, threshold
        self.filter = HealthyFilter(design, state)
        self.search, self.locator = Bank(design, state, 0), Locator(design, state)
        self.tracks = Tracks(self.filter, self.locator, state)
        self.now = self.statistic = self.extreme = self.strength = 0.0
        self.innovation = np.zeros(design.sensors)

    @staticmethod
    def initial_state(design: Design) -> State:
        counters = ("updates", "waiting", "kept_slot", "reported", "events")
        per_sensor = ("fitted", "travel_expected", "jumped", "slack", "rise", "chills", "chilled")
        return {
            **HealthyFilter.initial_state(design),
            **Bank.initial_state(design, 2),
            **Health.initial_state(design.sensors),
            **Locator.initial_state(design),
            **Tracks.initial_state(design),
            **{name: np.array(0) for name in counters},
            **{name: np.array(0.0) for name in ("now", "doubtful", "highest")},
            **{name: np.zeros(design.sensors) for name in per_sensor},
            "followed_field": np.zeros(design.modes),
            "surprise": np.zeros(SLOTS),
        }

    def sensor_faults(self) -> Array:
        state = self.state
        return np.asarray(state["failed"] + np.abs(state["jumped"]) + state["chilled"] > 0)

    def update(self, windows: list[Window], loads: Array, jolt: float, start: float) -> None:
        """Take one window of each sensor, which began at the time `start`."""
        design, state, search = self.design, self.state, self.search
        state["now"][...] = self.now = start + design.period / 2
        self._add_onset()
        is_sure = not state["events"] or self.tracks.is_idle
        weighing = self.health.weigh(windows, state["travel_expected"], is_sure)
        self._predict(loads, jolt, weighing)
        noise = weighing[0]
        white, observation, gain = self.filter.correct(self._screen(windows, noise), noise)
        if self.locator.count:
            seen = self.locator.bank.correct(observation, gain, white)
            self.strength = self.locator.refit(self.tracks.free)
            white = white - seen[:, self.locator.slot, : design.drives].dot(self.locator.cause)
        search.correct(observation, gain, white)
        state["surprise"] += white.dot(white) - 2 * len(white)

        signed = search.score / np.sqrt(search.information)
        self.statistic = max(float(signed[:, : design.sources].max()), 0.0)
        self.extreme = max(float(signed.max()), -float(signed.min()))
        state["highest"][...] = max(float(state["highest"]), self.extreme)
        if self.extreme < self.threshold:
            state["waiting"][...] = 0
            if self.locator.count:
                self._locate()
        elif self._judge(signed):
            search.forget()
            state["waiting"][...] = state["surprise"][:] = 0
            state["events"] += 1
        cleaned = self._cleaned()
        state["fitted"][:] = self.filter.expected(cleaned) - cleaned[self.filter.rounding]
        if state["events"]:
            self.tracks.follow(cleaned[design.first_power :])

    def _add_onset(self) -> None:
        state, count = self.state, int(self.state["updates"])
        state["updates"] += 1
        for slot in [slot_for(count)] if count else range(SLOTS):
            if not (state["waiting"] and slot == state["kept_slot"]):
                self.search.restart(slot, self.now - self.design.period)
                state["surprise"][slot] = 0.0

    def _cleaned(self) -> Array:
        """The filter's estimate, with the fault that is being located."""
        estimate = self.filter.estimate
        return estimate + self.locator.error() if self.locator.count else estimate

    def _predict(self, loads: Array, jolt: float, weighing: Array) -> None:
        design, state, locator = self.design, self.state, self.locator
        field = state["followed_field"]
        if state["events"]:
            powers = self._cleaned()[design.first_power :]
            unknown = loads[-design.sensors :]
            unknown[:] = np.hypot(unknown, self.tracks.prepare(powers))
            step = (design.decay - 1) * field + design.gain * powers.dot(self.tracks.patterns)
            field += step
            if locator.count:
                field = field + (located := locator.field(self.now))
                step += located - locator.field(self.now - design.period)
            rise = design.plate.sensors.dot(step)
            if self.tracks.located == [design.sensors]:
                rise *= SMOOTHNESS
            slack = (SLOPE_ERROR * rise) ** 2 + (BEND_ERROR * (rise - state["rise"])) ** 2
            state["slack"][:], state["rise"][:] = np.maximum(slack, 0.7 * state["slack"]), rise
            self.filter.variances[design.first_wander : design.first_rounding] += state["slack"]
            state["chills"] *= design.cooling
            state["chilled"] *= state["chills"] > 0.3
        self.filter.predict(loads, field, jolt, weighing)
        self.search.predict(self.filter.transition)
        if locator.count:
            locator.bank.predict(self.filter.transition)

    def _screen(self, windows: list[Window], noise: Array) -> Array:
        """The filter's innovation. A glitch gets an infinite `noise`."""
        healthy, travels = self.filter, self.state["travel_expected"]
        cleaned = self._cleaned()
        expected = healthy.expected(cleaned)
        raw = healthy.expected(healthy.estimate) if self.locator.count else expected
        travels[:] = expected - cleaned[self.filter.rounding] - self.state["fitted"]
        variances, self.innovation = healthy.expected_variances() + noise, np.zeros(len(windows))
        for k, window in enumerate(windows):
            if noise[k] < math.inf:
                self.innovation[k] = error = window.mean - window.shift * travels[k] - expected[k]
                if self.health.is_glitch(k, window, error, variances[k]):
                    noise[k] = math.inf
        return np.asarray(self.innovation + (expected - raw))

    def _locate(self) -> None:
        state, tracks = self.state, self.tracks
        state["age"] += 1
        age = int(state["age"])
        if age & (age - 1) == 0 or (age < 256 and age % 8 == 0):
            if self.locator.count == 2:
                self.locator.split(tracks.free, 0.0, 0.0)
            self._split(self.threshold**2 * tempering(self.strength))
        if self.extreme >= CALM * self.threshold:
            return
        tracks.commit(self.now)
        doubtful = self.strength < min(DOUBTFUL, 0.6 * self.threshold) ** 2
        lasting = max(map(self.locator.lasting_share, range(self.locator.count)))
        is_over = doubtful or lasting < OVER
        state["doubtful"][...] = state["doubtful"] + self.design.period if is_over else 0.0
        if state["doubtful"] >= CONFIRMING:
            zones = tracks.located
            self._take_over()
            tracks.findings[zones] = tracks.described[zones] = 0.0

    def _split(self, needed: float) -> bool:
        locator = self.locator
        if locator.count != 1 or not locator.split(self.tracks.free, self.strength, needed):
            return False
        self.tracks.commit(self.now)
        return True

    def _take_over(self) -> None:
        if self.locator.count:
            self.state["followed_field"] += self.tracks.take_over(self.now)

    def _judge(self, signed: Array) -> bool:
        """Act on a statistic beyond the threshold. False: wait for more evidence."""
        design, state, search = self.design, self.state, self.search
        state["waiting"] += 1
        limit = max(round(PATIENCE / design.period), 2)
        patient = int(state["waiting"]) <= limit
        jumps = slice(design.sources, design.sources + design.sensors)
        squared = signed**2
        slot, k = best_of(squared[:, jumps])
        state["kept_slot"][...] = slot
        size = search.size(slot, jumps.start + k)
        lead = squared[slot, jumps.start + k] - squared[:, : design.sources].max()
        known = max(self.tracks.peak[k], self.tracks.findings[k, POWER])
        if lead > -MARGIN and not state["climbing"][k] and abs(size) > SWITCHING_JUMP * known:
            misfit = state["surprise"][slot] - 1.0001 * squared[slot, jumps.start + k]
            flat = misfit < 3 * MARGIN or size < 0
            # Heat under a sensor looks like a jump up, until it has had time to spread.
            watched = 1 if size < 0 else max(limit // 2, 2)
            if flat and lead > MARGIN and state["waiting"] > watched:
                self._jump(k, search.error(slot, jumps.start + k), size)
                return True
            if flat and patient:
                return False
        return self._judge_heat(signed[:, : design.sources], patient)

    def _jump(self, k: int, error: Array, size: float) -> None:
        self._take_over()
        self.filter.accept(error, size, size**2)
        jumped = self.state["jumped"]
        jumped[k] += size
        if abs(jumped[k]) < max(REPORTED_JUMP, 0.2 * abs(size)):
            jumped[k] = 0.0

    def _judge_heat(self, signed: Array, patient: bool) -> bool:
        design, search, tracks, whole = self.design, self.search, self.tracks, self.design.sensors
        squared, warm = signed**2, signed > 0
        sizes = search.score[:, : design.sources] / search.information[:, : design.sources]
        weights = search.weights(squared, sizes, self.now)
        is_strong = self.statistic > CALM * self.threshold
        if is_strong and tracks.is_idle and self.state["chills"].max() < 0.3:
            weights *= np.where(warm, 1.0, COOLING_PRIOR)
        is_warm = bool((weights * warm).sum() > 0.5 * weights.sum())
        weights *= warm == is_warm
        shares = np.bincount(design.classes, weights.sum(axis=0)) / weights.sum()
        zone = whole if shares[whole] >= 0.9 else int(shares[:whole].argmax())
        top = float(squared.max())
        is_unclear = top < self.threshold**2 or 0.2 < shares[whole] < 0.9
        if patient and is_unclear and self.extreme < 2 * self.threshold:
            return False
        is_elsewhere = is_warm and is_strong and zone not in tracks.located
        if (is_elsewhere or whole in tracks.located) and self._split(
            max(0.7 * top, self.threshold**2 * tempering(self.strength) / 4)
        ):
            return True
        young = tracks.located if self.locator.is_young else []
        self._take_over()

        weights *= design.classes == zone
        slot, column = best_of(weights)
        if (owner := self._owner(squared, sizes, is_warm)) >= 0:
            zone, column = owner, int(tracks.columns[owner])
            slot = int(squared[:, column].argmax())
        elif not tracks.is_on(zone):
            watts = math.exp(np.vdot(weights, np.log(np.abs(sizes) + 1e-9)) / weights.sum())
            if is_warm and tracks.is_new(zone, watts):
                self.state["doubtful"][...] = tracks.restless[zone] = 0.0
                self.locator.open(search, zone, top, self.now)
                self.strength = self.locator.refit(tracks.free)
                tracks.commit(self.now)
                return True
            if watts > tracks.peak[zone]:
                tracks.aim(zone, column)
            if not is_warm and zone < whole and watts > tracks.peak.max():
                self.state["chills"][zone] += 1.0
                self.state["chilled"][zone] += self.state["chills"][zone] > 1.5
        if zone in young:
            tracks.widen(zone)
        tracks.change(zone, column, search.error(slot, column), float(sizes[slot, column]))
        return True

    def _owner(self, squared: Array, sizes: Array, is_warm: bool) -> int:
        """The known fault whose change explains the evidence about as well as anything, or −1."""
        tracks, top = self.tracks, float(squared.max())
        owner, lowest = -1, top - MARGIN * tempering(top)
        for track, column in enumerate(tracks.columns):
            slot = int(squared[:, column].argmax())
            is_echo = abs(sizes[slot, column]) < (ECHO if is_warm else 1.0) * tracks.peak[track]
            if (tracks.is_on(track) or is_echo) and squared[slot, column] > lowest:
                owner, lowest = track, squared[slot, column]
        return owner
