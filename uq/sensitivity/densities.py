"""The published estimators of delta that integrate a fitted density (Derennes, chapter 4).

All work on ranks, so that the output's tails do not matter. Their intervals hold the sampling
error alone.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Mask
from uq.sensitivity.index import FOLDS, IndexEstimate, fold_sums, jackknife
from uq.sensitivity.ranks import Pairs

_EXPONENTS = 2 * np.arange(6) / 5
_NODES = 64
_INTEGRATION_POINTS = 4096
_MOST_KERNELS = 20_000
_LEVELS = 256


def max_entropy(pairs: Pairs) -> IndexEstimate:
    """Delta of the maximum-entropy copula that has the sample's fractional moments.

    Its density is c(u, v) = exp(Σ λ_jk u^a_j v^a_k), and delta is ∫∫ |c - 1| / 2 by quadrature.
    """
    basis, weights, whitening = _entropy_grid()
    u, v = (ranks[:, None] ** _EXPONENTS @ whitening for ranks in (pairs.u, pairs.y))
    sums = fold_sums((u[:, :, None] * v[:, None, :]).reshape(len(u), -1), pairs.fold)
    start = np.zeros(basis.shape[1])

    def delta(used: Mask) -> float:
        moments = sums[used].sum(axis=0)
        multipliers, masses = _least_dual(basis, weights, moments[1:] / moments[0], start)
        if used.all():
            start[:] = multipliers
        return float(np.abs(masses - weights).sum() / 2)

    return jackknife(delta, np.arange(len(sums)))


@cache
def _entropy_grid() -> tuple[Floats, Floats, Floats]:
    """Powers are nearly collinear, so they are made orthonormal on the nodes."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    powers, weights = ((nodes + 1) / 2)[:, None] ** _EXPONENTS, weights / 2
    whitening = np.linalg.inv(np.linalg.qr(powers * np.sqrt(weights)[:, None], mode="r"))
    whitening *= np.sign(whitening[0, 0])
    line = powers @ whitening
    return np.kron(line, line)[:, 1:].astype(float), np.outer(weights, weights).ravel(), whitening


def _least_dual(
    basis: Floats, weights: Floats, moments: Floats, multipliers: Floats
) -> tuple[Floats, Floats]:
    """Damped Newton steps. A slight penalty keeps a functional dependence from diverging.

    SciPy's `trust-exact` reaches the same delta, but took 2.3 to 2.7 times as long on 5,000 pairs.
    """
    penalty = 1e-7

    def dual(at: Floats) -> tuple[float, Floats]:
        exponent = basis @ at
        masses = weights * np.exp(np.maximum(exponent - exponent.max(), -200))
        value = exponent.max() + np.log(masses.sum()) - at @ moments + penalty * at @ at / 2
        return float(value), masses / masses.sum()

    value, masses = dual(multipliers)
    for _ in range(60):
        mean = masses @ basis
        slope = mean - moments + penalty * multipliers
        curvature = (basis.T * masses) @ basis - np.outer(mean, mean) + penalty * np.eye(len(mean))
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 1e-9:
            break
        while (trial := dual(multipliers - step))[0] > value:
            step /= 2
        multipliers, (value, masses) = multipliers - step, trial
    return multipliers, masses


def kernel(pairs: Pairs, rng: np.random.Generator) -> IndexEstimate:
    """A kernel density of the normal scores, integrated by importance sampling.

    Half of the points come from the density and half from the product of the marginals, which
    keeps every term between 0 and 1. SciPy's `gaussian_kde` has no sums by fold for the jackknife,
    and took four times as long on 5,000 pairs.
    """
    z, fold = ndtri(np.c_[pairs.u, pairs.y][:_MOST_KERNELS]), pairs.fold[:_MOST_KERNELS]
    squared_width = len(z) ** (-1 / 3)
    # The centres are shrunk, so that the kernels do not widen the marginals.
    centres = z / np.sqrt(1 + squared_width)
    root = np.linalg.cholesky(squared_width * np.cov(centres.T) + 1e-6 * np.eye(2))
    points = rng.standard_normal((_INTEGRATION_POINTS, 2))
    points[::2] = rng.choice(centres, len(points) // 2) + points[::2] @ root.T
    product = np.exp(-np.sum(points**2, axis=1) / 2)
    a, b = (np.linalg.solve(root, each.T).astype(np.float32) for each in (points, centres))
    sums = []
    for each in np.unique(fold):
        own = b[:, fold == each]
        squares = (a[0, :, None] - own[0]) ** 2 + (a[1, :, None] - own[1]) ** 2
        sums.append(np.exp(np.maximum(squares / -2, -80)).sum(axis=1) / np.linalg.det(root))
    by_fold, sizes = np.array(sums), np.unique(fold, return_counts=True)[1]
    proposal = by_fold.sum(axis=0) / len(z) + product

    def terms(used: Mask) -> Floats:
        return np.asarray(
            np.abs(by_fold[used].sum(axis=0) / sizes[used].sum() - product) / proposal
        )

    found = jackknife(lambda used: terms(used).mean(), np.arange(len(sizes)))
    integration = 2 * terms(sizes > 0).std() / np.sqrt(len(points))
    half_width = np.hypot(found.high - found.value, integration)
    return IndexEstimate(found.value, found.value - half_width, found.value + half_width)


def partition(pairs: Pairs) -> IndexEstimate:
    """The output's kernel density in classes of the input (Plischke, Borgonovo and Smith, 2013)."""
    classes = int(np.clip(len(pairs.u) ** (1 / 3), 2, 64))
    tables = pairs.tables(classes, _LEVELS)
    scores = ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS)
    width = 0.5 * (len(pairs.u) / classes) ** -0.2
    spreading = np.exp(-(((scores[:, None] - scores) / width) ** 2) / 2) * np.gradient(scores)
    tables = tables @ (spreading / spreading.sum(axis=1, keepdims=True))

    def delta(used: Mask) -> float:
        joint = tables[used].sum(axis=0) / tables[used].sum()
        return float(np.abs(joint - np.outer(joint.sum(axis=1), joint.sum(axis=0))).sum() / 2)

    return jackknife(delta, np.arange(FOLDS))
