"""The C sources, as a real-time target takes them."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from fmu_cases import needs_compiler, unpack

from hotzone.fmu.native.compilers import fmi_headers, system_compiler
from hotzone.fmu.native.sources import _declared
from hotzone.scenarios import export, load, run

pytestmark = [needs_compiler, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]
EXAMPLE = Path(__file__).parents[2] / "examples" / "embedded" / "main.c"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wno-unused-parameter", "-Werror"]
STANDARD_PREFIX = """
#ifdef FMI2_FUNCTION_PREFIX
#define PASTE(a, b) a##b
#define PASTED(a, b) PASTE(a, b)
#define fmi2FullName(name) PASTED(FMI2_FUNCTION_PREFIX, name)
#else
#define fmi2FullName(name) name
#endif
"""


@pytest.fixture(scope="module")
def hot_spot(tmp_path_factory):
    """A folder with each FMU's sources, and nothing else of it."""
    folder = tmp_path_factory.mktemp("sources")
    export(load("hot-spot"), folder / "fmus", cross=False)
    for name in ("cell", "sensors", "detector", "system"):
        whole = unpack(folder / "fmus" / f"{name}.fmu", folder / "fmus" / name)
        shutil.copytree(whole / "sources", folder / name / "sources")
    shutil.rmtree(folder / "fmus")
    return folder


def cc(*arguments, headers=None):
    command = [
        *system_compiler().command,
        "-O0",
        *STRICT,
        f"-I{headers or fmi_headers()}",
        *arguments,
    ]
    subprocess.run(command, check=True)


def symbols(path, *options):
    return set(subprocess.check_output(["nm", "-j", *options, path], text=True).split())


def test_the_cell_the_sensors_and_the_detector_link_and_run_with_no_file(hot_spot, tmp_path):
    mains = [hot_spot / name / "sources" / "all.c" for name in ("cell", "sensors", "detector")]
    cc(f"-I{hot_spot}", EXAMPLE, *mains, "-lm", "-o", tmp_path / "program")
    printed = subprocess.check_output([tmp_path / "program"], cwd=tmp_path, text=True)
    (alarm,) = run(load("hot-spot")).summary["alarms"]
    assert printed == f"alarm in zone {alarm['zone']} at {alarm['time_s']:.1f} s\n"
    assert not [name for name in symbols(tmp_path / "program", "-u") if "open" in name]


@pytest.mark.parametrize("is_standard", [True, False], ids=["standard header", "FMPy's header"])
def test_every_function_has_the_prefix(is_standard, hot_spot, tmp_path):
    header = shutil.copytree(fmi_headers(), tmp_path / "headers") / "fmi2Functions.h"
    text = header.read_text()
    if is_standard:
        header.write_text(text.replace("#define fmi2FullName(name) name", STANDARD_PREFIX))
    cc("-c", hot_spot / "system/sources/all.c", "-o", tmp_path / "all.o", headers=header.parent)
    functions = set(re.findall(r"#define (fmi2\w+) +fmi2FullName", text))
    expected = {f"system_{name}" for name in functions} | (set() if is_standard else functions)
    assert symbols(tmp_path / "all.o", "-g", "--defined-only") == expected


@pytest.mark.parametrize(("flags", "prefix"), [([], "load_"), (["-Dload_EXPORTS"], "")])
def test_fmi_3_has_the_prefix_but_in_cmakes_shared_library(flags, prefix, exported, tmp_path):
    folder = unpack(exported("load", ("native", 3)), tmp_path)
    cc("-c", *flags, folder / "sources/all.c", "-o", tmp_path / "all.o")
    names = symbols(tmp_path / "all.o", "-g", "--defined-only")
    assert f"{prefix}fmi3DoStep" in names
    assert all(name.startswith(f"{prefix}fmi3") for name in names)


def test_the_names_that_a_c_file_declares():
    text = """
        #define TWICE(x) \\
            hidden(x)
        typedef struct Tag { double member; enum { INNER } which; } Name;
        enum { FIRST = 2, SECOND }; /* static int commented; */
        typedef double (*Pointer)(double argument);
        static const double TABLE[SECOND] = {1, FIRST}, LIMIT = INFINITY;
        static const char *const TEXT = "not(this);";
        static inline Name *function(int argument) { int local = sqrt(argument); return NULL; }
    """
    found = _declared(re.sub(r"(?m)^ +", "", text))
    assert " ".join(found) == "Tag INNER Name FIRST SECOND Pointer TABLE LIMIT TEXT function"
