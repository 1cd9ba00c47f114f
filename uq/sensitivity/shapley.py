"""Shapley effects, from random orders of the inputs (Castro and others, 2009; Goda, 2021).

The cost grows with the number of inputs, and not with that of their subsets. Paths through a
polynomial chaos cost no calls, and the model's own calls correct them.
"""

from collections.abc import Callable

import numpy as np

from uq.arrays import Floats, Ints
from uq.emulation.correction import corrected_terms
from uq.inputs import JointLaw
from uq.sensitivity.index import FOLDS, Findings, IndexEstimate, fold_sums, of_means
from uq.sensitivity.paths import conditional_paths, increments, random_orders, surrogate_points
from uq.sensitivity.subject import Draws, Needs, Options, Subject, standardised
from uq.sensitivity.surrogate_shares import (
    corrected_shares,
    cross_fits,
    extrapolation_variance,
    fit_doubts,
)
from uq.surrogates.chaos.sparse import EXACT_FIT, fit_chaos

_FEWEST_PATHS = 4 * FOLDS
_MOST_VALUES = 2**21  # This bounds the memory of one block of paths.


class ShapleyOptions(Options):
    """This method has no options."""

    def needs(self, dimension: int) -> Needs:
        return Needs(max(5000, 256 * (dimension + 1)), conditioning=True)


def shapley(subject: Subject, options: ShapleyOptions, rng: np.random.Generator) -> Findings:
    """The mean of c(A ∪ {i}) - c(A) over random orders, where A holds the inputs before i.

    c(A) = Var E[Y | X_A] / Var Y, so the effects, of shape (inputs,), sum to 1 for a deterministic
    model. The inputs may be dependent.
    """
    law = subject.law
    paths = 0 if subject.given else subject.max_calls // 2 // (len(law.inputs) + 1)
    # Along a path, noise would go to the input that comes last.
    paths *= paths >= _FEWEST_PATHS and not subject.stochastic
    calls = subject.paired_calls() if paths else subject.max_calls
    draws = subject.draws(rng, calls - paths * (len(law.inputs) + 1), whole_groups=True)
    if paths:
        shares = _with_paths(subject, draws, paths, rng)
        return Findings({"shapley": shares.indices(law.inputs)}, fields={"estimator": "paths"})
    shares, error = _from_sample(subject, draws._replace(y=standardised(draws.y)), rng)
    if error > EXACT_FIT or subject.stochastic:
        subject.doubt_heavy_tail(draws.y)
    fields = {"estimator": "chaos", "surrogate_error": error}
    return Findings({"shapley": shares.indices(law.inputs)}, fit_doubts(error), fields=fields)


def _gains(y: Floats, place: Ints) -> Floats:
    """Half the squared change from a path's start estimates the variance that is left."""
    return increments(-((y - y[:, -1:]) ** 2) / 2, place)


def _blocks(count: int, law: JointLaw) -> list[Ints]:
    values = count * len(law.inputs) * law.dimension
    return np.array_split(np.arange(count), values // _MOST_VALUES + 1)


def surrogate_gains(
    law: JointLaw, surrogate: Callable[[Floats], Floats], points: int, rng: np.random.Generator
) -> Floats:
    """The surrogate's own effects, times its variance, once for each fold."""
    count = max(points // (len(law.inputs) + 1) // FOLDS, 16) * FOLDS
    gains = []
    for rows in _blocks(count, law):
        place = random_orders(len(rows), len(law.inputs), rng)
        gains.append(
            _gains(surrogate(conditional_paths(law, law.sample(len(rows), rng), place, rng)), place)
        )
    return fold_sums(np.vstack(gains), np.arange(count) % FOLDS) * (FOLDS / count)


def _with_paths(
    subject: Subject, draws: Draws, count: int, rng: np.random.Generator
) -> IndexEstimate:
    """The surrogate is a control variate, so the estimate is sound however poor it is."""
    law, centre = subject.law, np.median(draws.y)
    unit = np.abs(draws.y - centre).max()
    chaos = fit_chaos(law, draws.x, (draws.y - centre) / unit)
    blocks = []
    for rows in _blocks(count, law):
        place = random_orders(len(rows), len(law.inputs), rng)
        x = conditional_paths(law, law.sample(len(rows), rng), place, rng)
        blocks.append((_gains((subject.at(x) - centre) / unit, place), _gains(chaos(x), place)))
    true, predicted = map(np.vstack, zip(*blocks, strict=True))
    whole = subject.complete(true, "paths", FOLDS)
    true, predicted, fold = true[whole], predicted[whole], np.arange(whole.sum()) % FOLDS
    if np.sum((true - predicted) ** 2) >= EXACT_FIT * np.sum(true**2):
        subject.doubt_heavy_tail(draws.y)
    terms = corrected_terms(
        true, predicted, surrogate_gains(law, chaos, surrogate_points(law), rng)[fold]
    )
    if terms.var(axis=0).sum() > true.var(axis=0).sum() > 0:
        terms = true
    shares = of_means(lambda mean: mean / max(mean.sum(), 1e-300), terms, fold)
    return shares.widened(*[1 / len(draws.y)] * 2)


def _from_sample(
    subject: Subject, draws: Draws, rng: np.random.Generator
) -> tuple[IndexEstimate, float]:
    law = subject.law
    parts, residuals, folds = [], [], []
    fits = list(cross_fits(law, draws.take(np.arange(len(draws.y))[: surrogate_points(law) // 8])))
    for chaos, held_out in fits:
        free = surrogate_gains(law, chaos, surrogate_points(law) // 4, rng)
        # Each of the quarter's folds gets a share of the free paths, and so of their error.
        names, which = np.unique(held_out.fold, return_inverse=True)
        free = np.array([part.mean(axis=0) for part in np.array_split(free, len(names))])[which]
        for rows in _blocks(len(held_out.y), law):
            place = random_orders(len(rows), len(law.inputs), rng)
            along = chaos(conditional_paths(law, held_out.x[rows], place, rng))
            residuals.append(held_out.y[rows] - along[:, -1])
            parts.append(free[rows] + 2 * residuals[-1][:, None] * increments(along, place))
        folds.append(held_out.fold)
    terms = np.vstack(parts)
    extrapolated = extrapolation_variance(law, fits, rng)
    return corrected_shares(
        subject,
        terms,
        terms.sum(axis=1),
        np.concatenate(residuals),
        np.concatenate(folds),
        extrapolated,
    )
