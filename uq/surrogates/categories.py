"""The categorical coordinates of a surrogate's points, which have no order.

A point keeps one coordinate for each input. A surrogate reads only the category from it, and puts
each category at a corner of a regular simplex (one-hot), so that any two are equally far apart.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.settings import CategoryTrend


class Categorical(NamedTuple):
    column: int
    size: int
    read: Callable[[Floats], Ints]
    """Points of shape (n, dimension) to the number of each one's category, from 0."""
    borders: Floats | None = None
    """Between the categories, if its own coordinate decides."""

    @classmethod
    def between(cls, column: int, borders: Floats) -> Self:
        return cls(column, len(borders) + 1, lambda u: borders.searchsorted(u[:, column]), borders)

    @property
    def places(self) -> Floats:
        """A coordinate within each category. There are none without `borders`."""
        if self.borders is None or not len(self.borders):
            return np.empty(0)
        edges = np.concatenate([self.borders[:1] - 1, self.borders, self.borders[-1:] + 1])
        return np.asarray((edges[1:] + edges[:-1]) / 2)

    def corners(self, u: Floats) -> Floats:
        """Two differ by √2, as two standard normal values do in root mean square."""
        return np.asarray(self.read(u)[:, None] == np.arange(self.size), dtype=float)


@dataclass(frozen=True)
class Categories:
    """Without any `inputs`, each method returns the points as they are."""

    inputs: tuple[Categorical, ...] = ()

    @classmethod
    def coded(cls, sizes: Mapping[int, int]) -> Self:
        """Each of these columns holds the whole numbers below its size."""
        return cls(
            tuple(
                Categorical.between(at, np.arange(0.5, size - 1, dtype=float))
                for at, size in sizes.items()
            )
        )

    def __bool__(self) -> bool:
        return bool(self.inputs)

    @property
    def columns(self) -> list[int]:
        return [each.column for each in self.inputs]

    def among(self, columns: Sequence[int]) -> Self:
        """For points that have only these columns. It keeps those that have `borders`."""
        return type(self)(
            tuple(
                Categorical.between(columns.index(each.column), each.borders)
                for each in self.inputs
                if each.column in columns and each.borders is not None
            )
        )

    def blanked(self, u: Floats) -> Floats:
        """With 0 for each categorical coordinate."""
        if not self:
            return u
        ordered = u.copy()
        ordered[:, self.columns] = 0
        return ordered

    def embedded(self, u: Floats, ordered: Floats | None = None) -> Floats:
        """The other coordinates, or `ordered` in their place, and then the categories' corners."""
        ordered = u if ordered is None else ordered
        if not self:
            return ordered
        rest = np.delete(ordered, self.columns, axis=1)
        return np.hstack([rest, *(each.corners(u) for each in self.inputs)])

    def owners(self, dimension: int) -> Ints:
        """For each column of `embedded`, the input that it belongs to."""
        own = (np.full(each.size, each.column) for each in self.inputs)
        return np.concatenate([np.delete(np.arange(dimension), self.columns), *own])

    def trend(self, dimension: int) -> tuple[Callable[[Floats], Floats], ...]:
        """An offset for each category and for each pair, and slopes of its own for each category.

        With those, one category may differ from the others while the process stays smooth.
        """
        pairs = sum(a.size * b.size for a, b in combinations(self.inputs, 2))
        singles = sum(each.size for each in self.inputs)
        slopes = singles * (dimension - len(self.inputs))
        larger = (partial(self._offsets, 2), pairs), (self._slopes, slopes)
        return (
            *[partial(self._offsets, 1)] * bool(self),
            *(terms for terms, count in larger if 0 < count <= CategoryTrend.most_terms),
        )

    def _offsets(self, order: int, u: Floats) -> Floats:
        groups = list(combinations([each.corners(u) for each in self.inputs], order))
        blocks = [group[0] if order == 1 else _products(*group) for group in groups]
        return np.hstack(blocks) / math.sqrt(len(groups))

    def _slopes(self, u: Floats) -> Floats:
        ordered = np.delete(u, self.columns, axis=1)
        return _products(self._offsets(1, u), ordered) / math.sqrt(ordered.shape[1])


def _products(a: Floats, b: Floats) -> Floats:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), a.shape[1] * b.shape[1])


NO_CATEGORIES = Categories()
