"""The `[[log]]` table: how to read one file of measurements."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from hotzone.scenarios.formats.section import Number, Positive, Section, TablePath


def _name_or_number(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not (isinstance(value, str) and value.strip()) and not (type(value) is int and value >= 1):
        raise ValueError("expected a name, or a number from 1")
    return value


Column: TypeAlias = Annotated[int | str, BeforeValidator(_name_or_number)]
"""A column's or a sheet's name, or its number from 1."""


class LogTable(Section):
    """One file of measurements. What is left out is recognised from the file."""

    file: TablePath | None = None
    """Delimited text, an Excel workbook or a Parquet file."""
    sheet: Column | None = None
    """The workbook's sheet, where several hold a log."""
    device: str | int | None = None
    """Whose rows to read, where a column of ids gives several batteries rows of their own."""
    time: Column | None = None
    """The column of times: numbers, h:mm:ss or date stamps."""
    sample_time_s: Positive | None = None
    """The time between rows, for a file with no time column."""
    time_offset_s: Number | None = None
    """When this file's first row was taken, on the time axis of the run."""
    current: Column | None = None
    """The column of currents."""
    power: Column | None = None
    """The column of electrical power, in place of a current. Its sign is read as a current's."""
    current_positive: Literal["discharge", "charge"] | None = None
    """What a positive current is in this file. Found from the voltage if left out."""
    direction: Column | None = None
    """The column that says charge or discharge, beside a current with no sign."""
    current_holds: Literal["until-next-row", "since-previous-row"] | None = None
    """When a row's current and voltage acted. Found from the row times if left out."""
    voltage: Column | None = None
    """The column of terminal voltages."""
    group_voltages: Annotated[list[Column], Field(max_length=4096)] | None = None
    """The columns of the series groups' voltages, in order. "V_1..V_96" is a range."""
    temperatures: Annotated[list[Column], Field(max_length=4096)] | None = None
    """The columns of cell temperatures, in the order of [sensors]. "T_1..T_24" is a range."""
    ambient: Column | None = None
    """The column of ambient temperatures."""
    ignore: list[Column] | None = None
    """Columns that are not to be recognised as anything."""
    time_unit: Literal["ms", "s", "min", "h", "d"] | None = None
    """Overrides the header. Seconds if neither says."""
    current_unit: Literal["A", "mA", "uA", "kA"] | None = None
    """Overrides the header. Amperes if neither says."""
    voltage_unit: Literal["V", "mV", "uV"] | None = None
    """Overrides the header. Volts if neither says."""
    power_unit: Literal["W", "mW", "kW"] | None = None
    """Overrides the header. Watts if neither says."""
    temperature_unit: Literal["C", "K", "F"] | None = None
    """Overrides the header. Celsius if neither says."""
    temperature_offset_K: Annotated[float, Field(ge=-300, le=300)] | None = None
    """Added to every temperature: −40 for a BMS that sends °C + 40."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 03/04/2024, where that matters."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it open."""
    encoding: str | None = None
    """The text encoding, such as "cp1252". Found from the bytes if left out."""
    max_gap_s: Positive | None = None
    """Rows further apart than this are a gap. Found from the row times if left out."""

    @model_validator(mode="after")
    def _one_clock(self) -> "LogTable":
        self.at_most_one("time", "sample_time_s")
        self.at_most_one("current", "power")
        return self
