"""The weakest fault on a log, from one more pass of the likelihood detector's filter."""

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.likelihood import sensitivity
from hotzone.scenarios.measured.weakest import Trial
from hotzone.scenarios.runs.detectors.likelihood import Likelihood

MOMENTS = 16


def weakest(detector: Likelihood, trial: Trial) -> Array:
    block, run = detector.block, trial.run
    updates = max((trial.samples - 1) // block.window, 1)
    rises = trial.response((np.arange(updates) + 0.5) * block.design.period)
    before = int(400 / run.sample_time)
    starts = np.maximum(trial.onsets - before, 0)
    return np.array(
        [
            sensitivity.weakest_for_rises(
                block,
                rises,
                after=(onset - start) * run.sample_time,
                current=run.current[start : onset + trial.samples : block.window],
            )
            for start, onset in zip(starts, trial.onsets, strict=True)
        ]
    )
