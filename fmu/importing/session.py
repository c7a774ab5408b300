"""One loaded instance of an FMU. FMI 2 and FMI 3 differ only in here."""

import contextlib
import ctypes
import os
import shutil
import tempfile
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Array
from hotzone.fmu.importing.file import DAMAGE, Element, FmuFile

_WARNING, _DISCARD, _FATAL = 1, 2, 4
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3


class Transfer:
    """Moves a fixed list of elements in or out, with one call for each type."""

    def __init__(self, session: "Session", elements: Sequence[Element], verb: str) -> None:
        from fmpy import fmi2, fmi3

        self.size = len(elements)
        self._calls: list[tuple[Callable[..., object], tuple[object, ...], Any, Any, Any]] = []
        version, module = ("fmi2", fmi2) if session.file.is_fmi2 else ("fmi3", fmi3)
        whole = "Integer" if session.file.is_fmi2 else "Int64"
        types = [whole if e.variable.type == "Enumeration" else e.variable.type for e in elements]
        for kind in dict.fromkeys(types):
            columns = [column for column, other in enumerate(types) if other == kind]
            firsts: dict[Any, int] = {}
            starts: list[float] = []
            for variable in dict.fromkeys(elements[column].variable for column in columns):
                firsts[variable] = len(starts)
                starts += [e.start for e in session.file.find(variable.name, variable.causality)]
            references = (ctypes.c_uint32 * len(firsts))(*(v.valueReference for v in firsts))
            buffer = (getattr(module, version + kind) * len(starts))()
            values = np.ctypeslib.as_array(buffer)
            values[:] = starts
            arguments = (session.fmu.component, references, len(firsts), buffer, len(starts))
            places = [firsts[elements[c].variable] + elements[c].index for c in columns]
            self._calls.append(
                (
                    getattr(session.fmu, version + verb + kind),
                    arguments[:4] if session.file.is_fmi2 else arguments,
                    values,
                    np.array(places),
                    np.array(columns),
                )
            )

    def write(self, row: Array) -> None:
        for call, arguments, values, places, columns in self._calls:
            values[places] = row[columns] if values.dtype.kind == "f" else np.rint(row[columns])
            call(*arguments)

    def read(self, row: Array) -> None:
        for call, arguments, values, places, columns in self._calls:
            call(*arguments)
            row[columns] = values[places]


class Session:
    """Unpacks the FMU and runs its code, with the user's rights."""

    def __init__(self, file: FmuFile) -> None:
        self.file = file
        self.messages: deque[str] = deque(maxlen=3)
        self._owned: list[Any] = []
        folder = tempfile.mkdtemp(prefix="hotzone-")
        self.close = weakref.finalize(self, _release, self._owned, folder, os.getpid())
        try:
            with file.archive() as archive:
                for entry in archive.infolist():
                    entry.filename = entry.filename.replace("\\", "/")
                    archive.extract(entry, folder)
        except (*DAMAGE, OSError) as error:
            raise InputError(f"{file.label} can't be unpacked: {error}") from None
        with self.reporting("to load"), contextlib.chdir(os.getcwd()):
            self.fmu = self._instantiate(folder)
        self._owned.append(self.fmu)

    @contextlib.contextmanager
    def reporting(self, when: str | Callable[[], str]) -> Iterator[None]:
        """Turn a failure into a message that holds the FMU's own words."""
        self.messages.clear()
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # FMPy raises bare Exceptions
            if getattr(error, "status", 0) == _FATAL:
                self._owned.clear()  # the standard allows no further call, not even to free it
            words = "; ".join(self.messages) or str(error)
            moment = when if isinstance(when, str) else when()
            raise InputError(f"{self.file.label} failed {moment}: {words}") from None

    def begin_initialisation(self, time: float) -> None:
        if self.file.is_fmi2:
            self.fmu.setupExperiment(startTime=time)
            self.fmu.enterInitializationMode()
        else:
            self.fmu.enterInitializationMode(startTime=time)

    def step(self, t: float, dt: float) -> None:
        try:
            answer = self.fmu.doStep(t, dt, False)
            end = answer[3] if not self.file.is_fmi2 and answer[1] else None
        except Exception as error:  # FMPy raises for every status but OK and Warning
            if (end := self._end_time(error, t)) is None:
                raise
        if end is not None:
            raise InputError(f"{self.file.label} asked to end the run at {end:g} s")

    def _end_time(self, error: Exception, t: float) -> float | None:
        """An FMI 2 FMU ends a run by discarding a step, and then says so when it is asked."""
        end = None
        if self.file.is_fmi2 and getattr(error, "status", 0) == _DISCARD:
            with contextlib.suppress(Exception):
                if self.fmu.getBooleanStatus(_TERMINATED):
                    end = t
                    end = float(self.fmu.getRealStatus(_LAST_SUCCESSFUL_TIME))
        return end

    def save(self) -> bytes:
        handle = self.fmu.getFMUState()
        try:
            return bytes(self.fmu.serializeFMUState(handle))
        finally:
            self.fmu.freeFMUState(handle)

    def restore(self, saved: bytes) -> None:
        handle = self.fmu.deserializeFMUState(saved)
        try:
            self.fmu.setFMUState(handle)
        finally:
            self.fmu.freeFMUState(handle)

    def _instantiate(self, folder: str) -> Any:
        import fmpy
        from fmpy import fmi2, fmi3

        description, messages = self.file.description, self.messages

        def log(*arguments: Any) -> None:
            status, _, message = arguments[-3:]
            if status >= _WARNING and message:
                messages.append(message.decode(errors="replace").strip().replace("\n", " "))

        fmu = (fmi2.FMU2Slave if self.file.is_fmi2 else fmi3.FMU3Slave)(
            guid=description.guid,
            modelIdentifier=description.coSimulation.modelIdentifier,
            unzipDirectory=folder,
            libraryPath=str(Path(folder, self.file.library)),
        )
        # An FMU keeps even its errors quiet unless logging is on.
        if self.file.is_fmi2:
            callbacks = fmi2.fmi2CallbackFunctions(
                fmi2.fmi2CallbackLoggerTYPE(log),
                fmi2.fmi2CallbackAllocateMemoryTYPE(fmpy.calloc),
                fmi2.fmi2CallbackFreeMemoryTYPE(fmpy.free),
            )
            fmu.instantiate(callbacks=callbacks, loggingOn=True)
        else:
            fmu.instantiate(loggingOn=True, logMessage=log)
        return fmu


def _release(fmus: list[Any], folder: str, owner: int) -> None:
    if os.getpid() != owner:  # a forked child must leave its parent's files alone
        return
    for fmu in fmus:
        with contextlib.suppress(Exception):
            fmu.terminate()
        fmu.freeInstance()
    shutil.rmtree(folder, ignore_errors=True)
