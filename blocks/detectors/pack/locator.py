"""Estimates for the hot spots that the cells' own detectors have found."""

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array, Signals, State
from hotzone.blocks.detectors.likelihood.detector import ESTIMATES
from hotzone.blocks.detectors.pack.history import History
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood, Observation
from hotzone.blocks.detectors.pack.sources import Evidence, Source, SourceFinder

_SLOTS = 8
"""Each monitored cell keeps its last episodes."""
_EPISODE, _ALARM, _DUE = range(3)
_NEAR = 4
"""The monitored cells on each side whose readings count."""
_GROWTH, _SOONEST, _LATEST = 0.3, 6.0, 300.0
"""An estimate is renewed when its alarm has aged by this share, within these seconds."""
_LEAST_PAST, _PAST_PER_AGE = 1500.0, 3.0
_ONSET_SETTLED = 150.0
"""Seconds after an alarm. The windows around the onset are too long from then on."""
_NOISE_FLOOR = 0.005
_PORTS = [name + end for name, _, _ in ESTIMATES for end in ("", "_low", "_high")]


class StackLocator:
    """Works in place on its owner's state. `window` samples make an update."""

    def __init__(self, around: Neighbourhood, grid: Grid, window: int, noise_std: float) -> None:
        self.around, self.window, self.noise_std = around, window, noise_std
        self.finder = SourceFinder(around.pack, around.layout, grid)

    def initial_state(self) -> State:
        sites, zones = self.around.shape
        return {
            **History.initial_state(2 * sites * zones),
            "gathered": np.array(0),
            "followed": np.zeros((sites, _SLOTS, 3)),
            "sources": np.zeros((sites, _SLOTS, len(Source._fields))),
            "estimates": np.zeros((sites, _SLOTS, 4, 3)),
            "chances": np.zeros((sites, _SLOTS, self.finder.grid.size)),
        }

    def chances(self, state: State, site: int, episode: int) -> Array | None:
        """The probability of each place, if this episode is still kept."""
        at = site, episode % _SLOTS
        is_kept = state["followed"][at][_EPISODE] == episode and state["chances"][at].any()
        return state["chances"][at].copy() if is_kept else None

    def revise(self, state: State, t: Array, seen: Observation, rows: Signals) -> None:
        """Replace the hot spots' estimates in `rows`. All are shaped (rows, monitored cells, …)."""
        history, episodes = History(state), rows["episode"][:, :, :-1].astype(int)
        past = np.stack([seen.misfit, seen.modelled], axis=1).reshape(len(t), -1)
        ends = np.arange(self.window - int(state["gathered"]), len(t) + 1, self.window)
        state["gathered"][...] = (state["gathered"] + len(t)) % self.window
        added = written = 0
        for end in ends.tolist():
            history.add(past[added:end])
            history.end_update()
            added, now = end, float(t[end - 1]) + self.around.sample_time
            for site, zone in np.argwhere(episodes[end - 1]).tolist():
                episode = int(episodes[end - 1, site, zone])
                known, _, due = state["followed"][site, episode % _SLOTS]
                if known != episode or now >= due:
                    self._write(state, rows, episodes, slice(written, end - 1))
                    written = end - 1
                    self._estimate(state, now, (site, zone), episode, rows["sensor_fault"][written])
        history.add(past[added:])
        self._write(state, rows, episodes, slice(written, len(t)))

    def _write(self, state: State, rows: Signals, episodes: NDArray[np.intp], part: slice) -> None:
        row, site, zone = np.nonzero(episodes[part])
        tables = state["estimates"][site, episodes[part][row, site, zone] % _SLOTS].reshape(-1, 12)
        known = tables.any(axis=1)
        for name, values in zip(_PORTS, tables[known].T, strict=True):
            rows[name][part][row[known], site[known], zone[known]] = values

    def _estimate(
        self, state: State, now: float, where: tuple[int, int], episode: int, broken: Array
    ) -> None:
        site, zone = where
        at = site, episode % _SLOTS
        followed, table = state["followed"][at], state["estimates"][at]
        if followed[_EPISODE] != episode:
            followed[:] = episode, now - self.around.sample_time, 0.0
            table[:] = state["chances"][at] = state["sources"][at] = 0.0
        age = now - followed[_ALARM]
        followed[_DUE] = now + np.clip(_GROWTH * age, _SOONEST, _LATEST)
        near = slice(max(site - _NEAR, 0), site + _NEAR + 1)
        seen = self._evidence(state, now, _LEAST_PAST + _PAST_PER_AGE * age, near, broken)
        if not seen.misfit.size:
            return
        cells, others = [cell - 1 for cell in self.around.groups[site]], state["sources"].copy()
        # A cell midway between two monitored ones may raise an alarm in both.
        others[np.isin(others[:, :, Source._fields.index("cell")], cells)] = 0.0
        others[site], others[at] = state["sources"][site], 0.0
        for other in others[near][others[near][:, :, 0] > 0]:
            seen.misfit[...] -= self.finder.explained(Source(*other), seen)
        if found := self.finder.find(seen, cells, zone, followed[_ALARM]):
            renewed = slice(3 if age > _ONSET_SETTLED and table.any() else 4)
            table[renewed] = found.table[renewed]
            state["sources"][at], state["chances"][at] = found.best, found.chances

    def _evidence(
        self, state: State, now: float, seconds: float, near: slice, broken: Array
    ) -> Evidence:
        """Of the `near` sensors that are not `broken`, and have no gap as long as a window."""
        around, period = self.around, self.window * self.around.sample_time
        edges, means, counts = History(state).windows(seconds / period)
        means, counts = (each.reshape(-1, 2, *around.shape)[:, :, near] for each in (means, counts))
        site, zone = np.nonzero(counts[:, 0].all(axis=0) & (broken[near] == 0))
        misfit, modelled = means[:, :, site, zone].swapaxes(0, 1)
        noise = self.noise_std**2 / (np.diff(edges) * self.window) + _NOISE_FLOOR**2
        change = float(np.ptp(modelled, axis=0).max(initial=0.0))
        return Evidence(now + edges * period, misfit, noise, change, around.sites[near][site], zone)
