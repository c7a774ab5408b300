"""The weakest fault on a log, from the room that each innovation left below its threshold."""

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectability.zone_filters import weakest_for_rooms
from hotzone.scenarios.measured.weakest import Trial
from hotzone.scenarios.runs.detectors.zone_filters import ZoneFilterBank

MOMENTS = 200


def weakest(detector: ZoneFilterBank, trial: Trial) -> Array:
    filters, signals = list(detector.filters.values()), trial.signals

    def room(onset: int) -> Array:
        rows = np.arange(onset, onset + trial.samples)
        kelvin = np.empty((trial.samples, len(filters)))
        for zone, block in enumerate(filters, 1):
            levels = signals.get(f"threshold_{zone}_K")
            level = block.rule.threshold if levels is None else levels[rows]
            kelvin[:, zone - 1] = level - signals[f"innovation_{zone}_K"][rows]
        kelvin[np.isnan(trial.run.readings[rows])] = np.inf
        kelvin[rows * trial.run.sample_time < filters[0].rule.settling_time] = np.inf
        return kelvin

    return weakest_for_rooms(filters, trial.response, trial.samples, map(room, trial.onsets))
