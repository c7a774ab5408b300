"""The cross-compiled binaries. Needs Linux, ziglang and wine, so it runs only when named:

pytest tests/fmu/check_platforms.py
"""

import os
import re
import struct
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from c_host import DRIVES, HOST_SOURCE, expected_outputs, host_arguments
from fmu_cases import NATIVE_BLOCKS, unpack
from fmu_validation import problems_of

from hotzone.fmu import export_block
from hotzone.fmu.native.compilers import fmi_headers

FOLDERS = {
    2: {"linux64", "win64", "darwin64"},
    3: {"x86_64-linux", "x86_64-windows", "x86_64-darwin", "aarch64-darwin"},
}
X86_64, ARM64, LOAD_DYLIB = 0x1000007, 0x100000C, 0xC

pytestmark = [pytest.mark.parametrize("fmi", [2, 3]), pytest.mark.parametrize("name", DRIVES)]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    @cache
    def build(name, fmi):
        path = tmp_path_factory.mktemp("cross") / f"{name}.fmu"
        export_block(NATIVE_BLOCKS[name](), path, backend="native", fmi=fmi)
        assert problems_of(path) == []
        folder = unpack(path, path.parent / "a földer")
        assert {each.name for each in folder.glob("binaries/*")} == FOLDERS[fmi]
        return folder

    return build


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    @cache
    def build(target, fmi):
        program = tmp_path_factory.mktemp("host") / "host.exe"
        zig = [sys.executable, "-m", "ziglang", "cc", "-target", target, "-O1", "-w"]
        flags = [f"-DFMI={fmi}", f"-I{fmi_headers()}", "-o", program]
        subprocess.run([*zig, HOST_SOURCE, *flags], check=True)
        return program

    return build


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    """The environment of a fresh Windows of this run's own."""
    own = {"WINEPREFIX": str(tmp_path_factory.mktemp("wine")), "WINEDEBUG": "-all"}
    environment = os.environ | own | {"LC_ALL": "C.UTF-8", "WINEDLLOVERRIDES": "mscoree,mshtml="}
    yield environment
    subprocess.run(["wineserver", "--wait"], env=environment, check=True)


def printed(command, environment=None):
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return np.loadtxt(run.stdout.split())


def test_windows_under_wine_gives_what_linux_does(name, fmi, unpacked, host, wine):
    folder = unpacked(name, fmi)
    (so,), (dll,) = folder.glob("binaries/*/*.so"), folder.glob("binaries/*/*.dll")
    on_linux = printed([host("x86_64-linux-gnu", fmi), so, *host_arguments(name, folder)])
    own = folder / "resources"
    resources = (
        own.as_uri().replace("///", "///Z:/") if fmi == 2 else f"Z:{own}/".replace("/", "\\")
    )
    arguments = [f"Z:{dll}".replace("/", "\\"), *host_arguments(name, folder, resources)]
    on_windows = printed(["wine", host("x86_64-windows-gnu", fmi), *arguments], wine)
    np.testing.assert_allclose(on_windows, on_linux, 0, 1e-12)
    np.testing.assert_allclose(on_windows, expected_outputs(name), 0, 1e-9)


def test_each_binary_needs_only_its_systems_c_runtime(name, fmi, unpacked):
    folder = unpacked(name, fmi)
    (so,), (dll,) = folder.glob("binaries/*/*.so"), folder.glob("binaries/*/*.dll")
    report = subprocess.check_output(["objdump", "-p", so, dll], text=True)
    needed = re.findall(r"(?:NEEDED|DLL Name:) +(\S+)", report)
    assert {"libc.so.6", "KERNEL32.dll"} <= set(needed)
    assert all(re.match(r"lib[cm]\.so\.6|KERNEL32|api-ms-win-crt-", each) for each in needed)

    slices = [part for path in folder.glob("binaries/*/*.dylib") for part in mach_o_slices(path)]
    assert sorted(struct.unpack_from("<I", part, 4)[0] for part in slices) == [X86_64, ARM64]
    for part in slices:
        assert list(mach_o_libraries(part)) == [b"/usr/lib/libSystem.B.dylib"]
        assert f"_fmi{fmi}DoStep".encode() in part


def mach_o_slices(path):
    content = path.read_bytes()
    magic, count = struct.unpack_from(">2I", content)
    if magic != 0xCAFEBABE:
        return [content]
    places = (struct.unpack_from(">2I", content, 16 + 20 * index) for index in range(count))
    return [content[start : start + size] for start, size in places]


def mach_o_libraries(content):
    at = 32
    for _ in range(struct.unpack_from("<I", content, 16)[0]):
        kind, size, name_at = struct.unpack_from("<3I", content, at)
        if kind == LOAD_DYLIB:
            yield content[at + name_at : at + size].rstrip(b"\0")
        at += size
