"""A density on a union of many half-spaces, such as the first passage of a linear system."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.axes.axis import BLOCK_VALUES
from uq.sampling.densities import squared_norms

_FARTHEST = 30.0  # The normal tail there is still a positive number.
_NEGLIGIBLE = 1e-4  # The half-spaces that are left out have this share of the probability.


@dataclass(frozen=True)
class SoftUnion:
    """The standard normal density, times the expected number of half-spaces that hold.

    Half-space i holds if a_i·u + s_i e >= beta_i, for a standard normal e, where |a_i|² + s_i² = 1.
    A point is drawn from one of them, chosen by its probability. With s = 0, a point's weight is
    the sum of their probabilities over the number that hold, which hardly varies.
    """

    directions: Floats
    """The a_i, of shape (count, dimension)."""
    softness: Floats
    betas: Floats

    @classmethod
    def below_zero(cls, offsets: Floats, slopes: Floats, errors: Floats) -> Self:
        """For offsets + slopes @ u + errors e <= 0. Each error must be positive."""
        spreads = np.hypot(np.linalg.norm(slopes, axis=1), errors)
        betas = np.clip(offsets / spreads, -_FARTHEST, _FARTHEST)
        order = np.argsort(-betas, kind="stable")
        masses = np.cumsum(ndtr(-betas[order]))
        rows = np.sort(order[masses > _NEGLIGIBLE * masses[-1]])
        return cls(-slopes[rows] / spreads[rows, None], (errors / spreads)[rows], betas[rows])

    def thinned(self, most: int) -> Self:
        """Evenly, as neighbours along an axis overlap most."""
        rows = slice(None, None, -(-len(self.betas) // most))
        return type(self)(self.directions[rows], self.softness[rows], self.betas[rows])

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        masses = ndtr(-self.betas)
        rows = rng.choice(len(masses), size, p=masses / masses.sum())
        u, directions = rng.standard_normal((size, self.directions.shape[1])), self.directions[rows]
        now = np.einsum("ij,ij->i", u, directions) + self.softness[rows] * rng.standard_normal(size)
        wanted = -ndtri(masses[rows] * rng.uniform(1e-16, 1, size))
        return np.asarray(u + (wanted - now)[:, None] * directions)

    def log_density(self, u: Floats) -> Floats:
        blocks = np.array_split(u, len(u) * len(self.betas) // BLOCK_VALUES + 1)
        counts = [
            ndtr((block @ self.directions.T - self.betas) / self.softness).sum(axis=1)
            for block in blocks
        ]
        ratio = np.log(np.maximum(np.concatenate(counts), 1e-300)) - np.log(ndtr(-self.betas).sum())
        return np.asarray(ratio - squared_norms(u) / 2)
