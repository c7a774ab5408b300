"""From a log's rows to its alarms: what is learnt from the first, and what is kept of the rest."""

from contextlib import suppress
from typing import Any

import numpy as np

from hotzone.blocks.checks import InputError
from hotzone.scenarios.logs.joining import current_log
from hotzone.scenarios.logs.live.window import View, Window
from hotzone.scenarios.logs.resampling import PACE_ROWS
from hotzone.scenarios.measured.charge import LOOK_AHEAD_S, is_loaded
from hotzone.scenarios.measured.live.episodes import Alarms
from hotzone.scenarios.measured.live.groups import Groups, rows_of
from hotzone.scenarios.measured.live.thermal import Thermal
from hotzone.scenarios.measured.modules.sources import modelled
from hotzone.scenarios.measured.reading import sensor_count
from hotzone.scenarios.runs.voltages.words import link_heat
from hotzone.scenarios.setup.scenario import Scenario

_LONGEST_WAIT = 2048
"""Rows that are kept while the first load has not come, and again while it has not shown enough."""
_BEFORE_THE_LOAD = 256
_WORTH_TAKING = 32


class NotYet(InputError):
    """An instrument that the detectors can't do without has not started."""


class Judge:
    """The detectors take settled rows for good, and try the latest whenever someone looks.

    The first load shows the current's sign, the pace and the charge. Until it has, the rows are
    kept and these are learnt anew. Only a long rest is taken before that.
    """

    def __init__(self, setup: Scenario) -> None:
        self.setup = setup
        self.has_begun = self.knows_load = False
        self.warnings: list[str] = []
        self._thermal: Thermal | None = None
        self._groups: Groups | None = None

    @property
    def _parts(self) -> list[Thermal | Groups]:
        return [part for part in (self._thermal, self._groups) if part]

    def take(self, window: Window) -> None:
        """Called at fixed counts of rows, so that what is learnt does not depend on who looks."""
        view = self._view(window)
        if self.knows_load:
            self._advance(window, view)
            return
        time, loaded = view.log.time, np.flatnonzero(self._loaded(view))
        if len(loaded):
            has_shown = len(loaded) > PACE_ROWS and time[-1] > time[loaded[0]] + 2 * LOOK_AHEAD_S
            self.knows_load = has_shown or len(time) - loaded[0] >= _LONGEST_WAIT
        else:
            self.knows_load = not (view.log.current or view.log.power)
        if self.knows_load:
            self._advance(window, view)
        elif not len(loaded) and (self.has_begun or len(window.latest.time) >= _LONGEST_WAIT):
            self._advance(window, view, keep=_BEFORE_THE_LOAD)

    def look(self, window: Window, is_end: bool) -> Alarms:
        view = self._view(window, is_sure=is_end)
        waiting = view.log.time.searchsorted([self._next_time, view.settled])
        if self.knows_load and waiting[1] - waiting[0] >= _WORTH_TAKING:
            self._advance(window, view)
        rows = view.log, window.form.is_merged, view.log.time[-1] if is_end else view.safe
        alarms = [alarm for part in self._parts for alarm in part.look(*rows, is_end)]
        alarms.sort(key=lambda alarm: alarm["time_s"])
        link_heat(alarms)
        for warning in self._thermal.warnings if self._thermal else ():
            window.notes.flaw(warning, warning)
        return alarms

    def save(self) -> list[Any] | None:
        """Until rows are taken for good, all follows from those in the window."""
        parts = [part and part.save() for part in (self._thermal, self._groups)]
        return [self.knows_load, *parts] if self.has_begun else None

    def restore(self, saved: list[Any]) -> None:
        self.has_begun, (self.knows_load, thermal, groups) = True, saved
        if thermal:
            self._thermal = Thermal(self.setup)
            self._thermal.restore(thermal)
        if groups:
            self._groups = Groups(self.setup, groups["probes"])
            self._groups.restore(groups)

    @property
    def _next_time(self) -> float:
        return min(part.next_time for part in self._parts)

    def _view(self, window: Window, is_sure: bool = True) -> View:
        if not self.has_begun:
            return self._begin(window)
        view = window.view()
        if self.knows_load or not self._loaded(view).any():
            return view
        # A load of a row or two may contradict itself.
        with suppress(*() if is_sure else (InputError,)):
            self.warnings = window.learn(load_only=True)
            view = window.view()
            if self._thermal:
                self.warnings += self._thermal.take_charge(view.log, window.form.is_merged)
        return view

    def _begin(self, window: Window) -> View:
        if awaited := window.awaited():
            raise NotYet(f"{awaited} has had no value")
        setup, warnings = self.setup, window.learn(sensors=sensor_count(self.setup))
        log, is_modelled = (view := window.view()).log, True
        self._groups = None
        if setup.pack is not None and log.groups:
            is_modelled, doubts = modelled(setup, [log], rows_of(setup, log))
            self._groups = Groups(setup, None if is_modelled else len(log.temperatures))
            warnings += [*doubts, *self._groups.warnings]
        self._thermal = (self._thermal or Thermal(setup)) if is_modelled else None
        if self._thermal:
            warnings += self._thermal.begin(log, window.form.is_merged)
        self.warnings = warnings
        return view

    def _loaded(self, view: View) -> Any:
        load = current_log([view.log])
        if load is None or load.current is None:
            return np.zeros(len(view.log.time), dtype=bool)
        parallel = self.setup.pack.parallel if self.setup.pack else 1
        return is_loaded(self.setup.cell_parameters(), load.current.values / parallel)

    def _advance(self, window: Window, view: View, **keep: int) -> None:
        self.has_begun = True
        for part in self._parts:
            part.advance(view.log, window.form.is_merged, view.settled)
        window.forget(view, self._next_time, **keep)
