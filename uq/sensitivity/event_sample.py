"""The probability of an event, and a weighted sample of the inputs within it, from one run."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.estimation.contract import Outputs, Samples
from uq.estimation.goal import Goal
from uq.estimation.probability import binomial_estimate
from uq.reliability import METHODS, LimitState, ReliabilityResult, SubsetOptions, conclude, subset
from uq.sampling.genealogy import SplittingEstimator
from uq.sensitivity.index import FOLDS
from uq.sensitivity.subject import Given, Subject

Sampler = Literal["cross-entropy", "nais", "subset", "monte-carlo"]

_FIELDS = ("event", "probability", "interval", "cov", "beta")


class EventSample(NamedTuple):
    x: Floats
    outputs: Outputs
    weight: Floats
    fold: Ints


class EventEstimate(NamedTuple):
    fields: Mapping[str, Any]
    """The probability, as a reliability analysis gives it."""
    doubts: list[str]
    sample: EventSample


def limit_state(subject: Subject) -> LimitState:
    """The event's limit state. Its calls are recorded with the subject's."""
    model = LimitState(
        subject.evaluate,
        subject.law,
        subject.event or "",
        constants=subject.constants,
        on_failure=subject.on_failure,
        stochastic=subject.stochastic,
    )
    model.keeper = subject.keeper
    return model


def by_sampling(
    subject: Subject, sampler: Sampler, calls: int, rng: np.random.Generator
) -> EventEstimate:
    if sampler != "subset":
        method = METHODS[sampler]
        result = method.run(limit_state(subject), Goal(calls), method.options(), rng)
        assert isinstance(result, ReliabilityResult)
        return _event_estimate(result, _weighted(result.samples, rng))
    model = limit_state(subject)
    run = subset(model, Goal(calls), SubsetOptions(), rng)
    assert isinstance(run.estimator, SplittingEstimator)
    result = conclude(sampler, model, Goal(calls), run.history, doubts=run.doubts, tables={})
    return _event_estimate(result, _particles(run.estimator, result.samples))


def from_given(subject: Subject, given: Given, rng: np.random.Generator) -> EventEstimate:
    if earlier := given.rare_event:
        doubts = ["The analysis whose samples these are did not converge."]
        fields = {key: earlier[key] for key in _FIELDS}
        return EventEstimate(
            fields, doubts * (not earlier["converged"]), _weighted(given.samples, rng)
        )
    plain = given.plain()
    model = LimitState(
        lambda x: plain.outputs,
        subject.law,
        subject.event or "",
        constants=subject.constants,
        on_failure=subject.on_failure,
    )
    margins, unknown = model.at(plain.inputs)
    rows = np.flatnonzero(margins <= 0)
    estimate = binomial_estimate(len(rows), int(unknown.sum()), len(margins))
    result = conclude("given", model, Goal(len(margins)), [estimate], tables={})
    return _event_estimate(
        result, _rows(plain, rows, np.ones(len(rows)), given.folds(given.draws(), rng)[rows])
    )


def _event_estimate(result: ReliabilityResult, sample: EventSample) -> EventEstimate:
    answers = result.answers()
    doubts = [] if result.converged else list(result.warnings)
    return EventEstimate({key: answers[key] for key in _FIELDS}, doubts, sample)


def _rows(samples: Samples, rows: Ints, weight: Floats, fold: Ints) -> EventSample:
    outputs = {name: values[rows] for name, values in samples.outputs.items()}
    return EventSample(samples.inputs[rows], outputs, weight, fold)


def _weighted(samples: Samples, rng: np.random.Generator) -> EventSample:
    """Independent points. Those that only guided a sampler have no weight."""
    logs = samples.columns.get("log_weight", np.zeros(len(samples.inputs)))
    rows = np.flatnonzero(samples.columns["in_event"].astype(bool) & np.isfinite(logs))
    weight = np.exp(logs[rows] - logs[rows].max(initial=-np.inf))
    return _rows(samples, rows, weight, rng.permutation(len(rows)) % FOLDS)


def _particles(estimator: SplittingEstimator, samples: Samples) -> EventSample:
    """The particles in the event, as a weighted sample.

    A lineage stays in one fold, and copies are merged into one heavier point. Otherwise both would
    look like dependence between the inputs and the output.
    """
    parts, first_root = [], 0
    for run in estimator.runs:
        level = [level for level in run.levels if level.threshold > 0][-1]
        hit = level.margin <= 0
        weight = np.full(hit.sum(), level.mass * run.roots / len(hit))
        parts.append((level.call[hit], weight, first_root + level.root[hit]))
        first_root += run.roots
    calls, weights, roots = map(np.concatenate, zip(*parts, strict=True))
    calls, first, copy_of = np.unique(calls, return_index=True, return_inverse=True)
    weights, family = np.bincount(copy_of, weights), np.unique(roots[first], return_inverse=True)[1]
    _, rows, kept = np.intersect1d(samples.columns["call"], calls, return_indices=True)
    return _rows(samples, rows, np.asarray(weights[kept], dtype=float), family[kept] % FOLDS)
