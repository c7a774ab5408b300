"""A module's group voltages, and its probes of unknown place, on the latest rows of its log."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.detectors.probes import MIN_PROBES
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.module import ModuleRows, module_rows
from hotzone.scenarios.measured.live.episodes import Alarms
from hotzone.scenarios.measured.live.saving import restore_block
from hotzone.scenarios.measured.modules.diagnosing import log_detector
from hotzone.scenarios.measured.modules.probes import follow_probes, probe_comparison
from hotzone.scenarios.runs.voltages.account import account
from hotzone.scenarios.runs.voltages.history import History
from hotzone.scenarios.setup.pack_parameters import pack_table
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.voltage_parameters import too_few_groups, voltages_table


def rows_of(setup: Scenario, log: Log) -> ModuleRows:
    own = replace(log, groups=[*map(replace, log.groups)], warnings=[])
    return module_rows([own], pack_table(setup).series)


class Groups:
    def __init__(self, setup: Scenario, probes: int | None) -> None:
        """`probes` is None where a thermal model watches them."""
        self.setup, self.probes, self.next_time = setup, probes, -np.inf
        enabled = voltages_table(setup).enabled
        self.warnings = too_few_groups(setup) if enabled else []
        self._detector = log_detector(setup) if enabled and not self.warnings else None
        self._comparison = None
        if probes is not None and probes >= MIN_PROBES:
            self._comparison = probe_comparison(setup, probes)
        elif probes:
            self.warnings.append(
                f"{probes} probes of unknown place are not watched: give their places in [sensors]."
            )
        reasons = " ".join(self.warnings) or "voltages.enabled is false."
        is_watched = self._detector or self._comparison or probes is None
        require(is_watched, f"nothing in this log can be judged. {reasons}")
        self._history = History()
        self._of_probes: Alarms = []

    def advance(self, log: Log, is_merged: bool, until: float) -> None:
        """Take the rows up to `until` for good."""
        rows = rows_of(self.setup, log)
        new = slice(*rows.time.searchsorted([self.next_time, until], "right"))
        if not len(time := rows.time[new]):
            return
        self.next_time = float(time[-1])
        if detector := self._detector:
            for update in detector.scan(time, rows.current[new], rows.group_voltages[new]):
                self._history.add(float(time[update.row]), detector.findings())
        if self._comparison:
            on = {
                ("hot" if alarm["kind"] == "hot-spot" else "cold", alarm["probe"] - 1): alarm
                for alarm in self._of_probes
                if alarm["cleared_s"] is None
            }
            found = self._comparison.advance(time, 0.0, rows.temperatures[new])
            self._of_probes += follow_probes(on, time, found)

    def look(self, log: Log, is_merged: bool, until: float, is_end: bool) -> Alarms:
        """The alarms with the rows up to `until`, which the blocks then forget."""
        saved = self.save()
        self.advance(log, is_merged, until)
        alarms = self._of_probes
        if self._detector and self._history.episodes:
            found = account(self._history, self._detector, pack_table(self.setup).parallel)
            alarms += [alarm.as_json() for alarm in found.alarms]
        self.restore(saved)
        return alarms

    def save(self) -> dict[str, Any]:
        return {
            "probes": self.probes,
            "next_time": self.next_time,
            "blocks": [block and block.save() for block in (self._detector, self._comparison)],
            "history": self._history.save(),
            "of_probes": [*map(copy.copy, self._of_probes)],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.next_time, self._of_probes = saved["next_time"], saved["of_probes"]
        self._history = History.restored(saved["history"])
        for block, state in zip((self._detector, self._comparison), saved["blocks"], strict=True):
            if block:
                restore_block(block, state)
