"""A block to an FMU, by either back end."""

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from hotzone.blocks.checks import require
from hotzone.blocks.core import Block
from hotzone.fmu.archive import write_file, zip_bytes
from hotzone.fmu.description import Description, Experiment
from hotzone.fmu.models import model_of, variables_of, without_model
from hotzone.fmu.native.compilers import find_compilers
from hotzone.fmu.native.package import native_files
from hotzone.fmu.python.package import python_files, python_platforms
from hotzone.fmu.subsystem import Subsystem
from hotzone.fmu.variables import IDENTIFIER, Variable

Backend: TypeAlias = Literal["auto", "native", "python"]
Target: TypeAlias = Literal["openmodelica"]

_NO_COMPILER = "no C compiler was found (install gcc or clang, or `pip install ziglang`)"
_NEEDS_NATIVE = "OpenModelica imports Model Exchange only, which needs the native back end"


@dataclass(frozen=True)
class Options:
    backend: Backend = "auto"
    fmi: int = 2
    cross: bool = True
    """Build for Linux, Windows and macOS if ziglang is installed."""
    experiment: Experiment = Experiment()  # noqa: RUF009
    target: Target | None = None
    """The tool whose importer the variables are fitted to."""

    def __post_init__(self) -> None:
        known = get_args(Backend)
        require(self.backend in known, f"the back end is {self.backend!r}: expected one of {known}")
        require(self.fmi in (2, 3), f"the FMI version is {self.fmi!r}: expected 2 or 3")
        if self.target is not None:
            tools = get_args(Target)
            require(self.target in tools, f"the tool is {self.target!r}: expected one of {tools}")
            require(self.fmi == 2, "OpenModelica imports FMI 2 only")
            require(self.backend != "python", f"{_NEEDS_NATIVE}, and not the Python one")


@dataclass(frozen=True)
class Fmu:
    """A built FMU."""

    name: str
    content: bytes
    variables: tuple[Variable, ...]
    backend: Literal["native", "python"]
    reason: str
    """Why `auto` took the Python back end; else empty."""
    platforms: tuple[str, ...]


def export_block(
    block: Block,
    path: str | os.PathLike[str],
    *,
    backend: Backend = "auto",
    fmi: int = 2,
    cross: bool = True,
) -> str:
    """Write the block, from its initial state, as an FMU. Returns the back end that was used.

    `auto` takes "native" for hotzone's own blocks where there is a C compiler, else "python".
    With `cross` and ziglang installed, a native FMU holds Linux, Windows and macOS binaries.
    """
    require(isinstance(block, Block), f"expected an instance of a Block, not {block!r}")
    target = Path(path)
    require(target.suffix.lower() == ".fmu", f"{target}: expected a name that ends in .fmu")
    fmu = build_fmu(block, identifier(target.stem), Options(backend, fmi, cross))
    write_file(target, fmu.content)
    return fmu.backend


def identifier(text: str) -> str:
    """The nearest name that C, FMI and every file system take."""
    name = "".join(c if c.isascii() and c.isalnum() else "_" for c in text)[:50]
    return name if IDENTIFIER.fullmatch(name) else f"fmu_{name}"


def build_fmu(
    block: Block, name: str, options: Options, wired: Mapping[str, Sequence[int]] | None = None
) -> Fmu:
    """`wired` gives the elements in use of long inputs."""
    experiment = replace(options.experiment, step=block.sample_time or options.experiment.step)
    variables = variables_of(block)
    if options.target:
        variables = tuple(map(_for_openmodelica, variables))
    description = Description(
        name, _summary(block), variables, experiment, options.fmi, wired or {}
    )
    model, foreign, reason = model_of(block), without_model(block), ""
    if options.backend != "python":
        compilers = () if foreign else find_compilers(options.cross)
        if model and compilers:
            content = zip_bytes(native_files(block, model, description, compilers))
            platforms = tuple(compiler.platform for compiler in compilers)
            return Fmu(name, content, variables, "native", "", platforms)
        reason = f"{type(foreign).__name__} has no native model" if foreign else _NO_COMPILER
        require(not options.target, f"{name}: {_NEEDS_NATIVE}, but {reason}")
        require(options.backend == "auto", f"{name} can't be exported natively: {reason}")
    require(
        options.fmi == 2,
        f"{name} can't be exported as FMI 3: the Python back end writes FMI 2 only"
        + (f", and {reason}" if reason else ""),
    )
    content = zip_bytes(python_files(block, description))
    return Fmu(name, content, variables, "python", reason, python_platforms())


def _summary(block: Block) -> str:
    text = block.summary if isinstance(block, Subsystem) else type(block).__doc__
    return inspect.cleandoc(text or "").partition("\n")[0].replace("`", "")


def _for_openmodelica(variable: Variable) -> Variable:
    """Its importer garbles Booleans, hands on an Integer input only at the next event, and gives
    a tunable parameter no value."""
    if variable.type == "Boolean":
        return replace(variable, type="Integer" if variable.role == "output" else "Real")
    return replace(variable, tunable=False)
