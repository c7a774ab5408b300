"""All that a program can rely on, as plain data, from the hotzone that is installed.

At a release, `python tests/support/surface.py tests/released/NAME` records it, with a few files as
that release writes them. It uses only public names, so it runs on any release.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import shutil
import sys
import zipfile
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hotzone import scenarios
from hotzone.scenarios.cli import main

COMMANDS = "run list new place export inspect fit diagnose campaign study detectability"
SHORT = {"duration_s": 200, "sample_time_s": 1}
CAMPAIGN = 'scenario = "scenario.toml"\nrepeats = 2\n[sweep]\n"faults.1.node" = [6, 18]\n'


def call(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([str(argument) for argument in arguments]) == 0, arguments
    return out.getvalue()


def parameters(function):
    """[name, kind, default] of each. Only a plain default is given by its value."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = (int, float, str, type(None))

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, plain) else "given"

    return [[p.name, p.kind.name, default(p.default)] for p in found]


def signatures():
    found = {}
    for package in ("hotzone.blocks", "hotzone.fmu", "hotzone.scenarios"):
        for name in import_module(package).__all__:
            item = getattr(import_module(package), name)
            found[f"{package}.{name}"] = parameters(item) if callable(item) else []
            if not inspect.isclass(item):
                continue
            own = [kind for kind in item.__mro__ if kind.__module__.startswith("hotzone")]
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
            for member in {*(n for kind in own for n in vars(kind)), *(f.name for f in fields)}:
                if not member.startswith(("_", "model_")):
                    value = getattr(item, member, None)
                    listed = parameters(value) if inspect.isroutine(value) else []
                    found[f"{package}.{name}.{member}"] = listed
    return dict(sorted(found.items()))


def flags():
    return {c: sorted(set(re.findall(r"--[a-z-]+", call(c, "--help")))) for c in COMMANDS.split()}


def keys(data, path=""):
    if isinstance(data, list):
        return {key for item in data for key in keys(item, path)}
    pairs = data.items() if isinstance(data, dict) else ()
    return {key for name, item in pairs for key in (path + name, *keys(item, f"{path}{name}."))}


def file_keys():
    schema = scenarios.Scenario.model_json_schema()

    def walk(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for inner in (*node.get("anyOf", ()), *[node.get("items")] * ("items" in node)):
            yield from walk(inner, path)
        for name, inner in node.get("properties", {}).items():
            yield from (path + name, *walk(inner, f"{path}{name}."))

    return sorted(set(walk(schema, "")))


def result_keys(stored, out):
    """`stored` holds the files of `write_files`."""
    setup, log = stored / "fitted.toml", stored / "signals.csv"
    quick = ["--set", "duration_s=200", "--set", "sample_time_s=1"]
    likelihood = ["--set", "detector.kind=likelihood"]
    jobs = {
        "run": ["run", "hot-spot", *quick],
        "run likelihood": ["run", "hot-spot", *quick, *likelihood],
        "run pack": ["run", "module-12", *quick],
        "diagnose": ["diagnose", setup, log],
        "campaign": ["campaign", stored / "campaign.toml"],
        "place": ["place", "hot-spot", "--sensors", "1"],
        "detectability": ["detectability", "hot-spot", *quick],
        "study": ["study", "--case", "2", "--seeds", "1"],
    }
    found = {}
    for name, arguments in jobs.items():
        folder = out / name
        found[name] = keys(json.loads(call(*arguments, "--out", folder, "--json")))
        found[name] |= {path.name for path in folder.glob("[!.]*")}
        for path in folder.glob("signals.csv"):
            found[name] |= set(path.read_text().partition("\n")[0].split(","))
    found["inspect"] = keys(json.loads(call("inspect", log, "--json")))
    fitting = ["fit", stored / "setup.toml", log, "--out", out / "fitted.toml", "--json"]
    found["fit"] = keys(json.loads(call(*fitting)))
    return {name: sorted(each) for name, each in found.items()}


def fmu_variables(out):
    """The type, causality and unit of each variable, with an array by its first element."""
    cases = {
        "zones": ("hot-spot", {"protection.action": "derate"}, False),
        "likelihood": ("weak-fault", {}, False),
        "pack": ("module-12", {}, False),
        "cells": ("module-12", {"duration_s": 2}, True),
    }
    found = {}
    for case, (name, changes, per_cell) in cases.items():
        scenario = scenarios.load(name, changes)
        summary = scenarios.export(scenario, out / case, cross=False, per_cell=per_cell)
        found[f"{case} summary"] = sorted(keys(summary))
        for path in sorted((out / case).glob("*.fmu")):
            model = ElementTree.fromstring(zipfile.ZipFile(path).read("modelDescription.xml"))
            found[f"{case} {path.name}"] = sorted(
                f"{v.get('name')} {v[0].tag} {v.get('causality')} {v[0].get('unit')}"
                for v in model.iter("ScalarVariable")
                if not re.search(r"\[(?!1\])", v.get("name"))
            )
    return {name: each for name, each in found.items() if not re.search(r"cell_(?!1\.)", name)}


def readings(name):
    """Of up to four sensors, at eleven times."""
    signals = scenarios.run(scenarios.load(name)).signals
    columns = [key for key in signals if re.fullmatch(r"sensor_\d+_C", key)]
    rows = np.linspace(0, len(signals["time_s"]) - 1, 11).astype(int)
    chosen = columns[:: -(-len(columns) // 4)]
    return {key: signals[key][rows].round(5).tolist() for key in chosen}


def write_files(folder):
    steps = [{"c_rate": rate, "duration_s": 300} for rate in (4, 0, 2, -2)]
    healthy = {"duration_s": 1200, "sample_time_s": 5, "load": {"steps": steps}}
    scenarios.run(scenarios.load(healthy | {"sensors": {"nodes": [7, 19]}})).write(folder / "log")
    shutil.move(folder / "log" / "signals.csv", folder)
    (folder / "setup.toml").write_text("[sensors]\nnodes = [7, 19]\n")
    call("fit", folder / "setup.toml", folder / "signals.csv", "--out", folder / "fitted.toml")
    scenarios.run(scenarios.load("hot-spot", SHORT)).write(folder / "log")
    for name in ("scenario.toml", "summary.json"):
        shutil.move(folder / "log" / name, folder)
    shutil.rmtree(folder / "log")
    (folder / "campaign.toml").write_text(CAMPAIGN)
    call("campaign", folder / "campaign.toml", "--out", folder / "store")
    for name in ("report.html", ".lock"):
        (folder / "store" / name).unlink()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_files(folder)
    built_in = [each["name"] for each in json.loads(call("list", "--json"))["scenarios"]]
    surface = {
        "signatures": signatures(),
        "flags": flags(),
        "file keys": file_keys(),
        "result keys": result_keys(folder, folder / "scratch"),
        "fmu variables": fmu_variables(folder / "scratch"),
        "readings": {name: readings(name) for name in built_in},
    }
    shutil.rmtree(folder / "scratch")
    parts = (
        f'"{title}": ' + json.dumps(part).replace('], "', '],\n "')
        for title, part in surface.items()
    )
    (folder / "surface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
