"""The block that runs an FMU."""

import os
from collections.abc import Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import InputError, require, require_positive
from hotzone.blocks.core import Array, Block, Port, Signals, State, Steps
from hotzone.fmu.importing.binding import (
    Binding,
    Names,
    bind,
    natural_ports,
    with_dependencies,
    with_start,
)
from hotzone.fmu.importing.file import Element, FmuFile
from hotzone.fmu.importing.session import Session, Transfer


class ImportedFmu(Block):
    """An FMI 2 or 3 co-simulation FMU. An FMU is code: it runs with the user's rights.

    Update:  set the inputs, read the outputs, and step the FMU
    Output:  the FMU's, in SI units
    Initial: a new instance with `parameters` set, initialised at the time of the first step

    The ports are the FMU's own, or those of `like`, whose sample time and breakpoints it then
    takes too. `variables` maps a port to the FMU's name for it, `units` gives a variable's unit
    where the FMU does not, and `parameters` are in the FMU's own units.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | FmuFile,
        *,
        like: Block | None = None,
        variables: Mapping[str, Names] | None = None,
        units: Mapping[str, str] | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        sample_time: float | None = None,
    ) -> None:
        file = self.file = path if isinstance(path, FmuFile) else FmuFile(Path(path))
        self.like, units = like, units or {}
        for name in units:
            file.find(name, "output", "input", "local")
        names = dict(variables or {})
        if like is None:
            require(not names, "a map of variables needs `like`, whose ports it names")
            own = [natural_ports(file, role, units) for role in ("input", "output")]
            names = {port.name: name for ports in own for name, port in ports.items()}
            wanted = [tuple(ports.values()) for ports in own]
        else:
            wanted = [like.inputs, like.outputs]
        known = [port.name for ports in wanted for port in ports]
        for name in names:
            require(name in known, f"{file.label}: there is no port {name!r} to map, only {known}")
        inputs, outputs = (
            [bind(file, port, role, names.get(port.name, port.name), units) for port in ports]
            for role, ports in zip(("input", "output"), wanted, strict=True)
        )
        self._inputs = inputs if like else [with_start(binding) for binding in inputs]
        self._outputs = with_dependencies(file, outputs, inputs)
        self.inputs = tuple(binding.port for binding in self._inputs)
        self.outputs = tuple(binding.port for binding in self._outputs)
        self._parameters = [self._parameter(*item) for item in (parameters or {}).items()]
        self.sample_time = self._period(sample_time or (like.sample_time if like else None))
        self._running: tuple[Session, Transfer, Transfer] | None = None
        self._last_inputs = np.array([e.start for e in _elements(self._inputs)])

    @property
    def can_restore(self) -> bool:
        interface = self.file.description.coSimulation
        return bool(interface.canGetAndSetFMUstate and interface.canSerializeFMUstate)

    def reset(self) -> None:
        if self._running:
            self._running[0].close()
        self._running = None
        self._last_inputs = np.array([e.start for e in _elements(self._inputs)])

    def save(self) -> State:
        if self._running is None:
            return {}
        require(self.can_restore, f"{self.file.label} can't save its state")
        with self._running[0].reporting("to save its state"):
            saved = np.frombuffer(self._running[0].save(), dtype=np.uint8)
        return {"fmu": saved, "inputs": self._last_inputs.copy()}

    def restore(self, saved: State) -> None:
        if not saved:
            self.reset()
            return
        self._last_inputs = np.array(saved["inputs"])
        session, _, _ = self._running or self._start(0.0, self._last_inputs)
        with session.reporting("to restore its state"):
            session.restore(saved["fmu"].tobytes())

    def breakpoints(self, start: float, stop: float) -> Array:
        return self.like.breakpoints(start, stop) if self.like else np.empty(0)

    def output(self, t: float, **inputs: Any) -> Mapping[str, Any]:
        rows = self._run(np.array([t]), 0.0, self._input_rows(1, inputs))
        return {name: values[0] for name, values in rows.items()}

    def advance(self, t: Array, dt: Steps, *args: Any, **inputs: Array) -> Signals:
        return self._run(t, dt, inputs)

    def _run(self, t: Array, dt: Steps, inputs: Signals) -> Signals:
        given = self._to_fmu(len(t), inputs)
        session, sent, received = self._running or self._start(float(t[0]), given[0])
        found = np.empty((len(t), received.size))
        is_new = np.concatenate([[True], (given[1:] != given[:-1]).any(axis=1)]).tolist()
        times, lengths, row = t.tolist(), np.broadcast_to(dt, t.shape).tolist(), 0
        with session.reporting(lambda: f"at {times[row]:g} s"):
            for row, length in enumerate(lengths):
                if is_new[row]:
                    sent.write(given[row])
                received.read(found[row])
                if length:
                    session.step(times[row], length)
        self._last_inputs = given[-1].copy()
        return self._from_fmu(found)

    def __getstate__(self) -> dict[str, Any]:
        """Stored, it holds the archive and starts afresh."""
        return {**self.__dict__, "_running": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "ImportedFmu":
        other = copy(self)
        other.restore(self.save())
        return other

    def _start(self, time: float, inputs: Array) -> tuple[Session, Transfer, Transfer]:
        session = Session(self.file)
        with session.reporting("to initialise"):
            settings = [element for elements, _ in self._parameters for element in elements]
            values = np.concatenate([np.empty(0), *(values for _, values in self._parameters)])
            Transfer(session, settings, "Set").write(values)
            session.begin_initialisation(time)
            sent = Transfer(session, _elements(self._inputs), "Set")
            sent.write(inputs)
            session.fmu.exitInitializationMode()
        self._running = session, sent, Transfer(session, _elements(self._outputs), "Get")
        return self._running

    def _to_fmu(self, count: int, inputs: Signals) -> Array:
        """An input that is missing keeps its last value."""
        columns = [np.empty((count, 0))]
        for binding in self._inputs:
            values = (
                inputs[binding.port.name].reshape(count, -1) - binding.offset
            ) / binding.factor
            is_missing = np.isnan(values)
            if is_missing.any() and not binding.validity:
                name = binding.elements[0].name.partition("[")[0]
                raise InputError(
                    f"{self.file.label}: a value of {binding.port.name} is missing, "
                    f"and the FMU has no Boolean input {name}_valid to be told so"
                )
            columns += [values, 1.0 * ~is_missing] if binding.validity else [values]
        rows = np.hstack(columns)
        if not np.isnan(rows).any():
            return rows
        rows = np.vstack([self._last_inputs, rows])
        latest = np.where(np.isnan(rows), 0, np.arange(count + 1)[:, None])
        return np.take_along_axis(rows, np.maximum.accumulate(latest), axis=0)[1:]

    def _from_fmu(self, rows: Array) -> Signals:
        signals: Signals = {}
        first = 0
        for binding in self._outputs:
            port, size = binding.port, len(binding.elements)
            values = rows[:, first : first + size] * binding.factor + binding.offset
            if binding.validity:
                values[rows[:, first + size : first + 2 * size] == 0] = np.nan
            if np.isinf(values).any() or (np.isnan(values).any() and not port.may_be_missing):
                name = binding.elements[0].name.partition("[")[0]
                raise InputError(f"{self.file.label}: its {name} is not a finite number")
            values = (values > 0.5).astype(float) if port.flag else values
            signals[port.name] = values.reshape(len(rows), *port.shape)
            first += size + len(binding.validity)
        return signals

    def _parameter(self, name: str, value: ArrayLike) -> tuple[list[Element], Array]:
        elements = self.file.find(name, "parameter")
        values = np.array(value, dtype=float)
        require(
            values.shape in ((), (len(elements),)) and np.isfinite(values).all(),
            f"{self.file.label}: {name} needs one finite number, or {len(elements)} of them",
        )
        require(
            elements[0].variable.type.startswith(("Real", "Float"))
            or ((values == np.rint(values)).all() and np.abs(values).max() < 2**31),
            f"{self.file.label}: {name} needs a whole number below 2³¹",
        )
        return elements, np.broadcast_to(values, len(elements))

    def _period(self, given: float | None) -> float | None:
        description = self.file.description
        if given is None and not description.coSimulation.canHandleVariableCommunicationStepSize:
            given = float(getattr(description.defaultExperiment, "stepSize", None) or 0)
            require(given, f"{self.file.label} takes steps of one length only: give a sample time")
        if given is not None:
            require_positive(sample_time=given)
        return given


class Ports(Block):
    """Ports with nothing behind them, as the `like` of an FMU that replaces no block."""

    def __init__(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
        self.inputs, self.outputs = tuple(inputs), tuple(outputs)


def _elements(bindings: Sequence[Binding]) -> list[Element]:
    return [element for binding in bindings for element in binding.elements + binding.validity]
