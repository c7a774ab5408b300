"""The report of a run or a diagnosis, from the modules in `sections`."""

from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Section
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.report.sections import section_modules


def run_page(result: Record) -> Page:
    modules = section_modules()
    made: dict[str, list[Section]] = {}
    replaced: set[str] = set()
    # Those that replace others go first, so that a replaced section is never worked out.
    for name in sorted(modules, key=lambda name: not hasattr(modules[name], "REPLACES")):
        if name not in replaced and hasattr(modules[name], "sections"):
            made[name] = modules[name].sections(result)
            replaced.update(getattr(modules[name], "REPLACES", ()) if made[name] else ())
    scenario = result.scenario
    return Page(
        scenario.name or "Scenario",
        [section for name in modules for section in made.get(name, ())],
        scenario.description or "",
        "Simulated run" if "faults" in result.summary else "Diagnosis of a log",
    )
