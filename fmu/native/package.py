"""The files of a native FMU."""

from typing import Any
from xml.etree.ElementTree import Element

from hotzone.blocks.core import Block
from hotzone.fmu.archive import add, xml_bytes
from hotzone.fmu.description import Description
from hotzone.fmu.models import Model, Tables, model_of, sources_of, variables_of
from hotzone.fmu.native.compilers import Compiler, binaries
from hotzone.fmu.native.numbers import FILE_NAME, entries_of, numbers_file, numbers_source, packed
from hotzone.fmu.native.sources import MAIN_FILE, NUMBERS_FILE, kind_name, source_files
from hotzone.fmu.variables import offsets


def native_files(
    block: Block, model: Model[Any], description: Description, compilers: tuple[Compiler, ...]
) -> dict[str, bytes]:
    name, fmi, model_files = description.name, description.fmi, sources_of(block)
    tables = {"continuous_states": 0, **_tables(block)}
    tables |= {
        "accurate_step": model.accurate_step(block),
        "event_step": description.experiment.step,
    }
    description = description.with_states(int(tables["continuous_states"]))  # type: ignore[arg-type]
    entries = list(entries_of(0, description.variables, tables))
    for number, part in enumerate(model.parts(block), 1):
        entries += entries_of(number, variables_of(part), _tables(part))
    numbers, sources = packed(entries), source_files(name, model_files, fmi)
    token = description.token(numbers, *sources.values())
    sources[NUMBERS_FILE] = numbers_source(token, entries, list(map(kind_name, model_files)))
    sources["references.h"] = _references(description, token)
    if fmi == 3:
        sources["buildDescription.xml"] = _build_description(name)
    return {
        "modelDescription.xml": description.xml(token, source=MAIN_FILE),
        f"resources/{FILE_NAME}": numbers_file(token, numbers),
        **{f"sources/{file}": content for file, content in sources.items()},
        **binaries(name, model_files, fmi, compilers),
    }


def _tables(block: Block) -> Tables:
    model = model_of(block)
    return (model.tables(block) if model else {}) | {"sample_time": block.sample_time or 0.0}


def _references(description: Description, token: str) -> bytes:
    """For a program that links the sources, and so reads no XML."""
    name, places = description.name, offsets(description.variables)
    lines = [
        "/* Each variable's value reference (in FMI 2, of its first element) and its size. */",
        f'#define {name}_GUID "{token}"',
    ]
    for number, v in enumerate(description.variables, 1):
        if v.role != "local":
            own = v.name.replace(".", "_")
            reference = places[v.name].start if description.fmi == 2 else number
            lines.append(f"#define {name}_REF_{own} {reference}")
            lines.append(f"#define {name}_SIZE_{own} {v.start.size}")
    return "\n".join([*lines, ""]).encode()


def _build_description(name: str) -> bytes:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = add(root, "BuildConfiguration", modelIdentifier=name)
    add(add(configuration, "SourceFileSet", language="C99"), "SourceFile", name=MAIN_FILE)
    return xml_bytes(root)
