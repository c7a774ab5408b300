"""The code, constants and memory of hot-spot's detector, built from its sources. Needs Linux.

With ziglang installed, the code is also built for a Cortex-M7, but not run there.
"""

import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import fmpy

from hotzone.fmu.native.compilers import fmi_headers, system_compiler
from hotzone.scenarios import export, load

CORTEX_M7 = ["-target", "thumb-linux-musleabihf", "-mcpu=cortex_m7+fp_armv8d16"]


def sizes(compiler, sources, target):
    """Bytes of code, and of constants."""
    flags = ["-Os", "-g0", "-fno-pic", "-fno-asynchronous-unwind-tables", f"-I{fmi_headers()}"]
    subprocess.run([*compiler, *flags, "-c", sources / "all.c", "-o", target], check=True)
    lines = subprocess.check_output(["size", "-A", target], text=True).splitlines()
    sections = [line.split() for line in lines if line.startswith(".")]
    return [
        sum(int(size) for name, size, _ in sections if name.startswith(stems))
        for stems in (".text", (".rodata", ".data", ".bss"))
    ]


def memory(folder):
    """Bytes of heap at the start, bytes taken later, bytes of stack, and µs for a sample."""
    source, program = Path(__file__).with_suffix(".c"), folder / "footprint"
    flags = ["-Os", "-pthread", f"-I{fmi_headers()}", f"-I{folder}", "-lm"]
    wrapped = "-Wl,--wrap=calloc,--wrap=malloc,-z,now"
    command = [*system_compiler().command, source, folder / "all.c", wrapped, *flags]
    subprocess.run([*command, "-o", program], check=True)
    return map(float, subprocess.check_output([program]).split())


def main():
    compilers = {"x86-64": system_compiler().command}
    if find_spec("ziglang"):
        compilers["Cortex-M7"] = [sys.executable, "-m", "ziglang", "cc", *CORTEX_M7]
    later = 0
    for kind in ("zone-filters", "likelihood"):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            export(load("hot-spot", {"detector.kind": kind}), folder, cross=False)
            sources = Path(fmpy.extract(folder / "detector.fmu", folder / "detector")) / "sources"
            print(kind)
            for target, compiler in compilers.items():
                code, constants = sizes(compiler, sources, folder / "all.o")
                print(f"  {target:9}  code {code / 1e3:.1f} kB, constants {constants / 1e3:.1f} kB")
            heap, taken, stack, time = memory(sources)
            print(f"  heap {heap / 1e3:.1f} kB at the start and {taken:.0f} B after it")
            print(f"  stack {stack / 1e3:.1f} kB; {time:.1f} µs a sample")
            later += taken
    return 1 if later else 0


if __name__ == "__main__":
    sys.exit(main())
