"""The three phases: the baseline, the search, and the confirmation of its winner."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from uq.arrays import Floats
from uq.dependence.criterion import Criterion
from uq.dependence.direct import ENOUGH_IN_TAIL, Direct
from uq.dependence.laws import Mapped, ScoreLaw
from uq.dependence.result import DependenceResult, SearchOutcome, conclude, value_of
from uq.dependence.reweighting import Reweighting
from uq.dependence.searches import Greedy, Grid, Record, Scorer, Tried
from uq.dependence.surrogate import POOR_ERROR, OnSurrogate, density_at
from uq.estimation.contract import Evaluator, Outputs, Samples
from uq.estimation.goal import Goal
from uq.estimation.samples import row_limit

Evaluation = Literal["auto", "direct", "reweighting", "surrogate"]

DEFAULT_GOAL = Goal(max_calls=100_000, target_cov=0.02)
# A study is refused with fewer calls per copula (direct) or per round (reweighting).
FEWEST_PER_TRIAL, FEWEST_PER_ROUND = 64, 500
_BASELINE_SHARE, _CONFIRMING_SHARE = 0.25, 0.35
_AMPLE_CALLS = 4000  # With this many calls, an estimate by `auto` can still fall back on sampling.
_MOST_TO_ESTIMATE = 25_000
# With this many calls for each, `auto` prefers direct calls or reweighting to a surrogate.
_GOOD_PER_TRIAL, _GOOD_PER_ROUND = 2048, 5000
# The surrogate's points, from the baseline and new, are limited by the time of a fit.
_MOST_REUSED, _MOST_LEARNED = 200, 300


def search_calls(max_calls: int) -> int:
    """What is sure to be left for the search."""
    return (
        max_calls
        - _set_aside(max_calls, _BASELINE_SHARE)
        - _set_aside(max_calls, _CONFIRMING_SHARE)
    )


def _set_aside(max_calls: int, share: float) -> int:
    return int(min(share * max_calls, max(_AMPLE_CALLS, share * max_calls / 4), _MOST_TO_ESTIMATE))


@dataclass
class _Calls:
    """An evaluator that counts, and that can answer once with outputs which are known."""

    evaluate: Evaluator
    count: int = 0
    known: Outputs | None = None

    def __call__(self, x: Floats) -> Outputs:
        if self.known is not None:
            outputs, self.known = self.known, None
            return outputs
        self.count += len(x)
        return self.evaluate(x)


class WorstCase:
    """The baseline and the confirmation are estimates by `auto`, each on calls of its own."""

    def __init__(
        self,
        evaluate: Evaluator,
        criterion: Criterion,
        search: Greedy | Grid,
        goal: Goal,
        rng: np.random.Generator,
    ) -> None:
        self._calls, self._criterion, self._search = _Calls(evaluate), criterion, search
        self._goal, self._plan = goal, search.plan()
        self._first_rng, self._rng, self._last_rng = rng.spawn(3)
        self._independent = criterion.context.law.replaced(copulas=())
        self._model = criterion.model(self._calls, self._independent)
        self._reused = 0

    def run(self, evaluation: Evaluation, *, default_budget: bool) -> DependenceResult:
        """With `default_budget`, the study gave no `max_calls`, so calls may be expensive."""
        criterion, goal = self._criterion, self._goal
        first = replace(goal, max_calls=_set_aside(goal.max_calls, _BASELINE_SHARE))
        baseline = criterion.estimate(self._calls, criterion.context.law, first, self._first_rng)
        chosen = (
            self._choose_evaluation(baseline, default_budget)
            if evaluation == "auto"
            else evaluation
        )
        scorer = self._scorer(chosen, baseline)
        record, path = self._searched(scorer)
        poor = isinstance(scorer, OnSurrogate) and scorer.error > POOR_ERROR
        if poor and evaluation == "auto" and self._room >= 4 * FEWEST_PER_ROUND * len(self._plan):
            chosen, poor = "reweighting", False
            record, path = self._searched(self._scorer(chosen, baseline))
        winner = path[-1].law if path else ScoreLaw(self._search.space, ())
        phases = {"baseline": baseline.samples, "search": self._search_samples()}
        worst = baseline
        if path:
            law = self._independent.replaced(copulas=winner.copulas)
            calls = min(goal.max_calls - self._calls.count, _MOST_TO_ESTIMATE)
            worst = criterion.estimate(
                self._calls, law, replace(goal, max_calls=calls), self._last_rng
            )
            phases["confirmation"] = worst.samples
        outcome = SearchOutcome(chosen, record, path, winner, baseline, worst, poor)
        samples = _joined(phases, [0, baseline.calls, self._calls.count - worst.calls])
        return conclude(self._search, criterion, outcome, samples, self._calls.count)

    @property
    def _room(self) -> int:
        most = self._goal.max_calls
        return most - self._calls.count - _set_aside(most, _CONFIRMING_SHARE)

    def _tail(self, baseline: Any) -> float:
        return self._criterion.tail or max(float(baseline.probability), 1e-9)

    def _choose_evaluation(self, baseline: Any, default_budget: bool) -> Evaluation:
        """The evaluation with the fewest assumptions that the budget can pay for."""
        stochastic = self._criterion.context.stochastic  # a surrogate would leave out its noise
        if default_budget and not stochastic:
            return "surrogate"
        needed = max(_GOOD_PER_TRIAL, ENOUGH_IN_TAIL / self._tail(baseline))
        if needed <= min(self._room / sum(self._plan), row_limit(self._independent.dimension)):
            return "direct"
        ample = self._room >= _GOOD_PER_ROUND * len(self._plan)
        return "reweighting" if ample or stochastic else "surrogate"

    def _scorer(self, evaluation: Evaluation, baseline: Any) -> Scorer:
        model, criterion, rng = self._model, self._criterion, self._rng
        if evaluation == "direct":
            size = self._room // sum(self._plan)
            size -= size % 2 ** max(size.bit_length() - 3, 0)  # a few whole nets of Sobol' points
            return Direct(model, criterion, size, self._tail(baseline), rng)
        if evaluation == "reweighting":
            points = min(self._room, 2 * row_limit(model.law.dimension))
            return Reweighting(
                lambda z: model.at_standard(z).values,
                criterion,
                points,
                self._event_density(baseline),
                rng,
            )
        known, self._reused = baseline.samples, min(baseline.calls, _MOST_REUSED)
        self._calls.known = {name: each[: self._reused] for name, each in known.outputs.items()}
        scores = self._independent.scores(known.inputs[: self._reused])
        threshold = criterion.threshold(value_of(baseline))
        start = self._event_density(baseline), threshold if math.isfinite(threshold) else 0.0
        calls, rounds = min(self._room, _MOST_LEARNED), len(self._plan)
        return OnSurrogate(model, np.clip(scores, -12, 12), criterion, calls, rounds, start, rng)

    def _event_density(self, baseline: Any) -> Mapped:
        law, regions = self._criterion.context.law, baseline.details.get("regions", ())
        x = np.array([list(region["point"].values()) for region in regions])
        return density_at(self._search.space, law, x, np.array([r["share"] for r in regions]))

    def _searched(self, scorer: Scorer) -> tuple[Record, list[Tried]]:
        record = Record(self._search.space, scorer, self._plan)
        return record, self._search.run(record, self._rng)

    def _search_samples(self) -> Samples:
        """The search's own calls, without the baseline's that the surrogate reused."""
        kept, first = self._model.keeper.finish(), self._reused
        columns = {name: values[first:] for name, values in kept.columns.items()}
        outputs = {name: values[first:] for name, values in kept.outputs.items()}
        columns["call"] = columns["call"] - first
        return Samples(kept.inputs[first:], outputs, columns, kept.note)


def _joined(phases: Mapping[str, Samples], first_calls: Sequence[int]) -> Samples:
    parts = [each for each in phases.values() if len(each.inputs)]
    names = dict.fromkeys(name for each in parts for name in each.outputs)
    outputs = {
        name: np.concatenate([p.outputs.get(name, np.full(len(p.inputs), np.nan)) for p in parts])
        for name in names
    }
    shared = [key for key in ("call", "in_event") if key in parts[0].columns]
    columns = {key: np.concatenate([each.columns[key] for each in parts]) for key in shared}
    sizes = [len(each.inputs) for each in phases.values()]
    columns["phase"] = np.repeat(np.array(list(phases), dtype=object), sizes)
    columns["call"] += np.repeat(first_calls[: len(sizes)], sizes)
    partial = any(each.note for each in parts)
    note = "The search used all its calls. The dataset keeps only some." if partial else None
    return Samples(np.vstack([each.inputs for each in parts]), outputs, columns, note)
