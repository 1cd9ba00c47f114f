"""A classifier that tells, without a call, whether a point of standard space may be in the tail."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats, Mask

# Simplest first. The first two also hold far from the points that they were trained on.
_KERNELS: dict[str, dict[str, Any]] = {
    "linear": {"kernel": "linear"},
    "quadratic": {"kernel": "poly", "degree": 2, "coef0": 1, "gamma": 1},
    "Gaussian": {"kernel": "rbf", "gamma": 0.5},
}
_FOLDS = 5
_TRIAL_POINTS = 4000
_WORTH_IT = 0.75  # a richer kernel must accept at most this share of what a simpler one does
_USELESS_ABOVE = 0.7


class Filter(NamedTuple):
    accepts: Callable[[Floats], Mask]
    share: float
    """About how much of the law it accepts."""


OPEN = Filter(lambda u: np.ones(len(u), dtype=bool), 1.0)


def train_filter(
    u: Floats, in_tail: Mask, vital: Mask, least_share: float, rng: np.random.Generator
) -> Filter:
    """The SVM that accepts the least, while it keeps every `vital` point even when held out."""
    if min(np.count_nonzero(in_tail), np.count_nonzero(~in_tail)) < _FOLDS:
        return OPEN
    trial, best = rng.standard_normal((_TRIAL_POINTS, u.shape[1])), OPEN
    folds = np.argsort(np.argsort(in_tail, kind="stable")) % _FOLDS
    for kernel in _KERNELS.values():
        score = _scorer(kernel, u, in_tail)
        cut = min(np.quantile(scores := score(trial), 1 - least_share), score(u[vital]).min())
        for fold in np.unique(folds[vital]):
            held = folds == fold
            cut = min(cut, _scorer(kernel, u[~held], in_tail[~held])(u[held & vital]).min())
        share = float(np.mean(scores >= cut))
        if share < min(_WORTH_IT * best.share, _USELESS_ABOVE):
            best = Filter(_at_least(score, cut), share)
    return best


def _at_least(score: Callable[[Floats], Floats], cut: float) -> Callable[[Floats], Mask]:
    return lambda u: score(u) >= cut


def _scorer(kernel: dict[str, Any], u: Floats, labels: Mask) -> Callable[[Floats], Floats]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVC

    radius = np.sqrt(u.shape[1])
    machine = SVC(C=10, class_weight="balanced", max_iter=50_000, random_state=0, **kernel)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is judged on held-out points
        machine.fit(u / radius, labels)
    return lambda points: np.asarray(machine.decision_function(points / radius))
