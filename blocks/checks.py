"""The error that bad input raises, and the checks that parameters share."""

import math


class InputError(ValueError):
    """Bad input. The message is complete and meant for the user."""


def require(condition: object, message: str) -> None:
    """Raise `InputError` unless the condition holds."""
    if not condition:
        raise InputError(message)


def require_positive(**values: float) -> None:
    """Each named value must be finite and above zero."""
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value}: expected a number above 0")


def require_non_negative(**values: float) -> None:
    """Each named value must be finite and zero or more."""
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{name} is {value}: expected a number of 0 or more")
