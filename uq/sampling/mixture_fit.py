"""Fitting a Gaussian mixture to weighted points of standard space, in any dimension.

A part departs from the standard normal law only where the points show it beyond their noise. A
full covariance, as libraries fit it, has d²/2 noisy entries, and the variance of importance
weights grows exponentially with their number.
"""

import numpy as np

from uq.arrays import Floats
from uq.sampling.densities import Gaussian, Mixture, log_sum, squared_norms
from uq.sampling.weights import effective_size, resample

# Each count is about 1.5 times the last, so that few fits are tried.
_PART_COUNTS = (1, 2, 3, 4, 6, 9, 13)
_MOST_POINTS = 1500  # More points are resampled to this number, which bounds the time of a fit.
_PRIOR_POINTS = 2  # Pseudo-points of unit variance keep a part with few points from being narrow.


def fit_mixture(
    u: Floats, weights: Floats, rng: np.random.Generator, correlation: float = 1.0
) -> Mixture[Gaussian]:
    """Fit to points of shape (n, dimension) with weights of shape (n,), by k-means and an EM step.

    Parts are added while Akaike's criterion improves. `correlation` is the number of points that
    are worth one independent point.
    """
    if len(u) > _MOST_POINTS:
        rows, counts = np.unique(resample(weights, _MOST_POINTS, rng), return_counts=True)
        u, weights = u[rows], counts.astype(float)
    weights = weights / weights.sum()
    size = effective_size(weights) / correlation
    fits: list[tuple[float, Mixture[Gaussian]]] = []
    for count in _PART_COUNTS:
        mixture = _m_step(u, _k_means(u, weights, count, rng) * weights, correlation)
        if count > 1:
            terms = mixture.log_terms(u)
            mixture = _m_step(u, np.exp(terms - log_sum(terms)) * weights, correlation)
        parameters = sum(2 + u.shape[1] * (1 + len(part.stds) / 2) for part in mixture.parts)
        fits.append((size * weights @ mixture.log_density(u) - parameters, mixture))
        best = int(np.argmax([score for score, _ in fits]))
        if best < len(fits) - 2 or 4 * count > size:
            break
    return fits[best][1]


def _k_means(u: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Weighted k-means, as memberships of shape (count, points)."""
    centres = u[resample(weights, 1, rng)]
    distances = squared_norms(u - centres[0])
    for _ in range(count - 1):
        # The square favours a far, light group over a split of a heavy one.
        centres = np.vstack([centres, u[resample(weights * distances**2, 1, rng)]])
        distances = np.minimum(distances, squared_norms(u - centres[-1]))
    for _ in range(8 if count > 1 else 1):
        nearest = np.argmax(u @ centres.T - squared_norms(centres) / 2, axis=1)
        members = (nearest == np.arange(count)[:, None]).astype(float)
        centres = members * weights @ u / np.maximum(members @ weights, 1e-300)[:, None]
    return np.asarray(members)


def _m_step(u: Floats, memberships: Floats, correlation: float) -> Mixture[Gaussian]:
    memberships = memberships[memberships.sum(axis=1) > 1e-9]
    parts = [_fit_gaussian(u, row / row.sum(), correlation) for row in memberships]
    return Mixture(parts, memberships.sum(axis=1))


def _fit_gaussian(u: Floats, weights: Floats, correlation: float) -> Gaussian:
    dimension, size = u.shape[1], max(1.0, effective_size(weights) / correlation)
    mean = weights @ u
    offsets = (u - mean) * np.sqrt(weights)[:, None]
    mean = shrunk_mean(mean, size)

    def regularised(variance: Floats) -> Floats:
        return (size * variance + _PRIOR_POINTS) / (size - 1 + _PRIOR_POINTS)

    overall = regularised(squared_norms(offsets).sum() / dimension)
    if size < 2 * dimension:
        return Gaussian.round(mean, _scale(float(overall), size * dimension))
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    # Marchenko and Pastur's edges: noise alone spreads the eigenvalues this far.
    noise, usual = np.sqrt(dimension / size), overall if dimension > 10 else 1.0
    distinct = np.abs(np.sqrt(np.abs(variances) / usual) - 1) > 1.2 * noise
    variances = regularised(variances)
    rest = variances[~distinct]
    scale = _scale(float(rest.mean()), size * len(rest)) if len(rest) else 1.0
    return Gaussian(mean, scale, axes[:, distinct], np.sqrt(variances[distinct]))


def _scale(variance: float, size: float) -> float:
    return variance**0.5 if abs(variance - 1) > 3 * (2 / size) ** 0.5 else 1.0


def shrunk_mean(mean: Floats, size: float) -> Floats:
    """A mean of `size` points. Entries that may be noise shrink together, by James and Stein."""
    insignificant = mean**2 * size < 2 * np.log(len(mean)) + 2
    noise, energy = (
        (np.count_nonzero(insignificant) - 2) / size,
        mean[insignificant] @ mean[insignificant],
    )
    if noise <= 0:
        return mean
    return np.where(insignificant, mean * (1 - noise / max(energy, noise)), mean)
