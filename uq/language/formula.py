"""Formulas: parsed once, evaluated on arrays."""

import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from itertools import chain
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis, Curve
from uq.errors import SpecError, unknown
from uq.language.categories import categories_among, without_codes
from uq.language.functions import FUNCTIONS
from uq.language.parser import (
    Call,
    Chain,
    Comparison,
    Constant,
    Junction,
    Node,
    Reduction,
    Variable,
    parse,
    parts,
)
from uq.language.reductions import REDUCTIONS
from uq.sections import Parameters

Values = Mapping[str, Floats | float | Curve]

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
        self.tree, self.names, self.variables, self._numbers = parse(text)

    def check_names(
        self, known: Collection[str], what: str = "name", over: Mapping[str, Axis] | None = None
    ) -> None:
        """`known` includes the names of the `category_codes`, which tell what is categorical.

        A reduction is either known itself, or checked with the axes of the curves in `over`.
        """
        self._check_categories(known)
        if all(name in known for name in self.names) and over is None:
            return
        for name in self.variables:
            if name not in known:
                raise SpecError(unknown(what, name, without_codes(known)))
        self.axis(over or {})

    def axis(self, over: Mapping[str, Axis]) -> Axis | None:
        """That of its value, or None for a number. `over` has the axis of each curve by name."""
        return _axis_of(self.tree, over)

    def _check_categories(self, known: Collection[str]) -> None:
        categories = categories_among(known)
        for name, texts in categories_among(self.variables).items():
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
            found = evaluate(self.tree, values)
        return np.asarray(found.values if isinstance(found, Curve) else found)


def reduction_named(name: str) -> Formula | None:
    """The formula of a reduction, if `name` is one's."""
    with suppress(SpecError):  # A model may give its outputs any names.
        if "(" in name and isinstance((formula := Formula(name)).tree, Reduction):
            return formula
    return None


def variables_of(names: Iterable[str]) -> list[str]:
    """These names, with those inside each reduction in its place."""
    found = (each.variables if (each := reduction_named(name)) else [name] for name in names)
    return list(dict.fromkeys(chain.from_iterable(found)))


def evaluate(node: Node, values: Values) -> Any:
    """The value of `node`. A condition is 1, 0, or NaN where it cannot be decided."""
    match node:
        case Constant(value):
            return np.float64(value)
        case Reduction(name, function, arguments) if name not in values:
            curve, *place = (evaluate(part, values) for part in arguments)
            # The largest of one number is that number.
            return REDUCTIONS[function](*curve, *place) if isinstance(curve, Curve) else curve
        case Variable(name):
            found = values[name]
            return found if isinstance(found, Curve) else np.asarray(found, dtype=float)
        case Call(function, arguments):
            return _apply(FUNCTIONS[function].apply, [evaluate(each, values) for each in arguments])
        case Chain(first, rest):
            result = evaluate(first, values)
            for symbol, operand in rest:
                result = _apply(_OPERATORS[symbol], [result, evaluate(operand, values)])
            return result
        case Comparison(left, symbol, right):
            sides = [evaluate(left, values), evaluate(right, values)]
            return _apply(partial(_compare, symbol), sides)
        case Junction(word, conditions):
            return _apply(partial(_join, word), [evaluate(each, values) for each in conditions])


def _apply(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Beside a curve, a number is the same all along the axis."""
    if not (curves := [each for each in arguments if isinstance(each, Curve)]):
        return function(*arguments)
    arrays = (each.values if isinstance(each, Curve) else each[..., None] for each in arguments)
    return Curve(function(*arrays), curves[0].axis)


def _compare(symbol: str, a: Any, b: Any) -> Any:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, _OPERATORS[symbol](a, b))


def _join(word: str, *sides: Any) -> Any:
    """One side can settle it, so that `x > 0 and log(x) > 1` is defined everywhere."""
    decisive = float(word == "or")
    settled = reduce(np.logical_or, (side == decisive for side in sides))
    return np.where(settled, decisive, reduce(np.minimum, sides))


def _axis_of(node: Node, over: Mapping[str, Axis]) -> Axis | None:
    axes = [_axis_of(part, over) for part in parts(node)]
    if isinstance(node, Reduction):
        _check_reduction(node, axes[0], axes[1:])
        return None
    if isinstance(node, Variable):
        return over.get(node.name)
    named = {axis.name: axis for axis in axes if axis}
    if len(named) > 1:
        raise SpecError(f"curves along {' and '.join(named)} cannot be combined: reduce one first")
    return next(iter(named.values()), None)


def _check_reduction(node: Reduction, axis: Axis | None, places: Sequence[Axis | None]) -> None:
    if not axis:
        if node.function not in FUNCTIONS:
            raise SpecError(f"{node.name} needs a curve, but is given a number")
    elif node.function == "integral" and axis.measure is None:
        raise SpecError(f"{node.name} needs each node's area: give the axis {axis.name} 'weights'")
    elif node.function == "at":
        if len(places) != len(axis.columns) or any(places):
            raise SpecError(f"{node.name} needs a number for each of {', '.join(axis.columns)}")
        for place, (name, column) in zip(node.arguments[1:], axis.columns.items(), strict=True):
            with suppress(KeyError):  # It is no plain number.
                if not column.min() <= evaluate(place, {}) <= column.max():
                    ends = f"{column.min():g} to {column.max():g}"
                    raise SpecError(f"{node.name} lies outside {name}, which runs from {ends}")
