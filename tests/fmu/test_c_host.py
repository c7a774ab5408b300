"""The native FMUs in a C program, under the address and undefined-behaviour sanitizers."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from c_host import DRIVES, HOST_SOURCE, expected_outputs, host_arguments
from fmu_cases import NATIVE_BLOCKS, needs_compiler, unpack

from hotzone.fmu import export_block
from hotzone.fmu.native.compilers import fmi_headers, system_compiler

pytestmark = [needs_compiler, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def compile_sanitised(source, target, *flags):
    strict = ["-O0", "-std=c99", "-Wall", "-Wextra", "-Wno-unused-parameter", "-Werror"]
    command = [*system_compiler().command, *SANITIZERS, *strict, f"-I{fmi_headers()}"]
    subprocess.run([*command, source, "-o", target, *flags], check=True)
    return target


def assert_runs(name, command, environment=None):
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    np.testing.assert_allclose(np.loadtxt(run.stdout.split()), expected_outputs(name), 0, 1e-9)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    folder = tmp_path_factory.mktemp("host")
    return cache(lambda fmi: compile_sanitised(HOST_SOURCE, folder / f"host{fmi}", f"-DFMI={fmi}"))


# The models share one shell for each FMI version, so a few of them serve to test the second.
@pytest.mark.parametrize(
    ("name", "fmi"), [*((name, 2) for name in DRIVES), ("cell", 3), ("sensors", 3), ("load", 3)]
)
def test_reloads_many_instances_rollback_and_wrong_calls(name, fmi, host, exported, tmp_path):
    folder = unpack(exported(name, ("native", fmi)), tmp_path / "a földer 100%")
    (shipped,) = folder.glob("binaries/*/*.so")
    # Sanitizers see inside a library only if it is built with them: rebuild it from its sources.
    flags = ["-shared", "-fPIC", "-Wpedantic", f"-DFMI{fmi}_OVERRIDE_FUNCTION_PREFIX", "-lm"]
    rebuilt = compile_sanitised(folder / "sources" / "all.c", tmp_path / "rebuilt.so", *flags)
    for library, resources in ((shipped, None), (rebuilt, "")):
        assert_runs(name, [host(fmi), library, *host_arguments(name, folder, resources)])


def test_the_reading_of_the_numbers_file_is_clean(host, tmp_path, monkeypatch):
    """The sources hold their numbers, so only the shipped library has that code."""
    monkeypatch.setenv("CC", shlex.join([*system_compiler().command, "-O0", *SANITIZERS]))
    export_block(NATIVE_BLOCKS["sensors"](), tmp_path / "sensors.fmu", cross=False)
    folder = unpack(tmp_path / "sensors.fmu", tmp_path / "a földer 100%")
    (library,) = folder.glob("binaries/*/*.so")
    assert b"__asan_report" in library.read_bytes()
    assert_runs("sensors", [host(2), library, *host_arguments("sensors", folder)])


@pytest.mark.parametrize("name", DRIVES)
def test_needs_only_the_c_runtime_and_has_no_global_state(name, exported, tmp_path):
    folder = unpack(exported(name, ("native", 2)), tmp_path)
    (library,) = folder.glob("binaries/*/*.so")
    report = subprocess.check_output(["readelf", "-WdS", "--dyn-syms", library], text=True)
    assert set(re.findall(r"\(NEEDED\).*\[(.+)\]", report)) <= {"libc.so.6", "libm.so.6"}
    defined = re.findall(r"(?:FUNC|OBJECT) +GLOBAL +DEFAULT +\d+ (\w+)", report)
    assert defined
    assert all(symbol.startswith("fmi2") for symbol in defined)
    # The C runtime's start-up code has one word in each of these sections.
    sizes = re.findall(r" \.(?:data|bss) +\w+ +\w+ \w+ (\w+)", report)
    assert sizes
    assert all(int(size, 16) <= 8 for size in sizes)


def test_a_python_fmu_runs_again_in_a_host_that_is_not_python(exported, tmp_path):
    libpython = Path(*sysconfig.get_config_vars("LIBDIR", "INSTSONAME"))
    if ".so" not in libpython.suffixes or not libpython.exists():
        pytest.skip("this Python has no shared library")
    folder, host = unpack(exported("cell", ("python", 2)), tmp_path / "fmu"), tmp_path / "host"
    flags = ["-DFMI=2", "-DRELOAD_ONLY", f"-I{fmi_headers()}", "-ldl"]
    subprocess.run([*system_compiler().command, HOST_SOURCE, "-o", host, *flags], check=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [host, folder / "binaries/linux64/cell.so", *host_arguments("cell", folder)]
    assert_runs("cell", command, os.environ | {"LD_PRELOAD": str(libpython), "PATH": path})
