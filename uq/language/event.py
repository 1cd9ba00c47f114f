"""Events: conditions, with a margin that tells how far a point is from meeting them."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple, Self

import numpy as np

from uq.arrays import Floats
from uq.language.formula import Formula, Values, evaluate
from uq.language.parser import Category, Comparison, Condition, Variable, require_condition

# A strict comparison is false on equality, so its margin there must be above zero.
_JUST_SAFE = 1e-150


Quantity = Callable[[Values], Floats]


class Threshold(NamedTuple):
    """The values of a quantity up to `level`, or for the `sign` -1 those from it upwards."""

    level: float
    sign: float = 1.0
    is_strict: bool = False
    """Whether the level itself is left out."""

    def margin(self, y: Floats) -> Floats:
        """At most 0 for exactly those values."""
        distance = self.distance(y)
        return np.where(distance == 0, _JUST_SAFE, distance) if self.is_strict else distance

    def distance(self, y: Any) -> Any:
        """From the level, negative on the side of those values."""
        return self.sign * (y - self.level)

    def value_at(self, distance: Any) -> Any:
        return self.level + self.sign * distance

    def moved(self, distance: float) -> Self:
        return self._replace(level=self.value_at(distance))


class Event(Formula):
    """A condition such as `a > 1 or b < 0`. It holds exactly where its margin is at most 0."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.condition = require_condition(self.tree, "an event")
        self.comparisons = tuple(_comparisons(self.condition))

    @property
    def is_union(self) -> bool:
        """Whether it is one comparison, or several joined by `or` alone."""
        return _is_union(self.condition)

    def margins(self, values: Values, size: int) -> Floats:
        """The margin of each comparison at `size` points, shape (comparisons, size)."""
        with np.errstate(all="ignore"):
            rows = [np.broadcast_to(_margin(part, values), size) for part in self.comparisons]
        return np.stack(rows)

    def combine(self, margins: Floats) -> Floats:
        """The event's margin from those of its comparisons, each on any positive scale."""
        return _combine(self.condition, iter(margins))

    def compared(self, constants: Values) -> list[tuple[Quantity, Threshold]]:
        """Each comparison as a quantity and a threshold on it.

        The quantity is the side that varies. If both sides do, it is the comparison's margin.
        """
        return [_compared(part, constants) for part in self.comparisons]

    def as_threshold(self, constants: Values) -> tuple[str, float, bool] | None:
        """`(name, level, fails_above)`, if the event only compares one name with a number."""
        if not isinstance(self.condition, Comparison) or self.condition.operator[0] not in "<>":
            return None
        left, right = self.condition.left, self.condition.right
        free = [name for name in self.names if name not in constants]
        for side, other, sign in ((left, right, ">"), (right, left, "<")):
            if isinstance(side, Variable) and free == [side.name]:
                try:
                    level = float(evaluate(other, constants))
                except KeyError:  # the name is on both sides
                    return None
                return side.name, level, self.condition.operator[0] == sign
        return None


def _comparisons(condition: Condition) -> Iterator[Comparison]:
    if isinstance(condition, Comparison):
        yield condition
    else:
        for part in condition.conditions:
            yield from _comparisons(part)


def _is_union(condition: Condition) -> bool:
    if isinstance(condition, Comparison):
        return True
    return condition.operator == "or" and all(map(_is_union, condition.conditions))


def _margin(comparison: Comparison, values: Values) -> Floats:
    margin = evaluate(comparison.left, values) - evaluate(comparison.right, values)
    if isinstance(comparison.right, Category):
        # Categories have no order, so each is as far from the boundary as any other.
        margin = 2 * np.sign(np.abs(margin)) - 1
        return np.asarray(margin if comparison.operator == "==" else -margin)
    if comparison.operator in ("==", "!="):
        margin = np.abs(margin)
    if comparison.operator in (">", ">=", "!="):
        margin = -margin
    if comparison.operator in ("<", ">", "!="):
        margin = np.where(margin == 0, _JUST_SAFE, margin)
    return np.asarray(margin)


def _compared(comparison: Comparison, constants: Values) -> tuple[Quantity, Threshold]:
    left, operator, right = comparison.left, comparison.operator, comparison.right
    for side, other, below in ((left, right, "<"), (right, left, ">")) * (operator[0] in "<>"):
        try:
            with np.errstate(all="ignore"):
                level = float(evaluate(other, constants))
        except KeyError:  # That side varies.
            continue
        sign = 1.0 if operator[0] == below else -1.0
        if np.isfinite(level):
            return partial(evaluate, side), Threshold(level, sign, is_strict=operator in ("<", ">"))
    return partial(_margin, comparison), Threshold(0.0)


def _combine(condition: Condition, margins: Iterator[Floats]) -> Floats:
    if isinstance(condition, Comparison):
        return next(margins)
    parts = [_combine(part, margins) for part in condition.conditions]
    either = condition.operator == "or"
    known: Floats = reduce(np.fmin if either else np.fmax, parts)
    # An undefined side does not matter where another side settles the condition.
    undefined = reduce(np.logical_or, map(np.isnan, parts)) & ((known <= 0) != either)
    return np.where(undefined, np.nan, known)
