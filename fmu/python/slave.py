"""The object that pythonfmu's library calls, and the cures for that library's faults.

It stands in for bridge.c on Windows, and where there is no C compiler to build that.

The library of pythonfmu 0.7 releases references that it does not own: the script's globals at
each instantiation, and the object, its class and its log after any exception. Left alone, that
crashes the host on a later run, so each is made up for here. It also writes to freed memory when
the host exits with it still loaded.
"""

import contextlib
import ctypes
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pythonfmu import Fmi2Slave
from pythonfmu.enums import Fmi2Status

from hotzone.blocks.core import State
from hotzone.fmu.python.instance import described, state_bytes, state_from_bytes
from hotzone.fmu.python.package import open_instance

T = TypeVar("T")
_libraries_in_order: set[Path] = set()


def add_reference(value: object) -> None:
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))


def _order_exit(resources: Path) -> None:
    """Have the library's finaliser run before its static destructors, which free what it uses.

    That keeps the library loaded. Python hosts unload all but their first, so only that needs it.
    """
    is_python_host = bool(sys.orig_argv)
    if sys.platform != "linux" or (is_python_host and _libraries_in_order):
        return
    for path in set(resources.parent.glob("binaries/linux64/*.so")) - _libraries_in_order:
        with contextlib.suppress(OSError, AttributeError):
            finaliser = ctypes.CDLL(str(path), os.RTLD_NOLOAD).finalizePythonInterpreter
            ctypes.CDLL(None)["__cxa_atexit"](finaliser, None, None)
            _libraries_in_order.add(path)


class BlockSlave(Fmi2Slave):  # type: ignore[misc]
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        # The library adds the folder for each instance, and the host deletes it later.
        if self.resources in sys.path:
            sys.path.remove(self.resources)
        folder = Path(self.resources)
        _order_exit(folder)
        self.instance = open_instance(folder)

    def _guarded(self, action: Callable[..., T], *arguments: object) -> T:
        try:
            return action(*arguments)
        except BaseException as error:
            for released in (self, type(self), self.log_queue):
                add_reference(released)
            raise RuntimeError(described(error)) from None

    def setup_experiment(self, start: float, stop: float | None, tolerance: float | None) -> None:
        self._guarded(self.instance.set_experiment, start, math.inf if stop is None else stop)

    def enter_initialization_mode(self) -> None:
        self._guarded(self.instance.begin_initialisation)

    def exit_initialization_mode(self) -> None:
        self._guarded(self.instance.end_initialisation)

    def terminate(self) -> None:
        self._guarded(self.instance.terminate)

    def do_step(self, current_time: float, step_size: float) -> bool:
        self._guarded(self.instance.step, current_time, step_size)
        if warning := self.instance.warning_of(step_size):
            self.log(warning, Fmi2Status.warning)
        return True

    def get_real(self, references: list[int]) -> list[float]:
        return list(self._guarded(self.instance.get, references, "Real").tolist())

    def get_integer(self, references: list[int]) -> list[int]:
        return [int(value) for value in self._guarded(self.instance.get, references, "Integer")]

    def get_boolean(self, references: list[int]) -> list[bool]:
        return [bool(value) for value in self._guarded(self.instance.get, references, "Boolean")]

    def get_string(self, references: list[int]) -> list[str]:
        self._guarded(self.instance.get, references, "String")
        return []

    def set_real(self, references: list[int], values: list[float]) -> None:
        self._guarded(self.instance.set, references, values, "Real")

    def set_integer(self, references: list[int], values: list[int]) -> None:
        self._guarded(self.instance.set, references, values, "Integer")

    def set_boolean(self, references: list[int], values: list[bool]) -> None:
        self._guarded(self.instance.set, references, values, "Boolean")

    def set_string(self, references: list[int], values: list[str]) -> None:
        self.get_string(references)

    def _get_fmu_state(self) -> State:
        return self._guarded(self.instance.save)

    def _set_fmu_state(self, state: State) -> None:
        if warning := self._guarded(self.instance.restore, state):
            self.log(warning, Fmi2Status.warning)

    # No exception can be made up for from these, so bad bytes fail only when they are set.
    _fmu_state_to_bytes = staticmethod(state_bytes)
    _fmu_state_from_bytes = staticmethod(state_from_bytes)
