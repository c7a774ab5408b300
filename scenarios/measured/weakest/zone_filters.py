"""The weakest fault on a log, from the room that each innovation left below its threshold."""

from dataclasses import replace
from functools import partial

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectability.pack import CellMaps, Response, seen_by_filters
from hotzone.blocks.detectability.zone_filters import weakest_for_rooms
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.scenarios.measured.stacks.watching import fine_plant
from hotzone.scenarios.measured.weakest import Trial
from hotzone.scenarios.runs.detectors.zone_filters import ZoneFilterBank, ZoneFiltersOfPack

MOMENTS = 200


def weakest(detector: ZoneFilterBank, trial: Trial) -> Array:
    return _at_site(list(detector.filters.values()), trial, 0, trial.response)


def weakest_in_pack(detector: ZoneFiltersOfPack, trial: Trial) -> CellMaps:
    block, horizon = detector.block, trial.samples * trial.run.sample_time
    faults, filters = seen_by_filters(block, *fine_plant(trial.setup), horizon)
    sensors = range(1, trial.run.readings.shape[1] + 1)
    levels = np.array([trial.signals[f"threshold_{n}_K"].max() for n in sensors])
    faults = replace(faults, difficulty=levels.reshape(-1, len(filters)).max(axis=1))
    return faults.weakest(partial(_at_site, filters, trial))


def _at_site(filters: list[ZoneFilter], trial: Trial, site: int, response: Response) -> Array:
    signals, first = trial.signals, site * len(filters)

    def room(onset: int) -> Array:
        rows = np.arange(onset, onset + trial.samples)
        kelvin = np.empty((trial.samples, len(filters)))
        for zone, block in enumerate(filters):
            levels = signals.get(f"threshold_{first + zone + 1}_K")
            level = block.rule.threshold if levels is None else levels[rows]
            kelvin[:, zone] = level - signals[f"innovation_{first + zone + 1}_K"][rows]
        kelvin[np.isnan(trial.run.readings[rows, first : first + len(filters)])] = np.inf
        kelvin[rows * trial.run.sample_time < filters[0].rule.settling_time] = np.inf
        return kelvin

    return weakest_for_rooms(filters, response, trial.samples, map(room, trial.onsets))
