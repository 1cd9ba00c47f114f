"""The contract of a surrogate: what it predicts, and how it is fitted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from uq.arrays import Floats
from uq.surrogates.categories import Categories
from uq.surrogates.data import Data

CERTAIN = 30.0
"""The score of a prediction that has no error. The normal tail beyond it is below 1e-197."""


class Prediction(NamedTuple):
    """Each field has the shape (points,)."""

    median: Floats
    score: Floats
    """(prediction - level) / standard error. So Phi(-score) is the chance of a value <= level."""


class Surrogate(Protocol):
    """An immutable model of one output. Its methods take points of shape (points, dimension)."""

    def predict(self, u: Floats, level: float = 0.0) -> Prediction: ...

    def median(self, u: Floats) -> Floats:
        """The median of `predict`, which is often cheaper to find alone."""


FitSurrogate = Callable[[Data, Any], Surrogate]
"""Fits a surrogate to the data.

The second argument is None, or what the function returned for the first rows of the same data.
A fit may start from it, to save time.
"""


@dataclass(frozen=True)
class Constant:
    value: float

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        score = CERTAIN if self.value > level else -CERTAIN
        return Prediction(self.median(u), np.full(len(u), score))

    def median(self, u: Floats) -> Floats:
        return np.full(len(u), self.value)


@dataclass(frozen=True)
class Composed:
    """A surrogate that was fitted in other coordinates, to which `embed` maps."""

    inner: Surrogate
    embed: Callable[[Floats], Floats]

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        return self.inner.predict(self.embed(u), level)

    def median(self, u: Floats) -> Floats:
        return self.inner.median(self.embed(u))


def over_categories(surrogate: Surrogate, categories: Categories) -> Surrogate:
    """For a surrogate that was fitted to points that are `embedded`."""
    return Composed(surrogate, categories.embedded) if categories else surrogate
