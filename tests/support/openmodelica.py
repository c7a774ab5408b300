"""Runs exports in OpenModelica's compiler, and in its co-simulation master."""

import os
import re
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest

needs_openmodelica = pytest.mark.skipif(
    not (shutil.which("omc") and shutil.which("OMSimulator")),
    reason="needs omc and OMSimulator: micromamba create -p DIR -c conda-forge openmodelica",
)


def call(*command, folder):
    own = {name: value for name, value in os.environ.items() if name != "CC"}
    run = subprocess.run(command, cwd=folder, env=own, capture_output=True, text=True, timeout=900)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def read_columns(path):
    """By names such as `sensors.reading[1]`, however the tool spells them."""
    table = pl.read_csv(path, infer_schema=False).select(pl.all().str.strip_chars().cast(float))
    return {
        re.sub(r"_(\d+)_$", r"[\1]", name.strip()): table[name].to_numpy() for name in table.columns
    }


def run_omc(folder):
    printed = call("omc", folder / "run.mos", folder=folder.parent)
    assert "warning" not in printed.lower(), printed
    return read_columns(folder / "System_res.csv")


def run_omsimulator(folder):
    call("OMSimulator", "system.ssp", "--resultFile=rows.csv", "--stripRoot=true", folder=folder)
    rows = read_columns(folder / "rows.csv")
    return {".".join(name.split(".")[-2:]): values for name, values in rows.items()}


def first_times(rows, pattern):
    """When each flag whose name matches first comes on, for those that do."""
    return {
        name: rows["time"][values.argmax()]
        for name, values in rows.items()
        if re.fullmatch(pattern, name) and values.any()
    }


def at_samples(rows, name, times):
    """The value once the events at each time are over."""
    return rows[name][np.searchsorted(rows["time"], times + 1e-5) - 1]
