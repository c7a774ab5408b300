"""The Python side of bridge.c: FMI 2 calls, with their pointers, done on a `BlockInstance`."""

import ctypes
import itertools
import os
import re
from ctypes import CFUNCTYPE, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from pathlib import Path
from typing import Any, cast
from urllib.parse import unquote_to_bytes

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import State
from hotzone.fmu.python.instance import BlockInstance, described, state_bytes, state_from_bytes
from hotzone.fmu.python.package import open_instance
from hotzone.fmu.variables import Type

_OK, _WARNING, _ERROR = 0, 1, 3
_MESSAGE_SIZE = 1024
_ACCESS = re.compile(r"(Get|Set)(Real|Integer|Boolean|String)")
_URI = re.compile(rb"file:(?://(?:localhost)?(?=/))?(.*)", re.DOTALL)

_instances: dict[int, BlockInstance] = {}
_states: dict[int, State] = {}
_handles = itertools.count(1)


def _call(
    component: int, function: bytes, given: int, count: int, taken: int, x: float, y: float
) -> int:
    try:
        message = _run(component, function.decode().removeprefix("fmi2"), given, count, taken, x, y)
        status = _WARNING if message else _OK
    except BaseException as error:  # nothing may pass into the host
        status, message = _ERROR, described(error)
    if message:
        text = (
            message.encode(errors="replace")[: _MESSAGE_SIZE - 1].decode(errors="ignore").encode()
        )
        ctypes.memmove(component, text + b"\0", len(text) + 1)
    return status


def _run(
    component: int, function: str, given: int, count: int, taken: int, x: float, y: float
) -> str | None:
    """Returns a warning, if there is one."""
    if function == "Instantiate":
        instance = open_instance(_folder(ctypes.string_at(given)))
        is_own = ctypes.string_at(taken) == instance.token.encode()
        require(is_own, "the GUID or instantiation token is not this FMU's")
        _instances[component] = instance
        return None
    instance = _instances[component]
    if access := _ACCESS.fullmatch(function):
        _transfer(instance, access[1], cast(Type, access[2]), given, count, taken)
        return None
    match function:
        case "DoStep":
            instance.step(x, y)
            return instance.warning_of(y)
        case "SetupExperiment":
            instance.set_experiment(x, y)
        case "EnterInitializationMode":
            instance.begin_initialisation()
        case "ExitInitializationMode":
            instance.end_initialisation()
        case "Terminate":
            instance.terminate()
        case "Reset":
            _instances[component] = open_instance(instance.folder)
        case "FreeInstance":
            del _instances[component]
        case "GetRealStatus":
            _at(taken, c_double).value = instance.now
        case "SetFMUstate":
            return instance.restore(_states.get(given, {}))
        case _:
            _on_state(instance, function, given, count, taken)
    return None


def _transfer(
    instance: BlockInstance, verb: str, kind: Type, references: int, count: int, values: int
) -> None:
    if not count:
        return
    elements = _at(references, c_uint * count)[:]
    numbers = _at(values, (c_double if kind == "Real" else c_int) * count)
    if verb == "Set":
        instance.set(
            elements, [bool(x) for x in numbers] if kind == "Boolean" else numbers[:], kind
        )
    else:
        found = instance.get(elements, kind)
        numbers[:] = (found if kind == "Real" else found.astype(int)).tolist()


def _on_state(instance: BlockInstance, function: str, given: int, size: int, taken: int) -> None:
    match function:
        case "GetFMUstate":
            handle, saved = _at(taken, c_void_p), instance.save()
            handle.value = handle.value if handle.value in _states else next(_handles)
            _states[handle.value] = saved
        case "FreeFMUstate" if taken:
            _states.pop(_at(taken, c_void_p).value, None)
            _at(taken, c_void_p).value = None
        case "FreeFMUstate":
            pass
        case "SerializedFMUstateSize" | "SerializeFMUstate":
            require(given in _states, "the state comes from another FMU")
            content = state_bytes(_states[given])
            if function == "SerializedFMUstateSize":
                _at(taken, c_size_t).value = len(content)
                return
            require(size >= len(content), "the buffer is too small for the state")
            _at(taken, ctypes.c_char * len(content)).raw = content
        case "DeSerializeFMUstate":
            saved = state_from_bytes(_at(given, ctypes.c_char * size).raw)
            instance.require_own(saved)
            number = _at(taken, c_void_p).value = next(_handles)
            _states[number] = saved
        case _:
            raise InputError(f"fmi2{function} is not supported by this FMU")


def _at(address: int, kind: Any) -> Any:
    require(address, "an argument is NULL")
    return kind.from_address(address)


def _folder(location: bytes) -> Path:
    """Hosts write file:///path, file:/path, file://localhost/path or a bare path."""
    uri = _URI.fullmatch(location)
    return Path(os.fsdecode(unquote_to_bytes(uri[1]) if uri else location))


_CALLBACK = CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p, c_size_t, c_void_p, c_double, c_double)(
    _call
)
ADDRESS = ctypes.cast(_CALLBACK, c_void_p).value
