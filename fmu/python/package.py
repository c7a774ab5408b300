"""The files of a Python FMU, and the loading of its block where it runs."""

import json
import pickle
import platform
import sys
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Block
from hotzone.fmu.description import Description
from hotzone.fmu.native.compilers import Compiler, find_compilers, shared_library
from hotzone.fmu.python.instance import BlockInstance
from hotzone.fmu.subsystem import Subsystem

_FORMAT = 2
_MANIFEST_FILE = "block.json"
_BLOCK_FILE = "block.pickle"
_PLATFORMS = {"linux64": "x86_64-linux", "win64": "x86_64-windows", "darwin64": "x86_64-darwin"}
_BRIDGED = {"linux": ("linux64", ".so"), "darwin": ("darwin64", ".dylib")}
_SCRIPT = b"""\
from hotzone.fmu.python.slave import BlockSlave, add_reference

add_reference(globals())


class Slave(BlockSlave):
    pass
"""
_NEEDS = """\
<!DOCTYPE html>
<meta charset="utf-8">
<title>What this FMU needs</title>
<p>This FMU runs Python inside the host's process. It needs Python {python} with hotzone {hotzone}.
<p>A host that is not itself Python must find that Python first on its PATH. On Linux it must also
load libpython first, as with LD_PRELOAD.
"""


def python_platforms() -> tuple[str, ...]:
    return tuple(platform for platform, _ in _libraries().values())


def python_files(block: Block, description: Description) -> dict[str, bytes]:
    require(_libraries(), "this pythonfmu came with no library: use the native back end")
    stored, has_own_code = _stored(block)
    token = description.token(stored)
    manifest = {
        "format": _FORMAT,
        "token": token,
        "hotzone": version("hotzone"),
        "python": _python_version() if has_own_code else None,
        "step": description.experiment.step,
    }
    needs = _NEEDS.format(python=manifest["python"] or "3.11 or later", hotzone=version("hotzone"))
    # Python keeps a module by its name, so two FMUs in one process must not share one.
    module = "hotzone_fmu_" + token.strip("{}").replace("-", "")
    return {
        "modelDescription.xml": description.xml(token, can_restore=block.can_restore),
        "documentation/index.html": needs.encode(),
        "resources/slavemodule.txt": module.encode(),
        f"resources/{module}.py": _SCRIPT,
        f"resources/{_MANIFEST_FILE}": json.dumps(manifest).encode(),
        f"resources/{_BLOCK_FILE}": stored,
        **{
            f"binaries/{folder}/{description.name}{suffix}": content
            for (folder, suffix), (_, content) in _libraries().items()
        },
    }


def open_instance(folder: Path) -> BlockInstance:
    """Only the FMU itself calls this, on its own resources: they are code, as its library is."""
    manifest = json.loads((folder / _MANIFEST_FILE).read_bytes())
    is_known = manifest["format"] == _FORMAT
    require(is_known, "this FMU comes from another version of hotzone: export it again here")
    for name, found in (("hotzone", version("hotzone")), ("python", _python_version())):
        require(
            manifest[name] in (None, found),
            f"this FMU needs {name} {manifest[name]}, but runs in {found}: export it again here",
        )
    block: Block = pickle.loads((folder / _BLOCK_FILE).read_bytes())
    return BlockInstance(block, manifest["step"], manifest["token"], folder)


def _python_version() -> str:
    return ".".join(platform.python_version_tuple()[:2])


def _libraries() -> dict[tuple[str, str], tuple[str, bytes]]:
    """By their folder and suffix, each one's platform and bytes.

    pythonfmu's serve where bridge.c can't be built. They break the standard in several ways.
    """
    spec = find_spec("pythonfmu")
    folder = Path(spec.origin if spec and spec.origin else "").parent / "resources" / "binaries"
    libraries = {
        (path.parent.name, path.suffix): (_PLATFORMS.get(path.parent.name, ""), path.read_bytes())
        for path in sorted(folder.glob("*/*"))
        if path.suffix in (".so", ".dll", ".dylib")
    }
    for compiler in find_compilers(cross=False):
        if place := _BRIDGED.get(compiler.system):
            libraries[place] = compiler.platform, _bridge(compiler)
    return libraries


@cache
def _bridge(compiler: Compiler) -> bytes:
    source = Path(__file__).with_name("bridge.c")
    return shared_library(compiler, source.stem, {source.name: source.read_bytes()}, "-ldl")


def _stored(block: Block) -> tuple[bytes, bool]:
    """The block, with the code of its class unless that is installed; and whether it has code."""
    import cloudpickle

    blocks = block.parts.values() if isinstance(block, Subsystem) else [block]
    kinds = [k for each in blocks for k in type(each).__mro__[:-1] if not _is_hotzone(k.__module__)]
    modules = {sys.modules.get(kind.__module__) for kind in kinds}
    loose = [module for module in modules if module and not _is_installed(module)]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(block), bool(kinds)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(
            f"{type(block).__name__} holds something that can't be stored in an FMU: {error}"
        ) from None
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


def _is_hotzone(module: str) -> bool:
    return module.partition(".")[0] == "hotzone"


def _is_installed(module: ModuleType) -> bool:
    if module.__name__.partition(".")[0] in sys.stdlib_module_names - {"__main__"}:
        return True
    parts = Path(getattr(module, "__file__", None) or "").parts
    return "site-packages" in parts or "dist-packages" in parts
