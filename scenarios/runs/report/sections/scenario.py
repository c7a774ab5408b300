"""What it takes to repeat the run."""

from hotzone.scenarios.report.parts import Code, Section, Text
from hotzone.scenarios.runs.record import Record

ORDER = 90


def sections(result: Record) -> list[Section]:
    command = "run" if "faults" in result.summary else "diagnose"
    how = (
        f"Every value that hotzone {result.summary['version']} used. To repeat the run, save this "
        f"as scenario.toml, then: hotzone {command} scenario.toml"
    )
    return [Section("Scenario", [Text(how), Code(result.scenario_toml())])]
