"""An axis is a line of rising values, or the nodes of a mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from uq.arrays import Floats
from uq.hashing import hash_bytes, hash_value

MOST_POINTS = 100_000
"""One curve then takes 0.8 MB, in the journal and in a message from a worker."""
BLOCK_VALUES = 2**21
"""Curves are worked on in blocks of so many values, or 16 MB, whatever their number."""


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    columns: Mapping[str, Floats]
    """Each coordinate of its points. A line has one, with the axis's own name."""
    sizes: Floats | None = None
    """The length, area or volume that each node of a mesh stands for, if the study gives them."""

    @classmethod
    def line(cls, name: str, values: Floats) -> "Axis":
        return cls(name, {name: np.asarray(values, dtype=float)})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def is_line(self) -> bool:
        return self.name in self.columns

    @property
    def values(self) -> Floats:
        """Of shape (points,) for a line, and (points, coordinates) for a mesh."""
        return self.columns[self.name] if self.is_line else self.nodes

    @cached_property
    def nodes(self) -> Floats:
        """Of shape (points, coordinates), also for a line."""
        return np.column_stack([*self.columns.values()])

    @cached_property
    def measure(self) -> Floats | None:
        """The weights of an integral. Those of a line or a full grid are the trapezoidal rule's."""
        if self.sizes is not None:
            return self.sizes
        found = [np.unique(each, return_inverse=True) for each in self.columns.values()]
        if np.prod([len(levels) for levels, _ in found], dtype=float) != len(self):
            return None
        factors = [_trapezoid(levels)[places] for levels, places in found if len(levels) > 1]
        return np.asarray(np.prod(factors, axis=0))

    @cached_property
    def shares(self) -> Floats:
        """The weights of a mean. They are equal on a mesh that has no `measure`."""
        weights = np.ones(len(self)) if self.measure is None else self.measure
        return np.asarray(weights / weights.sum())

    @cached_property
    def digest(self) -> str:
        """A hash of its points. The weights are not part of it."""
        return hash_value([self.name, [*self.columns], hash_bytes(self.nodes.tobytes())])

    @cached_property
    def weighted_digest(self) -> str:
        sizes = b"" if self.sizes is None else self.sizes.tobytes()
        return hash_value([self.digest, hash_bytes(sizes)])

    @property
    def block(self) -> int:
        """How many of its curves to work on at once."""
        return max(BLOCK_VALUES // len(self), 1)


def _trapezoid(levels: Floats) -> Floats:
    return np.diff(np.concatenate([levels[:1], (levels[1:] + levels[:-1]) / 2, levels[-1:]]))


class Curve(NamedTuple):
    """As a value in a formula. The last dimension of `values` is the axis."""

    values: Floats
    axis: Axis


class RandomField(Protocol):
    """An input along an axis. A point holds it as several independent standard normal values."""

    @property
    def axis(self) -> Axis: ...

    @property
    def coordinates(self) -> Sequence[str]:
        """The names of those values among a point's columns. No formula can spell them."""

    @property
    def digest(self) -> str:
        """It differs between two fields whose curves differ at the same coordinates."""

    def __call__(self, coordinates: Floats) -> Floats:
        """From the shape (..., coordinates) to (..., points)."""
