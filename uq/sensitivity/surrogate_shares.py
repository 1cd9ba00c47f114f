"""Shares of variance from a surrogate, corrected on points that it was not fitted to.

Each share is a quadratic form Q of the model f. With a surrogate s and the residual r = f - s,
Q(f) = Q(s) + 2 Q(s, r) + Q(r). The second part is a mean over the held-out points. The third is
unknown, but lies between 0 and the variance of r.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.estimation.samples import row_limit
from uq.inputs import JointLaw
from uq.sensitivity.index import IndexEstimate, of_means
from uq.sensitivity.paths import surrogate_points
from uq.sensitivity.subject import Draws, Subject, standardised
from uq.surrogates.chaos.sparse import EXACT_FIT, Chaos, fit_chaos

PARTS = 4
"""How many fits there are, each without one part of the points."""
_POOR_FIT = 0.1


def cross_fits(law: JointLaw, draws: Draws) -> Iterator[tuple[Chaos, Draws]]:
    """For each quarter of the folds, a chaos fitted to the others, and that quarter."""
    for part in range(PARTS):
        held_out = draws.fold % PARTS == part
        if held_out.any():
            yield fit_chaos(law, draws.x[~held_out], draws.y[~held_out]), draws.take(held_out)


def extrapolation_variance(
    law: JointLaw, fits: Sequence[tuple[Chaos, Draws]], rng: np.random.Generator
) -> float:
    """The variance that the fits may have added by extrapolating beyond their points.

    It is the variance between the fits, plus the part of their mean square that lies outside the
    range of the outputs seen.
    """
    x = law.sample(min(surrogate_points(law) // 16, row_limit(law.dimension)), rng)
    return float(excess_variance(x, fits))


def excess_variance(x: Floats, fits: Sequence[tuple[Chaos, Draws]]) -> Floats:
    """The `extrapolation_variance` on the sample `x`, for each output of the fits."""
    values, seen = np.array([fit(x) for fit, _ in fits]), np.concatenate([d.y for _, d in fits])
    # Fits share most of their points, so they are further from the model than from each other.
    apart = PARTS * values.var(axis=0, ddof=1).mean(axis=0)
    if np.all(apart < EXACT_FIT):
        return np.asarray(apart)
    outside = values**2 - np.clip(values, seen.min(axis=0), seen.max(axis=0)) ** 2
    return np.asarray(apart + (apart >= EXACT_FIT) * outside.mean(axis=(0, 1)))


def corrected_shares(
    subject: Subject,
    parts: Floats,
    explained: Floats,
    residual: Floats,
    fold: Ints,
    extrapolated: float,
) -> tuple[IndexEstimate, float]:
    """The shares, and that of the residual without a stochastic model's noise.

    For each point, `parts` has the first two parts of each share, and `explained` has those of
    the whole variance. `extrapolated` is the `extrapolation_variance` of the fits.
    """
    terms = np.c_[parts, (residual - residual.mean()) ** 2, explained]
    shares, error = bounded_shares(subject, terms, fold, extrapolated)
    return shares, float(error)


def bounded_shares(
    subject: Subject,
    terms: Floats,
    fold: Ints,
    extrapolated: float | Floats,
    counts: Ints | None = None,
) -> tuple[IndexEstimate, Any]:
    """The same from rows of the parts, the squared residual and the explained variance.

    Each row may be the sum of `counts` points. A third dimension is the axis of a curve.
    """

    def of_variance(mean: Floats) -> Floats:
        return np.asarray(mean[:-1] / np.maximum(np.maximum(mean[-1], 0) + mean[-2], 1e-300))

    shares, by_fit = (of_means(of_variance, terms, each, counts) for each in (fold, fold % PARTS))
    # The folds that share a surrogate share its flaws too.
    shares = IndexEstimate(shares.value, *np.sort([*shares[1:], *by_fit[1:]], axis=0)[[0, -1]])
    error, most = np.minimum(shares.value[-1], 1), shares.high[-1]
    if subject.stochastic:
        subject.noise = noise = noise_within(
            IndexEstimate(error, shares.low[-1], most), subject.noise
        )
        error, most = max(error - noise.value, 0), max(most - noise.low, 0)
    value, low, high = (values[:-1] for values in shares)
    # The residual is shared out like the rest. The interval also allows for effects not yet seen.
    value = np.minimum(value / np.maximum(1 - error, 0.5), value + error)
    size = len(fold) if counts is None else counts.sum()
    unseen = max(1 / size, subject.unseen_share) + extrapolated
    return IndexEstimate(value, np.minimum(low, value) - unseen, high + most + unseen), error


def noise_within(residual: IndexEstimate, repeats: IndexEstimate | None) -> IndexEstimate:
    """A residual holds the noise and the fit's own error. Only `repeats` can tell them apart.

    Where they show no such error, the residual is the more precise measure of the noise.
    """
    most = min(float(residual.high), 1.0)
    if repeats is None:
        return IndexEstimate(min(residual.value, most), 0.0, most)
    value = residual.value if residual.value <= repeats.high else repeats.value
    low = repeats.low if repeats.low < value else residual.low
    return IndexEstimate(value, max(min(low, value), 0.0), max(min(repeats.high, most), value))


def residual_share(law: JointLaw, draws: Draws) -> IndexEstimate:
    """What a chaos leaves of the variance, on points that it has not seen."""
    fits = list(cross_fits(law, draws._replace(y=standardised(draws.y))))
    terms = np.vstack([np.c_[(held.y - chaos(held.x)) ** 2, held.y**2] for chaos, held in fits])
    folds = np.concatenate([held.fold for _, held in fits])
    return of_means(lambda mean: mean[0] / mean[1], terms, folds)


def fit_doubts(error: float, surrogate: str = "polynomial chaos") -> Sequence[str]:
    if error <= _POOR_FIT:
        return ()
    return [
        f"The {surrogate} leaves {error:.0%} of the variance unexplained, which could belong "
        "to any input. The intervals allow for that."
    ]
