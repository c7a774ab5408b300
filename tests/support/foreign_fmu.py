"""Builds tests/fmu/foreign.c into an FMU with its own names and units."""

import re
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import fmpy

from hotzone.fmu.native.compilers import fmi_headers, system_compiler

SOURCE = Path(__file__).parent.parent / "fmu" / "foreign.c"
DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="lump" guid="lump">
  <CoSimulation modelIdentifier="lump" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions>
    <Unit name="Celsius"><BaseUnit K="1" offset="273.15"/></Unit>
    <Unit name="mA"/><Unit name="mV"/>
  </UnitDefinitions>
  <TypeDefinitions><SimpleType name="Warmth"><Real unit="Celsius"/></SimpleType></TypeDefinitions>
  <ModelVariables>
    <ScalarVariable name="pin.i" valueReference="0" causality="input">
      <Real unit="mA" start="0"/></ScalarVariable>
    <ScalarVariable name="T_air" valueReference="1" causality="input">
      <Real start="25"/></ScalarVariable>
    <ScalarVariable name="T_skin" valueReference="2" causality="output">
      <Real declaredType="Warmth"/></ScalarVariable>
    <ScalarVariable name="pin.v" valueReference="3" causality="output">
      <Real unit="mV"/></ScalarVariable>
    <ScalarVariable name="R" valueReference="4" causality="parameter" variability="fixed">
      <Real start="4.8"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="3" dependencies=""/><Unknown index="4" dependencies="1"/></Outputs>
  </ModelStructure>
</fmiModelDescription>
"""


@cache
def _library():
    header = (fmi_headers() / "fmi2Functions.h").read_text()
    unused = set(re.findall(r"#define (fmi2\w+) +fmi2FullName", header))
    unused -= set(re.findall(r"(fmi2\w+)\(", SOURCE.read_text()))
    with tempfile.TemporaryDirectory() as folder:
        rest, library = Path(folder, "rest.c"), Path(folder, "lump.so")
        rest.write_text("".join(f"int {name}(void) {{ return 0; }}\n" for name in unused))
        flags = ["-shared", "-fPIC", f"-I{fmi_headers()}", "-o", library, "-lm"]
        subprocess.run([*system_compiler().command, SOURCE, rest, *flags], check=True)
        return library.read_bytes()


def foreign_fmu(path, description=DESCRIPTION):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", description)
        archive.writestr(f"binaries/{fmpy.platform}/lump{fmpy.sharedLibraryExtension}", _library())
    return path
