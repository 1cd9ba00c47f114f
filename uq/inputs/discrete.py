"""A law on a list of values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.marginal import Marginal
from uq.inputs.rowwise import RowCounts, RowDiscrete

MOST_VALUES = 10**6
_FARTHEST = 8.0  # A count's values are listed up to this normal score.


class Discrete(Marginal):
    """Half of a value's own probability counts to each tail: the mid-distribution function.

    So mapping a value to standard space and back returns that value.
    """

    def __init__(self, values: ArrayLike, weights: ArrayLike) -> None:
        distinct, places = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        masses = np.bincount(places, np.asarray(weights, dtype=float))
        self._values, self._masses = distinct[masses > 0], masses[masses > 0] / masses.sum()
        self._before = np.concatenate([[0], np.cumsum(self._masses)])
        self._from = np.concatenate([np.cumsum(self._masses[::-1])[::-1], [0]])

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self._values, self._masses

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        left, right = np.searchsorted(self._values, x), np.searchsorted(self._values, x, "right")
        below, above = (
            self._before[left] + self._before[right],
            self._from[left] + self._from[right],
        )
        return below / 2, above / 2

    def quantile(self, below: Floats, above: Floats) -> Floats:
        upward = np.searchsorted(self._before[1:-1], below)
        downward = np.searchsorted(-self._from[1:-1], -above)
        return self._values[np.where(below <= above, upward, downward)]

    def density(self, x: Floats) -> Floats:
        """The probability of each value."""
        place = np.minimum(np.searchsorted(self._values, x), len(self._values) - 1)
        return np.where(self._values[place] == x, self._masses[place], 0)

    def moments(self) -> tuple[float, float]:
        mean = float(self._masses @ self._values)
        return mean, float(np.sqrt(self._masses @ (self._values - mean) ** 2))

    def between(self, lower: float, upper: float) -> "Discrete":
        kept = (self._values >= lower) & (self._values <= upper)
        if not kept.any():
            raise SpecError(
                f"the law has no mass between {lower:g} and {upper:g}: "
                f"its values lie between {self._values[0]:g} and {self._values[-1]:g}"
            )
        return Discrete(self._values[kept], self._masses[kept])


def discrete(values: Sequence[Any], weights: Sequence[Any]) -> Marginal:
    """Each value and each weight is a number, or an array with one for each row."""
    by_row = any(np.ndim(each) for each in (*values, *weights))
    return RowDiscrete(values, weights) if by_row else Discrete(values, weights)


def rounded(law: Marginal, *, by_row: bool) -> Marginal:
    """The law of the nearest whole number."""
    counts = RowCounts(law)
    if by_row:
        return counts
    if isinstance(law, Discrete):
        return Discrete(np.round(law.atoms[0]), law.atoms[1])
    low, high = counts.from_standard(np.array([-_FARTHEST, _FARTHEST]))
    if not high - low < MOST_VALUES:
        raise SpecError(f"this law has more than {MOST_VALUES:,} whole values: take it as real")
    values = np.arange(low, high + 1)
    return Discrete(values, counts.density(values))
