"""Which runs a campaign has, and the scenario of each."""

import math
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.campaigns.draws import drawn, run_seeds
from hotzone.scenarios.campaigns.inputs import with_files
from hotzone.scenarios.campaigns.schema import CampaignFile, Draw, Requirement
from hotzone.scenarios.formats.documents import read_toml, require_shallow, validate
from hotzone.scenarios.setup.loading import load, plain
from hotzone.scenarios.setup.scenario import Scenario

MAX_RUNS = 10_000_000
MAX_FAULTS = 100
_OWN_KEYS = ("repeats", "seed")
_TRIAL_RUNS = 200


@dataclass(frozen=True)
class Run:
    number: int
    point: int
    """Which combination of the sweep, from 1."""
    seed: int
    values: dict[str, Any]
    """The swept and drawn keys."""


@dataclass(frozen=True, repr=False)
class Campaign:
    """A checked campaign. Get one from `load_campaign`."""

    name: str
    source: str
    base: Scenario
    seed: int
    repeats: int
    sweep: dict[str, list[Any]]
    random: dict[str, Draw]
    requirements: list[Requirement]

    def __repr__(self) -> str:
        return f"<Campaign {self.name}: {self.runs} runs>"

    @property
    def runs(self) -> int:
        """How many there are. They count from 1."""
        return self.repeats * math.prod(map(len, self.sweep.values()))

    def scenario(self, run: int) -> Scenario:
        """The scenario of one row, to run alone."""
        require(1 <= run <= self.runs, f"{self.source}: no run {run}: expected 1 to {self.runs}")
        (planned,) = planned_runs(self, range(run, run + 1))
        return load(self.base, planned.values | {"seed": planned.seed})


def planned_runs(campaign: Campaign, numbers: range) -> list[Run]:
    """The repeats of a point follow each other, and the last key of the sweep changes fastest."""
    draws = {key: drawn(draw, key, campaign.seed, numbers) for key, draw in campaign.random.items()}
    runs = []
    for row, (number, seed) in enumerate(
        zip(numbers, run_seeds(campaign.seed, numbers), strict=True)
    ):
        point = (number - 1) // campaign.repeats
        values, size = {}, campaign.runs // campaign.repeats
        for key, options in campaign.sweep.items():
            size //= len(options)
            values[key] = options[point // size % len(options)]
        seed = values.pop("seed", seed)
        values |= {key: column[row] for key, column in draws.items()}
        runs.append(Run(number, point + 1, seed, values))
    return runs


def listed_values(campaign: Campaign) -> dict[str, list[Any]]:
    """The values of the keys that are swept, or chosen from a list."""
    return campaign.sweep | {k: d.choice for k, d in campaign.random.items() if d.choice}


def runs_foreign_code(campaign: Campaign) -> bool:
    """But for a block from a module that is only in memory, which no worker could import."""
    tables = {key.partition(".")[0] for key in (*campaign.sweep, *campaign.random)}
    modules = [sys.modules.get(block.type.partition(":")[0]) for block in campaign.base.blocks]
    if any(module and not hasattr(module, "__file__") for module in modules):
        return False
    return bool(modules or campaign.base.fmu or tables & {"blocks", "fmu"})


def most_faults(campaign: Campaign) -> int:
    counts = [len(campaign.base.faults)]
    counts += [len(v) for v in listed_values(campaign).get("faults", ()) if isinstance(v, list)]
    for key in [*campaign.sweep, *campaign.random]:
        table, number, *_ = f"{key}.".split(".")
        if table == "faults" and number.isdecimal():
            counts.append(int(number))
    return max(counts)


def load_campaign(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Campaign:
    """Read a campaign from a file or a dict.

    `overrides` are dotted keys of its scenario, or the campaign's own `repeats` and `seed`.
    """
    require_shallow([source, overrides], "campaign")
    if isinstance(source, Mapping):
        data, label, folder = plain(source), "campaign", Path.cwd()
    else:
        path = Path(source)
        data, label, folder = {"name": path.stem} | read_toml(path), str(path), path.parent
    if isinstance(data.get("scenario"), os.PathLike):
        data["scenario"] = os.fspath(data["scenario"])
    overrides = dict(overrides or {})
    data |= {key: overrides.pop(key) for key in _OWN_KEYS if key in overrides}
    file = validate(CampaignFile, data, label, folder)
    for key in [*file.sweep, *file.random]:
        require(key not in overrides, f"{label}: {key} is swept or drawn, so it can't be set too")

    def anchored(table: dict[str, Any]) -> Any:
        return with_files(table, lambda name: str((folder / Path(name).expanduser()).resolve()))

    beside = folder / Path(file.scenario).expanduser()
    named = beside if os.path.isfile(beside) or beside.suffix else file.scenario
    sweep, given = anchored(file.sweep), anchored(file.set)
    draws = anchored({key: draw.model_dump() for key, draw in file.random.items()})
    random = {key: Draw(**draw) for key, draw in draws.items()}
    try:
        base = _base(named, given, overrides, sweep, random)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    campaign = Campaign(
        name=file.name or "campaign",
        source=label,
        base=base,
        seed=base.seed if file.seed is None else file.seed,
        repeats=file.repeats,
        sweep=sweep,
        random=random,
        requirements=file.requirements,
    )
    _check(campaign)
    return campaign


def _base(
    named: str | Path,
    given: dict[str, Any],
    overrides: dict[str, Any],
    sweep: dict[str, list[Any]],
    random: dict[str, Draw],
) -> Scenario:
    """If only swept or drawn keys complete it, it holds some values, which each run replaces."""
    try:
        return load(load(named, given), overrides)
    except InputError as error:
        problem = error
    some = {key: drawn(draw, key, 0, range(1, 2))[0] for key, draw in random.items()}
    for point in islice(product(*sweep.values()), _TRIAL_RUNS):
        with suppress(InputError):
            return load(named, given | overrides | dict(zip(sweep, point, strict=True)) | some)
    raise problem


def _check(campaign: Campaign) -> None:
    """A wrong value fails its own rows. A wrong key would fail them all, and is refused here."""
    label, runs = campaign.source, campaign.runs
    require(runs <= MAX_RUNS, f"{label}: has {runs:,} runs: the limit is {MAX_RUNS:,}")
    faults = most_faults(campaign)
    require(faults <= MAX_FAULTS, f"{label}: a run has {faults} faults: the limit is {MAX_FAULTS}")
    whole_seeds = all(type(seed) is int for seed in campaign.sweep.get("seed", ()))
    require(whole_seeds, f"{label}: sweep.seed: expected whole numbers")
    problems = []
    for trial in range(min(runs, _TRIAL_RUNS)):
        try:
            # A large prime spreads the trials over the sweep.
            scenario = campaign.scenario(trial * 2_147_483_647 % runs + 1)
            require(scenario.duration_s, f"{scenario.source}: duration_s: is missing")
            return
        except InputError as error:
            problems.append(error)
    raise InputError(f"{label}: {problems[0]}")
