"""A classifier that tells, without a call, whether a point of standard space may be in the tail."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats, Mask

# The simplest kernel comes first. The first two also extrapolate beyond their training points.
_KERNELS: dict[str, dict[str, Any]] = {
    "linear": {"kernel": "linear"},
    "quadratic": {"kernel": "poly", "degree": 2, "coef0": 1, "gamma": 1},
    "Gaussian": {"kernel": "rbf", "gamma": 0.5},
}
_FOLDS = 5
_TRIAL_POINTS = 4000  # So many draws estimate the acceptance, and cost no call.
# A richer kernel must accept at most this share of what a simpler one does.
_ACCEPTANCE_RATIO = 0.75
_HIGHEST_ACCEPTANCE = 0.7  # A filter that accepts more saves too few calls to be worth its risk.


class Filter(NamedTuple):
    accepts: Callable[[Floats], Mask]
    acceptance: float
    """The estimated probability that it accepts a draw from the law."""


ACCEPT_ALL = Filter(lambda u: np.ones(len(u), dtype=bool), 1.0)


def train_filter(
    u: Floats, in_tail: Mask, must_accept: Mask, least_acceptance: float, rng: np.random.Generator
) -> Filter:
    """Train the SVM that accepts the least probability (Piera Martinez's thesis, section 3.5.9).

    Each kernel's cutoff is lowered until every `must_accept` point passes, also in five-fold
    cross-validation. If no kernel rejects enough, the filter accepts everything.

    Args:
        u: The pilot's points in standard space, of shape (n, dimension).
        in_tail: Their labels, of shape (n,).
        must_accept: The points that lie farthest in the tail, of shape (n,).
        least_acceptance: The least probability that the filter accepts.
        rng: For the points that estimate that probability.
    """
    if min(np.count_nonzero(in_tail), np.count_nonzero(~in_tail)) < _FOLDS:
        return ACCEPT_ALL
    trial, best = rng.standard_normal((_TRIAL_POINTS, u.shape[1])), ACCEPT_ALL
    folds = np.argsort(np.argsort(in_tail, kind="stable")) % _FOLDS
    for kernel in _KERNELS.values():
        score = _scorer(kernel, u, in_tail)
        scores = score(trial)
        cutoff = min(np.quantile(scores, 1 - least_acceptance), score(u[must_accept]).min())
        for fold in np.unique(folds[must_accept]):
            held = folds == fold
            held_out_scores = _scorer(kernel, u[~held], in_tail[~held])(u[held & must_accept])
            cutoff = min(cutoff, held_out_scores.min())
        acceptance = float(np.mean(scores >= cutoff))
        if acceptance < min(_ACCEPTANCE_RATIO * best.acceptance, _HIGHEST_ACCEPTANCE):
            best = Filter(_at_least(score, cutoff), acceptance)
    return best


def _at_least(score: Callable[[Floats], Floats], cutoff: float) -> Callable[[Floats], Mask]:
    return lambda u: score(u) >= cutoff


def _scorer(kernel: dict[str, Any], u: Floats, labels: Mask) -> Callable[[Floats], Floats]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVC

    radius = np.sqrt(u.shape[1])
    machine = SVC(C=10, class_weight="balanced", max_iter=50_000, random_state=0, **kernel)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is judged on held-out points
        machine.fit(u / radius, labels)
    return lambda points: np.asarray(machine.decision_function(points / radius))
