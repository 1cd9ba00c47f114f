"""Delta by its definition: hold some inputs, draw the others, and see how far the output moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Ints
from uq.inputs import JointLaw
from uq.sensitivity.index import FOLDS, IndexEstimate, of_means, stacked
from uq.sensitivity.paths import conditional_paths
from uq.sensitivity.ranks import uniform_ranks
from uq.sensitivity.subject import Draws, Subject, standardised
from uq.surrogates.chaos.sparse import Chaos, fit_chaos

_WIDEST_GAP = 9  # A gap of more than this many mean gaps is taken as empty space.
_REFERENCE_POINTS = 2**15
_MOST_VALUES = 2**21
INNER_POINTS = 256


def shifts(y: Floats, reference: Floats) -> Floats:
    """The total variation between each sample along the last axis, and the sorted `reference`.

    In the reference's ranks, it is the mass less the length of the gaps that are short. A gap is
    judged by its neighbours alone, which errs low, and with them, which errs high. The last axis
    of the result holds both.
    """
    levels = (np.arange(len(reference)) + 0.5) / len(reference)
    ranks = np.interp(np.sort(y), reference, levels)
    count, reach = y.shape[-1] + 1, round(y.shape[-1] ** 0.5)
    edges = np.concatenate([0 * ranks[..., :1], ranks, 0 * ranks[..., :1] + 1], axis=-1) * count
    gaps = np.diff(edges)
    fits = gaps < _WIDEST_GAP
    # Empty space says nothing of the density beside it.
    excess = np.where(fits, 1 - gaps, 0)
    summed = np.concatenate([0 * excess[..., :1], np.cumsum(excess, axis=-1)], axis=-1)
    at = np.arange(count)
    span = np.minimum(reach, np.minimum(at, at[::-1]) + 2)
    around = summed[..., np.minimum(at + span + 1, count)] - summed[..., np.maximum(at - span, 0)]
    judged = [np.sum(excess * short, axis=-1) for short in (around > excess, around > 0)]
    return np.asarray(np.stack(judged, axis=-1) / count)


def inner_points(
    law: JointLaw,
    x: Floats,
    place: Ints,
    size: int,
    rng: np.random.Generator,
    steps: Sequence[int] | None = None,
) -> Floats:
    """`size` paths from each point, of shape (points, steps, size, inputs)."""
    starts = np.repeat(x, size, axis=0)
    points = conditional_paths(law, starts, np.repeat(place, size, axis=0), rng, steps)
    return points.reshape(len(place), size, -1, law.dimension).swapaxes(1, 2)


def holding(group: Sequence[int], dimension: int, count: int) -> Ints:
    """`count` orders that begin with `group`."""
    order = [*group, *(place for place in range(dimension) if place not in group)]
    return np.tile(np.argsort(order), (count, 1))


def delta_from_shifts(both: Floats) -> IndexEstimate:
    """Delta from the low and high `shifts` at independent points, of shape (n, 2)."""
    found = of_means(lambda mean: mean, both, np.arange(len(both)) % FOLDS)
    low, high = found.value
    return IndexEstimate(
        low + np.clip(low / high, 0, 1) * (high - low) / 2, found.low[0], found.high[1]
    )


def on_the_model(subject: Subject, rng: np.random.Generator) -> tuple[IndexEstimate, Draws]:
    """Each input's delta, and the unconditional sample that it was measured against.

    Delta is the mean of the `shifts` over an outer loop, which fixes the input. The inner loop
    draws the others given it, so the outputs have shape (outer, inner). Reference: Derennes,
    section 3.4.1.
    """
    law = subject.law
    calls = subject.max_calls // (len(law.inputs) + 1)
    draws, outer = subject.draws(rng, calls), max(FOLDS, round(calls**0.5 / 2))
    reference, found = np.sort(draws.y), []
    for index, name in enumerate(law.inputs):
        x, place = law.sample(outer, rng), holding([index], len(law.inputs), outer)
        # The loops of a field with many coordinates do not fit in memory all at once.
        blocks = min(calls * law.dimension // _MOST_VALUES + 1, outer) if law.fields else 1
        y = np.vstack(
            [
                subject.at(inner_points(law, x[rows], place[rows], calls // outer, rng, [1])[:, 0])
                for rows in np.array_split(np.arange(outer), blocks)
            ]
        )
        found.append(
            delta_from_shifts(shifts(y[subject.complete(y, f"loops for {name}")], reference))
        )
    # The reference has an error of its own, and a loop sees nothing beyond its outermost points.
    error = 0.5 / len(reference) ** 0.5
    return stacked(found).widened(error, error + 2 * outer / calls), draws


@dataclass(frozen=True)
class ChaosSurrogate:
    """A polynomial chaos of the output, or of its normal scores, which have the same deltas."""

    chaos: Chaos
    error: float
    """The share of the variance that it leaves unexplained, on points that it did not see."""
    reference: Floats
    """A large, sorted sample of it."""

    def shifts(self, x: Floats, rng: np.random.Generator) -> Floats:
        """The two `shifts`, and then the first again with noise of the size of the error."""
        y, noise = self.chaos(x), self.error**0.5
        blurred = np.sort(self.reference + noise * rng.standard_normal(len(self.reference)))
        # All steps of a path share their noise, as they share their other random numbers.
        noisy = shifts(y + noise * rng.standard_normal((len(y), 1, y.shape[2])), blurred)
        return np.concatenate([shifts(y, self.reference), noisy[..., :1]], axis=-1)


def fit_surrogate(law: JointLaw, draws: Draws, rng: np.random.Generator) -> ChaosSurrogate:
    held_out, fits = draws.fold % 4 == 0, []
    for y in (standardised(draws.y), ndtri(uniform_ranks(draws.y, rng))):
        chaos = fit_chaos(law, draws.x[~held_out], y[~held_out])
        residual = y[held_out] - chaos(draws.x[held_out])
        # Against the bulk of the values: a heavy tail's variance would make any error look small.
        bulk = min(1.0, float(np.ptp(np.quantile(y, [0.16, 0.84])) / 2) ** 2) or 1.0
        fits.append((float(np.mean(residual**2)) / bulk, bulk, chaos))
    error, bulk, chaos = min(fits, key=lambda fit: fit[0])
    chaos = replace(chaos, coefficients=chaos.coefficients / bulk**0.5)
    blocks = np.array_split(np.arange(_REFERENCE_POINTS), law.dimension // 256 + 1)
    reference = np.concatenate([chaos(law.sample(len(rows), rng)) for rows in blocks])
    return ChaosSurrogate(chaos, min(error, 1.0), np.sort(reference))
