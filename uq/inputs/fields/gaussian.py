"""A Gaussian field, as a linear map of independent standard normal coordinates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from uq.arrays import Floats

MOST_COORDINATES = 20_000
"""Of all the fields of a study. SciPy's Sobol' points end at 21,201 dimensions."""


class Gaussian(ABC):
    """Its mean is 0 and its variance 1 at every point."""

    method: ClassVar[str]
    dropped: float = 0.0
    """The largest share of the variance that was left out at a point, and made up by scaling."""
    error: float = 0.0
    """The largest error of a correlation, where that is approximate for another reason."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of coordinates."""

    @abstractmethod
    def __call__(self, coordinates: Floats) -> Floats:
        """From the shape (n, size) to (n, points)."""

    def signature(self) -> list[float]:
        """A few numbers that change if a mode flips or turns, but not with its last digits."""
        probes = self(scatter(3 * self.size, 1).reshape(3, -1))
        return rounded(probes @ scatter(probes.shape[1], 2) / np.sqrt(probes.shape[1]))


@dataclass
class White(Gaussian):
    method = "white noise"
    points: int

    @property
    def size(self) -> int:
        return self.points

    def __call__(self, coordinates: Floats) -> Floats:
        return np.array(coordinates, order="C")


def scatter(count: int, stream: int = 0) -> Floats:
    """Values between -1 and 1 with no pattern, by SplitMix64.

    Stored calls depend on them, and NumPy's generators may change from one version to the next.
    """
    z = (np.arange(count, dtype=np.uint64) + (1 + (stream << 32))) * 0x9E3779B97F4A7C15
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return np.asarray(((z ^ (z >> 31)) >> 11) * 2.0**-52 - 1)


def rounded(values: Floats) -> list[float]:
    """To two decimals, so that a change of 1e-7 alters one in 100,000."""
    return [float(each) + 0.0 for each in np.round(values, 2)]
