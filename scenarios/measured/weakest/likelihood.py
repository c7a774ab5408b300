"""The weakest fault on a log, from one more pass of the likelihood detector's filter."""

import numpy as np

from hotzone.blocks.core import Array, Signals
from hotzone.blocks.detectability.pack import CellMaps, Response, StackFaults
from hotzone.blocks.detectors.likelihood import sensitivity
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.scenarios.measured.stacks.watching import fine_plant, inputs_of_cells
from hotzone.scenarios.measured.weakest import Trial
from hotzone.scenarios.runs.detectors.likelihood import Likelihood, LikelihoodOfPack, inputs_from

MOMENTS = 16


def weakest(detector: Likelihood, trial: Trial) -> Array:
    return _on(detector.block, inputs_from(trial.run), trial, trial.response)


def weakest_in_pack(detector: LikelihoodOfPack, trial: Trial) -> CellMaps:
    block, horizon = (
        detector.block,
        (trial.samples + detector.block.detector.window) * trial.run.sample_time,
    )
    faults = StackFaults(block.neighbourhood, *fine_plant(trial.setup), horizon)
    inputs = inputs_of_cells(block, trial.setup, trial.run, faults.sites)
    return faults.weakest(lambda site, seen: _on(block.detector, inputs[site], trial, seen))


def _on(block: LikelihoodDetector, inputs: Signals, trial: Trial, response: Response) -> Array:
    updates = max((trial.samples - 1) // block.window, 1)
    rises = response((np.arange(updates) + 0.5) * block.design.period)
    return sensitivity.weakest_on_log(block, inputs, trial.onsets.tolist(), rises)
