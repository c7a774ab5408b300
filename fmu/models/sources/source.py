"""The FMU of a current profile, or of any other waveform."""

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.sources.profiles import CurrentProfile, Source
from hotzone.blocks.sources.waveform import Waveform
from hotzone.fmu.models import Model, Tables


def waveform_numbers(wave: Waveform) -> Array:
    """What waveform.h reads."""
    head = [len(wave.times), wave.linear, wave.start, wave.stop, wave.period or 0.0, wave.slope]
    return np.concatenate([head, wave.times, wave.values, wave.piece_lengths])


def _tables(block: Source) -> Tables:
    return {"waveform": waveform_numbers(block.waveform)}


MODEL = Model((Source, CurrentProfile), "source.c", _tables)
