"""Sobol' indices of first order, and total ones."""

from typing import Literal

import numpy as np

from uq.sensitivity.contrasts import first_by_ranks
from uq.sensitivity.index import Findings, Index, IndexEstimate
from uq.sensitivity.pick_freeze import pick_freeze
from uq.sensitivity.subject import FEWEST_DRAWS, Needs, Options, Subject, standardised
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
    """By default ranks on a given sample, chaos on a small budget, and otherwise pick-freeze."""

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
    if estimator == "auto":
        ample = subject.max_calls >= _ENOUGH_GROUPS * (subject.law.dimension + 2)
        estimator = "ranks" if subject.given else "pick-freeze" if ample else "chaos"
        if subject.given and subject.given.layout:  # a fit can use all rows of a design
            estimator = "chaos"
    fields = {"estimator": estimator}
    if estimator == "pick-freeze":
        return Findings(_named(subject, pick_freeze(subject, rng)), fields=fields)
    draws = subject.draws(rng, whole_groups=estimator == "chaos")
    if estimator == "ranks":
        subject.doubt_heavy_tail(draws.y)
        return Findings({"first": first_by_ranks(subject, draws, rng)}, fields=fields)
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
    if error > EXACT_FIT or subject.stochastic:
        subject.doubt_heavy_tail(draws.y)
    return Findings(
        _named(subject, shares), fit_doubts(error), fields={**fields, "surrogate_error": error}
    )


def _named(subject: Subject, both: IndexEstimate) -> dict[str, dict[str, Index]]:
    first, total = (IndexEstimate(*half) for half in np.hsplit(np.array(both), 2))
    return {"first": first.indices(subject.law.names), "total": total.indices(subject.law.names)}
