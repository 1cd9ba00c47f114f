"""Sobol' indices at each point of a curve, and aggregated ones (Gamboa and others, 2014).

    S_i = Σ_t w_t Var E[Y(t) | X_i] / Σ_t w_t Var Y(t),    where w holds the axis's shares.

Each estimator of a number is a ratio of the means of some terms. Here it runs on many points at
once. The weighted sum of the points' terms then gives the aggregated indices and their intervals.
"""

from functools import partial

import numpy as np

from uq.arrays import Floats, Ints
from uq.axes.described import describe_axis
from uq.estimation.samples import row_limit
from uq.sensitivity.effects import Effects
from uq.sensitivity.index import Findings, IndexEstimate
from uq.sensitivity.noise import share_of_noise
from uq.sensitivity.pick_freeze import call_groups, control_variate, group_shares, group_terms
from uq.sensitivity.stretches import Stretches, outlying_share
from uq.sensitivity.subject import Draws, Subject
from uq.sensitivity.surrogate_shares import (
    PARTS,
    bounded_shares,
    cross_fits,
    excess_variance,
    fit_doubts,
)
from uq.surrogates.chaos.sparse import EXACT_FIT, Chaos, fit_chaos

MOST_INDICES = 1_000_000
"""Of all kinds and inputs, at all points. Their JSON then takes about 80 MB."""
# The fits are compared at as many points as for a number, but at fewer if the curve is long.
_FAR_POINTS, _FAR_VALUES = (2**12, 2**15), 2**24
_HOPELESS_FIT = 0.03  # Of the mixtures' variance. A chaos that misses more is exact at no point.


def by_pick_freeze(subject: Subject, effects: Effects, rng: np.random.Generator) -> Findings:
    x, rows, fold, is_whole = call_groups(subject, effects, rng)
    curves = Stretches(subject, rows, "pick-freeze groups")
    has_control = is_whole and not subject.stochastic
    chosen = _terms_of_controls(subject, x, curves.mixtures(rng), fold) if has_control else []
    shares = np.full((3, len(effects.combination), len(curves.axis)), np.nan)
    terms, sampled = np.zeros((2, len(x), 2 * len(effects.sets) + 2))
    squares, halves, error = np.zeros(rows.shape), np.zeros(len(x)), 0.0
    outliers, totals = np.zeros(len(curves.axis)), len(effects.sets) + np.arange(len(effects.names))
    for points, y in curves:
        fit = partial(_refitted, chosen)
        control = control_variate(effects, x, y, fold, fit) if chosen else None
        own, random, errors = group_terms(y, control, stochastic=subject.stochastic)
        shares[..., points] = group_shares(effects, own, random, errors, fold)[0]
        outliers[points] = outlying_share(np.abs(random[:, totals])).max(axis=0)
        weights = curves.weights[points]
        terms += _about_their_means(own) @ weights
        sampled += random @ weights
        squares += y**2 @ weights
        halves += (y[:, 1] - y[:, -1]) ** 2 / 2 @ weights
        error += float(np.sum(errors * weights))
    aggregated, tails = group_shares(effects, terms, sampled, error, fold)
    if tails:
        subject.doubt_heavy_squares(squares)
        subject.doubts += tails.doubts(effects.names)
    if subject.stochastic:
        subject.noise = share_of_noise(halves, np.zeros(len(x)), fold, squares[:, 1])
    shares = curves.widened_for_outliers(shares, outliers)
    return _findings(curves, effects, shares, aggregated, [], estimator="pick-freeze")


def _terms_of_controls(subject: Subject, x: Floats, mixtures: Floats, fold: Ints) -> list[Chaos]:
    """A chaos for each part of the groups, fitted to the others, or none if they are of no use."""
    found, y = [], mixtures[:, :2]
    for own in (fold % PARTS == part for part in range(PARTS)):
        found.append(fit_chaos(subject.law, np.concatenate(x[~own]), np.concatenate(y[~own])))
        if np.mean((found[-1](x[own]) - y[own]) ** 2) * y.shape[-1] > _HOPELESS_FIT:
            return []
    return found


