"""Which inputs bring an event about, and which decide how bad it is (Derennes, chapter 5)."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import field_validator

from uq.arrays import Floats
from uq.errors import SimulationError
from uq.inputs import JointLaw
from uq.inputs.marginal import Marginal, normal_score
from uq.language import Event, Formula
from uq.sampling.weights import effective_size
from uq.sensitivity.delta import smoothing_notes
from uq.sensitivity.divergence import Divergence, from_categories, from_independence, from_normal
from uq.sensitivity.event_sample import EventSample, Sampler, by_sampling, from_given, limit_state
from uq.sensitivity.fields import number_columns
from uq.sensitivity.index import (
    FOLDS,
    POSITIVE,
    SHARE,
    Findings,
    Index,
    IndexEstimate,
    of_means,
    stacked,
)
from uq.sensitivity.paths import (
    conditional_paths,
    increments,
    obstacle_to_paths,
    random_orders,
)
from uq.sensitivity.ranks import each_input, rank_transformed
from uq.sensitivity.subject import Draws, Needs, Options, Subject, failed_calls

_PATH_SHARE = 0.2  # This share of the calls goes to the Shapley effects.
_FEWEST_PATHS = 2 * FOLDS
_FEWEST_POINTS = 20
_FEWEST_FOLDS = 3
_ENOUGH_POINTS = 200
# A conditional input's marginal law is surveyed. For a Gaussian chain its scores were off by up to
# 0.02 within 2 deviations and 0.04 at 5. That moves a probability by 0.003, a tail by a fifth of
# itself, and a tail's logarithm by 2%.
_SURVEY_ERROR = 0.003
_RELATIVE_SURVEY_ERRORS = {"kullback-leibler": 0.02, "chi-squared": 0.2}


class FailureOptions(Options):
    sampler: Sampler = "cross-entropy"
    """The reliability method that finds the event."""
    divergence: Divergence = "total-variation"
    weight: str | None = None
    """A formula, nowhere negative, by which the points of the event count."""
    shapley: bool = True
    """Spend a fifth of the calls on the Shapley effects of the event."""

    @field_validator("weight")
    @classmethod
    def _parse_weight(cls, weight: str) -> str:
        return Formula(weight).text

    def needs(self, dimension: int) -> Needs:
        return Needs(usual_calls=25_000, fewest_calls=500)


class _Paths(NamedTuple):
    """Paths that each start at a point of the event, and draw some of its inputs anew."""

    drawn: int = 0
    steps: tuple[int, ...] = ()
    """How many inputs are kept in each call of a path. Keeping all shows the model's noise."""
    skipped: int = 0
    """The last paths are drawn but not run, so that the check for undeclared noise gets its calls
    and the other paths keep their points."""
    give_effects: bool = False
    """If not, the paths only measure the noise."""

    @property
    def calls(self) -> int:
        return self.drawn * len(self.steps)


