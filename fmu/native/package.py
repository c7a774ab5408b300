"""The files of a native FMU."""

from typing import Any
from xml.etree.ElementTree import Element

from hotzone.blocks.core import Block
from hotzone.fmu.archive import add, xml_bytes
from hotzone.fmu.description import Description
from hotzone.fmu.models import Model
from hotzone.fmu.native.compilers import MAIN_FILE, Compiler, binaries, source_files
from hotzone.fmu.native.numbers import FILE_NAME, numbers_file, pack_entries


def native_files(
    block: Block, model: Model[Any], description: Description, compilers: tuple[Compiler, ...]
) -> dict[str, bytes]:
    name, fmi = description.name, description.fmi
    timing = {"sample_time": block.sample_time or 0.0, "accurate_step": model.accurate_step(block)}
    tables = model.tables(block) | timing
    entries, sources = pack_entries(description.variables, tables), source_files(model.source, fmi)
    token = description.token(entries, *sources.values())
    if fmi == 3:
        sources["buildDescription.xml"] = _build_description(name)
    return {
        "modelDescription.xml": description.xml(token, source=MAIN_FILE),
        f"resources/{FILE_NAME}": numbers_file(token, entries),
        **{f"sources/{file}": content for file, content in sources.items()},
        **binaries(name, model.source, fmi, compilers),
    }


def _build_description(name: str) -> bytes:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = add(root, "BuildConfiguration", modelIdentifier=name)
    add(add(configuration, "SourceFileSet", language="C99"), "SourceFile", name=MAIN_FILE)
    return xml_bytes(root)
