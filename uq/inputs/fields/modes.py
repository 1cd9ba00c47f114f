"""The Karhunen-Loève expansion of a Gaussian field, and its truncation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.fields.gaussian import Gaussian, rounded, scatter
from uq.inputs.foreign import openturns

DROPPED = 1e-5
"""By default, the most variance that any point may lose. See `benchmarks/fields.py truncation`."""
NOTABLE_DROP = 1e-3
"""Dropping this much lowers the probability of passing 4 sigma there by up to 3%."""

# Symmetric modes of a square grid have equal eigenvalues, so rounding errors would choose among
# them. Weights that differ by this share set them apart. Any weights give the same covariance.
_TIE_BREAK = 0.01
_NEGLIGIBLE = 1e-12  # Of the largest eigenvalue. Smaller ones are rounding errors.
_MOST_DROPPED = 0.999  # Scaling up what is left would only magnify rounding errors.
_MOST_WORK_FOR_OPENTURNS = 5e7  # Points times columns squared, or 0.2 s.


class Truncation(NamedTuple):
    dropped: float = DROPPED
    """The share of its variance that a point may lose."""
    modes: int | None = None
    """In place of that, a number of modes."""


@dataclass
class Modes(Gaussian):
    method = "Karhunen-Loève"
    basis: Floats
    """Of shape (modes, points), with the largest first."""
    dropped: float = 0.0

    @property
    def size(self) -> int:
        return len(self.basis)

    def __call__(self, coordinates: Floats) -> Floats:
        return coordinates @ self.basis

    def signature(self) -> list[float]:
        """The least mode counts as much as the first."""
        shapes = self.basis @ scatter(self.basis.shape[1], 2) / np.linalg.norm(self.basis, axis=1)
        return rounded(scatter(3 * self.size, 1).reshape(3, -1) @ shapes)


def untied(weights: Floats) -> Floats:
    return weights * (1 + _TIE_BREAK * scatter(len(weights)))


def expand(factor: Floats, shares: Floats, truncation: Truncation) -> Modes:
    """The modes of the correlation `factor.T @ factor`, for a factor of shape (columns, points).

    What the factor lacks of a variance of 1 counts as dropped. The modes that are kept are scaled
    up to that variance, so each point has exactly its marginal law.
    """
    modes = _decompose(factor, untied(shares))
    lacking, count = np.ones(len(shares)), 0
    while count < len(modes[: truncation.modes]):
        lacking -= modes[count] ** 2
        count += 1
        if truncation.modes is None and lacking.max() <= truncation.dropped:
            break
    kept = modes[:count] * np.where(modes[:count] @ scatter(len(shares), 3) < 0, -1, 1)[:, None]
    if lacking.max() > _MOST_DROPPED:
        problem = f"some points would have next to no variance from {count:,} modes: keep more"
        raise SpecError(problem, "modes" if truncation.modes else "keep")
    kept /= np.sqrt(np.einsum("ij,ij->j", kept, kept))
    return Modes(kept, float(max(lacking.max(), 0)))


def _decompose(factor: Floats, weights: Floats) -> Floats:
    """Each mode times the root of its eigenvalue.

    Large problems go to LAPACK. OpenTURNS took 3.4 s for 1,000 columns of 1,000 points, where that
    took 0.24 s, and 2.9 s against 0.04 s for 300 of 10,000. Both give the same modes.
    """
    if len(factor) > 1 and factor.size * len(factor) <= _MOST_WORK_FOR_OPENTURNS:
        modes = _by_openturns(factor, weights)
    else:
        modes = np.linalg.eigh((factor * weights) @ factor.T)[1][:, ::-1].T @ factor
    eigenvalues = np.einsum("ij,ij,j->i", modes, modes, weights)
    return np.asarray(modes[: np.count_nonzero(eigenvalues > _NEGLIGIBLE * eigenvalues[0])])


def _by_openturns(factor: Floats, weights: Floats) -> Floats:
    """Its other algorithms need a mesh's elements, which a table of nodes does not have."""
    ot = openturns()
    sample = ot.ProcessSample(ot.Mesh(np.arange(float(len(weights)))[:, None]), 0, 1)
    for column in factor * np.sqrt(len(factor)):
        sample.add(ot.Sample(column[:, None].copy()))
    algorithm = ot.KarhunenLoeveSVDAlgorithm(sample, weights, 0.0, True)
    algorithm.run()
    found = algorithm.getResult().getScaledModesAsProcessSample()
    return np.array([np.asarray(mode)[:, 0] for mode in found])
