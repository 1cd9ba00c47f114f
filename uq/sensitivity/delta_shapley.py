"""Shapley values of Borgonovo's delta (Derennes, chapter 6), from random orders of the inputs.

The deltas of groups come from a double loop on a surrogate. A vine for each group, as published,
misses interactions, and then inputs that do nothing seem to matter.
"""

import math

import numpy as np

from uq.sampling.designs import sobol
from uq.sensitivity.double_loop import INNER_POINTS, inner_points, stand_in
from uq.sensitivity.index import FOLDS, Bracket, Findings, Undefined, of_means
from uq.sensitivity.paths import free_points, increments
from uq.sensitivity.ranks import tied_share
from uq.sensitivity.subject import Needs, Options, Subject

_POOR_FIT = 0.02
_AT_ONCE = 2**22


class DeltaShapleyOptions(Options):
    """This method has no options."""

    def needs(self, dimension: int) -> Needs:
        return Needs(conditioning=True, determinism=True)


def delta_shapley(
    subject: Subject, options: DeltaShapleyOptions, rng: np.random.Generator
) -> Findings:
    law, draws = subject.law, subject.draws(rng)
    surrogate = stand_in(law, draws, rng)
    if len(surrogate.chaos.terms) == 1:
        raise Undefined(f"No polynomial follows {subject.name}. Method 'delta' needs none.")
    size = law.dimension
    count = 2 ** max(6, round(math.log2(4 * free_points(law) / INNER_POINTS / (size + 1))))
    # Sobol' points spread both the starts and the orders evenly.
    cube = np.vstack(list(sobol(count, 2 * size, rng)))
    gains, fold = [], np.arange(count) % FOLDS
    for block in np.array_split(cube, count * INNER_POINTS * size**2 // _AT_ONCE + 1):
        x, place = law.from_uniform(block[:, :size]), block[:, size:].argsort().argsort()
        along = surrogate.shifts(inner_points(law, x, place, INNER_POINTS, rng), rng)
        gains.append(np.stack([increments(each, place) for each in along.transpose(2, 0, 1)], 1))
    found = of_means(lambda mean: mean / mean.sum(axis=1, keepdims=True), np.vstack(gains), fold)
    low, high, noisy = found.value
    # What the smoothing and the surrogate's error do to the values, they may have done already.
    bias = np.abs(high - low) / 2 + np.abs(noisy - low) + surrogate.error + 1 / len(draws.y)
    bias += np.abs(low) * 4 / INNER_POINTS  # a loop sees nothing beyond its outermost points
    shares = Bracket(*(ends[:2].mean(axis=0) for ends in found)).widened(bias, bias)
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
    return Findings({"delta_shapley": shares.indices(law.names)}, doubts, fields=fields)