def _refitted(chosen: list[Chaos], part: int, x: Floats, y: Floats) -> Chaos:
    return chosen[part].refitted(x, y)


def _about_their_means(terms: Floats) -> Floats:
    """The mean square becomes a variance and the mean 0, as only variances add up over points."""
    mean, centred = terms[:, -2].mean(axis=0), terms.copy()
    centred[:, -1] += mean * (mean - 2 * terms[:, -2])
    centred[:, -2] = 0
    return centred


def by_chaos(subject: Subject, effects: Effects, rng: np.random.Generator) -> Findings:
    """All points share the terms of a chaos, and each has coefficients of its own."""
    law, draws = subject.law, subject.draws(rng, whole_groups=True)
    assert subject.axis
    count = int(np.clip(_FAR_VALUES // len(subject.axis), *_FAR_POINTS))
    far = law.sample(min(count, row_limit(law.dimension)), rng)
    curves = Stretches(subject, draws.y, "points", PARTS * len(far))
    chosen = list(cross_fits(law, draws._replace(y=curves.mixtures(rng))))
    folds, counts = np.unique(draws.fold, return_counts=True)
    shares = np.full((3, len(effects.combination), len(curves.axis)), np.nan)
    terms = np.zeros((len(folds), len(effects.combination) + 2))
    squares, outliers, extrapolated = np.zeros(len(draws.x)), np.zeros(len(curves.axis)), 0.0
    for points, y in curves:
        sample, fits = draws._replace(y=y), []
        for chaos, held_out in chosen:
            unseen = np.isin(draws.fold, held_out.fold)
            fits.append((chaos.refitted(draws.x[~unseen], y[~unseen]), sample.take(unseen)))
        residuals = [held_out.y - chaos(held_out.x) for chaos, held_out in fits]
        outliers[points] = outlying_share(np.concatenate(residuals) ** 2)
        own, excess = _fold_terms(effects, fits, residuals), excess_variance(far, fits)
        shares[..., points] = bounded_shares(subject, own, folds, excess, counts)[0]
        weights = curves.weights[points]
        terms += own @ weights
        squares += y**2 @ weights
        extrapolated += float(excess @ weights)
    aggregated, error = bounded_shares(subject, terms, folds, extrapolated, counts)
    if error > EXACT_FIT:
        subject.doubt_heavy_squares(squares)
    shares = curves.widened_for_outliers(shares, outliers)
    fields = {"estimator": "chaos", "surrogate_error": float(error)}
    return _findings(curves, effects, shares, aggregated, [*fit_doubts(error)], **fields)


def _fold_terms(
    effects: Effects, fits: list[tuple[Chaos, Draws]], residuals: list[Floats]
) -> Floats:
    """The terms of `bounded_shares`, summed within each fold, of shape (folds, terms, points).

    Summing first saves an array with a value for each call, each index and each point.
    """
    mean, found = np.concatenate(residuals).mean(axis=0), {}
    for (chaos, held_out), residual in zip(fits, residuals, strict=True):
        chosen, basis = effects.terms(chaos), chaos.basis(held_out.x)
        for fold in np.unique(held_out.fold):
            rows = held_out.fold == fold
            corrected = rows.sum() * chaos.coefficients + 2 * basis[:, rows] @ residual[rows]
            parts = chosen @ (chaos.coefficients * corrected)
            unexplained = np.sum((residual[rows] - mean) ** 2, axis=0)
            found[fold] = np.vstack([effects.combination @ parts[:-1], unexplained, parts[-1]])
    return np.array([found[fold] for fold in sorted(found)])


def _findings(
    curves: Stretches,
    effects: Effects,
    shares: Floats,
    aggregated: IndexEstimate,
    doubts: list[str],
    **fields: object,
) -> Findings:
    along, notes = curves.without_gaps(shares)
    fields = {**fields, "axis": describe_axis(curves.axis)}
    return Findings(effects.named(along), doubts, notes, fields, effects.named(aggregated))
