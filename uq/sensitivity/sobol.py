"""Sobol' indices of first order, and total ones."""

from dataclasses import replace
from typing import Literal

import numpy as np

from uq.sensitivity.contrasts import first_by_ranks
from uq.sensitivity.index import SHARE, Findings, Index, IndexEstimate
from uq.sensitivity.pick_freeze import pick_freeze
from uq.sensitivity.subject import FEWEST_DRAWS, Draws, Needs, Options, Subject, standardised
from uq.sensitivity.surrogate_shares import (
    corrected_shares,
    cross_fits,
    extrapolation_variance,
    fit_doubts,
)
from uq.surrogates.chaos.sparse import EXACT_FIT

_ENOUGH_GROUPS = 512  # With calls for fewer pick-freeze groups, `auto` fits a chaos.


class SobolOptions(Options):
    estimator: Literal["auto", "pick-freeze", "chaos", "ranks"] = "auto"
    """By default pick-freeze, or chaos on a small budget. On a given sample, validation picks
    chaos or ranks."""

    def needs(self, dimension: int) -> Needs:
        usual = {"chaos": 1000, "ranks": 5000}.get(self.estimator, 1024 * (dimension + 2))
        if self.estimator == "pick-freeze":
            return Needs(usual, FEWEST_DRAWS * (dimension + 2), own_points=True, independence=True)
        return Needs(usual, independence=True)


def sobol(subject: Subject, options: SobolOptions, rng: np.random.Generator) -> Findings:
    """S_i = Var E[Y | X_i] / Var Y and T_i = E Var[Y | all inputs but X_i] / Var Y.

    `pick_freeze` and `first_by_ranks` give their own formulas. The estimator `chaos` sums the
    squared coefficients of the terms in X_i alone, or of all that involve it (Sudret, 2008), and
    corrects them on held-out points: see `corrected_shares`.
    """
    estimator = options.estimator
    if estimator == "auto" and not subject.given:
        ample = subject.max_calls >= _ENOUGH_GROUPS * (subject.law.dimension + 2)
        estimator = "pick-freeze" if ample else "chaos"
    if estimator == "pick-freeze":
        return Findings(_named(subject, pick_freeze(subject, rng)), fields={"estimator": estimator})
    draws = subject.draws(rng, whole_groups=estimator != "ranks")
    if estimator != "auto":
        found = (_by_ranks if estimator == "ranks" else _by_chaos)(subject, draws, rng)
    elif subject.given and subject.given.layout:
        reason = "The estimator is 'chaos', since only a fit can use all rows of a design."
        found = replace(_by_chaos(subject, draws, rng), notes=[reason])
    else:
        found = _validated(_by_ranks(subject, draws, rng), _by_chaos(subject, draws, rng))
    is_exact = found.fields["estimator"] == "chaos" and found.fields["surrogate_error"] <= EXACT_FIT
    if subject.stochastic or not is_exact:
        subject.doubt_heavy_tail(draws.y)
    return found


def _by_ranks(subject: Subject, draws: Draws, rng: np.random.Generator) -> Findings:
    return Findings({"first": first_by_ranks(subject, draws, rng)}, fields={"estimator": "ranks"})


def _by_chaos(subject: Subject, draws: Draws, rng: np.random.Generator) -> Findings:
    parts, residuals, folds = [], [], []
    fits = list(cross_fits(subject.law, draws._replace(y=standardised(draws.y))))
    for chaos, held_out in fits:
        chosen = chaos.sobol_terms
        residuals.append(held_out.y - chaos(held_out.x))
        parts.append(
            chosen @ chaos.coefficients**2 + 2 * (chaos.sums(held_out.x, chosen) * residuals[-1]).T
        )
        folds.append(held_out.fold)
    terms = np.vstack(parts)
    extrapolated = extrapolation_variance(subject.law, fits, rng)
    shares, error = corrected_shares(
        subject,
        terms[:, :-1],
        terms[:, -1],
        np.concatenate(residuals),
        np.concatenate(folds),
        extrapolated,
    )
    fields = {"estimator": "chaos", "surrogate_error": error}
    return Findings(_named(subject, shares), fit_doubts(error), fields=fields)


def _validated(ranks: Findings, chaos: Findings) -> Findings:
    """The chaos if it fits held-out points, and its first-order intervals are the narrower.

    Those intervals include all that it misses on the held-out points, so a poor fit cannot win.
    """
    by_ranks, by_chaos = (
        np.mean([_width(index) for index in found.indices["first"].values()])
        for found in (ranks, chaos)
    )
    error = chaos.fields["surrogate_error"]
    evidence = (
        f"on held-out points a polynomial chaos leaves {error:.1%} of the variance unexplained"
    )
    if not chaos.doubts:
        evidence += (
            f", and its first-order intervals are {by_chaos:.2g} wide on average, against "
            f"{by_ranks:.2g} by ranks"
        )
        if by_chaos <= by_ranks:
            return replace(chaos, notes=[f"The estimator is 'chaos': {evidence}."])
    reason = f"The estimator is 'ranks': {evidence}. For total indices, ask for 'chaos'."
    return replace(ranks, notes=[reason], fields={**ranks.fields, "surrogate_error": error})


def _named(subject: Subject, both: IndexEstimate) -> dict[str, dict[str, Index]]:
    first, total = (
        IndexEstimate(*half).indices(subject.law.names) for half in np.hsplit(np.array(both), 2)
    )
    for name in first:
        first[name], total[name] = _in_order(first[name], total[name])
    return {"first": first, "total": total}


def _in_order(first: Index, total: Index) -> tuple[Index, Index]:
    """Impose S_i <= T_i, which holds for independent inputs.

    Values out of order both become their mean, weighted by 1 / width²: this is isotonic regression.
    Each keeps its own interval, since cutting one by the other would lower its coverage.
    """
    if first.value is None or total.value is None or first.value <= total.value:
        return first, total
    weight = _width(total) ** 2 / (_width(first) ** 2 + _width(total) ** 2)
    value = total.value + weight * (first.value - total.value)
    return _moved(first, value), _moved(total, value)


def _moved(index: Index, value: float) -> Index:
    low, high = index.interval or SHARE
    return index._replace(value=value, interval=(min(low, value), max(high, value)))


def _width(index: Index) -> float:
    low, high = index.interval or SHARE
    return high - low
