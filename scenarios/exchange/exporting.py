"""A scenario as FMUs, and the SSP that wires them."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Block
from hotzone.fmu.description import Experiment
from hotzone.fmu.export import Backend, Fmu, Options, Target, build_fmu, identifier
from hotzone.fmu.modelica.files import modelica_files
from hotzone.fmu.models import model_of, variables_of
from hotzone.fmu.ssp import LONG_ARRAY, build_ssp
from hotzone.fmu.subsystem import Subsystem
from hotzone.fmu.wires import Terminal, Wire
from hotzone.scenarios.engine.diagram import Diagram, End
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.exchange.joined import terminals, whole_detector, whole_system
from hotzone.scenarios.exchange.per_cell import TOLERANCE_K, measure_coupling, split_pack
from hotzone.scenarios.formats.files import require_folder, write_bytes
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.rig import Rig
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
    target: Target | None = None,
) -> dict[str, Any]:
    """Write an FMU for each block, system.ssp, system.fmu and detector.fmu.

    Returns what `hotzone export --json` prints. A `target` of "openmodelica" fits the FMUs to that
    tool's importer, and adds System.mo and run.mos.

    With `per_cell`, each cell of a pack is an FMU of its own. The scenario then runs, to find
    the longest step at which a host couples them accurately.
    """
    require(
        isinstance(scenario, Scenario), "export takes a scenario, as in export(load(path), out)"
    )
    step = min(scenario.sample_time_s, scenario.sensor_period)
    options = Options(backend, fmi, cross, Experiment(step, scenario.duration_s), target)
    require(not (target and per_cell), "OpenModelica takes a pack as one FMU: leave out --per-cell")
    require_folder(Path(out))
    rig = assemble(scenario)
    with scenario.blaming():
        diagram, accurate_step, warnings = rig.diagram, None, list(rig.warnings)
        diagram.order()
        if per_cell:
            if scenario.duration_s is None:
                raise InputError("duration_s: is missing; the cells' step is measured over the run")
            tried = assemble(scenario).diagram  # a run moves the attributes of users' blocks
            coupling = measure_coupling(tried, scenario.duration_s, step, _half(progress, 0))
            accurate_step, progress = coupling.accurate_step, _half(progress, 1)
            diagram = split_pack(diagram, accurate_step)
            options = replace(options, experiment=Experiment(coupling.step, scenario.duration_s))
            if coupling.step < step:
                warnings.append(
                    f"The scenario's step of {step:g} s is too long to couple the cells within "
                    f"{TOLERANCE_K:g} K. Give the host {coupling.step:g} s, as {SYSTEM_FILE} does."
                )
        joined = _joined(rig, diagram, warnings)
        summary = export_diagram(diagram, Path(out), options, scenario.name, progress, joined)
    warnings += _strays(Path(out), summary)
    return summary | {"accurate_step_s": accurate_step, "warnings": warnings}


def _joined(rig: Rig, diagram: Diagram, warnings: list[str]) -> dict[str, Block]:
    """Those that can't be written are left out with a warning: the rest is still of use."""
    joined: dict[str, Block] = {}
    for name, block in (("detector", whole_detector(rig)), ("system", whole_system(rig))):
        try:
            require(name not in map(str.lower, diagram.blocks), "a block has that name")
            for part in block.parts.values() if isinstance(block, Subsystem) else ():
                variables_of(part)
        except InputError as error:
            warnings.append(f"No {name}.fmu of the whole {name} was written: {error}.")
        else:
            joined |= {name: block} if block else {}
    return joined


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
    joined: Mapping[str, Block] | None = None,
) -> dict[str, Any]:
    """The `joined` blocks become FMUs too, but unwired. Nothing is written until all is built."""
    # SSP 1.0, which is what tools read, holds FMI 2 alone.
    for_ssp, blocks = replace(options, fmi=2, target=None), diagram.blocks | dict(joined or {})
    jobs = dict.fromkeys([*((options, k) for k in blocks), *((for_ssp, k) for k in diagram.blocks)])
    built: dict[tuple[Options, str], Fmu] = {}
    wires = list(_terminals(diagram))
    for how, key in jobs:
        used = _in_use(blocks[key], key, wires) if key in diagram.blocks else {}
        built[how, key] = build_fmu(blocks[key], key, how, used)
        if progress is not None:
            progress(len(built) / len(jobs))
    fmus = [built[options, key] for key in blocks]
    wired = [built[for_ssp, key] for key in diagram.blocks]
    files = {f"{fmu.name}.fmu": fmu.content for fmu in fmus}
    files[SYSTEM_FILE] = build_ssp(identifier(name or "system"), wired, wires, options.experiment)
    scripts = {}
    if options.target:
        late, count = terminals(diagram.order()[1]), len(wired)
        scripts = modelica_files(fmus[:count], fmus[count:], wires, late, options.experiment)
    for file, content in (files | scripts).items():
        write_bytes(out / file, content)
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
        "modelica": list(scripts),
        "step_s": options.experiment.step,
    }


def _in_use(block: Block, name: str, wires: list[Wire]) -> dict[str, list[int]]:
    """The wired elements of each long input."""
    used: dict[str, list[int]] = {p.name: [] for p in block.inputs if (p.size or 1) > LONG_ARRAY}
    for _, target in wires:
        if target.fmu == name and target.port in used:
            used[target.port] = sorted([*used[target.port], *(target.elements or ())])
    return used


def _terminals(diagram: Diagram) -> Iterator[Wire]:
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
