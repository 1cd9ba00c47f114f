"""A Gaussian process conditioned on points.

Written here because prediction is the whole cost of active learning, and OpenTURNS' and
scikit-learn's take several times as long. docs/benchmarks.md has the figures.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.surrogates.covariance import Covariance, as_columns, as_rows, correlation

JITTER = 1e-11  # relative to the diagonal
_BLOCK_VALUES = 2**16  # a block's kernel values stay in the processor's cache
_BLOCKS_PER_THREAD = 16


class Factor(NamedTuple):
    """What conditioning needs of a covariance matrix K, with the constant integrated out."""

    whitener: Floats
    """The inverse of its Cholesky factor."""
    constant: Floats
    """The weights that estimate the constant."""
    constant_variance: float
    precision: Floats
    log_determinant: float


def factorise(matrix: Floats) -> Factor:
    """The diagonal is raised until the matrix is positive, so duplicate points do no harm."""
    from scipy.linalg import lapack

    diagonal = matrix.diagonal().copy()
    for jitter in JITTER * 100.0 ** np.arange(6):
        np.fill_diagonal(matrix, diagonal * (1 + jitter))
        lower, failed = lapack.dpotrf(matrix.T, lower=True, clean=True)
        if not failed:
            break
    whitener = lapack.dtrtri(lower, lower=True)[0]
    inverse = whitener.T @ whitener
    sums = inverse.sum(axis=1)
    total = float(np.sum(whitener.sum(axis=1) ** 2))
    inverse -= np.outer(sums, sums / total)
    log_determinant = 2 * float(np.log(lower.diagonal()).sum()) + math.log(total)
    return Factor(whitener, sums / total, 1 / total, inverse, log_determinant)


def spread_of(y: Floats) -> float:
    """A unit in which the squares of `y` neither overflow nor vanish."""
    return float(np.ptp(y)) or abs(float(y[0])) or 1.0


class Kriging:
    """`looseness` makes some points noisier than others: see `Covariance.slack`."""

    def __init__(
        self, covariance: Covariance, u: Floats, y: Floats, looseness: Floats | None = None
    ) -> None:
        self.covariance, self.u, self.y = covariance, u, y
        self._centre = u.mean(axis=0)
        self._columns = as_columns(covariance.stretched(u - self._centre))
        self._features = covariance.features(u)
        matrix = self._with_design(u, self._features)
        noise = covariance.nugget + covariance.slack * (0 if looseness is None else looseness)
        matrix[np.diag_indices(len(u))] += noise
        self.factor = factor = factorise(matrix)
        unit, middle = spread_of(y), float(np.median(y))
        shift = float(factor.constant @ ((y - middle) / unit))
        white = factor.whitener @ ((y - middle) / unit - shift)
        self._constant = middle + unit * shift
        self._weights = unit * (white @ factor.whitener)
        self.scale = unit * max(math.sqrt(white @ white / max(len(u) - 1, 1)), 1e-12)
        """The standard deviation that a relative variance of 1 stands for."""

    @property
    def noise(self) -> float:
        return self.scale * math.sqrt(self.covariance.nugget)

    def mean(self, u: Floats) -> Floats:
        def block(part: Floats) -> Floats:
            return np.asarray(self._correlation(part) @ weights + features(part) @ slopes)[None]

        weights, features = self.covariance.variance * self._weights, self.covariance.features
        slopes = self._weights @ self._features
        return np.asarray(self._constant + self._in_blocks(block, u)[0])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the process, without its noise."""
        mean, variance = self._in_blocks(self._predict_block, u)
        return self._constant + mean, self.scale * np.sqrt(variance)

    def covariances(self, a: Floats, b: Floats) -> Floats:
        """Between the errors at two sets of points, in units of `scale` squared."""
        prior = self.covariance
        ends = [prior.stretched(u - self._centre) for u in (a, b)]
        between = correlation(prior.kernel, as_rows(ends[0]) @ as_columns(ends[1]))
        between = prior.variance * between + prior.features(a) @ prior.features(b).T
        left, right = (self._with_design(u, prior.features(u)) @ self._readout for u in (a, b))
        unexplained = np.outer(1 - left[:, -1], 1 - right[:, -1]) * self.factor.constant_variance
        return np.asarray(between - left[:, :-2] @ right[:, :-2].T + unexplained)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each point's mean and standard deviation given the others, noise included (Dubrule)."""
        precision = np.maximum(self.factor.precision.diagonal(), 1e-100)
        return self.y - self._weights / precision, self.scale / np.sqrt(precision)

    @cached_property
    def _readout(self) -> Floats:
        """One product with this gives a point's whitened covariances, mean and constant's part."""
        sums = self.factor.constant / self.factor.constant_variance
        return np.column_stack([self.factor.whitener.T, self._weights, sums])

    def _predict_block(self, u: Floats) -> Floats:
        features = self.covariance.features(u)
        found = self._with_design(u, features) @ self._readout
        prior = self.covariance.variance + np.einsum("ij,ij->i", features, features)
        variance = prior - np.einsum("ij,ij->i", found[:, :-2], found[:, :-2])
        variance += (1 - found[:, -1]) ** 2 * self.factor.constant_variance
        return np.array([found[:, -2], np.maximum(variance, JITTER * prior)])

    def _correlation(self, u: Floats) -> Floats:
        rows = as_rows(self.covariance.stretched(u - self._centre))
        return correlation(self.covariance.kernel, rows @ self._columns)

    def _with_design(self, u: Floats, features: Floats) -> Floats:
        values = self._correlation(u)
        if self.covariance.variance != 1:
            values *= self.covariance.variance
        if features.size:
            values += features @ self._features.T
        return values

    def _in_blocks(self, work: Callable[[Floats], Floats], u: Floats) -> Floats:
        """The blocks are fixed, so the number of cores changes no digit."""
        rows = max(128, _BLOCK_VALUES // max(len(self.u), u.shape[1]))
        blocks = [u[start : start + rows] for start in range(0, max(len(u), 1), rows)]
        threads = min(_cores(), len(blocks) // _BLOCKS_PER_THREAD)
        if threads < 2:
            return np.hstack([work(block) for block in blocks])
        with ThreadPoolExecutor(threads) as pool:
            return np.hstack(list(pool.map(work, blocks)))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