def failure(subject: Subject, options: FailureOptions, rng: np.random.Generator) -> Findings:
    """Target and conditional indices, from a weighted sample of the event, of shape (n, inputs).

    The target index of X_i is the divergence of its law within the event from its own law. The
    conditional index is the divergence from independence of X_i and the output within the event.
    For the total variation, that is Borgonovo's delta given the event.
    """
    if subject.given:
        paths, notes = _Paths(), list[str]()
        fields, doubts, sample = from_given(subject, subject.given, rng)
    else:
        paths, notes = _plan_paths(subject, options)
        calls = subject.max_calls - paths.calls
        fields, doubts, sample = by_sampling(subject, options.sampler, calls, rng)
    fields = {**fields, "divergence": options.divergence}
    failed = failed_calls(sample.outputs, len(sample.x))
    if failed.any() and subject.on_failure != "event":
        doubts.append(
            f"{np.average(failed, weights=sample.weight):.0%} of the event is failed calls, which "
            "may have been safe. The indices count them in it, and their intervals do not allow "
            "for the other side."
        )
    weight = _weights(subject, sample, options.weight)
    y = _severity(subject, sample)
    unknown = dict.fromkeys(subject.law.inputs, Index(None, None, None))
    indices = {"target": unknown, "conditional": unknown}
    if not _suffices(weight, sample):
        doubts.append("Too few independent points lie in the event to give any index.")
        return Findings(indices, doubts, notes, fields)
    if (size := effective_size(weight)) < _ENOUGH_POINTS:
        doubts.append(
            f"The indices rest on only about {size:.0f} points in the event, so smoothing lowers "
            "them by more than their intervals may allow for."
        )
    limits = SHARE if options.divergence in ("total-variation", "hellinger") else POSITIVE
    if numbers := number_columns(subject.law):
        indices["target"] = unknown | stacked(
            _target(subject.law, name, sample._replace(weight=weight), options.divergence, rng)
            for name in numbers
        ).indices(numbers, 0, limits)

    weight = np.where(np.isfinite(y), weight, 0)
    draws, counted = Draws(sample.x, y, sample.fold).take(weight > 0), weight[weight > 0]
    if _suffices(weight, sample) and np.ptp(draws.y):
        shown = rng.choice(len(counted), len(counted), p=counted / counted.sum())
        subject.show(draws.x[shown], draws.y[shown])
        conditional = each_input(
            partial(from_independence, divergence=options.divergence),
            rank_transformed(draws, rng, counted),
            subject.law,
            rng,
            weight=counted,
            limits=limits,
        )
        indices["conditional"], unbounded = _without_open_intervals(unknown | conditional)
        doubts += unbounded
        notes += smoothing_notes(indices["conditional"])
    else:
        notes.append(f"Within the event, {subject.name} has no variance: no conditional indices.")
    if paths.drawn and fields["probability"] < 1:
        shares = _shapley(subject, sample, fields, paths, rng)
        if subject.stochastic:
            subject.noise = IndexEstimate(*np.clip(shares, 0, 1)[:, -1].tolist())
        if paths.give_effects:
            indices["shapley"] = IndexEstimate(*np.array(shares)[:, :-1]).indices(unknown)
    if subject.law.fields:
        (notes if "shapley" in indices else doubts).append(
            f"The target and conditional indices need one number for an input, so there are none "
            f"for {', '.join(subject.law.fields)}. A field counts as one input in the event's "
            "Shapley effects, which take new calls and two or more inputs."
        )
    return Findings(indices, doubts, notes, fields)


def _without_open_intervals(found: Mapping[str, Index]) -> tuple[dict[str, Index], list[str]]:
    """An index that has no upper bound loses its interval, and a doubt gives its lower bound."""
    lows = {
        name: index.interval[0]
        for name, index in found.items()
        if index.interval and np.isinf(index.interval[1])
    }
    bounds = ", ".join(f"at least {low:.2g} for {name}" for name, low in lows.items())
    doubt = (
        f"The conditional index is {bounds}, and may be far above its value or infinite: this "
        "divergence is ruled by finer dependence than the sample shows, as in the far tails. So "
        "there is no interval. The divergences 'hellinger' and 'total-variation' always have one."
    )
    without = {name: found[name]._replace(interval=None) for name in lows}
    return {**found, **without}, [doubt] * bool(lows)


