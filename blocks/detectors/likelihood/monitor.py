"""The likelihood detector's updates: filter, search, verdict."""

import math

import numpy as np

from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.bank import SLOTS, Bank, best_of, holders_for, tempering
from hotzone.blocks.detectors.likelihood.design import Design
from hotzone.blocks.detectors.likelihood.filter import STRETCH, HealthyFilter, Updates
from hotzone.blocks.detectors.likelihood.health import (
    FAILED,
    FALLING,
    FLAT_TIME,
    JUMPED,
    NOISE,
    OVERDUE,
    STUCK,
    VARIANCE,
    Health,
)
from hotzone.blocks.detectors.likelihood.locator import Locator
from hotzone.blocks.detectors.likelihood.tracks import ECHO, POWER, Tracks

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
"""Seconds for which a verdict may wait until its kind is clear. A jump gets two updates or more."""
REPORTED_JUMP = 0.1
SWITCHING_JUMP = 0.3
"""Kelvin for each watt of a known fault: a smaller jump may be that fault switching."""
WARMING, WARINESS = 2.0, 120.0
"""A sensor that is suspect, or was within so many seconds, can't jump this high: it warms."""
SET_ASIDE = -1
"""In place of a reason: the model moves and the reading does not, so it is left out."""
SUDDEN, ORDINARY = 6.0, 3.0
"""In standard deviations of the innovation."""
NOTABLE = 0.75
"""Where a probe shows this share of the threshold, all the hypotheses are scored."""
REVIEWS, LONGEST_PACE = 16, 32
"""Known faults are reviewed this often while the time since the last event doubles, and at least
once in so many updates."""


