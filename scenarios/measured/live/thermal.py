"""The thermal detector on the latest rows of a log."""

from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.scenarios.engine.loop import TICKS
from hotzone.scenarios.logs.channels import Channel
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.logs.resampling import JITTER, Axis
from hotzone.scenarios.measured.diagnosis.replay import after_gaps
from hotzone.scenarios.measured.diagnosis.start import started
from hotzone.scenarios.measured.live.episodes import Alarms, Episodes
from hotzone.scenarios.measured.live.saving import restore_block
from hotzone.scenarios.measured.reading import combined, sensor_count
from hotzone.scenarios.measured.stacks.common import by_group, started_pack
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.log_source import LogSource
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_VALUES_AT_ONCE, _SAMPLES_AT_ONCE, _LONGEST_GAP = 2**19, 2**12, 5_000_000
_FEW = 10
_STARTING_KEYS = {"sample_time_s", "ambient_C", "sensors", "detector"}


class Thermal:
    def __init__(self, setup: Scenario) -> None:
        self.setup, self.start, self.done = setup, 0.0, 0
        self._keys: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.gaps: Array = np.empty((0, 2))
        """The last few in the current."""

    @property
    def next_time(self) -> float:
        """That of the first sample that the blocks have not taken for good."""
        return self.start + self.done * self._dt

    def begin(self, log: Log, is_merged: bool) -> list[str]:
        """Start from these rows, as `diagnose` would. Returns the warnings."""
        run = combined(self.setup, [_copy(log, is_merged)])
        scenario, warnings = self._started(run)
        keys = scenario.model_dump(include=_STARTING_KEYS, exclude_unset=True)
        self.start = run.start
        self._build(keys | {"cell.initial_soc": scenario.cell.initial_soc})
        return [*self._rig.warnings, *run.warnings, *warnings]

    def take_charge(self, log: Log, is_merged: bool) -> list[str]:
        """From the first load, which has come after the blocks began."""
        run = combined(self.setup, [_copy(log, is_merged)])
        scenario, warnings = self._started(run)
        soc, saved = scenario.cell.initial_soc, self.save()
        for state in saved["blocks"].values():
            for name in (name for name in state if name.rpartition("_")[2] == "soc"):
                state[name] += soc - self._keys["cell.initial_soc"]
        self.restore(saved | {"keys": self._keys | {"cell.initial_soc": soc}})
        if abs(run.sample_time / self._dt - 1) > JITTER:
            warnings.append(
                f"Samples stay {self._dt:g} s apart, as at rest, where the load calls for "
                f"{run.sample_time:g} s: set sensors.sample_time_s."
            )
        return warnings

    def advance(self, log: Log, is_merged: bool, until: float) -> None:
        """Take for good the samples that end by `until`."""
        stop = int((until - self.start) / self._dt)
        self._run(log, is_merged, stop, self._episodes)
        self.done = max(self.done, stop)

    def look(self, log: Log, is_merged: bool, until: float, is_end: bool) -> Alarms:
        """The alarms with the samples up to `until`, which the blocks then forget."""
        episodes, saved, gaps = self._episodes.copy(), self._block_states(), self.gaps
        self._run(log, is_merged, int((until - self.start) / self._dt + JITTER) + 1, episodes)
        alarms = episodes.alarms(self.start, is_end)
        self.warnings, self.gaps = after_gaps(alarms[-_FEW:], self.gaps), gaps
        for name, state in saved.items():
            self._rig.diagram.blocks[name].restore(state)
        return alarms

    def save(self) -> dict[str, Any]:
        own = {"keys": self._keys, "start": self.start, "done": self.done, "gaps": self.gaps}
        return own | {"blocks": self._block_states(), "episodes": self._episodes.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.start, self.done, self.gaps = saved["start"], saved["done"], saved["gaps"]
        self._build(saved["keys"])
        self._episodes.restore(saved["episodes"])
        for name in self._rig.detector.blocks:
            restore_block(self._rig.diagram.blocks[name], saved["blocks"][name])

    def _started(self, run: Measurements) -> tuple[Scenario, list[str]]:
        return (started if self.setup.pack is None else started_pack)(self.setup, run)

    def _block_states(self) -> dict[str, Any]:
        return {name: self._rig.diagram.blocks[name].save() for name in self._rig.detector.blocks}

    def _build(self, keys: dict[str, Any]) -> None:
        if keys == self._keys:
            return
        own = {key: keys[key] for key in (*_STARTING_KEYS, "cell.initial_soc") if key in keys}
        self._scenario = scenario = load(self.setup, own | {"blocks": None})
        self._dt, groups = scenario.sample_time_s, scenario.pack.series if scenario.pack else 1
        none, sensors = np.empty(0), np.empty((0, sensor_count(scenario)))
        self._rig = assemble(
            scenario, Measurements(0.0, self._dt, none, np.empty((0, groups)), none, sensors)
        )
        self._episodes, self._keys = Episodes(self._rig), keys

    def _run(self, log: Log, is_merged: bool, stop: int, episodes: Episodes) -> None:
        scenario, dt, diagram = self._scenario, self._dt, self._rig.diagram
        require(
            stop - self.done <= _LONGEST_GAP,
            f"has a gap of over {_LONGEST_GAP:,} samples after {self.next_time:.10g} s, which no "
            "thermal model can bridge: start a new watch",
        )
        length = min(_VALUES_AT_ONCE // episodes.width + 1, _SAMPLES_AT_ONCE)
        for first in range(self.done, stop, length):
            count = min(length, stop - first)
            # One sample more, so that the last of these ends on a row as all the others do.
            axis = Axis(self.start + first * dt, dt, count + 1)
            run = combined(scenario, [_copy(log, is_merged)], axis)
            self.gaps = np.unique(np.vstack([self.gaps, run.unknown_load]), axis=0)[-_FEW:]
            source = LogSource(run if scenario.pack is None else by_group(scenario, run))
            outputs = {"log": source.advance(np.zeros(count), dt)}
            time = np.arange(first, first + count) * round(dt * TICKS) / TICKS
            for name in self._rig.detector.blocks:
                block = diagram.blocks[name]
                inputs = {p.name: outputs["log"].get(p.name, p.start) for p in block.inputs}
                outputs[name] = block.span(time, dt, **inputs)
            episodes.add(time, outputs)


def _copy(log: Log, is_merged: bool) -> Log:
    """For `combined` to use up. The load's last values hold until the next arrive."""

    def held_on(values: Array) -> Array:
        known = values[np.isfinite(values)]
        return np.append(values[:-1], known[-1] if len(known) else np.nan)

    def own(channel: Channel, hold: bool = False) -> Channel:
        values = held_on(channel.values) if hold and is_merged else channel.values
        if not is_merged or (known := np.isfinite(values)).sum() < 2:
            return replace(channel)
        return replace(channel, values=values[known], time=log.time[known])

    current, power = (
        load and replace(load, values=held_on(load.values)) for load in (log.current, log.power)
    )
    return replace(
        log,
        current=current,
        power=power,
        voltage=log.voltage and (replace(log.voltage) if power else own(log.voltage, hold=True)),
        groups=[own(group, hold=True) for group in log.groups],
        ambient=log.ambient and own(log.ambient),
        temperatures=[*map(own, log.temperatures)],
        warnings=[],
    )
