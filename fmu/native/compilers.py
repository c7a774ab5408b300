"""Finding C compilers, and building an FMU's library with one."""

import os
import platform
import shlex
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from hotzone.blocks.checks import InputError
from hotzone.fmu.native.sources import kind_name, source_paths

# Without fused multiply-adds, every processor rounds alike.
_FLAGS = ("-std=c99", "-g0", "-ffp-contract=off", "-fvisibility=hidden")
_ZIG_TARGETS = {
    "x86_64-linux": "x86_64-linux-gnu.2.17",
    "x86_64-windows": "x86_64-windows-gnu",
    "x86_64-darwin": "x86_64-macos.10.13",
    "aarch64-darwin": "aarch64-macos.11.0",
}
_FMI2_FOLDERS = {"linux": "linux64", "windows": "win64", "darwin": "darwin64"}
_SUFFIXES = {"windows": ".dll", "darwin": ".dylib"}
_PAGE_BITS = 14


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    platform: str
    """What it builds for, in FMI 3's words."""

    @property
    def system(self) -> str:
        return self.platform.partition("-")[2]


def this_platform() -> str:
    machine = platform.machine().lower()
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    return f"{machine}-{platform.system().lower()}"


def system_compiler() -> Compiler | None:
    """`CC` if it is set, else the first of cc, gcc and clang."""
    chosen = shlex.split(os.environ.get("CC", ""), posix=os.name != "nt")
    for command in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if (path := shutil.which(command[0])) and _works((path, *command[1:])):
            return Compiler((path, *command[1:]), this_platform())
    return None


def find_compilers(cross: bool) -> tuple[Compiler, ...]:
    """One for this machine, and with `cross` and ziglang one for each of the usual platforms."""
    here, zig = this_platform(), (sys.executable, "-m", "ziglang", "cc")
    found = {}
    if has_zig := find_spec("ziglang") is not None:
        found = {
            name: Compiler((*zig, "-target", target), name) for name, target in _ZIG_TARGETS.items()
        }
    if not cross or here not in found:
        own = system_compiler() or found.get(here) or (Compiler(zig, here) if has_zig else None)
        found = (found if cross else {}) | ({here: own} if own else {})
    return tuple(found.values())


def fmi_headers() -> Path:
    """The folder of the standard's headers, found without the cost of importing FMPy."""
    spec = find_spec("fmpy")
    if spec is None or spec.origin is None:
        raise InputError("FMPy is not installed, and the FMI headers come with it")
    return Path(spec.origin).parent / "c-code"


def binaries(
    name: str, model_files: tuple[str, ...], fmi: int, compilers: tuple[Compiler, ...]
) -> dict[str, bytes]:
    """The FMU's libraries, by their path in the archive."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        libraries = list(pool.map(partial(_library, model_files, fmi), compilers))
    folders: dict[str, list[bytes]] = {}
    for compiler, library in zip(compilers, libraries, strict=True):
        folder, system = compiler.platform, compiler.system
        # FMI 2's folders name no processor, so x86-64 takes them where there are two.
        has_rival = any(other.platform == f"x86_64-{system}" != folder for other in compilers)
        if fmi == 2 and (system == "darwin" or not has_rival):
            folder = _FMI2_FOLDERS.get(system, folder)
        path = f"binaries/{folder}/{name}{_SUFFIXES.get(system, '.so')}"
        folders.setdefault(path, []).append(library)
    return {path: each[0] if len(each) == 1 else _universal(each) for path, each in folders.items()}


@cache
def _works(command: tuple[str, ...]) -> bool:
    """macOS has a cc that only offers to install one, and a Linux cc may lack the headers."""
    probe = b"#include <math.h>\n#include <stdlib.h>\n"
    try:
        run = subprocess.run([*command, "-E", "-"], input=probe, capture_output=True, check=False)
    except OSError:
        return False
    return run.returncode == 0


@cache
def _library(model_files: tuple[str, ...], fmi: int, compiler: Compiler) -> bytes:
    """It holds no numbers, so it serves every block of its kind."""
    kinds = [kind_name(file) for file in model_files]
    listed = (
        '#include "store.h"\n'
        f"extern const Kind {', '.join(kinds)};\n"
        f"const Kind *const hotzone_kinds[] = {{&{', &'.join(kinds)}}};\n"
    )
    files = {
        "kinds.c": listed.encode(),
        "fmi.o": _object("numbers_file.h", f"fmi{fmi}.c", compiler),
    }
    files |= {f"{Path(file).stem}.o": _object(file, "kind.h", compiler) for file in model_files}
    return shared_library(compiler, Path(model_files[0]).stem, files, "-lm")


@cache
def _object(first: str, second: str, compiler: Compiler) -> bytes:
    """Built from the installed files, since zig's cache knows them by their paths."""
    paths = source_paths()
    arguments = ["-c", f"-DKIND={kind_name(first)}", "-include", str(paths[first])]
    return _build(
        compiler, [*arguments, "-x", "c", str(paths[second])], f"{Path(first).stem}.o", {}
    )


def shared_library(
    compiler: Compiler, stem: str, files: Mapping[str, bytes], *libraries: str
) -> bytes:
    """From C files and objects, by their names."""
    extra = {"windows": ["-s"], "darwin": []}.get(compiler.system, ["-s", *libraries])
    output = stem + _SUFFIXES.get(compiler.system, ".so")
    return _build(compiler, ["-shared", *files, *extra], output, files)


def _build(
    compiler: Compiler, arguments: Sequence[str], output: str, files: Mapping[str, bytes]
) -> bytes:
    folders = dict.fromkeys([*(path.parent for path in source_paths().values()), fmi_headers()])
    flags = [*_FLAGS, *["-fPIC"] * (compiler.system != "windows"), *(f"-I{x}" for x in folders)]
    if not any(word.startswith("-O") for word in compiler.command):
        flags.append("-O3")
    command = [*compiler.command, *flags, *arguments, "-o", output]
    with tempfile.TemporaryDirectory(prefix="hotzone-") as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        run = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        if run.returncode or not Path(folder, output).is_file():
            raise InputError(
                f"{shlex.join(compiler.command)} could not build {output} for "
                f"{compiler.platform}:\n{run.stderr.decode(errors='replace')[-2000:]}"
            )
        return Path(folder, output).read_bytes()


def _universal(libraries: list[bytes]) -> bytes:
    """One Mach-O file for several processors, since FMI 2 has one folder for macOS."""
    page = 1 << _PAGE_BITS
    header, body = struct.pack(">2I", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<2I", library, 4)
        header += struct.pack(">5I", *processor, page + len(body), len(library), _PAGE_BITS)
        body += library
    return header.ljust(page, b"\0") + body
