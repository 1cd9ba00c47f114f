"""The calls that an emulator learns from, and why each was made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.surrogates.categories import NO_CATEGORIES, Categories

Simulate = Callable[[Floats], Floats]
"""Points (n, dimension) to the model's outputs (outputs, n). A failed call is NaN in all."""

_LARGEST = 1e250  # Sums of such outputs do not overflow.


@dataclass(frozen=True)
class Batch:
    """Points at which to call the model."""

    u: Floats
    purpose: str


@dataclass(frozen=True)
class Cluster(Batch):
    """Points close around an earlier call, which show the local slope of one output."""

    centre: int
    """The row of that call."""
    output: int


_Kind = TypeVar("_Kind", bound=Batch)


@dataclass(frozen=True)
class TrainingSet:
    rounds: tuple[tuple[Batch, ...], ...]
    """The batches, in order. Those of one round were evaluated together."""
    y: Floats
    """The outputs, of shape (outputs, points)."""
    categories: Categories = NO_CATEGORIES
    """The coordinates of the points that have no order."""

    @classmethod
    def of(
        cls, batches: Sequence[Batch], simulate: Simulate, categories: Categories = NO_CATEGORIES
    ) -> Self:
        """Call the model at the points of these batches."""
        y = simulate(np.vstack([batch.u for batch in batches]))
        return cls((tuple(batches),), np.clip(y, -_LARGEST, _LARGEST), categories)

    def extended(self, batches: Sequence[Batch], simulate: Simulate) -> Self:
        new = self.of(batches, simulate)
        return type(self)(self.rounds + new.rounds, np.hstack([self.y, new.y]), self.categories)

    def __len__(self) -> int:
        return int(self.y.shape[1])

    @cached_property
    def batches(self) -> list[Batch]:
        return [batch for batches in self.rounds for batch in batches]

    @cached_property
    def u(self) -> Floats:
        return np.vstack([batch.u for batch in self.batches])

    @property
    def dimension(self) -> int:
        return int(self.u.shape[1])

    @property
    def failed(self) -> Mask:
        return np.asarray(np.isnan(self.y).all(axis=0))

    def batches_of(self, kind: type[_Kind]) -> list[_Kind]:
        return [batch for batch in self.batches if isinstance(batch, kind)]

    def rows_for(self, purpose: str) -> Ints:
        return np.flatnonzero(self._for_rows([each.purpose == purpose for each in self.batches]))

    def clusters(self, output: int) -> Mask:
        """Of shape (clusters, points): the rows of each cluster of an output, with its centre."""
        own = [batch for batch in self.batches_of(Cluster) if batch.output == output]
        masks = np.zeros((len(own), len(self)), dtype=bool)
        for mask, cluster in zip(masks, own, strict=True):
            mask[:] = self._for_rows([batch is cluster for batch in self.batches])
            mask[cluster.centre] = True
        return masks

    def _for_rows(self, flags: Sequence[bool]) -> Mask:
        """One flag for each batch, repeated for its points."""
        return np.repeat(flags, [len(batch.u) for batch in self.batches])
