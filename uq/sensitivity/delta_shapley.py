"""Shapley values of Borgonovo's delta (Derennes, chapter 6), from random orders of the inputs.

The deltas of groups come from a double loop on a surrogate. A vine for each group, as published,
misses interactions, and then inputs that do nothing seem to matter.
"""

import math

import numpy as np

from uq.sampling.designs import sobol
from uq.sensitivity.double_loop import INNER_POINTS, fit_surrogate, inner_points
from uq.sensitivity.index import FOLDS, Findings, IndexEstimate, Undefined, of_means
from uq.sensitivity.paths import increments, surrogate_points
from uq.sensitivity.ranks import tied_share
from uq.sensitivity.subject import Needs, Options, Subject

_POOR_FIT = 0.02  # A chaos that leaves a larger share of the variance unexplained gives a doubt.
_AT_ONCE = 2**22  # This bounds the memory of one block of paths.


class DeltaShapleyOptions(Options):
    """This method has no options."""

    def needs(self, dimension: int) -> Needs:
        return Needs(conditioning=True, determinism=True)


def delta_shapley(
    subject: Subject, options: DeltaShapleyOptions, rng: np.random.Generator
) -> Findings:
    """The mean of δ(A ∪ {i}) - δ(A) over random orders, where A holds the inputs before i.

    The values, of shape (inputs,), are scaled to sum to 1.
    """
    law, draws = subject.law, subject.draws(rng)
    surrogate = fit_surrogate(law, draws, rng)
    if len(surrogate.chaos.terms) == 1:
        raise Undefined(f"No polynomial follows {subject.name}. Method 'delta' needs none.")
    size, columns = len(law.inputs), law.dimension
    count = 2 ** max(6, round(math.log2(4 * surrogate_points(law) / INNER_POINTS / (size + 1))))
    # Sobol' points spread both the starts and the orders evenly.
    cube = np.vstack(list(sobol(count, columns + size, rng)))
    gains, fold = [], np.arange(count) % FOLDS
    for block in np.array_split(
        cube, min(count * INNER_POINTS * size * columns // _AT_ONCE + 1, count)
    ):
        x, place = law.from_uniform(block[:, :columns]), block[:, columns:].argsort().argsort()
        along = surrogate.shifts(inner_points(law, x, place, INNER_POINTS, rng), rng)
        gains.append(np.stack([increments(each, place) for each in along.transpose(2, 0, 1)], 1))
    found = of_means(lambda mean: mean / mean.sum(axis=1, keepdims=True), np.vstack(gains), fold)
    low, high, noisy = found.value
    # The bias is taken to be as large as the effects of smoothing and of added noise.
    bias = np.abs(high - low) / 2 + np.abs(noisy - low) + surrogate.error + 1 / len(draws.y)
    bias += np.abs(low) * 4 / INNER_POINTS  # a loop sees nothing beyond its outermost points
    shares = IndexEstimate(*(ends[:2].mean(axis=0) for ends in found)).widened(bias, bias)
    doubts = []
    if surrogate.error > _POOR_FIT:
        doubts.append(
            f"The values are those of a polynomial chaos that leaves {surrogate.error:.0%} of the "
            "variance unexplained. The intervals are widened for this bias, but may not cover it."
        )
    if (tied := tied_share(draws.y)) > 0.05:
        doubts.append(
            f"{tied:.0%} of the values of {subject.name} are tied: no polynomial follows that."
        )
    fields = {"surrogate_error": surrogate.error}
    return Findings({"delta_shapley": shares.indices(law.inputs)}, doubts, fields=fields)
