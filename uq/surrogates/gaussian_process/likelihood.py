"""Fitting a covariance and a warp by their restricted likelihood, with analytic gradients.

For n warped outputs w(y) with the covariance matrix s^2 K and an unknown constant, it is

    -(n - 1) (log s - mean log w'(y)) - (log det K + log 1'K^-1 1) / 2

up to a constant, where s^2 has its best value in closed form. Reference: Rasmussen and Williams
(2006), Gaussian Processes for Machine Learning, chapter 5.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.sampling.distances import squared_distances
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.covariance import Covariance, correlation_and_slope
from uq.surrogates.gaussian_process.kriging import JITTER, Factor, factorise, spread_of
from uq.surrogates.gaussian_process.warps import Warp
from uq.surrogates.settings import Tuning

_SMALLEST_VARIANCE = 1e-24


class Hyperparameters(NamedTuple):
    covariance: Covariance
    ties: Floats
    """The logs of the lengths move only along these orthogonal columns, whose entries are <= 1."""
    warp: Warp = Warp()
    log_likelihood: float = -math.inf
    """The density of the outputs in their own units, times the prior of the lengths."""


def maximise(
    start: Hyperparameters, data: Data, steps: int, shortest: float = Tuning.shortest_length
) -> Hyperparameters:
    """Improve on `start` with about this many evaluations."""
    from scipy.optimize import minimize

    objective = Objective(start, data, shortest)
    options = {"maxfun": steps, "maxiter": steps, "ftol": 0.02 / len(data.y) ** 1.5, "maxls": 6}
    minimize(
        objective,
        objective.start,
        jac=True,
        method="L-BFGS-B",
        bounds=objective.bounds,
        options=options,
    )
    return objective.best


def log_likelihood(factor: Factor, warp: Warp, y: Floats) -> float:
    return _output_terms(factor, warp, y)[0]


def _output_terms(factor: Factor, warp: Warp, y: Floats) -> tuple[float, Floats, float]:
    """The likelihood; the points' weights over the process's scale; and that scale.

    Several outputs, as columns, share that scale, and count as one in the likelihood.
    """
    values, degrees = warp(y), max(len(y) - 1, 1)
    unit = spread_of(values)
    values = (values - np.median(values)) / unit
    white = factor.whitener @ (values - factor.constant @ values)
    columns = y.size // len(y)
    variance = max(float(white.ravel() @ white.ravel()) / degrees / columns, _SMALLEST_VARIANCE)
    scale = unit * math.sqrt(variance)
    per_point = float(warp.log_slopes(y).mean()) - math.log(scale) - math.log(2 * math.pi) / 2 - 0.5
    weights = (white.T @ factor.whitener).T / math.sqrt(variance * columns)
    scale *= math.sqrt(columns)
    return degrees * per_point - factor.log_determinant / 2, weights, scale


class Objective:
    """Minus the log-likelihood per point, as a function of the logs of all parameters."""

    def __init__(
        self, start: Hyperparameters, data: Data, shortest: float = Tuning.shortest_length
    ) -> None:
        self.best = start._replace(log_likelihood=-math.inf)
        self._parameters, self._data = start, data
        prior = start.covariance
        self._coordinates, self._owners = prior.turned(data.u, data.u.mean(axis=0)), prior.owners
        self._grams = [(terms := each(data.u)) @ terms.T for each in prior.terms]
        self._remoteness = np.zeros(len(data.y)) if data.remoteness is None else data.remoteness
        self._edge, least, most = start.warp.limits(data.targets)
        self._count = count = start.ties.shape[1]
        variances = [prior.variance, *prior.trend_variances, prior.nugget, prior.remote_noise]
        reach = (math.log(shortest), math.log(Tuning.longest_length))
        self.bounds = [
            *[reach if (column >= 0).all() else (-8.0, 8.0) for column in start.ties.T],
            *[Tuning.log_variances] * len(variances),
            (math.log(least), math.log(most)),
        ]
        lengths = np.linalg.lstsq(start.ties, np.log(prior.lengths))[0]
        others = np.log(np.maximum([*variances, start.warp.size - self._edge], 1e-300))
        others[:-1] -= others[:-1].max()
        self.start = np.clip(np.concatenate([lengths[:count], others]), *np.transpose(self.bounds))

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        ties, y = self._parameters.ties, self._data.targets
        log_lengths = ties @ logs[: self._count]
        variance, *trend_variances, nugget, remote_noise = np.exp(logs[self._count : -1]).tolist()
        covariance = replace(
            self._parameters.covariance,
            lengths=np.exp(log_lengths),
            variance=variance,
            trend_variances=tuple(trend_variances),
            nugget=nugget,
            remote_noise=remote_noise,
        )
        z = self._coordinates / covariance.lengths[self._owners]
        values, slopes = correlation_and_slope(covariance.kernel, squared_distances(z, z))
        matrix = variance * values
        for gram, weight in zip(self._grams, trend_variances, strict=True):
            matrix += weight * gram
        matrix[np.diag_indices(len(y))] += nugget + remote_noise * self._remoteness
        factor, warp = factorise(matrix), self._warp(logs[-1])
        likelihood, weights, scale = _output_terms(factor, warp, y)

        # Twice the derivative of the likelihood by each entry of the matrix.
        sensitivity = np.outer(weights, weights) if y.ndim == 1 else weights @ weights.T
        sensitivity -= factor.precision
        on_diagonal = sensitivity.diagonal().copy()
        sensitivity[np.diag_indices(len(y))] *= 1 + JITTER
        by_variances = [
            variance * np.vdot(sensitivity, values),
            *(
                w * np.vdot(sensitivity, gram)
                for gram, w in zip(self._grams, trend_variances, strict=True)
            ),
            nugget * on_diagonal.sum(),
            remote_noise * on_diagonal @ self._remoteness,
        ]
        sensitivity *= slopes
        by_lengths = variance * (
            sensitivity.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, sensitivity @ z)
        )
        by_lengths = np.bincount(self._owners, by_lengths)
        # Lengths that are tied together count once.
        scatter = (log_lengths - log_lengths.mean()) / Tuning.length_prior
        counts = 1 / (np.abs(ties) @ np.abs(ties).sum(axis=0)).clip(1)
        likelihood -= float(counts @ scatter**2) / 2
        by_lengths -= (counts * scatter - (counts * scatter).mean()) / Tuning.length_prior

        ahead, behind = self._warp(logs[-1] + 1e-4), self._warp(logs[-1] - 1e-4)
        by_warp = (len(y) - 1) * (ahead.log_slopes(y) - behind.log_slopes(y)).mean()
        by_warp -= weights.ravel() @ ((ahead(y) - behind(y)) / scale).ravel()
        if likelihood > self.best.log_likelihood:
            self.best = Hyperparameters(covariance, ties, warp, likelihood)
        gradient = np.concatenate([by_lengths @ ties, np.divide(by_variances, 2), [by_warp / 2e-4]])
        # Outputs' units only shift the likelihood, and must not change when the search stops.
        return -likelihood / len(y) - math.log(spread_of(y)), -gradient / len(y)

    def _warp(self, log_excess: float) -> Warp:
        return self._parameters.warp.sized(self._edge + math.exp(log_excess))
