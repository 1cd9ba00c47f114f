"""Densities in standard space that points can be drawn from.

Log densities leave out the factor (2 pi)^(-d/2) that all of them share.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from uq.arrays import Floats


class Density(Protocol):
    def draw(self, size: int, rng: np.random.Generator) -> Floats: ...

    def log_density(self, u: Floats) -> Floats: ...


def squared_norms(u: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", u, u))


def log_sum(terms: Floats) -> Floats:
    """log(sum(exp(terms))) down the rows. SciPy's takes several times as long on small arrays."""
    largest = terms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))


def log_weights(density: Density, u: Floats) -> Floats:
    """The log of the standard normal density over `density`."""
    return -squared_norms(u) / 2 - density.log_density(u)


@dataclass(frozen=True)
class Gaussian:
    """Its deviation is `stds` along the orthonormal columns of `axes`, and `scale` across them."""

    mean: Floats
    scale: float
    axes: Floats
    stds: Floats

    @classmethod
    def round(cls, mean: Floats, scale: float = 1.0) -> Self:
        """The isotropic Gaussian N(mean, scale² I)."""
        return cls(mean, scale, np.empty((len(mean), 0)), np.empty(0))

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal((size, len(self.mean)))
        return self.mean + self.scale * z + (z @ self.axes * (self.stds - self.scale)) @ self.axes.T

    def log_density(self, u: Floats) -> Floats:
        offsets = u - self.mean
        distance = squared_norms(offsets) / self.scale**2
        distance += (offsets @ self.axes) ** 2 @ (self.stds**-2 - self.scale**-2)
        volume = np.log(self.stds / self.scale).sum() + len(self.mean) * np.log(self.scale)
        return np.asarray(-distance / 2 - volume)

    def widened(self) -> Self:
        """A copy as wide as the inputs' own law, or nearly, which keeps the weights' tail light."""
        # In many dimensions a small change of scale already moves all the mass elsewhere.
        scale = min(1.0, self.scale * (1 + 2 / len(self.mean) ** 0.5))
        return replace(self, scale=max(scale, self.scale), stds=np.maximum(self.stds, 1))


def standard(dimension: int) -> Gaussian:
    return Gaussian.round(np.zeros(dimension))


_Part = TypeVar("_Part", bound=Density, covariant=True)


class Mixture(Generic[_Part]):
    def __init__(self, parts: Sequence[_Part], shares: Sequence[float] | Floats) -> None:
        self.parts = tuple(parts)
        self.shares: Floats = np.asarray(shares) / np.sum(shares)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(size, self.shares)
        groups = [part.draw(n, rng) for part, n in zip(self.parts, counts, strict=True) if n]
        return rng.permutation(np.concatenate(groups))

    def log_terms(self, u: Floats) -> Floats:
        densities = np.array([part.log_density(u) for part in self.parts])
        return np.asarray(densities + np.log(self.shares)[:, None])

    def log_density(self, u: Floats) -> Floats:
        return log_sum(self.log_terms(u))


def defensive(fitted: Mixture[Gaussian], wide_share: float) -> Mixture[Gaussian]:
    """A defensive mixture: light components get more weight, and each gets a widened copy."""
    shares = np.sqrt(fitted.shares)
    parts = [*fitted.parts, *(part.widened() for part in fitted.parts)]
    return Mixture(parts, np.concatenate([(1 - wide_share) * shares, wide_share * shares]))


def enclosing(fitted: Mixture[Gaussian]) -> Gaussian:
    """One isotropic Gaussian over all the components, for an event with very many modes."""
    means = np.array([part.mean for part in fitted.parts])
    centre = fitted.shares @ means
    within = [
        part.scale**2 + (part.stds**2 - part.scale**2).sum() / len(centre) for part in fitted.parts
    ]
    variance = fitted.shares @ (within + squared_norms(means - centre) / len(centre))
    return Gaussian.round(centre, max(float(variance), 1) ** 0.5)


@dataclass(frozen=True)
class KernelDensity:
    """Equally weighted Gaussians at `centres` of shape (n, dimension), with one width per input."""

    centres: Floats
    widths: Floats

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        picked = self.centres[rng.integers(len(self.centres), size=size)]
        return picked + self.widths * rng.standard_normal(picked.shape)

    def log_density(self, u: Floats) -> Floats:
        u, centres = u / self.widths, self.centres / self.widths
        sums = [
            log_sum(centres @ block.T - squared_norms(centres)[:, None] / 2)
            for block in np.array_split(u, len(u) // 512 + 1)
        ]
        volume = np.log(self.widths).sum() + np.log(len(centres))
        return np.asarray(np.concatenate(sums) - squared_norms(u) / 2 - volume)
