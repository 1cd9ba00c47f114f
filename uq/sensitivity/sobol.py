"""Sobol' indices: of first and second order and total ones, for inputs and for groups of them."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from uq.errors import SpecError
from uq.inputs import JointLaw
from uq.sensitivity import curves
from uq.sensitivity.contrasts import first_by_ranks
from uq.sensitivity.effects import Effects, width_of
from uq.sensitivity.fields import suits_a_chaos
from uq.sensitivity.index import FOLDS, Findings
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
_FEWEST_GROUPS = 2 * FOLDS  # The same where a field has too many coordinates for a chaos.


class SobolOptions(Options):
    estimator: Literal["auto", "pick-freeze", "chaos", "ranks"] = "auto"
    """By default pick-freeze, or chaos on a small budget. On a given sample, validation picks
    chaos or ranks."""
    groups: dict[str, Annotated[tuple[str, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Named lists of inputs, each of which gets a first-order and a total index."""
    second_order: StrictBool = False
    """Also give the index of each pair's interaction."""

    @model_validator(mode="after")
    def _ranks_see_single_inputs(self) -> Self:
        if self.estimator == "ranks" and (self.groups or self.second_order):
            raise SpecError("ranks give only first-order indices of single inputs", "estimator")
        return self

    def effects(self, law: JointLaw) -> Effects:
        return Effects(law, self.groups, self.second_order)

    def group_size(self, dimension: int) -> int:
        """The calls of one pick-freeze group."""
        return 2 + dimension + len(self.groups) + math.comb(dimension, 2) * self.second_order

    def needs(self, dimension: int) -> Needs:
        size = self.group_size(dimension)
        usual = {"chaos": 1000, "ranks": 5000}.get(self.estimator, 1024 * size)
        if self.estimator == "pick-freeze":
            return Needs(usual, FEWEST_DRAWS * size, own_points=True, independence=True)
        return Needs(usual, independence=True, numbers=self.estimator == "ranks")


def sobol(subject: Subject, options: SobolOptions, rng: np.random.Generator) -> Findings:
    """S_i = Var E[Y | X_i] / Var Y and T_i = E Var[Y | all inputs but X_i] / Var Y.

    `pick_freeze` and `first_by_ranks` give their own formulas. The estimator `chaos` sums the
    squared coefficients of the terms in X_i alone, or of all that involve it (Sudret, 2008), and
    corrects them on held-out points: see `corrected_shares`.
    """
    estimator, effects = options.estimator, options.effects(subject.law)
    if estimator == "auto" and not subject.given:
        estimator = "pick-freeze" if _suits_pick_freeze(subject, options) else "chaos"
    if subject.axis:
        along = curves.by_pick_freeze if estimator == "pick-freeze" else curves.by_chaos
        return along(subject, effects, rng)
    if estimator == "pick-freeze":
        shares = pick_freeze(subject, effects, rng)
        return Findings(effects.named(shares), fields={"estimator": estimator})
    draws = subject.draws(rng, whole_groups=estimator != "ranks")
    if estimator == "ranks":
        found = _by_ranks(subject, draws, rng)
    elif estimator == "chaos" or options.groups or options.second_order or subject.law.fields:
        found = _by_chaos(subject, effects, draws, rng)
    elif subject.given and subject.given.layout:
        reason = "The estimator is 'chaos', since only a fit can use all rows of a design."
        found = replace(_by_chaos(subject, effects, draws, rng), notes=[reason])
    else:
        found = _validated(_by_ranks(subject, draws, rng), _by_chaos(subject, effects, draws, rng))
    is_exact = found.fields["estimator"] == "chaos" and found.fields["surrogate_error"] <= EXACT_FIT
    if subject.stochastic or not is_exact:
        subject.doubt_heavy_tail(draws.y)
    return found


def _suits_pick_freeze(subject: Subject, options: SobolOptions) -> bool:
    groups = subject.max_calls // options.group_size(len(subject.law.inputs))
    if groups >= _ENOUGH_GROUPS or (subject.curves and subject.stochastic):
        return True
    if groups < _FEWEST_GROUPS or suits_a_chaos(subject.law, subject.max_calls):
        return False
    if groups < FEWEST_DRAWS:
        subject.doubts.append(
            f"A field has too many coordinates for a chaos, and with only {groups} pick-freeze "
            "groups the intervals may be too narrow. Raise max_calls."
        )
    return True


def _by_ranks(subject: Subject, draws: Draws, rng: np.random.Generator) -> Findings:
    return Findings({"first": first_by_ranks(subject, draws, rng)}, fields={"estimator": "ranks"})


def _by_chaos(
    subject: Subject, effects: Effects, draws: Draws, rng: np.random.Generator
) -> Findings:
    parts, residuals, folds = [], [], []
    fits = list(cross_fits(subject.law, draws._replace(y=standardised(draws.y))))
    for chaos, held_out in fits:
        chosen = effects.terms(chaos)
        residuals.append(held_out.y - chaos(held_out.x))
        parts.append(
            chosen @ chaos.coefficients**2 + 2 * (chaos.sums(held_out.x, chosen) * residuals[-1]).T
        )
        folds.append(held_out.fold)
    terms = np.vstack(parts)
    extrapolated = extrapolation_variance(subject.law, fits, rng)
    shares, error = corrected_shares(
        subject,
        terms[:, :-1] @ effects.combination.T,
        terms[:, -1],
        np.concatenate(residuals),
        np.concatenate(folds),
        extrapolated,
    )
    fields = {"estimator": "chaos", "surrogate_error": error}
    return Findings(effects.named(shares), fit_doubts(error), fields=fields)


def _validated(ranks: Findings, chaos: Findings) -> Findings:
    """The chaos if it fits held-out points, and its first-order intervals are the narrower.

    Those intervals include all that it misses on the held-out points, so a poor fit cannot win.
    """
    by_ranks, by_chaos = (
        np.mean([width_of(index) for index in found.indices["first"].values()])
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
