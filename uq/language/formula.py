"""Formulas: parsed once, evaluated on arrays."""

import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError, unknown
from uq.language.functions import FUNCTIONS
from uq.language.parser import Call, Chain, Comparison, Constant, Junction, Node, Variable, parse
from uq.sections import Parameters

Values = Mapping[str, Floats | float]

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def numeric(parameters: Parameters) -> dict[str, float]:
    """The parameters that a formula can use."""
    return {name: float(value) for name, value in parameters.items() if not isinstance(value, str)}


def category_codes(categories: Mapping[str, Sequence[str]]) -> dict[str, float]:
    """The constants by which a formula compares a categorical input with a text."""
    return {
        f"{name}={text!r}": float(code)
        for name, texts in categories.items()
        for code, text in enumerate(texts)
    }


class Formula:
    """An expression. Where it is undefined it gives NaN, which no operation hides."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tree, self.names = parse(text)

    def check_names(self, known: Collection[str], what: str = "name") -> None:
        for name in self.names:
            if name not in known:
                raise SpecError(unknown(what, name, known))

    def __call__(self, values: Values) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(evaluate(self.tree, values))


def evaluate(node: Node, values: Values) -> Any:
    """The value of `node`. A condition is 1, 0, or NaN where it cannot be decided."""
    match node:
        case Constant(value):
            return np.float64(value)
        case Variable(name):
            return np.asarray(values[name], dtype=float)
        case Call(function, arguments):
            return FUNCTIONS[function].apply(*(evaluate(part, values) for part in arguments))
        case Chain(first, rest):
            result = evaluate(first, values)
            for symbol, operand in rest:
                result = _OPERATORS[symbol](result, evaluate(operand, values))
            return result
        case Comparison(left, symbol, right):
            a, b = evaluate(left, values), evaluate(right, values)
            return np.where(np.isnan(a) | np.isnan(b), np.nan, _OPERATORS[symbol](a, b))
        case Junction(word, conditions):
            parts = [evaluate(part, values) for part in conditions]
            # One side can settle it, so that `x > 0 and log(x) > 1` is defined everywhere.
            decisive = float(word == "or")
            settled = reduce(np.logical_or, (part == decisive for part in parts))
            return np.where(settled, decisive, reduce(np.minimum, parts))