def _plan_paths(subject: Subject, options: FailureOptions) -> tuple[_Paths, list[str]]:
    """The paths that a fifth of the calls can pay for, and why they give no effects, if so."""
    dimension = len(subject.law.inputs)
    is_wanted = options.shapley and dimension > 1
    obstacles = _obstacles_to_effects(subject) if is_wanted else []
    give_effects = is_wanted and not obstacles
    steps = tuple(range(1, dimension)) if give_effects else ()
    if subject.stochastic:
        steps += (dimension,)
    if not steps or not (drawn := int(_PATH_SHARE * subject.max_calls) // len(steps)):
        return _Paths(), obstacles
    skipped = subject.max_calls - subject.paired_calls()
    return _Paths(drawn, steps, skipped, give_effects), obstacles


def _obstacles_to_effects(subject: Subject) -> list[str]:
    if obstacle := obstacle_to_paths(subject.law):
        return [f"There are no Shapley effects, as {obstacle}."]
    fewest_calls = _FEWEST_PATHS * (len(subject.law.inputs) - 1)
    if int(_PATH_SHARE * subject.max_calls) < fewest_calls:
        needed = round(fewest_calls / _PATH_SHARE)
        return [f"Shapley effects of the event would need max_calls of {needed:,} or more."]
    return []


def _suffices(weight: Floats, sample: EventSample) -> bool:
    if not weight.any():
        return False
    folds = np.asarray(np.bincount(sample.fold, weight), dtype=float)
    return effective_size(weight) >= _FEWEST_POINTS and effective_size(folds) >= _FEWEST_FOLDS


def _weights(subject: Subject, sample: EventSample, formula: str | None) -> Floats:
    if not formula:
        return sample.weight
    factor = np.nan_to_num(subject.formula(formula, sample.x, sample.outputs))
    if np.any(factor < 0):
        raise SimulationError(f"the weight {formula!r} is negative in part of the event")
    return np.asarray(sample.weight * factor / (factor.max(initial=0) or 1))


def _severity(subject: Subject, sample: EventSample) -> Floats:
    """The output if one is named or the event has just one, and otherwise the event's margin."""
    event = Event(subject.event or "")
    named = [name for name in event.names if name not in subject.constants]
    if text := subject.output or (named[0] if len(named) == 1 else None):
        subject.name = text
        return subject.formula(text, sample.x, sample.outputs)
    subject.name = "the margin of the event"
    values: dict[str, Any] = {
        **subject.constants,
        **subject.law.columns(sample.x),
        **sample.outputs,
    }
    return event.combine(event.margins(values, len(sample.x)))


def _target(
    law: JointLaw, name: str, sample: EventSample, divergence: Divergence, rng: np.random.Generator
) -> IndexEstimate:
    marginal, column = law.marginals[name], law.columns(sample.x)[name]
    if name in law.categories:
        masses = marginal.density(np.arange(len(law.categories[name]), dtype=float))
        found = from_categories(column.astype(int), masses, sample.fold, sample.weight, divergence)
    else:
        found = from_normal(_scores(marginal, column, rng), sample.fold, sample.weight, divergence)
    if name in law.conditionals:
        room = _SURVEY_ERROR + _RELATIVE_SURVEY_ERRORS.get(divergence, 0) * abs(found.value)
        return found.widened(room, room)
    return found


def _scores(marginal: Marginal, x: Floats, rng: np.random.Generator) -> Floats:
    """Standard normal under the input's own law: an atom is spread over its probability."""
    below, above = marginal.tails(x)
    mass = np.where(np.isin(x, marginal.atoms[0]), marginal.density(x), 0)
    offset = mass * (rng.random(len(x)) - 0.5)
    return normal_score(np.maximum(below + offset, 0), np.maximum(above - offset, 0))


def _shapley(
    subject: Subject,
    sample: EventSample,
    found: Mapping[str, Any],
    paths: _Paths,
    rng: np.random.Generator,
) -> IndexEstimate:
    """The indicator's Shapley effects (Il Idrissi, Chabridon and Iooss, 2021), and its noise.

    Keep some inputs of a point in the event, and draw the others anew. If it stays in the event
    with probability q, those inputs explain (q - p) / (1 - p) of the variance.
    """
    law, p, count = subject.law, found["probability"], paths.drawn - paths.skipped
    rows = rng.choice(len(sample.x), paths.drawn, p=sample.weight / sample.weight.sum())
    inputs = len(law.inputs)
    place = random_orders(paths.drawn, inputs, rng)
    model, stays = limit_state(subject), np.ones((count, inputs + 1))
    for block in np.array_split(
        np.arange(paths.drawn), paths.drawn * inputs * law.dimension // 2**21 + 1
    ):
        x = conditional_paths(law, sample.x[rows[block]], place[block], rng, paths.steps)[
            block < count
        ]
        margins = model.at(x.reshape(-1, law.dimension)).values
        stays[np.ix_(block[block < count], np.array(paths.steps))] = (
            margins.reshape(len(x), -1) <= 0
        )
    stays[:, 0] = p
    terms = np.c_[increments(stays, place[:count]), 1 - stays[:, -1]]
    shares = of_means(lambda mean: mean / (1 - p), terms, sample.fold[rows[:count]])
    error = np.ptp(found["interval"]) / 2 / (1 - p) / inputs + 2 / count
    return shares.widened(error, error)
