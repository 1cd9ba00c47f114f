"""Borgonovo's delta: how far knowing an input moves the whole law of the output."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from uq.errors import SpecError
from uq.sensitivity import densities, double_loop, nataf
from uq.sensitivity.divergence import from_independence
from uq.sensitivity.groups import group_deltas
from uq.sensitivity.index import Findings, Index, IndexEstimate
from uq.sensitivity.ranks import Pairs, Statistic, each_input, rank_transformed, tied_share
from uq.sensitivity.subject import Needs, Options, Subject

_NOTABLE_BIAS = 0.02  # An interval that is raised by more than this for smoothing gets a note.
_ENOUGH_POINTS = 500


class DeltaOptions(Options):
    estimator: Literal["held-out", "max-entropy", "kernel", "partition", "double-loop", "nataf"] = (
        "held-out"
    )
    groups: dict[str, Annotated[tuple[str, ...], Field(min_length=2)]] = Field(default_factory=dict)
    """Named lists of inputs, each of which gets one delta."""

    @model_validator(mode="after")
    def _groups_have_a_sample(self) -> Self:
        if self.groups and self.estimator == "nataf":
            raise SpecError("the Nataf estimator draws no sample to fit a vine to", "groups")
        return self

    def needs(self, dimension: int) -> Needs:
        if self.estimator == "nataf":
            calls = nataf.calls_needed(dimension)
            return Needs(
                calls,
                calls,
                own_points=True,
                independence=True,
                continuity=True,
                order=True,
                determinism=True,
                numbers=True,
            )
        if self.estimator == "double-loop":
            budgets = 16384 * (dimension + 1), 512 * (dimension + 1)
            return Needs(*budgets, own_points=True, conditioning=True)
        return Needs(conditioning=bool(self.groups), numbers=True)


def delta(subject: Subject, options: DeltaOptions, rng: np.random.Generator) -> Findings:
    """δ_i = E[∫ |f(y) - f(y | X_i)| dy] / 2, for the output's density f (Borgonovo, 2007).

    That equals ∫∫ |c(u, v) - 1| du dv / 2, for the copula density c of X_i and Y. So most
    estimators need only the ranks of one sample of shape (n, inputs). The default is
    `from_independence`.
    """
    law, fields = subject.law, {"estimator": options.estimator}
    if options.estimator == "nataf":
        doubt = (
            "The Nataf estimator takes the output for a product of one monotone factor per input. "
            "Nothing has checked that, so there are no intervals."
        )
        return Findings({"delta": nataf.nataf(subject, rng)}, [doubt], fields=fields)
    doubts, notes = [], []
    if options.estimator == "double-loop":
        estimate, draws = double_loop.on_the_model(subject, rng)
        found = estimate.indices(law.inputs)
    else:
        draws = subject.draws(rng)
        ranks = rank_transformed(draws, rng)
        found = each_input(from_independence, ranks, law, rng)
        notes += smoothing_notes(found)
        published: dict[str, Statistic] = {
            "max-entropy": densities.max_entropy,
            "kernel": partial(densities.kernel, rng=rng),
            "partition": densities.partition,
        }
        if statistic := published.get(options.estimator):
            check, found = found, each_input(partial(_if_ordered, statistic), ranks, law, rng)
            notes = ["The intervals leave out this estimator's smoothing bias, so they often miss."]
            if law.categories:
                names = ", ".join(law.categories)
                notes.append(f"It needs an order, so the default estimator serves for {names}.")
            doubts += _disagreement(found, check)
    if len(draws.y) < _ENOUGH_POINTS:
        doubts.append(
            f"With fewer than {_ENOUGH_POINTS} points, smoothing may lower a large delta by more "
            "than its interval allows for."
        )
    if (tied := tied_share(draws.y)) > 0.05:
        notes.append(f"{tied:.0%} of the values of {subject.name} are tied, so no delta reaches 1.")
        if options.estimator == "double-loop":
            doubts.append("The double loop takes ties for dependence: use the default estimator.")
    indices = {"delta": found}
    if options.groups:
        indices["group_delta"], group_doubts = group_deltas(law, draws, options.groups, rng)
        doubts += group_doubts
    return Findings(indices, doubts, notes, fields)


def _if_ordered(statistic: Statistic, pairs: Pairs) -> IndexEstimate:
    return statistic(pairs) if pairs.category is None else from_independence(pairs)


def smoothing_notes(found: Mapping[str, Index]) -> list[str]:
    """Name the inputs whose intervals reach far higher than lower, to allow for smoothing."""
    smoothed = [
        name
        for name, (value, interval, floor) in found.items()
        if value and interval and floor and value > 2 * floor
        if interval[1] - value > value - interval[0] + _NOTABLE_BIAS
    ]
    return [
        f"Smoothing may have lowered the index of {', '.join(smoothed)}. The intervals are raised "
        "by an estimate of that bias, which is no strict bound."
    ] * bool(smoothed)


def _disagreement(found: Mapping[str, Index], check: Mapping[str, Index]) -> list[str]:
    apart = [
        f"{check[name].value:.3f} for {name}"
        for name, index in found.items()
        if (ours := index.interval) and (theirs := check[name].interval)
        if ours[1] < theirs[0] or ours[0] > theirs[1]
    ]
    return [f"This estimator is biased here: the default gives {', '.join(apart)}."] * bool(apart)
