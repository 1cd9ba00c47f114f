"""Sobol' indices from groups of calls that share all inputs but one.

Written here because SciPy's gives indices of 0 after a failed call, and because its bootstrap,
like SALib's, takes Sobol' points for independent ones.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.emulation.correction import corrected_terms
from uq.estimation.samples import row_limit
from uq.sampling import designs
from uq.sensitivity.effects import Effects
from uq.sensitivity.index import FOLDS, IndexEstimate, of_means
from uq.sensitivity.noise import share_of_noise
from uq.sensitivity.subject import Subject, standardised
from uq.sensitivity.surrogate_shares import PARTS
from uq.sensitivity.unseen_variance import EffectTails
from uq.surrogates.chaos.sparse import EXACT_FIT, Chaos, fit_chaos

_USEFUL_FIT = 1e-4  # A chaos with a larger error may diverge where there are no points.
_MOST_SOBOL_COLUMNS = 10_600  # SciPy has direction numbers for twice as many.


class Control(NamedTuple):
    """A control variate: the terms of a chaos, their exact means, and its error.

    At the points of a curve where the error is not small, they are 0, 0 and 1.
    """

    predicted: Floats
    known: Floats
    error: Any


def paired_points(
    count: int, dimension: int, rng: np.random.Generator, sets: int = 0
) -> Iterator[Floats]:
    """Two points of the unit cube for each group of calls, in blocks of shape (2, n, inputs)."""
    most = max(1, row_limit(dimension) // ((sets or dimension) + 2))
    design = designs.sobol if dimension <= _MOST_SOBOL_COLUMNS else designs.random
    for block in design(count, 2 * dimension, rng):
        for start in range(0, len(block), most):
            yield np.array(np.hsplit(block[start : start + most], 2))


def one_at_a_time(base: Floats, other: Floats, owners: Ints) -> Floats:
    """Each base point, and then it with the columns of each input in turn taken from `other`."""
    swapped = np.arange(-1, owners.max() + 1)[:, None] == owners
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
    x, y, fold, is_whole = call_groups(subject, effects, rng)
    subject.show(x[:, 1], y[:, 1])
    subject.require_variety(y, "pick-freeze groups")
    y, control = standardised(y), None
    if subject.stochastic:
        subject.noise = share_of_noise((y[:, 1] - y[:, -1]) ** 2 / 2, y[:, 1], fold)
    elif is_whole:  # A chaos knows nothing of where calls fail, and would fill that part in.
        control = control_variate(effects, x, y, fold, lambda _, x, y: fit_chaos(subject.law, x, y))
    terms, sampled, error = group_terms(y, control, stochastic=subject.stochastic)
    shares, tails = group_shares(effects, terms, sampled, error, fold)
    if tails:
        subject.doubt_heavy_tail(y)
        subject.doubts += tails.doubts(effects.names)
    return shares


def call_groups(
    subject: Subject, effects: Effects, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints, bool]:
    """The two points, the values and the fold of each whole group, and whether all are whole."""
    law, sets, blocks, done = subject.law, effects.sets, [], 0
    count = subject.paired_calls() // (len(sets) + 2 + subject.stochastic)
    x = np.empty((count, 2, law.dimension))
    for cubes in paired_points(count, law.dimension, rng, len(sets)):
        pairs, done = x[done : done + cubes.shape[1]], done + cubes.shape[1]
        pairs[:, 1], pairs[:, 0] = map(law.from_uniform, cubes)
        repeat = pairs[:, 1 : 1 + subject.stochastic]
        blocks.append(subject.at(np.hstack([_groups(pairs, sets), repeat])))
    y = np.vstack(blocks)
    whole = subject.complete(y, "pick-freeze groups", FOLDS)
    is_whole = bool(whole.all())
    return x if is_whole else x[whole], y[whole], np.flatnonzero(whole) % FOLDS, is_whole


def group_terms(
    y: Floats, control: Control | None, *, stochastic: bool
) -> tuple[Floats, Floats, Any]:
    """The `variance_terms`, the part of them that is random, and the error of the control, or 1.

    Here and below, the axis of a curve may follow as a last dimension.
    """
    terms = _noisy_terms(y) if stochastic else variance_terms(y)
    if not control:
        return terms, terms, 1.0
    corrected = corrected_terms(terms, control.predicted, control.known)
    return corrected, terms - control.predicted, control.error


def group_shares(
    effects: Effects, terms: Floats, sampled: Floats, error: Any, fold: Ints
) -> tuple[IndexEstimate, EffectTails | None]:
    """The indices from `group_terms`, and the tails that have widened them, if any can matter."""
    shares, sets = shares_of(effects, terms, fold), len(effects.sets)
    # The interval allows for effects too rare for any group to have seen, also with a chaos.
    plain, room = shares.widened_if_degenerate(len(fold)), 1 / len(fold)
    shares = IndexEstimate(*np.where(error > _USEFUL_FIT, plain, shares.widened(room, room)))
    if np.all(error <= EXACT_FIT):
        return shares, None
    # With a chaos, only the tail of what it misses is unknown.
    tails = EffectTails.of(np.abs(sampled[:, sets : sets + len(effects.names)]))
    return tails.widen(shares), tails


def shares_of(effects: Effects, terms: Floats, fold: Ints) -> IndexEstimate:
    """The indices, from the `variance_terms` of each group of calls."""

    def shares(mean: Floats) -> Floats:
        variance = np.maximum(mean[-1] - mean[-2] ** 2, 1e-12)
        return np.asarray(effects.combination @ mean[:-2] / variance)

    return of_means(shares, terms, fold)


def _groups(pairs: Floats, sets: Mask) -> Floats:
    return crossed(pairs[:, 1], pairs[:, 0], sets)


def variance_terms(y: Floats) -> Floats:
    """Their means are the first-order variances, the total ones, the mean and the mean square."""
    change = y[:, 2:] - y[:, 1:2]
    moments = (each.mean(axis=1, keepdims=True) for each in (y, y**2))
    return np.hstack([y[:, :1] * change, change**2 / 2, *moments])


def _noisy_terms(y: Floats) -> Floats:
    """The same where the last call of a group repeats its base point.

    Half the squared change between any two calls includes the variance of the noise. Between the
    base point's two calls it is nothing else, so that is taken off the total variances.
    """
    first, second = y[:, :-1], np.hstack([y[:, :1], y[:, -1:], y[:, 2:-1]])
    terms, inputs = (variance_terms(first) + variance_terms(second)) / 2, y.shape[1] - 3
    terms[:, inputs : 2 * inputs] -= (y[:, 1:2] - y[:, -1:]) ** 2 / 2
    return terms


def control_variate(
    effects: Effects,
    x: Floats,
    y: Floats,
    fold: Ints,
    fit: Callable[[int, Floats, Floats], Chaos],
) -> Control | None:
    """None if the chaos fits nowhere. `fit` is told the part of the groups that its points lack.

    A group's chaos is fitted to other groups, so it adds no bias.
    """
    predicted, known = np.empty((2, len(y), 2 * len(effects.sets) + 2, *y.shape[2:]))
    error = np.zeros(y.shape[2:])
    for part in range(PARTS):
        own = fold % PARTS == part
        chaos = fit(part, np.concatenate(x[~own]), np.concatenate(y[~own, :2]))
        error = np.maximum(error, np.mean((chaos(x[own]) - y[own, :2]) ** 2, axis=(0, 1)))
        if not (is_useful := error <= _USEFUL_FIT).any():
            return None
        squares, chosen = chaos.coefficients**2, effects.terms(chaos)
        known[own] = np.r_[chosen[:-1] @ squares, chaos.coefficients[:1], [squares.sum(axis=0)]]
        blocks = own.sum() * (len(effects.sets) + 2) // row_limit(x.shape[2]) + 1
        for rows in np.array_split(np.flatnonzero(own), blocks):
            predicted[rows] = variance_terms(chaos(_groups(x[rows], effects.sets)))
    return Control(predicted * is_useful, known * is_useful, np.where(is_useful, error, 1.0))
