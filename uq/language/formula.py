"""Formulas: parsed once, evaluated on arrays."""

import operator
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError, unknown
from uq.language.categories import categories_among, without_codes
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


class Formula:
    """An expression. Where it is undefined it gives NaN, which no operation hides."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tree, self.names, self._numbers = parse(text)

    def check_names(self, known: Collection[str], what: str = "name") -> None:
        """`known` includes the names of the `category_codes`, which tell what is categorical."""
        self._check_categories(known)
        for name in self.names:
            if name not in known:
                raise SpecError(unknown(what, name, without_codes(known)))

    def _check_categories(self, known: Collection[str]) -> None:
        categories = categories_among(known)
        for name, texts in categories_among(self.names).items():
            if name not in categories:
                problem = unknown("categorical input", name, categories)
                if name in known:
                    problem = f"{name} is a number, so it cannot be compared with {texts[0]!r}"
                    problem += f" (categorical inputs: {', '.join(categories) or 'none'})"
                raise SpecError(problem)
            for text in texts:
                if text not in categories[name]:
                    raise SpecError(f"{name} has an {unknown('category', text, categories[name])}")
        for name in self._numbers:
            if name in categories:
                raise SpecError(
                    f"{name} is categorical, so it has no order and no value: compare it with a "
                    f"text in quotes, as in {name} == {categories[name][0]!r}"
                )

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
