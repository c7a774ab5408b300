"""The job behind `hotzone study`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hotzone.blocks.checks import require
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT, version
from hotzone.scenarios.report.reported import Reported
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.running import run
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.sensors import SENSOR_KINDS
from hotzone.scenarios.study.comparison import Row, compare, summarise
from hotzone.scenarios.study.published import CASES, PAPER, Case
from hotzone.scenarios.study.readings import READINGS, Outcome, measure
from hotzone.scenarios.study.text import study_lines

if TYPE_CHECKING:
    from hotzone.scenarios.report.page import Page

DEFAULT_SEEDS, MAX_SEEDS = 7, 1_000
_FIXED_KEYS = (
    *("seed", "faults", "pack", "detector.kind", "detector.uncertainty.preset"),
    *(f"sensors.{key}" for key in (*SENSOR_KINDS, "zones")),
)


@dataclass(frozen=True, repr=False)
class Study(Reported):
    """Its figures are "delays", and each case's innovations under its scenario's name."""

    summary: dict[str, Any]
    _rows: list[Row]
    _examples: dict[Case, Result]

    def _lines(self) -> list[str]:
        return study_lines(self.summary, self._rows)

    def _page(self) -> "Page":
        from hotzone.scenarios.study.page import study_page

        return study_page(self.summary, self._rows, self._examples)


@one_thread()
def run_study(
    cases: Sequence[str] | None = None,
    *,
    seeds: int = DEFAULT_SEEDS,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run the published cases, or those named, with seeds 0 to `seeds` − 1.

    `overrides` changes every case alike, as `--set` does.
    """
    require(
        isinstance(seeds, int) and 1 <= seeds <= MAX_SEEDS,
        f"seeds is {seeds!r}: expected a whole number from 1 to {MAX_SEEDS}",
    )
    chosen, overrides = _chosen(cases), dict(overrides or {})
    for key in overrides:
        require(
            not any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in _FIXED_KEYS),
            f"{key}: the study sets this itself; use `hotzone run case-2` to change it in one case",
        )
    scenarios = [{n: r.scenario(case, overrides) for n, r in READINGS.items()} for case in chosen]
    entries, rows, examples = [], [], {}
    done: dict[str, list[Outcome]] = {}
    for index, (case, versions) in enumerate(zip(chosen, scenarios, strict=True)):
        readings = {}
        for name, scenario in versions.items():
            # Cases I and V repeat 2 and 3, and a healthy case reads the same in any unit.
            key = scenario.model_dump_json(exclude={"name", "description"})
            if key not in done:
                done[key] = [measure(case, _run(scenario, seed)) for seed in range(seeds)]
            readings[name] = summarise(case, done[key], by_zone=name == "rate")
            if progress:
                progress((index + len(readings) / len(versions)) / len(chosen))
        compared = compare(case, readings, seeds)
        entries.append(_entry(case, versions["rate"], readings, compared))
        rows += compared
        examples[case] = _run(versions["rate"], 0)
    summary = {
        "format": SUMMARY_FORMAT,
        "version": version(),
        "paper": PAPER,
        "seeds": seeds,
        "overrides": overrides,
        "cases": entries,
    }
    return Study(summary, rows, examples)


def _run(scenario: Scenario, seed: int) -> Result:
    return run(load(scenario, {"seed": seed}))


def _chosen(names: Sequence[str] | None) -> list[Case]:
    if not names:
        return list(CASES)
    known = dict.fromkeys(case.name for case in CASES)
    wanted = [str(name) for name in ([names] if isinstance(names, str) else names)]
    for name in wanted:
        require(
            name.lower() in map(str.lower, known),
            f"{name}: is not a published case; expected one of {', '.join(known)}",
        )
    return [case for case in CASES if case.name.lower() in map(str.lower, wanted)]


def _entry(
    case: Case, scenario: Scenario, readings: dict[str, dict[str, Any]], rows: list[Row]
) -> dict[str, Any]:
    others = dict(readings)
    agrees = all(row.agrees for row in rows)
    return {
        "name": case.name,
        "sensors": case.sensors,
        "scenario": case.scenario,
        "description": scenario.description,
        "published_delays_s": [fault.delay_s for fault in case.faults],
        **{
            f"published_{key}": list(values)
            for key in ("crossings", "settled_s", "cleared_s")
            if (values := getattr(case, key))
        },
        **others.pop("rate"),
        "agrees": agrees,
        "note": None if agrees else case.note or None,
        **others,
    }
