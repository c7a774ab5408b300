"""What a user's block remembers in plain attributes, put back in place after a trial step."""

import random
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_CONSTANT = (type, ModuleType, FunctionType, MethodType)
_ATOMS = {int, float, bool, str, type(None), np.float64}


def undo_steps(holder: object) -> list[Callable[[], object]] | None:
    """Calls that make all that `holder` reaches as it is now. None if it reaches an iterator."""
    steps: list[Callable[[], object]] = []
    seen: dict[int, Any] = {}
    waiting: list[Any] = [holder]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, _CONSTANT):
            continue
        seen[id(item)] = item
        inside: tuple[Any, ...] = ()
        if isinstance(item, np.ndarray):
            steps += [partial(np.copyto, item, item.copy())] if item.flags.writeable else []
        elif isinstance(item, dict | set):
            steps += [item.clear, partial(item.update, item.copy())]
            inside = tuple(item.values() if isinstance(item, dict) else item)
        elif isinstance(item, list | deque | bytearray):
            steps += [item.clear, partial(item.extend, inside := tuple(item))]
        elif isinstance(item, tuple):
            inside = item
        elif isinstance(item, np.random.Generator):
            steps.append(partial(setattr, item.bit_generator, "state", item.bit_generator.state))
        elif isinstance(item, np.random.RandomState):
            steps.append(partial(item.set_state, item.get_state()))
        elif isinstance(item, random.Random):
            steps.append(partial(item.setstate, item.getstate()))
        elif isinstance(item, Iterator):
            return None
        elif type(item).__module__ != "logging":  # a logger reaches every handler and its file
            slots = {
                n: getattr(item, n) for n in getattr(item, "__slots__", ()) if hasattr(item, n)
            }
            own = {name: value for name, value in slots.items() if not name.startswith("__")}
            steps += [partial(object.__setattr__, item, *pair) for pair in own.items()]
            inside = (getattr(item, "__dict__", None), *own.values())
        if not _ATOMS.issuperset(map(type, inside)):
            waiting += [each for each in inside if type(each) not in _ATOMS]
    return steps
