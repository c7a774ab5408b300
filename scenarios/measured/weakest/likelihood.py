"""The weakest fault on a log, from one more pass of the likelihood detector's filter."""

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.likelihood import sensitivity
from hotzone.scenarios.measured.weakest import Trial
from hotzone.scenarios.runs.detectors.likelihood import Likelihood, inputs_from

MOMENTS = 16


def weakest(detector: Likelihood, trial: Trial) -> Array:
    block, run = detector.block, trial.run
    updates = max((trial.samples - 1) // block.window, 1)
    rises = trial.response((np.arange(updates) + 0.5) * block.design.period)
    return sensitivity.weakest_on_log(block, inputs_from(run), trial.onsets.tolist(), rises)
