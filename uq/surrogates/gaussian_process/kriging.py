"""A Gaussian process conditioned on points: ordinary kriging.

With the covariances K among the points and k(u) between them and u, the mean is
c + k(u)' K^-1 (y - c), and the variance is k(u, u) - k(u)' K^-1 k(u) plus that of the estimated
constant c. Points have the shape (points, dimension).

Written here because prediction is the whole cost of active learning, and OpenTURNS' and
scikit-learn's take several times as long. docs/benchmarks.md has the figures.
"""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.sampling.distances import as_columns, as_rows
from uq.surrogates.gaussian_process.covariance import (
    SQUARE_FACTORS,
    Covariance,
    correlate_in_place,
    correlation,
)

JITTER = 1e-11  # relative to the diagonal
_BLOCK_VALUES = 2**17  # a block's kernel values stay in the processor's cache
_GROUP = 8  # blocks that a thread takes at once
_PANEL = 20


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
    """`remoteness` makes some points noisier than others: see `Covariance.remote_noise`."""

    def __init__(
        self, covariance: Covariance, u: Floats, y: Floats, remoteness: Floats | None = None
    ) -> None:
        self.covariance, self.u, self.y = covariance, u, y
        self._centre = u.mean(axis=0)
        self._rows = as_rows(covariance.stretched(u, self._centre))
        self._rows *= SQUARE_FACTORS[covariance.kernel]
        self._block_size = max(128, _BLOCK_VALUES // max(u.shape))
        self._features = covariance.features(u)
        matrix = self._with_training(u, self._features)
        noise = covariance.nugget + covariance.remote_noise * (
            0 if remoteness is None else remoteness
        )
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
        def group(part: Floats) -> Floats:
            found = features(part) @ slopes
            for block, values, _ in self._correlations(part):
                found[block] += weights @ values
            return np.asarray(found)[None]

        weights, features = self.covariance.variance * self._weights, self.covariance.features
        slopes = self._weights @ self._features
        return np.asarray(self._constant + self._in_groups(group, u)[0])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the process, without its noise."""
        mean, variance = self._in_groups(self._predict_group, u)
        return self._constant + mean, self.scale * np.sqrt(variance)

    def solved(self, y: Floats) -> tuple[Floats, Floats]:
        """For other outputs at the same points, as columns: the constants, and the weights."""
        constants, whitener = self.factor.constant @ y, self.factor.whitener
        return constants, whitener.T @ (whitener @ (y - constants))

    def prior_with(self, u: Floats) -> Floats:
        """What those weights multiply: a row for each training point, and a column for each u."""
        return self._with_training(u, self.covariance.features(u))

    def covariances(self, a: Floats, b: Floats) -> Floats:
        """Between the errors at two sets of points, in units of `scale` squared."""
        prior = self.covariance
        ends = [prior.stretched(u, self._centre) for u in (a, b)]
        between = correlation(prior.kernel, as_rows(ends[0]) @ as_columns(ends[1]))
        between = prior.variance * between + prior.features(a) @ prior.features(b).T
        known = [self._with_training(u, prior.features(u)) for u in (a, b)]
        left, right = (self.factor.whitener @ values for values in known)
        unexplained = np.outer(*(1 - self._readout[1] @ values for values in known))
        return np.asarray(between - left.T @ right + unexplained * self.factor.constant_variance)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each point's mean and standard deviation given the others, noise included (Dubrule)."""
        precision = np.maximum(self.factor.precision.diagonal(), 1e-100)
        return self.y - self._weights / precision, self.scale / np.sqrt(precision)

    def mean_without(self, u: Floats, rows: Ints) -> Floats:
        """The mean at each point, had the training point in its entry of `rows` been left out."""
        found, factor = self.mean(u), self.factor
        residuals = self.y - self.leave_one_out()[0]
        for start in range(0, len(u), self._block_size):
            own, block = (
                rows[start : start + self._block_size],
                slice(start, start + self._block_size),
            )
            values = self._with_training(u[block], self.covariance.features(u[block]))
            cardinal = np.einsum("ji,ij->i", values, factor.precision[own]) + factor.constant[own]
            found[block] -= cardinal * residuals[own]
        return found

    @cached_property
    def _readout(self) -> Floats:
        """One product with this gives a point's mean, and the constant's part in it."""
        return np.array([self._weights, self.factor.constant / self.factor.constant_variance])

    def _predict_group(self, u: Floats) -> Floats:
        features, found = self.covariance.features(u), np.empty((3, len(u)))
        whitener = self.factor.whitener
        for block, values, scratch in self._correlations(u):
            self._add_trend(values, features[block], scratch)
            for start in range(0, len(whitener), _PANEL):  # half of it is zero, and is left out
                end = start + _PANEL
                np.matmul(whitener[start:end, :end], values[:end], out=scratch[start:end])
            np.matmul(self._readout, values, out=found[:2, block])
            np.einsum("ij,ij->j", scratch, scratch, out=found[2, block])
        mean, constant_part, explained = found
        prior = self.covariance.variance + np.einsum("ij,ij->i", features, features)
        variance = prior - explained + (1 - constant_part) ** 2 * self.factor.constant_variance
        return np.array([mean, np.maximum(variance, JITTER * prior)])

    def _correlations(self, u: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Block by block, with a spare array. Fresh memory would cost as much as the kernel."""
        columns, count, size = self._columns(u), len(self.u), self._block_size
        room = np.empty((2, count * min(size, len(u))))
        for start in range(0, len(u), size):
            part = columns[:, (block := slice(start, start + size))]
            values, scratch = room[:, : count * part.shape[1]].reshape(2, count, -1)
            np.matmul(self._rows, part, out=values)
            yield block, correlate_in_place(self.covariance.kernel, values, scratch), scratch

    def _columns(self, u: Floats) -> Floats:
        # Column by column, as NumPy is slow along rows of a few values.
        return as_columns(self.covariance.stretched(np.asfortranarray(u), self._centre))

    def _with_training(self, u: Floats, features: Floats) -> Floats:
        """The prior covariances: a row for each training point, and a column for each here."""
        values = correlate_in_place(self.covariance.kernel, self._rows @ self._columns(u))
        self._add_trend(values, features)
        return values

    def _add_trend(self, values: Floats, features: Floats, scratch: Floats | None = None) -> None:
        if self.covariance.variance != 1:
            values *= self.covariance.variance
        if features.size:
            values += np.matmul(self._features, features.T, out=scratch)

    def _in_groups(self, work: Callable[[Floats], Floats], u: Floats) -> Floats:
        """The groups are fixed, so the number of cores changes no digit."""
        size = _GROUP * self._block_size
        groups = [u[start : start + size] for start in range(0, max(len(u), 1), size)]
        threads = min(_cores(), len(groups) // 2)
        if threads < 2:
            return np.hstack([work(group) for group in groups])
        with ThreadPoolExecutor(threads) as pool:
            return np.hstack(list(pool.map(work, groups)))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
