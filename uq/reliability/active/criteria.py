"""Which candidates to call next: the learning functions, and the rules that make a batch."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import entr, ndtr

from uq.arrays import Floats, Ints
from uq.surrogates.batches import believed, clustered
from uq.surrogates.kriging import Kriging

CriterionName = Literal["u", "eff", "h", "sur-bound", "sur-entropy"]
BatchRule = Literal["k-means", "believer"]

_BEST_PER_CLUSTER = 5
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


class Pool(NamedTuple):
    """Doubtful points. Each stands for the same probability."""

    u: Floats
    doubt: Floats
    """How many of its errors the forecast is from the boundary."""
    error: Floats
    correlation: Floats | None
    """Between the errors, if a criterion needs it."""


Criterion = Callable[[Pool], Floats]
"""The positive merit of a call at each point."""


def least_sure(pool: Pool) -> Floats:
    """U (Echard and others, 2011), as the weight 1/U² of the K-means."""
    return np.asarray(1 / np.maximum(pool.doubt, 1e-3) ** 2)


def expected_feasibility(pool: Pool) -> Floats:
    """EFF (Bichon and others, 2008): the mean of max(0, 2 errors - |margin|)."""

    def ramp(t: Floats) -> Floats:
        return np.asarray(t * ndtr(t) + _normal(t))

    t = -pool.doubt
    return pool.error * (ramp(t + 2) - 2 * ramp(t) + ramp(t - 2))


def band_entropy(pool: Pool) -> Floats:
    """H (Lv and others, 2015). The unit is the pool's least error, so the output's has no say."""
    low, high = -pool.doubt - 2, -pool.doubt + 2
    error = np.maximum(pool.error, max(1e-6 * pool.error.max(), 1e-300))
    inside = (np.log(np.sqrt(2 * np.pi) * error / error.min()) + 0.5) * (ndtr(high) - ndtr(low))
    return np.asarray(np.abs(inside - (high * _normal(high) - low * _normal(low)) / 2))


def _normal(t: Floats) -> Floats:
    return np.asarray(np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi))


def _reduction(loss: Callable[[Floats], Floats]) -> Criterion:
    """SUR: how much a call is expected to lower the `loss` of the chances of a wrong side."""

    def merit(pool: Pool) -> Floats:
        assert pool.correlation is not None
        left = np.sqrt(np.maximum(1 - pool.correlation**2, 1e-12))
        after = sum(
            weight * loss(ndtr(-np.abs(pool.doubt + node * pool.correlation) / left))
            for node, weight in zip(_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True)
        )
        return np.asarray((loss(ndtr(-pool.doubt)) - after).mean(axis=1))

    return merit


CRITERIA: dict[CriterionName, Criterion] = {
    "u": least_sure,
    "eff": expected_feasibility,
    "h": band_entropy,
    "sur-bound": _reduction(np.sqrt),
    "sur-entropy": _reduction(lambda wrong: entr(wrong) + entr(1 - wrong)),
}


def choose(
    pool: Pool, name: CriterionName, rule: BatchRule, size: int, kriging: Kriging | None
) -> Ints:
    """The rows of a batch. Without a `kriging`, the errors are taken to be independent."""
    if name.startswith("sur"):
        pool = pool._replace(correlation=_correlation(kriging, pool.u))
    if rule == "believer" and kriging and size > 1:
        before = kriging.predict(pool.u)[1]

        def merit(stds: Floats, chosen: list[int]) -> Floats:
            share = stds / before
            # A point on the very boundary would stay the least sure, however near a chosen one.
            doubt = np.maximum(pool.doubt, 0.2 if chosen else 0) / share
            return CRITERIA[name](pool._replace(doubt=doubt, error=pool.error * share))

        return believed(kriging, pool.u, size, merit)
    merits = np.maximum(CRITERIA[name](pool), 1e-300)
    best = np.argsort(-merits, kind="stable")[: 1 if size == 1 else _BEST_PER_CLUSTER * size]
    return best[clustered(pool.u[best], merits[best] / merits.max(), size)]


def _correlation(kriging: Kriging | None, u: Floats) -> Floats:
    if kriging is None:
        return np.eye(len(u))
    covariances = kriging.covariances(u, u)
    stds = np.sqrt(np.maximum(covariances.diagonal(), 1e-100))
    return np.asarray(np.clip(covariances / np.outer(stds, stds), -1, 1))
