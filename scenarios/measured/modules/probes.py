"""Probes whose places are unknown: their limit from healthy logs, and their alarms."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.detectors.probes import MIN_PROBES, ProbeComparison, from_median
from hotzone.scenarios.logs.module import ModuleRows
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.voltage_parameters import voltages_table

_MARGIN, _LEAST_LIMIT, _CHUNK, _FITTED_ROWS = 2.0, 3.0, 2**15, 200_000


def probe_comparison(setup: Scenario, probes: int) -> ProbeComparison:
    table = voltages_table(setup)
    offsets = table.probe_offsets_K or [0.0] * probes
    require(
        len(offsets) == probes,
        f"{setup.source}: voltages.probe_offsets_K has {len(offsets)} entries, but the log has "
        f"{probes} probes",
    )
    return ProbeComparison(probes, table.probe_limit_K, offsets)


def probe_alarms(setup: Scenario, rows: ModuleRows) -> tuple[list[dict[str, Any]], list[str]]:
    """The alarms as in a summary, and warnings."""
    probes = rows.temperatures.shape[1]
    if probes < MIN_PROBES:
        return [], [
            f"{probes} probes of unknown place can't be judged against each other: that takes "
            f"{MIN_PROBES}. Give their places in [sensors]."
        ] * bool(probes)
    block, alarms = probe_comparison(setup, probes), []
    on: dict[tuple[str, int], dict[str, Any]] = {}
    for first in range(0, len(rows), _CHUNK):
        time = rows.time[first : first + _CHUNK]
        found = block.advance(time, 0.0, rows.temperatures[first : first + _CHUNK])
        alarms += follow_probes(on, time, found)
    return alarms, []


def follow_probes(
    on: dict[tuple[str, int], dict[str, Any]], time: Any, found: dict[str, Any]
) -> list[dict[str, Any]]:
    """The alarms that start in these rows. Those in `on` are kept up to date."""
    started = []
    for name, kind in (("hot", "hot-spot"), ("cold", "sensor")):
        active = {*np.flatnonzero(found[name].any(axis=0)).tolist()}
        for probe in sorted(active | {probe for side, probe in on if side == name}):
            flags = found[name][:, probe]
            edges = [0, *(np.flatnonzero(np.diff(flags)) + 1).tolist(), len(flags)]
            for low, high in pairwise(edges):
                if not flags[low]:
                    on.pop((name, probe), {})["cleared_s"] = float(time[low])
                    continue
                if (name, probe) not in on:
                    alarm = {"time_s": float(time[low]), "cleared_s": None, "kind": kind}
                    alarm |= dict.fromkeys(("cell", "zone", "position_mm", "power_W"))
                    on[name, probe] = alarm | {"probe": probe + 1, "peak_difference_K": 0.0}
                    started.append(on[name, probe])
                seen = [on[name, probe]["peak_difference_K"], *found["difference"][low:high, probe]]
                on[name, probe]["peak_difference_K"] = round(float(max(seen, key=abs)), 2)
    return started


def fitted_probes(runs: Sequence[ModuleRows]) -> dict[str, Any]:
    """Keys of `[voltages]`: each probe's usual difference, and twice the most that one strays."""
    counts = {run.temperatures.shape[1] for run in runs}
    if len(counts) > 1 or min(counts) < MIN_PROBES:
        return {}
    readings = np.concatenate([run.temperatures[:: -(-len(run) // _FITTED_ROWS)] for run in runs])
    differences = from_median(readings)
    offsets = np.nansum(differences, axis=0) / np.maximum((~np.isnan(differences)).sum(axis=0), 1)
    left = np.nan_to_num(from_median(readings - offsets))
    lasting = np.minimum.reduce([left[2:], left[1:-1], left[:-2]]).max(initial=0.0)
    limit = max(_MARGIN * float(lasting), _LEAST_LIMIT)
    return {"probe_offsets_K": offsets.round(2).tolist(), "probe_limit_K": round(limit, 1)}
