"""`Watch` and `hotzone watch` against `diagnose`, on real logs.

python benchmarks/watch_logs.py [leaf_cell] [indentations] [leaf_module] [car] [DATA_FOLDER]
"""

import json
import subprocess
import sys
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from hotzone.scenarios import diagnose, fit, load
from hotzone.scenarios.formats.documents import dump_toml

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
import cars  # noqa: E402
import leaf_modules  # noqa: E402
import measured  # noqa: E402
from watching import MEASURED, largest_shift, rows_of, sheet, told_alarms, watched  # noqa: E402

KINDS, LOOKS = ("zone-filters", "likelihood"), 40


def command(setup, parts, folder):
    """The lines of `hotzone watch`, with a new process for each part of the log."""
    file, state, lines = folder / "setup.toml", folder / "command.json", []
    file.write_text(dump_toml(setup.model_dump(exclude_unset=True, exclude_none=True)))
    state.unlink(missing_ok=True)
    for part in parts:
        words = [sys.executable, "-m", "hotzone.scenarios", "watch", file, "--state", state]
        done = subprocess.run(words, input=part, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        lines += map(json.loads, done.stdout.splitlines())
    return told_alarms(lines)


def compare(name, setup, expected, rows, text, folder):
    """The text is cut in mid-line, and then given whole, as when a file is followed again."""
    first = len(rows) // 2
    shifts = [
        largest_shift(watched(setup, rows)[0].alarms, expected),
        largest_shift(
            watched(setup, rows, len(rows) // LOOKS + 1, [first], folder / "state.json")[0].alarms,
            expected,
        ),
        largest_shift(command(setup, [text[: len(text) // 2], text], folder), expected),
    ]
    kinds = dict(Counter(alarm["kind"] for alarm in expected))
    print(f"{name:32} {len(rows):7,} rows, shifts {shifts} s, alarms {kinds}", flush=True)
    return max(shifts) if expected else np.inf


def from_frame(frame):
    return frame.to_dicts(), frame.write_csv().encode()


def leaf_cell(data, folder):
    """Its two files go live as one stream, on the thermocouples' rows."""
    cycler, readings = measured.leaf_files(data, "1C")
    setup = fit(measured.leaf_setup(), *measured.leaf_files(data, "2C")).setup
    faulty = measured.with_fault(setup, readings, folder / "hot.lvm", [138, 145], 30_000)
    found = diagnose(setup, cycler, faulty)
    live = from_frame(found.to_frame().select(MEASURED))
    yield "Leaf cell, 5 W, zone-filters", setup, found.summary["alarms"], *live


def indentations(data, folder):
    for name in measured.INDENTATIONS:
        frame = sheet(data / "indentation" / name)
        for kind in KINDS:
            setup = measured.indentation_setup(name, detector={"kind": kind})
            expected = diagnose(setup, data / "indentation" / name).summary["alarms"]
            yield f"Punch, {name.split('_')[-3]}, {kind}", setup, expected, *from_frame(frame)


def leaf_module(data, folder):
    """Bitrode's own text. From 1,500 s group 3 falls as by a short, and its probe warms."""
    healthy, faulty = (leaf_modules.log_file(data, rate) for rate in ("2C", "1C"))
    lines = faulty.read_text().splitlines()
    first = next(n for n, line in enumerate(lines) if line.startswith("Total Time"))
    rows = [dict(zip(lines[first].split(","), line.split(","), strict=False)) for line in lines]
    rows = rows[first + 1 :]
    for row in rows:
        since = max(float(row["Total Time"]) - 1500, 0)
        row["Cell Voltage A3"] = f"{float(row['Cell Voltage A3']) - 1e-4 * since:.3f}"
        rise = round(2 * 15 * -np.expm1(-since / 600)) / 2
        row["Temperature A2"] = f"{float(row['Temperature A2']) + rise:g}"
    text = "\n".join([*lines[: first + 1], *(",".join(row.values()) for row in rows), ""]).encode()
    (log := folder / "module.csv").write_bytes(text)
    for kind in KINDS:
        changes = {"sensors.resolution_K": leaf_modules.STEP_K, "detector.kind": kind}
        setup = fit(load(leaf_modules.SETUP, changes), healthy).setup
        yield f"Leaf module, {kind}", setup, diagnose(setup, log).summary["alarms"], rows, text


def car(data, folder):
    """The car's own text, with its date stamps and its sleeps."""
    table = {"group_voltages": ["BMSCellVoltageM..V_88"], "temperature_offset_K": -40}
    table["temperatures"] = ["BMSProbeTempM..T_19"]
    setup = fit(cars.setup(2), cars.until(cars.columns(data, 2)[0], 30)).setup
    setup = load(setup, {"log": [table]})
    with zipfile.ZipFile(cars.file(data, 2)) as archive:
        text = archive.read(archive.namelist()[0])
    rows = rows_of(pl.read_csv(text, infer_schema_length=None).to_dict(as_series=False))
    yield "Car 2", setup, diagnose(setup, cars.file(data, 2)).summary["alarms"], rows, text


def main(words):
    known = {source.__name__: source for source in (leaf_cell, indentations, leaf_module, car)}
    sources = [known[word] for word in words if word in known] or known.values()
    data = next((Path(word) for word in words if word not in known), ROOT.parent / "shared/data")
    print("Shifts: Watch; Watch read often and resumed midway; the command resumed midway.")
    with tempfile.TemporaryDirectory() as name:
        cases = (case for source in sources for case in source(data, Path(name)))
        return int(max(compare(*case, Path(name)) for case in cases) > 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
