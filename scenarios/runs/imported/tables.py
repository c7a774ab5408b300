"""What the three uses of an `[[fmu]]` table share."""

from collections.abc import Iterable, Mapping, Sequence

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Port
from hotzone.fmu.importing.binding import Names
from hotzone.fmu.importing.block import ImportedFmu, Ports
from hotzone.fmu.importing.file import FmuFile
from hotzone.scenarios.formats.section import UnknownKey
from hotzone.scenarios.setup.fmu import FmuTable


def offered(table: FmuTable, file: FmuFile, ports: Iterable[Port], role: str) -> list[Port]:
    """Those of the ports that the table maps, or that the FMU has under their own name."""
    return [port for port in ports if port.name in table.variables or file.has(port.name, role)]


def imported(
    table: FmuTable,
    file: FmuFile,
    inputs: Sequence[Port],
    outputs: Sequence[Port],
    sample_time: float,
    *,
    is_sampled: bool = False,
    variables: Mapping[str, Names] | None = None,
) -> ImportedFmu:
    """An FMU that can't vary its step is stepped at the sample time too."""
    is_sampled |= not file.description.coSimulation.canHandleVariableCommunicationStepSize
    return ImportedFmu(
        file,
        like=Ports(inputs, outputs),
        variables=table.variables if variables is None else variables,
        units=table.units,
        parameters=table.parameters,
        sample_time=sample_time if is_sampled else None,
    )


def require_known_ports(table: FmuTable, known: Sequence[str]) -> None:
    for name in table.variables:
        if name not in known:
            raise InputError(f"variables.{name}: {UnknownKey(name, list(known))}")
