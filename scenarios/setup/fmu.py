"""The `[[fmu]]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from hotzone.scenarios.formats.section import FilePath, Number, Section


class FmuTable(Section):
    """Another tool's FMU in the place of a part of the scenario. It runs with the user's rights."""

    file: FilePath
    """The FMU. It needs a binary for this platform."""
    replaces: Literal["plant", "load", "detector"]
    """In a pack, only the load can be replaced."""
    variables: dict[str, str | Annotated[list[str], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """The FMU's name for each port whose name differs. A leading minus reverses the sign."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of each of the FMU's variables that declares none, or a wrong one."""
    parameters: dict[str, bool | Number | list[Number]] = Field(default_factory=dict)
    """In the FMU's own units."""
