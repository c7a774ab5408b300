"""One clean log, and the ways in which people and test benches save it."""

import datetime
import gzip

import numpy as np
import openpyxl
import polars as pl

TIME = np.arange(0.0, 240.0, 2.0)
CURRENT = np.select([TIME < 20, TIME < 120, TIME < 140, TIME < 200], [0, 12.5, 0, -6.25], 0.0)
VOLTAGE = np.round(4.05 - 0.0048 * CURRENT - np.cumsum(CURRENT) * 7e-5, 4)
# The second sensor has a hot spot from 160 s.
SENSORS = np.round([24.5 + TIME / 900, 24.6 + TIME / 900 + np.maximum(TIME - 160, 0) / 10], 2)
AMBIENT = np.round(24.4 + TIME / 4000, 2)
START = datetime.datetime(2024, 3, 14, 23, 58, 30)


def text(values, digits=4):
    return [f"{value + 0.0:.{digits}f}" for value in values]


def stamps(pattern):
    return [(START + datetime.timedelta(seconds=t)).strftime(pattern) for t in TIME]


def modes(discharge, charge, rest):
    return np.select([CURRENT > 0, CURRENT < 0], [discharge, charge], rest).tolist()


CLOCK = [str(datetime.timedelta(seconds=t)) for t in TIME]
COUNT, ONES = [str(n + 1) for n in range(len(TIME))], ["1"] * len(TIME)
STEP_TIME = TIME - np.maximum.accumulate(np.where(np.diff(CURRENT, prepend=0), TIME, 0))
T, AMPS, CHARGING, VOLTS = text(TIME, 1), text(CURRENT), text(-CURRENT), text(VOLTAGE)
T1, T2, AIR = text(SENSORS[0], 2), text(SENSORS[1], 2), text(AMBIENT, 2)
CLEAN = {
    "Time (s)": T,
    "Current (A)": AMPS,
    "Voltage (V)": VOLTS,
    "T1 (°C)": T1,
    "T2 (°C)": T2,
    "Ambient (°C)": AIR,
}


def table(columns=CLEAN, separator=",", header=True):
    rows = [list(columns)] * header + list(zip(*columns.values(), strict=True))
    return "".join(separator.join(row) + "\n" for row in rows)


def changed(**replacements):
    """The clean columns, with those of the given first words replaced by (name, cells)."""
    return dict(replacements.get(name.split()[0], (name, cells)) for name, cells in CLEAN.items())


def in_degrees(unit, convert):
    named = {"T1": SENSORS[0], "T2": SENSORS[1], "Ambient": AMBIENT}
    return table(changed(**{n: (f"{n} ({unit})", text(convert(v))) for n, v in named.items()}))


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


NUMBERS = np.column_stack([TIME, CURRENT, VOLTAGE, *SENSORS, AMBIENT]).tolist()
_DATED = [[START + datetime.timedelta(seconds=row[0]), *row[1:]] for row in NUMBERS]
_BODY = table(header=False)
_LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/03/14\n"
    "***End_of_Header***\t\n\t\nChannels\t5\t\t\t\t\t\nSamples\t120\t120\t120\t120\t120\t\n"
    "Y_Unit_Label\tAmps\tVolts\tDeg C\tDeg C\tDeg C\t\n"
    "X_Dimension\tTime\tTime\tTime\tTime\tTime\t\n"
    "Delta_X\t2.0\t2.0\t2.0\t2.0\t2.0\t\n***End_of_Header***\t\t\t\t\t\t\n"
    "X_Value\tCurrent\tVoltage\tTemperature_0\tTemperature_1\tAmbient\tComment\n"
)
_CHARGED = {"Current": ("Current (A)", CHARGING)}

