"""Families of proposals.

Each is fitted to points u of shape (n, dimension), with weights w of shape (n,) that sum to one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chndtr

from uq.arrays import Floats
from uq.sampling.densities import (
    Density,
    Gaussian,
    KernelDensity,
    Mixture,
    defensive,
    enclosing,
    log_sum,
    squared_norms,
)
from uq.sampling.importance.adaptation import Family
from uq.sampling.mixture_fit import fit_mixture, shrunk_mean
from uq.sampling.weights import effective_size, resample

_KERNELS = 200  # The cost of evaluating the density grows with their number.
_GAINS, _OVERALL_SHARES = (0.1, 0.3), (0.5, 0.05)  # by the gain in log density per input
_BACKUP_SHARE = 0.3  # About as much as the regions of the wide search get.


def gaussian_mixture(u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """A Gaussian mixture, with one round Gaussian over all its parts for any mode it lacks."""
    fitted = fit_mixture(u, weights, rng)
    safe, whole = defensive(fitted, wide_share=0.5), enclosing(fitted)
    # Parts that gain little over one round law may stand for a few of many more modes.
    gain = weights @ (fitted.log_density(u) - whole.log_density(u)) / u.shape[1]
    share = float(np.interp(float(gain), _GAINS, _OVERALL_SHARES))
    return Mixture[Density]([safe, whole], [1 - share, share])


def with_backup(family: Family[Density]) -> Family[Density]:
    """A family that cannot follow several regions, with a Gaussian mixture that can.

    Alone, it would draw so seldom in the other regions that neither the estimate nor its variance
    showed them.
    """

    def fit(u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
        parts = [family(u, weights, rng), gaussian_mixture(u, weights, rng)]
        return Mixture(parts, [1 - _BACKUP_SHARE, _BACKUP_SHARE])

    return fit


def kernel_density(u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """A Gaussian kernel density, for non-parametric adaptive importance sampling (NAIS).

    The widths follow Silverman's rule, h = s (4 / ((d + 2) n))^(1 / (d + 4)), for the deviation s,
    the dimension d and the effective size n. Some unit kernels keep the weights' tail light.
    """
    dimension, size = u.shape[1], min(effective_size(weights), _KERNELS)
    variances = (size * weights @ (u - weights @ u) ** 2 + 1) / (size + 1)
    widths = np.sqrt(variances) * (4 / (dimension + 2) / size) ** (1 / (dimension + 4))
    centres = u[resample(weights, _KERNELS, rng)]
    wide = KernelDensity(u[resample(np.sqrt(weights), _KERNELS // 2, rng)], np.ones(dimension))
    return Mixture([KernelDensity(centres, np.minimum(widths, 1)), wide], [0.6, 0.4])


def shifted_mean(u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """A unit Gaussian at the weighted mean."""
    return Gaussian.round(shrunk_mean(weights @ u, effective_size(weights)))


def least_variance_shift(u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """The unit Gaussian whose mean m minimises the second moment, sum w exp(m.m / 2 - u.m)."""
    from scipy.optimize import minimize

    def log_second_moment(shift: Floats) -> tuple[float, Floats]:
        terms = np.log(weights) - u @ shift
        total = log_sum(terms)
        return float(shift @ shift / 2 + total), shift - np.exp(terms - total) @ u

    best = minimize(log_second_moment, weights @ u, jac=True, method="L-BFGS-B").x
    return Gaussian.round(shrunk_mean(best, effective_size(weights)))


def least_variance_scale(u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """N(0, s² I), where s minimises the second moment, sum w s^d exp(u.u (1 / s² - 1) / 2)."""
    dimension, radii = u.shape[1], squared_norms(u)
    scales = np.sqrt(weights @ radii / dimension) * np.exp(np.linspace(-1, 1, 81) / dimension**0.5)
    terms = np.log(weights)[:, None] + np.outer(radii, scales**-2 - 1) / 2
    best = scales[np.argmin(log_sum(terms) + dimension * np.log(scales))]
    return Gaussian.round(np.zeros(dimension), float(best))


@dataclass(frozen=True)
class OutsideBall:
    """A unit Gaussian at `mean`, truncated to |u| >= `radius`. The mean lies in that part."""

    mean: Floats
    radius: float

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        kept = np.empty((0, len(self.mean)))
        while len(kept) < size:  # at least half of the points lie outside
            u = Gaussian.round(self.mean).draw(size, rng)
            kept = np.vstack([kept, u[squared_norms(u) >= self.radius**2]])
        return kept[:size]

    def log_density(self, u: Floats) -> Floats:
        outside = 1 - chndtr(self.radius**2, len(self.mean), self.mean @ self.mean)
        density = Gaussian.round(self.mean).log_density(u) - np.log(outside)
        # Not -inf, so that sums over parts that are all zero stay defined.
        return np.where(squared_norms(u) >= self.radius**2, density, -1e300)
