"""How far healthy groups stray from the detector's model, from healthy logs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.voltages.detector import Update, VoltageDetector
from hotzone.blocks.detectors.voltages.settings import Groups, VoltageSettings
from hotzone.blocks.detectors.voltages.wires import OUTLIER
from hotzone.scenarios.logs.module import ModuleRows

LARGEST_JUMP = 3e-3
"""Volts. A group that needs more than this to pass for healthy is not."""
_SEARCHES = ((("wander", "shape_doubt"), 3), (("slope_doubt",), 2), (("resistance_doubt",), 1))
"""The doubts that are lowered together, and how many times."""
_STEP, _LEAST_GAIN, _MARGIN = 3.0, 1e-3, 1.3
_LEAST_SHAPE_DOUBT = 2e-4
"""Volts. Other days reach other charges and temperatures than the fitted ones."""
_MOST_WINDOWS, _CHUNK = 1500, 2**14
_HEALTHY_SHARE = 0.75
"""No healthy group may score over this part of the threshold."""
_LEAST_NOISE, _NOISE_ROWS = 1e-4, 20_000


def updates(detector: VoltageDetector, run: ModuleRows) -> Iterator[tuple[float, Update]]:
    """Each window of a log, after the time at which it ends."""
    for first in range(0, len(run.time), _CHUNK):
        rows = slice(first, first + _CHUNK)
        for update in detector.scan(run.time[rows], run.current[rows], run.group_voltages[rows]):
            yield float(run.time[first + update.row]), update


def reading_noise(runs: Sequence[ModuleRows]) -> tuple[float, float]:
    """The scatter between groups from row to row in the calmer rows, and the error that lasts.

    Where too little noise stirs the rounding, its error does not average out.
    """
    noise, lasting = _LEAST_NOISE, 0.0
    for run in runs:
        volts = run.group_voltages[:_NOISE_ROWS]
        steps = np.diff(volts, axis=0)
        steps = steps[np.isfinite(steps).sum(axis=1) > 2]
        if not len(steps):
            continue
        scatter = np.nanvar(steps, axis=1, ddof=1) / 2
        calm = scatter[scatter <= 6 * np.quantile(scatter, 0.05)]
        moved = np.abs(steps[np.abs(steps) > 1e-6])
        step = min(np.quantile(moved, 0.01), 0.01) if len(moved) else 0.0
        noise = max(noise, np.sqrt(calm.mean()), step / 2)
        if np.sqrt(calm.mean()) < step / 2:
            lasting = max(lasting, step / np.sqrt(12))
    return float(noise), float(lasting)


def likeliest(
    groups: Groups, start: VoltageSettings, runs: Sequence[ModuleRows]
) -> VoltageSettings:
    """Lowers each doubt while that makes the readings likelier, then adds a margin."""
    best, misfit = start, _misfit(groups, start, runs)
    for names, steps in _SEARCHES:
        for _ in range(steps):
            trial = replace(best, **{name: getattr(best, name) / _STEP for name in names})
            if (lower := _misfit(groups, trial, runs)) > misfit - _LEAST_GAIN:
                break
            best, misfit = trial, lower
    every = [name for names, _ in _SEARCHES for name in names]
    best = replace(best, **{n: min(getattr(best, n) * _MARGIN, getattr(start, n)) for n in every})
    return replace(best, shape_doubt=max(best.shape_doubt, _LEAST_SHAPE_DOUBT))


def needed_jumps(
    detector: VoltageDetector, run: ModuleRows, threshold: float
) -> tuple[Array, Update | None]:
    """Each group's `jump` that keeps it well under the threshold, and the log's last window."""
    needed, update = np.zeros(detector.groups.series), None
    for _, update in updates(detector, run):
        scores = update.scores
        missing = (np.maximum(scores.own, 0) / (_HEALTHY_SHARE * threshold)) ** 2 - scores.doubt**2
        needed = np.maximum(needed, (missing * detector.state["reach"][:, None] ** 2).max(axis=0))
    return np.sqrt(needed + detector.settings.jump**2), update


def deaf(groups: Groups, settings: VoltageSettings) -> VoltageDetector:
    """A detector that weighs the evidence, and never acts on it."""
    return VoltageDetector(groups, replace(settings, threshold=1e9))


def _misfit(groups: Groups, settings: VoltageSettings, runs: Sequence[ModuleRows]) -> float:
    """The mean negative log-likelihood of an innovation."""
    terms = [np.zeros(1)]
    for run in runs:
        for _, new in islice(updates(deaf(groups, settings), run), _MOST_WINDOWS // len(runs) + 1):
            squares = np.minimum(new.innovation**2 / new.variance, OUTLIER**2)
            terms.append(np.log(new.variance) + squares)
    return float(np.nanmean(np.concatenate(terms))) / 2