# Each is text, bytes, or a function that writes the file.
FORMS = {
    "clean": table(),
    "tabs": table(separator="\t"),
    "bars": table(separator="|"),
    "spaces": table(separator="   "),
    "padded": table(separator=" , "),
    "semicolons and decimal commas": table(separator=";").replace(".", ","),
    "tabs and decimal commas": table(separator="\t").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(".", ",").replace(";", '","') + '"\n'
        for line in table(separator=";").splitlines()
    ),
    "declared separator": "sep=;\n" + table(separator=";"),
    "trailing separators": table().replace("\n", ",\n"),
    "no last line end": table().rstrip(),
    "windows line ends": table().replace("\n", "\r\n"),
    "old mac line ends": table().replace("\n", "\r"),
    **{code: table().encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{code: table().encode(code) for code in ("cp1252", "cp850", "mac-roman")},
    "gb18030": table().replace("°C", "℃").encode("gb18030"),
    "gzip": gzip.compress(table().encode()),
    "title lines": "Cell 7, ageing\nStarted:,2024-03-14\nRate,1.25\n\n" + table(),
    "units row": "Time,Current,Voltage,T1,T2,Ambient\ns,A,V,°C,°C,°C\n" + _BODY,
    "units row of dashes": ",".join(CLEAN) + "\n,,-,-,-,-\n" + _BODY,
    "empty rows": table().replace("\n20.0,", "\n\n,,,,,\n20.0,") + "\n\n",
    "repeated header": table().replace("\n100.0,", f"\n{','.join(CLEAN)}\n100.0,"),
    "columns reversed": table(dict(reversed(CLEAN.items()))),
    "newest first": table({name: cells[::-1] for name, cells in CLEAN.items()}),
    "negatives in brackets": table().replace("-6.2500", "(6.2500)"),
    "trailing minus": table().replace("-6.2500", "6.2500-"),
    "full-width digits": table().replace("12.5000", "１２．５"),
    "positive on charge": table(changed(**_CHARGED)),
    "unsigned": table(
        changed(Current=("Current (A)", text(abs(CURRENT))))
        | {"Mode": modes("Discharge", "Charge", "Rest")}
    ),
    "milli": table(
        changed(
            Current=("Current (mA)", text(CURRENT * 1e3, 0)),
            Voltage=("Voltage (mV)", text(VOLTAGE * 1e3, 1)),
        )
    ),
    "kelvin": in_degrees("K", lambda celsius: celsius + 273.15),
    "fahrenheit": in_degrees("°F", lambda celsius: celsius * 1.8 + 32),
    "hours": table(changed(Time=("Time (h)", text(TIME / 3600, 10)))),
    "minutes": table(changed(Time=("time_min", text(TIME / 60, 9)))),
    "h:mm:ss": table(changed(Time=("Time", CLOCK))),
    "time of day past midnight": table(changed(Time=("Time", stamps("%H:%M:%S")))),
    "iso stamps": table(changed(Time=("Timestamp", stamps("%Y-%m-%dT%H:%M:%S+01:00")))),
    "plain iso stamps": table(changed(Time=("Timestamp", stamps("%Y-%m-%dT%H:%M:%S.%f")))),
    "american stamps": table(changed(Time=("Date Time", stamps("%m/%d/%Y %I:%M:%S %p")))),
    "european stamps": table(changed(Time=("Date Time", stamps("%d/%m/%Y %H:%M:%S")))),
    "date beside time": table(
        {"Date": stamps("%d.%m.%Y")} | changed(Time=("Time", stamps("%H:%M:%S")))
    ),
    "spreadsheet days": table(changed(Time=("Time", text(45365.5 + TIME / 86400, 10)))),
    "unix seconds": table(changed(Time=("timestamp", text(TIME + 1.7e9, 1)))),
    "excel": lambda path: workbook(path, {"Notes": [["Cell", 7]], "Log": [[*CLEAN], *NUMBERS]}),
    "excel with dates": lambda path: workbook(path, {"Log": [["Test 7"], [], [*CLEAN], *_DATED]}),
    "parquet": lambda path: pl.DataFrame(NUMBERS, list(CLEAN), orient="row").write_parquet(path),
    "parquet with dates": lambda path: pl.DataFrame(
        _DATED, ["timestamp", *list(CLEAN)[1:]], orient="row"
    ).write_parquet(path),
    "arbin": table(
        {"Data_Point": COUNT, "Test_Time(s)": T, "Date_Time": stamps("%m/%d/%Y %H:%M:%S")}
        | {"Step_Time(s)": text(STEP_TIME), "Current(A)": CHARGING, "Voltage(V)": VOLTS}
        | {"Charge_Capacity(Ah)": ONES, "dV/dt(V/s)": ONES, "Aux_Temperature_1(C)": T1}
        | {"Aux_dT/dt_1(C/s)": ONES, "Aux_Temperature_2(C)": T2, "Chamber_Temperature(C)": AIR}
    ),
    "maccor": "Today's Date 03/15/2024\tDate of Test:\t03/14/2024\tFilename:\tcell.007\n"
    + table(
        {"Rec#": COUNT, "Cyc#": ONES, "TestTime": [f"  0d 0{clock}.00" for clock in CLOCK]}
        | {"StepTime": text(STEP_TIME), "Amp-hr": ONES, "Amps": text(abs(CURRENT))}
        | {"Volts": VOLTS, "State": modes("D", "C", "R"), "ES": ONES}
        | {"DPt Time": stamps("%m/%d/%Y %H:%M:%S"), "Temp 1": T1, "Temp 2": T2}
        | {"Chamber (C)": AIR},
        "\t",
    ),
    "biologic": "EC-Lab ASCII FILE\nNb header lines : 5\n\nModulo Bat\n"
    + table(
        {"mode": ONES, "ox/red": ONES, "time/s": T, "control/V/mA": ONES, "Ewe/V": VOLTS}
        | {"<I>/mA": [f"{-1e3 * amperes:.7E}" for amperes in CURRENT], "dq/mA.h": ONES}
        | {"Temperature/°C": T1, "Temperature 2/°C": T2, "Chamber/°C": AIR},
        "\t",
    ).replace(".", ","),
    "basytec": (
        "~Resultfile from Basytec Battery Test System\n~Name of Test: cell 7\n~\n"
        + table(
            {"~Time[h]": text(TIME / 3600, 10), "DataSet": COUNT}
            | {"DateTime": stamps("%d.%m.%Y %H:%M:%S"), "t-Step[h]": text(STEP_TIME / 3600)}
            | {"Command": modes("Discharge", "Charge", "Pause"), "U[V]": VOLTS, "I[A]": CHARGING}
            | {"Ah[Ah]": ONES, "T1[°C]": T1, "T2[°C]": T2, "Chamber[°C]": AIR, "State": ONES},
            " ",
        )
    ).encode("cp1252"),
    "neware": table(
        {"DataPoint": COUNT, "Step Type": modes("CC DChg", "CC Chg", "Rest")}
        | {"Time": [str(datetime.timedelta(seconds=t)) for t in STEP_TIME], "Total Time": CLOCK}
        | {"Current(mA)": text(CURRENT * -1e3, 1), "Voltage(V)": VOLTS, "Capacity(mAh)": ONES}
        | {"Date": stamps("%Y-%m-%d %H:%M:%S"), "T1(℃)": T1, "T2(℃)": T2, "Ambient(℃)": AIR}
    ),
    "labview": _LABVIEW + table(separator="\t", header=False),
    "labview with no time": _LABVIEW + table(changed(Time=("", [""] * len(T))), "\t", False),
    "battery data format": table(
        {"Test Time / s": T, "Voltage / V": VOLTS, "Current / A": CHARGING}
        | {"Unix Time / s": text(TIME + 1.7e9), "Ambient Temperature / degC": AIR}
        | {"Surface Temperature T1 / degC": T1, "Surface Temperature T2 / degC": T2}
    ),
    "battery data format, machine names": table(
        {"test_time_second": T, "voltage_volt": VOLTS, "current_ampere": CHARGING}
        | {"ambient_temperature_celsius": AIR}
        | {"temperature_t1_celsius": T1, "temperature_t2_celsius": T2}
    ),
}


def saved(folder, form, name="log"):
    path = folder / name
    if callable(form):
        form(path)
    else:
        path.write_bytes(form.encode() if isinstance(form, str) else form)
    return path
