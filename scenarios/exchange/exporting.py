"""A scenario as FMUs, and the SSP that wires them."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from hotzone.blocks.checks import InputError, require
from hotzone.fmu.archive import write_file
from hotzone.fmu.description import Experiment
from hotzone.fmu.export import Backend, Fmu, Options, build_fmu, identifier
from hotzone.fmu.models import model_of
from hotzone.fmu.ssp import LONG_ARRAY, Terminal, build_ssp
from hotzone.scenarios.engine.diagram import Diagram, End
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.exchange.per_cell import TOLERANCE_K, measure_coupling, split_pack
from hotzone.scenarios.formats.files import require_folder
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.setup.scenario import Scenario

EXPORT_FORMAT = 1
SYSTEM_FILE = "system.ssp"


@one_thread()
def export(
    scenario: Scenario,
    out: str | os.PathLike[str],
    *,
    backend: Backend = "auto",
    fmi: int = 2,
    cross: bool = True,
    per_cell: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write an FMU for each block, and system.ssp. Returns what `hotzone export --json` prints.

    With `per_cell`, each cell of a pack is an FMU of its own. The scenario then runs, to find
    the longest step at which a host couples them accurately.
    """
    require(
        isinstance(scenario, Scenario), "export takes a scenario, as in export(load(path), out)"
    )
    step = min(scenario.sample_time_s, scenario.sensor_period)
    options = Options(backend, fmi, cross, Experiment(step, scenario.duration_s))
    require_folder(Path(out))
    rig = assemble(scenario)
    with scenario.blaming():
        diagram, accurate_step, warnings = rig.diagram, None, list(rig.warnings)
        diagram.order()
        if per_cell:
            if scenario.duration_s is None:
                raise InputError("duration_s: is missing; the cells' step is measured over the run")
            coupling = measure_coupling(diagram, scenario.duration_s, step, _half(progress, 0))
            accurate_step, progress = coupling.accurate_step, _half(progress, 1)
            diagram = split_pack(diagram, accurate_step)
            options = replace(options, experiment=Experiment(coupling.step, scenario.duration_s))
            if coupling.step < step:
                warnings.append(
                    f"The scenario's step of {step:g} s is too long to couple the cells within "
                    f"{TOLERANCE_K:g} K. Give the host {coupling.step:g} s, as {SYSTEM_FILE} does."
                )
        summary = export_diagram(diagram, Path(out), options, scenario.name, progress)
    warnings += _strays(Path(out), summary)
    return summary | {"accurate_step_s": accurate_step, "warnings": warnings}


def _half(progress: Progress | None, which: int) -> Progress | None:
    return None if progress is None else lambda done: progress((which + done) / 2)


def _strays(out: Path, summary: dict[str, Any]) -> list[str]:
    """They may be the user's own, so they stay. But one from an older export would mislead."""
    written = {fmu["file"] for fmu in summary["fmus"]}
    others = sorted(path.name for path in out.glob("*.fmu") if path.name not in written)
    listed = ", ".join(others[:5]) + ", …" * (len(others) > 5)
    return [f"The folder also holds FMUs that are not from this export: {listed}."] * bool(others)


def export_diagram(
    diagram: Diagram,
    out: Path,
    options: Options,
    name: str | None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Nothing is written until everything is built."""
    # SSP 1.0, which is what tools read, holds FMI 2 alone.
    built: dict[int, list[Fmu]] = {options.fmi: [], 2: []}
    jobs = [(fmi, key) for fmi in built for key in diagram.blocks]
    for done, (fmi, key) in enumerate(jobs, 1):
        built[fmi].append(build_fmu(diagram.blocks[key], key, replace(options, fmi=fmi)))
        if progress is not None:
            progress(done / len(jobs))
    wires = list(_terminals(diagram))
    system = build_ssp(identifier(name or "system"), built[2], wires, options.experiment)
    fmus = built[options.fmi]
    for fmu in fmus:
        write_file(out / f"{fmu.name}.fmu", fmu.content)
    write_file(out / SYSTEM_FILE, system)
    backends = {fmu.backend for fmu in fmus}
    return {
        "format": EXPORT_FORMAT,
        "backend": backends.pop() if len(backends) == 1 else "mixed",
        "fmi": options.fmi,
        "fmus": [
            {
                "file": f"{fmu.name}.fmu",
                "backend": fmu.backend,
                "reason": fmu.reason or None,
                "platforms": list(fmu.platforms),
            }
            for fmu in fmus
        ],
        "system": SYSTEM_FILE,
        "step_s": options.experiment.step,
    }


def _terminals(diagram: Diagram) -> Iterator[tuple[Terminal, Terminal]]:
    """The ends of each wire, less the idle elements of long arrays."""
    models = {name: model_of(block) for name, block in diagram.blocks.items()}
    used = {name: m.used_elements(diagram.blocks[name]) if m else {} for name, m in models.items()}

    def is_used(end: End, place: int) -> bool:
        elements = used[end.block].get(end.port.name)
        is_long = (end.port.size or 1) > LONG_ARRAY
        return not is_long or elements is None or end.elements[place] in elements

    for wire in diagram.wires:
        ends = wire.source, wire.target
        places = range(len(wire.source.elements))
        kept = [place for place in places if all(is_used(end, place) for end in ends)]
        source, target = (
            Terminal(end.block, end.port.name, [end.elements[place] for place in kept])
            for end in ends
        )
        yield source, target
