"""An FMU archive and its variables, read without running any of its code."""

import difflib
import io
import math
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from hotzone.blocks.checks import InputError, require
from hotzone.fmu.units import BASES, Unit, parse_unit
from hotzone.fmu.variables import MAX_ELEMENTS

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_DESCRIPTION_BYTES = 256 * 2**20

_DESCRIPTION = "modelDescription.xml"
_INDEXED = re.compile(r"(.+)\[(\d+)\]")
_NOT_NUMBERS = ("String", "Binary", "Clock")
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Element:
    """One number of an FMU: a scalar variable, or one place in an FMI 3 array."""

    name: str
    variable: Any
    """FMPy's description of it."""
    index: int
    start: float

    @property
    def causality(self) -> str:
        return str(self.variable.causality)

    @property
    def unit_name(self) -> str | None:
        return self.variable.unit or getattr(self.variable.declaredType, "unit", None) or None

    @property
    def is_relative(self) -> bool:
        holders = (self.variable, self.variable.declaredType)
        return any(getattr(each, "relativeQuantity", None) for each in holders)


class FmuFile:
    def __init__(self, path: Path) -> None:
        self.label = str(path)
        try:
            require(path.is_file(), f"{path}: no such file")
            require(path.stat().st_size <= MAX_UNPACKED_BYTES, f"{path}: over the limit of 4 GiB")
            self.content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: can't be read: {error.strerror}") from None
        self.description = self._read_description()
        self.is_fmi2 = self.description.fmiVersion.startswith("2")
        self.library = self._find_library()
        self.groups = self._group_elements()
        """Each scalar and each array by its name. `a[1]`, `a[2]`… make the array `a`."""
        self.elements = {e.name: e for group in self.groups.values() for e in group}
        self._units = {unit.name: unit.baseUnit for unit in self.description.unitDefinitions}

    def has(self, name: str, causality: str) -> bool:
        return name in self.groups and self.groups[name][0].causality == causality

    def is_array(self, name: str) -> bool:
        return self.groups[name][0].name != name

    def find(self, name: str, *causalities: str) -> list[Element]:
        """The elements of a variable, of an array, or the one element so named."""
        found = self.groups.get(name) or ([self.elements[name]] if name in self.elements else [])
        if found and found[0].causality in causalities:
            return found
        known = [key for key, group in self.groups.items() if group[0].causality == causalities[0]]
        nearest = ", ".join(difflib.get_close_matches(name, known, n=8, cutoff=0)) or "none"
        raise InputError(
            f"{self.label} has no {causalities[0]} {name!r}"
            + (f" (its causality is {found[0].causality})" if found else "")
            + f"; the nearest it has: {nearest}"
        )

    def unit_of(self, element: Element) -> Unit | None:
        """By the FMU's definition, else by its name. None if unknown, or if those two disagree."""
        named, base = parse_unit(element.unit_name or ""), self._units.get(element.unit_name)
        if base is None:
            return named
        if base.mol or base.cd:
            return None
        unit = Unit(tuple(int(getattr(base, key)) for key in BASES), base.factor, base.offset)
        if named and named.exponents == unit.exponents:
            pairs = ((named.factor, unit.factor), (named.offset, unit.offset))
            return unit if all(math.isclose(a, b, rel_tol=1e-4) for a, b in pairs) else None
        return unit if unit.factor else None

    def archive(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(io.BytesIO(self.content))

    def _read_description(self) -> Any:
        from fmpy import read_model_description

        try:
            with self.archive() as archive:
                sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        except DAMAGE:
            raise InputError(f"{self.label} is not an FMU: not a whole zip archive") from None
        require(_DESCRIPTION in sizes, f"{self.label} is not an FMU: it has no {_DESCRIPTION}")
        require(
            sum(sizes.values()) <= MAX_UNPACKED_BYTES
            and sizes[_DESCRIPTION] <= MAX_DESCRIPTION_BYTES,
            f"{self.label} unpacks to more than the limit of 4 GiB (256 MiB of {_DESCRIPTION})",
        )
        try:
            description = read_model_description(io.BytesIO(self.content), validate=False)
            self._mark_relative(description)
        except Exception as error:  # FMPy raises whatever it trips over
            raise InputError(f"{self.label}: its {_DESCRIPTION} can't be read: {error}") from None
        require(
            description.fmiVersion[:1] in ("2", "3"),
            f"{self.label} is FMI {description.fmiVersion}: expected FMI 2 or 3",
        )
        require(
            description.coSimulation,
            f"{self.label} has no co-simulation interface: export it again for co-simulation",
        )
        return description

    def _mark_relative(self, description: Any) -> None:
        """FMPy 0.3 drops a variable's own relativeQuantity, and 1 °C would then read as 274 K."""
        with self.archive() as archive:
            listed = ElementTree.fromstring(archive.read(_DESCRIPTION)).iterfind("ModelVariables/*")
        relative = {
            node.get("name")
            for node in listed
            if any(part.get("relativeQuantity") in ("true", "1") for part in node.iter())
        }
        for variable in description.modelVariables:
            variable.relativeQuantity = variable.name in relative

    def _find_library(self) -> str:
        import fmpy

        with self.archive() as archive:
            paths = [name.replace("\\", "/") for name in archive.namelist()]
        file = f"{self.description.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
        folders = (fmpy.platform_tuple, fmpy.platform) if self.is_fmi2 else (fmpy.platform_tuple,)
        for folder in folders:
            if (library := f"binaries/{folder}/{file}") in paths:
                return library
        others = {path.split("/")[1] for path in paths if re.match("binaries/.+/.", path)}
        has_sources = any(path.startswith("sources/") for path in paths)
        raise InputError(
            f"{self.label} has no binary for this platform (binaries/{folders[-1]}/{file}); "
            f"it has: {', '.join(sorted(others)) or 'none'}"
            + (". It has sources, which `fmpy compile` can build" if has_sources else "")
        )

    def _group_elements(self) -> dict[str, list[Element]]:
        groups: dict[str, list[Element]] = {}
        numbered: dict[tuple[str, str], dict[int, Element]] = {}
        for variable in self.description.modelVariables:
            size = math.prod(variable.shape or ())
            if variable.type in _NOT_NUMBERS or not 0 < size <= MAX_ELEMENTS:
                continue
            starts = self._starts(variable, size)
            if variable.shape:
                groups[variable.name] = [
                    Element(f"{variable.name}[{index + 1}]", variable, index, start)
                    for index, start in enumerate(starts)
                ]
                continue
            element = Element(variable.name, variable, 0, starts[0])
            if match := _INDEXED.fullmatch(variable.name):
                numbered.setdefault((match[1], element.causality), {})[int(match[2])] = element
            else:
                groups[variable.name] = [element]
        for (name, _), elements in numbered.items():
            ordered = [elements[index] for index in sorted(elements)]
            groups |= {e.name: [e] for e in ordered} if name in groups else {name: ordered}
        return groups

    def _starts(self, variable: Any, size: int) -> list[float]:
        words = str(variable.start or 0).lower().replace("true", "1").replace("false", "0").split()
        try:
            starts = [float(word) for word in words] * (size if len(words) == 1 else 1)
        except ValueError:
            starts = []
        require(len(starts) == size, f"{self.label}: the start value of {variable.name} is wrong")
        return starts