def pace_after(updates: int, reviews: int = REVIEWS) -> int:
    return 1 << max((updates // reviews).bit_length() - 1, 0)


class Monitor:
    """Works in place on a block's state.

    Between reviews the filter is linear, so it takes a stretch of updates at once. If something
    happens within a stretch, the part up to there is taken instead.
    """

    def __init__(self, design: Design, state: State, threshold: float) -> None:
        self.design, self.state, self.threshold = design, state, threshold
        self.filter = HealthyFilter(design, state)
        self.search, self.locator = Bank(design, state, 0), Locator(design, state)
        self.tracks = Tracks(self.filter, self.locator, state)
        self.now = self.statistic = self.extreme = self.strength = 0.0
        self.climbing = self.flat_time = np.zeros(design.sensors)

    @staticmethod
    def initial_state(design: Design) -> State:
        counters = ("updates", "waiting", "kept_slot", "reported", "events", "since")
        per_sensor = ("calm", "stuck", "jumped", "slack", "rise", "chills", "chilled")
        return {
            **HealthyFilter.initial_state(design),
            **Bank.initial_state(design, 2),
            **Health.initial_state(design.sensors),
            **Locator.initial_state(design),
            **Tracks.initial_state(design),
            **{name: np.array(0) for name in counters},
            **{name: np.array(0.0) for name in ("now", "doubtful", "highest")},
            **{name: np.zeros(design.sensors) for name in per_sensor},
            "suspected": np.full(design.sensors, -np.inf),
            "followed_field": np.zeros(design.modes),
            "surprise": np.zeros(SLOTS),
        }

    def run(self, updates: Updates, times: Array, table: Array) -> None:
        """Take the windows whose centres are at `times`, and write the outputs after each."""
        state, sensors, row = self.state, self.design.sensors, 0
        if not state["updates"]:
            self.filter.start(updates)
            self.search.onsets[:] = times[0] - self.design.period
        while row < len(times):
            pace = self._pace()
            count = min(pace - int(state["since"]) % pace, STRETCH, len(times) - row)
            self._report(table[row : row + count])
            row += self._take(updates.part(row, count), times[row:], table[row:, sensors:])
            self._conclude(pace)
            self._report(table[row - 1 : row])
        failed = updates.weighings[:, :, FAILED]
        np.copyto(table[:, :sensors], failed, where=failed > 0)

    def _report(self, rows: Array) -> None:
        state, sensors = self.state, self.design.sensors
        doubted = np.where(state["jumped"], JUMPED, FALLING * (state["chilled"] > 0))
        rows[:, :sensors] = np.where(doubted, doubted, state["stuck"])
        rows[:, 2 * sensors + 1 :] = self.tracks.findings.ravel()

    def _pace(self) -> int:
        state = self.state
        if state["waiting"] or state["stuck"].any():
            return 1
        return min(pace_after(int(state["since"])), LONGEST_PACE) if state["events"] else STRETCH

    def _take(self, updates: Updates, times: Array, outputs: Array) -> int:
        """Take the updates up to the first that needs a verdict. Returns how many those are."""
        design, state, search, locator = self.design, self.state, self.search, self.locator
        sensors, weighings, glitched = design.sensors, updates.weighings, None
        weighings[0, state["stuck"] != 0, VARIANCE] = np.inf
        kept = int(state["kept_slot"]) if state["waiting"] else -1  # its verdict is awaited
        while True:
            stretch, count = self.filter.over(updates), len(updates.jolts)
            white = stretch.white
            if locator.count:
                located = locator.bank.effects(stretch)
                white = white - locator.seen(located, white.shape)
            innovations = (stretch.colour @ white[:, :, None])[:, :, 0]
            variances = (stretch.colour**2).sum(axis=2)
            if glitched is not None:
                innovations[0], variances[0] = glitched
            calm = np.concatenate(
                [state["calm"][None] > 0, innovations**2 < ORDINARY**2 * variances]
            )
            for row, k in () if variances.all() else np.argwhere(variances == 0):
                calm[row + 1, k] = calm[row, k]
            # The first wild window after a calm one is left out: it may be a spike or half a jump.
            wild = calm[:-1] & (innovations**2 > SUDDEN**2 * variances)
            if wild[0].any() and glitched is None:
                weighings[0, wild[0], VARIANCE], glitched = np.inf, (innovations[0], variances[0])
                continue
            if wild[1:].any():
                updates = updates.part(0, 1 + int(wild[1:].any(axis=1).argmax()))
                continue
            if locator.count and (is_early := self._pace() == 1):
                locator.bank.take(located, stretch.white)
                self.strength = locator.refit(self.tracks.free)
                white = stretch.white - locator.seen(located, white.shape)
            effects, begun = search.effects(stretch), search.begun(stretch)
            holders = holders_for(int(state["updates"]), count, kept)
            seen = np.concatenate([effects[: white.size], begun], axis=1)
            extremes, statistics = search.scan(seen, white, holders, probed=True)
            if (notable := extremes > NOTABLE * self.threshold).any():
                exact = search.scan(seen, white, holders, probed=False)
                extremes, statistics = np.where(notable, exact, (extremes, statistics))
            if not (crossed := extremes[:-1] >= self.threshold).any():
                break
            updates = updates.part(0, 1 + int(crossed.argmax()))

        self.filter.take(stretch)
        if locator.count and not is_early:
            locator.bank.take(located, stretch.white)
        starts = holders[slots := holders[:, -1] >= 0, -1]
        search.restart(effects, begun, stretch, holders)
        search.onsets[slots], state["surprise"][slots] = times[starts] - design.period, 0.0
        search.take(effects, white)
        is_counted = np.arange(count) >= holders[:, -1:]
        state["surprise"] += is_counted.dot((white**2).sum(axis=1) - 2 * sensors)
        outputs[:count, 0], outputs[:count, 1 : sensors + 1] = statistics, innovations
        self.statistic, self.extreme = statistics[-1], extremes[-1]
        state["highest"][...] = max(float(state["highest"]), extremes.max())
        scatter = ORDINARY * np.sqrt(2 * weighings[count - 1, :, NOISE] + variances[-1])
        self.climbing = ~calm[-2] & (updates.rises[-1] > scatter)
        self.flat_time = weighings[count - 1, :, FLAT_TIME] * (variances[-1] > 0)
        is_out = (weighings[:count, :, FAILED] > 0) | (state["stuck"] != 0)
        latest = np.where(is_out, times[:count, None], -np.inf).max(axis=0)
        np.maximum(state["suspected"], latest, out=state["suspected"])
        state["calm"][:], state["now"][...] = calm[-1], times[count - 1]
        state["stuck"][(state["stuck"] != 0) & (weighings[0, :, OVERDUE] > 0)] = STUCK
        state["stuck"] *= weighings[0, :, FLAT_TIME] > 0
        state["updates"] += count
        state["since"] += count
        return count

    def _conclude(self, pace: int) -> None:
        state, locator = self.state, self.locator
        self.now, is_quiet = float(state["now"]), self.extreme < self.threshold
        if is_quiet and int(state["since"]) % pace:
            return
        if locator.count and pace > 1:
            self.strength = locator.refit(self.tracks.free)
        if is_quiet:
            state["waiting"][...] = 0
            if locator.count:
                self._locate(pace * self.design.period)
        elif self._judge():
            self.search.forget()
            state["waiting"][...] = state["surprise"][:] = state["since"][...] = 0
            state["events"] += 1
        if state["events"]:
            self._review(pace if is_quiet else 1)

    def _review(self, updates: int) -> None:
        """Follow the known faults, and let the readings stray as far as those may be wrong."""
        design, state, locator, tracks = self.design, self.state, self.locator, self.tracks
        powers = self.filter.estimate[design.first_power :] + locator.powers()
        tracks.follow(powers, updates * design.period)
        tracks.prepare(powers, updates)
        field, forcing = state["followed_field"], powers.dot(tracks.patterns)
        decay, gain = exact_step(design.plate.rates, (updates - 1) * design.period)
        field[:] = decay * field + gain * forcing
        step = (design.decay - 1) * field + design.gain * forcing
        field += step
        if locator.count:
            field = field + (located := locator.field(self.now + design.period))
            step += located - locator.field(self.now)
        self.filter.fault_regressors[: design.modes] = field
        share = SMOOTHNESS if tracks.located == [design.sensors] else 1.0
        rise = share * design.plate.sensors.dot(step)
        slack = (SLOPE_ERROR * rise) ** 2 + (BEND_ERROR * (rise - state["rise"]) / updates) ** 2
        state["slack"][:], state["rise"][:] = np.maximum(slack, 0.7**updates * state["slack"]), rise
        wander = slice(design.first_wander, design.first_rounding)
        self.filter.process_noise[wander] = design.process_noise[wander] + state["slack"]
        state["chills"] *= design.cooling**updates
        state["chilled"] *= state["chills"] > 0.3

    def _locate(self, elapsed: float) -> None:
        state, tracks, since = self.state, self.tracks, int(self.state["since"])
        if since % max(pace_after(since, 4), 8) == 0:
            if self.locator.count == 2:
                self.locator.split(tracks.free, 0.0, 0.0)
            self._split(self.threshold**2 * tempering(self.strength))
        if self.extreme >= CALM * self.threshold:
            return
        tracks.commit(self.now)
        doubtful = self.strength < min(DOUBTFUL, 0.6 * self.threshold) ** 2
        lasting = max(map(self.locator.lasting_share, range(self.locator.count)))
        is_over = doubtful or lasting < OVER
        state["doubtful"][...] = state["doubtful"] + elapsed if is_over else 0.0
        if state["doubtful"] >= CONFIRMING:
            zones = tracks.located
            self.tracks.take_over(self.now)
            tracks.findings[zones] = tracks.described[zones] = 0.0

    def _split(self, needed: float) -> bool:
        locator = self.locator
        if locator.count != 1 or not locator.split(self.tracks.free, self.strength, needed):
            return False
        self.tracks.commit(self.now)
        return True

    def _judge(self) -> bool:
        """Act on a statistic beyond the threshold. False: wait for more evidence."""
        design, state, search = self.design, self.state, self.search
        state["waiting"] += 1
        limit = max(round(PATIENCE / design.period), 2)
        jumps = slice(design.sources, design.sources + design.sensors)
        score, information = search.evidence()
        squared, sizes = score**2 / information, score / information
        slot, k = best_of(squared[:, jumps])
        state["kept_slot"][...] = slot
        if self.flat_time[k] > 1.25 * (self.now - search.onsets[slot]):
            state["stuck"][k] = SET_ASIDE
            return True
        size = float(sizes[slot, jumps.start + k])
        lead = squared[slot, jumps.start + k] - squared[:, : design.sources].max()
        known = max(self.tracks.peak[k], self.tracks.findings[k, POWER])
        is_suspect = (
            state["jumped"][k] or state["chilled"][k] or self.now - state["suspected"][k] < WARINESS
        )
        warms = self.climbing[k] or (
            is_suspect and size > 0 and state["jumped"][k] + size > WARMING
        )
        if lead > -MARGIN and not warms and abs(size) > SWITCHING_JUMP * known:
            misfit = state["surprise"][slot] - 1.0001 * squared[slot, jumps.start + k]
            flat = misfit < 3 * MARGIN or size < 0
            # Heat under a sensor looks like a jump up, until it has had time to spread.
            watched = 1 if size < 0 else max(limit // 2, 2)
            if flat and lead > MARGIN and state["waiting"] > watched:
                self.tracks.take_over(self.now)
                self.filter.accept(search.error(slot, jumps.start + k), size)
                total = state["jumped"][k] + size
                state["jumped"][k] = total * (abs(total) >= max(REPORTED_JUMP, 0.2 * abs(size)))
                return True
            if flat and state["waiting"] <= limit:
                return False
        patient = bool(state["waiting"] <= round(PATIENCE / design.period))
        return self._judge_heat(squared[:, : design.sources], sizes[:, : design.sources], patient)

    def _judge_heat(self, squared: Array, sizes: Array, patient: bool) -> bool:
        design, search, tracks, whole = self.design, self.search, self.tracks, self.design.sensors
        warm, weights = sizes > 0, search.weights(squared, sizes, self.now)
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
        self.tracks.take_over(self.now)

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
