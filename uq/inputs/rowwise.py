"""Laws whose parameters are arrays, with one value for each row of the points that they are given.

A conditional law is built so. The closed forms in `laws.py` take arrays as they are.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uq.arrays import Floats, Mask
from uq.errors import SpecError
from uq.inputs.marginal import Marginal, normal_score

_HALVINGS = 64


class InvalidRows(SpecError):
    """The parameters are not valid in some `rows`. The message is about the first of them."""

    def __init__(self, message: str, rows: Mask) -> None:
        super().__init__(message)
        self.rows = rows


def require(holds: Any, problem: str, *values: Any) -> None:
    """Refuse parameters, be they numbers or arrays. The `values` fill the braces of `problem`."""
    if np.all(holds):
        return
    if not np.ndim(holds):
        raise SpecError(problem.format(*values))
    first = int(np.argmin(holds))
    raise InvalidRows(problem.format(*(v[first] if np.ndim(v) else v for v in values)), ~holds)


def _for_both(name: str) -> Callable[[Any], Any]:
    """A number still goes through `math`, whose last digits name the stored calls."""
    return lambda x: getattr(np if np.ndim(x) else math, name)(x)


exp, log, log1p, sqrt = map(_for_both, ("exp", "log", "log1p", "sqrt"))


def root_by_halving(is_beyond: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    """For each row, where `is_beyond` turns true. SciPy's solvers drop the rows that are done."""
    for _ in range(_HALVINGS):
        beyond = is_beyond(middle := (low + high) / 2)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return high


class RowDiscrete(Marginal):
    """Like `Discrete`. Each value and each weight is a number or an array."""

    def __init__(self, values: Sequence[Any], weights: Sequence[Any]) -> None:
        both = np.array(np.broadcast_arrays(*values, *weights), dtype=float)
        listed, masses = np.split(both, 2)
        order = np.argsort(listed, axis=0, kind="stable")
        self._values = np.take_along_axis(listed, order, axis=0)
        self._masses = np.take_along_axis(masses, order, axis=0) / masses.sum(axis=0)

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        others, half = self._masses * ~self._is_at(x), self.density(x) / 2
        below, above = others * (self._values < x), others * (self._values > x)
        return below.sum(axis=0) + half, above.sum(axis=0) + half

    def quantile(self, below: Floats, above: Floats) -> Floats:
        upward = (np.cumsum(self._masses, axis=0)[:-1] < below).sum(axis=0)
        downward = (np.cumsum(self._masses[::-1], axis=0)[-2::-1] > above).sum(axis=0)
        places = np.where(below <= above, upward, downward)
        return np.asarray(np.take_along_axis(self._values, places[None], axis=0)[0])

    def density(self, x: Floats) -> Floats:
        return np.asarray((self._masses * self._is_at(x)).sum(axis=0))

    def _is_at(self, x: Floats) -> Mask:
        return np.asarray(np.isclose(self._values, x, rtol=1e-12, atol=0))


class RowCounts(Marginal):
    """A law on the whole numbers, from the tails and the quantiles of a continuous one."""

    def __init__(self, law: Marginal) -> None:
        self._law = law

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        before, after = self._law.tails(np.ceil(x) - 0.5), self._law.tails(np.floor(x) + 0.5)
        return (before[0] + after[0]) / 2, (before[1] + after[1]) / 2

    def quantile(self, below: Floats, above: Floats) -> Floats:
        return np.round(self._law.quantile(below, above)) + 0.0

    def density(self, x: Floats) -> Floats:
        before, after = self._law.tails(np.ceil(x) - 0.5), self._law.tails(np.floor(x) + 0.5)
        return np.where(after[0] < 0.5, after[0] - before[0], before[1] - after[1])


class RowTruncated(Marginal):
    """Like `Truncated`, without its care for the last digits next to a cut."""

    def __init__(self, law: Marginal, lower: Any, upper: Any) -> None:
        require(lower < upper, "the lower bound {:g} must be below the upper {:g}", lower, upper)
        self._law, self._ends = law, (lower, upper)

    def _cuts(self, like: Floats) -> tuple[Floats, Floats, Floats]:
        """The masses below the lower bound, between the bounds, and above the upper one."""
        # The bounds move outwards a little, so that an atom on one is kept whole.
        lower, upper = (
            self._law.tails(
                np.broadcast_to(end + side * 1e-11 * (1e-290 + np.abs(end)), like.shape)
            )
            for side, end in zip((-1, 1), self._ends, strict=True)
        )
        inside = np.where(lower[0] < 0.5, upper[0] - lower[0], lower[1] - upper[1])
        require(inside > 0, "the law has no mass between {:g} and {:g}", *self._ends)
        return lower[0], inside, upper[1]

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        (below, above), (before, inside, after) = self._law.tails(x), self._cuts(x)
        from_below = np.clip((below - before) / inside, 0, 1)
        from_above = np.clip((above - after) / inside, 0, 1)
        return (
            np.where(before < 0.5, from_below, 1 - from_above),
            np.where(after < 0.5, from_above, 1 - from_below),
        )

    def quantile(self, below: Floats, above: Floats) -> Floats:
        before, inside, after = self._cuts(below)
        x = self._law.quantile(before + below * inside, after + above * inside)
        return np.asarray(np.clip(x, *self._ends))

    def density(self, x: Floats) -> Floats:
        is_inside = (x >= self._ends[0]) & (x <= self._ends[1])
        return np.where(is_inside, self._law.density(x) / self._cuts(x)[1], 0)


class RowMixture(Marginal):
    """Like `Mixture`."""

    def __init__(self, laws: Sequence[Marginal], weights: Sequence[Any]) -> None:
        self._parts = [(law, w / sum(weights)) for law, w in zip(laws, weights, strict=True)]

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        below, above = np.sum([weight * np.array(law.tails(x)) for law, weight in self._parts], 0)
        return below, above

    def quantile(self, below: Floats, above: Floats) -> Floats:
        ends, score = (
            [law.quantile(below, above) for law, _ in self._parts],
            normal_score(below, above),
        )
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        x = root_by_halving(lambda x: self.to_standard(x) >= score, low, high)
        # Halving ends next to an atom, and the model must get the atom itself.
        reach, near = 1e-11 * (np.abs(low) + np.abs(high)), x
        for law, _ in self._parts:
            first, last = law.tails(near - reach), law.tails(near + reach)
            own = law.quantile((first[0] + last[0]) / 2, (first[1] + last[1]) / 2)
            x = np.where((last[0] - first[0] > 1e-7) & (np.abs(own - near) <= reach), own, x)
        return x

    def density(self, x: Floats) -> Floats:
        """On an atom, its probability."""
        step = 1e-11 * (np.abs(x) + 1e-290)
        densities = np.array([weight * law.density(x) for law, weight in self._parts])
        jumps = [w * (law.tails(x + step)[0] - law.tails(x - step)[0]) for law, w in self._parts]
        masses = (densities * (jumps > densities / 2)).sum(axis=0)
        return np.asarray(np.where(masses > 0, masses, densities.sum(axis=0)))
