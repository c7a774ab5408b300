"""Arithmetic in one variable, from a user's file. It is parsed and walked, and never run."""

import ast
from typing import Any

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array

MAX_LENGTH = 10_000
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "tanh", "cosh", "sinh", "log", "sqrt")}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_EXPECTED = f"expected numbers, x, + - * / ** and {', '.join(_FUNCTIONS)}"


def evaluate(text: str, x: Array) -> Array:
    require(len(text) <= MAX_LENGTH, f"the expression is over {MAX_LENGTH:,} characters long")
    try:
        with np.errstate(all="ignore"):
            value = _value(ast.parse(" ".join(text.split()), mode="eval").body, x)
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        raise InputError(f"{text[:40]!r} is no expression: {_EXPECTED}") from None
    return np.broadcast_to(value, x.shape)


def _value(node: ast.expr, x: Array) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="x"):
            return x
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, x))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, x), _value(right, x))
        case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument, x))
    raise InputError(f"it holds {ast.unparse(node)[:40]!r}: {_EXPECTED}")
