"""Sobol' indices from groups of calls that share all inputs but one.

Written here because SciPy's gives indices of 0 after a failed call, and because its bootstrap,
like SALib's, takes Sobol' points for independent ones.
"""

from collections.abc import Iterator

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.emulation.correction import corrected_terms
from uq.estimation.samples import row_limit
from uq.inputs import JointLaw
from uq.sampling import designs
from uq.sensitivity.effects import Effects
from uq.sensitivity.index import FOLDS, IndexEstimate, of_means
from uq.sensitivity.noise import share_of_noise
from uq.sensitivity.subject import Subject, standardised
from uq.sensitivity.surrogate_shares import PARTS
from uq.sensitivity.unseen_variance import EffectTails
from uq.surrogates.chaos.sparse import EXACT_FIT, fit_chaos

_USEFUL_FIT = 1e-4  # A chaos with a larger error may diverge where there are no points.


def paired_points(
    count: int, dimension: int, rng: np.random.Generator, sets: int = 0
) -> Iterator[Floats]:
    """Two points of the unit cube for each group of calls, in blocks of shape (2, n, inputs)."""
    most = max(1, row_limit(dimension) // (max(sets, dimension) + 2))
    for block in designs.sobol(count, 2 * dimension, rng):
        for start in range(0, len(block), most):
            yield np.array(np.hsplit(block[start : start + most], 2))


def one_at_a_time(base: Floats, other: Floats) -> Floats:
    """Each base point, and then it with each input in turn taken from `other`."""
    swapped = np.eye(base.shape[1] + 1, base.shape[1], -1, dtype=bool)
    return np.where(swapped, other[:, None], base[:, None])


def crossed(base: Floats, other: Floats, sets: Mask) -> Floats:
    """The groups of calls: `other`, `base`, and then `base` with each set taken from `other`."""
    every = np.ones((1, sets.shape[1]), dtype=bool)
    return np.where(np.vstack([every, ~every, sets]), other[:, None], base[:, None])


def pick_freeze(subject: Subject, effects: Effects, rng: np.random.Generator) -> IndexEstimate:
    """Saltelli's estimator of first order (2010), and then Jansen's of the total (1999).

    A and B are samples of shape (n, inputs), and A_i is A with the inputs of set i from B.

        first order: mean(f(B) (f(A_i) - f(A))) / Var f
        total:       mean((f(A_i) - f(A))²) / (2 Var f)

    The result has the indices of `effects`. For a stochastic model, each group also repeats its
    base point, to measure the noise. The intervals are a jackknife's over the replicates, which
    `EffectTails` widens for heavy tails.
    """
    law, sets, blocks, pairs = subject.law, effects.sets, [], []
    count = subject.paired_calls() // (len(sets) + 2 + subject.stochastic)
    for cubes in paired_points(count, law.dimension, rng, len(sets)):
        pairs.append(np.stack([law.from_uniform(cube) for cube in cubes[::-1]], axis=1))
        repeat = pairs[-1][:, 1 : 1 + subject.stochastic]
        blocks.append(subject.at(np.hstack([_groups(pairs[-1], sets), repeat])))
    y = np.vstack(blocks)
    whole = subject.complete(y, "pick-freeze groups", FOLDS)
    x, y, fold = np.vstack(pairs)[whole], y[whole], np.flatnonzero(whole) % FOLDS
    subject.show(x[:, 1], y[:, 1])
    subject.require_variety(y, "pick-freeze groups")
    y = standardised(y)
    terms, error = _noisy_terms(y) if subject.stochastic else variance_terms(y), 1.0
    sampled = terms
    if subject.stochastic:
        subject.noise = share_of_noise((y[:, 1] - y[:, -1]) ** 2 / 2, y[:, 1], fold)
    # A chaos knows nothing of where calls fail, and would fill that part in.
    if whole.all() and not subject.stochastic and (control := _control(law, effects, x, y, fold)):
        predicted, known, error = control
        terms, sampled = corrected_terms(terms, predicted, known), terms - predicted
    shares = shares_of(effects, terms, fold)
    # The interval allows for effects too rare for any group to have seen, also with a chaos.
    if error == 1:
        shares = shares.widened_if_degenerate(len(y))
    else:
        shares = shares.widened(1 / len(y), 1 / len(y))
    if error <= EXACT_FIT:
        return shares
    subject.doubt_heavy_tail(y)
    # With a chaos, only the tail of what it misses is unknown.
    tails = EffectTails.of(np.abs(sampled[:, len(sets) : len(sets) + law.dimension]))
    subject.doubts += tails.doubts(law.names)
    return tails.widen(shares)


def shares_of(effects: Effects, terms: Floats, fold: Ints) -> IndexEstimate:
    """The indices, from the `variance_terms` of each group of calls."""

    def shares(mean: Floats) -> Floats:
        return np.asarray(effects.combination @ mean[:-2] / max(mean[-1] - mean[-2] ** 2, 1e-12))

    return of_means(shares, terms, fold)


def _groups(pairs: Floats, sets: Mask) -> Floats:
    return crossed(pairs[:, 1], pairs[:, 0], sets)


def variance_terms(y: Floats) -> Floats:
    """Their means are the first-order variances, the total ones, the mean and the mean square."""
    change = y[:, 2:] - y[:, 1:2]
    return np.asarray(np.c_[y[:, :1] * change, change**2 / 2, y.mean(axis=1), (y**2).mean(axis=1)])


def _noisy_terms(y: Floats) -> Floats:
    """The same where the last call of a group repeats its base point.

    Half the squared change between any two calls includes the variance of the noise. Between the
    base point's two calls it is nothing else, so that is taken off the total variances.
    """
    first, second = y[:, :-1], np.c_[y[:, :1], y[:, -1:], y[:, 2:-1]]
    terms, inputs = (variance_terms(first) + variance_terms(second)) / 2, y.shape[1] - 3
    terms[:, inputs : 2 * inputs] -= (y[:, 1:2] - y[:, -1:]) ** 2 / 2
    return terms


def _control(
    law: JointLaw, effects: Effects, x: Floats, y: Floats, fold: Ints
) -> tuple[Floats, Floats, float] | None:
    """A control variate: the terms of a chaos, their exact means, and its error, if that is small.

    A group's chaos is fitted to other groups, so it adds no bias.
    """
    (predicted, known), errors = np.empty((2, len(y), 2 * len(effects.sets) + 2)), []
    for part in range(PARTS):
        own = fold % PARTS == part
        chaos = fit_chaos(law, x[~own].reshape(-1, law.dimension), y[~own, :2].ravel())
        errors.append(float(np.mean((chaos(x[own]) - y[own, :2]) ** 2)))
        if errors[-1] > _USEFUL_FIT:
            return None
        squares, chosen = chaos.coefficients**2, effects.terms(chaos.degrees > 0)
        known[own] = np.r_[chosen[:-1] @ squares, chaos.coefficients[0], squares.sum()]
        blocks = own.sum() * (len(effects.sets) + 2) // row_limit(law.dimension) + 1
        for rows in np.array_split(np.flatnonzero(own), blocks):
            predicted[rows] = variance_terms(chaos(_groups(x[rows], effects.sets)))
    return predicted, known, max(errors)
