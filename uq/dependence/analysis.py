"""`kind: dependence` in a study."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from uq.dependence.criterion import Criterion
from uq.dependence.emulated import EmulatedSearch
from uq.dependence.searches import MOST_TRIALS, Greedy, GreedyOptions, Grid, GridOptions
from uq.dependence.space import Families, OpenPair, PairRange, Space, TauRange
from uq.dependence.worst_case import (
    DEFAULT_GOAL,
    FEWEST_PER_ROUND,
    FEWEST_PER_TRIAL,
    Evaluation,
    WorstCase,
    search_calls,
)
from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.setting import Setting
from uq.errors import SpecError, under
from uq.estimation.choices import MethodChoice, OneOutput, describe_methods
from uq.estimation.contract import Context, Evaluator, Evidence, Result, left_open, refuse_noise
from uq.estimation.goal import Goal
from uq.inputs import JointLaw
from uq.inputs.copulas.section import Dependence
from uq.language import Event
from uq.reliability import Wishes, check_probabilities
from uq.sections import Count, Number, Section, Share

_FEWEST_CALLS = 200
_MOST_SCREENED = 50_000


class Method(NamedTuple):
    options: type[Section]


METHODS = {"greedy": Method(GreedyOptions), "grid": Method(GridOptions)}


class WorstDependence(
    OneOutput, MethodChoice, json_schema_extra=partial(describe_methods, METHODS)
):
    """How bad a probability or a quantile can be, if the dependence of the inputs is not known."""

    package = __package__
    methods = METHODS

    kind: Literal["dependence"]
    method: str = "greedy"
    event: str | None = None
    """A condition whose probability is to be made highest."""
    level: Share | None = None
    """In place of an event: the probability that the output is at most its quantile."""
    worse: Literal["higher", "lower"] | None = None
    """Of the quantile. By default, further into the tail that the level lies in."""
    pairs: Annotated[tuple[OpenPair, ...], Field(min_length=1)] | None = None
    """By default all whose dependence is not given under `copula`."""
    families: Families = ("gaussian",)
    tau: TauRange = (-0.8, 0.8)
    """The bounds on Kendall's tau."""
    dof: Annotated[Number, Field(ge=2, le=50)] = 4
    """The degrees of freedom of the student family."""
    max_pairs: Count = 3
    """For `greedy`."""
    evaluation: Evaluation = "auto"
    """How the copulas are compared."""
    target_cov: Share | None = None
    """For the baseline, and for the confirmation of the worst case."""

    _search: Greedy | Grid = PrivateAttr()

    @field_validator("event")
    @classmethod
    def _parse_event(cls, event: str) -> str:
        return Event(event).text

    @model_validator(mode="after")
    def _asks_one_question(self) -> Self:
        given = self.model_fields_set
        if self.event:
            for key in sorted(given & {"output", "level"}):
                raise SpecError("give either 'event', or 'level' with its 'output'", key)
            if self.worse == "lower":
                raise SpecError("a higher probability is the worse: turn the event round", "worse")
            with under("require"):
                check_probabilities(self.require)
        elif self.level is None:
            raise SpecError("give an 'event', or the 'level' of a quantile")
        elif self.level == 0.5 and not self.worse:
            raise SpecError("say whether a 'higher' or a 'lower' median is 'worse'")
        if self.method == "grid" and "max_pairs" in given:
            raise SpecError("a grid moves all its pairs: this is for method 'greedy'", "max_pairs")
        if getattr(self.options, "design", None) == "corners" and self.options.points:
            raise SpecError("the corners are the two bounds of each tau", "options", "points")
        families = {*self.families, *(f for pair in self.pairs or () for f in pair.families or ())}
        if "dof" in given and "student" not in families:
            raise SpecError("only the student family has degrees of freedom", "dof")
        return self

    @property
    def budget(self) -> int:
        return self.max_calls or DEFAULT_GOAL.max_calls

    def describe(self) -> str:
        quantile = f"{self.level!r} quantile of {self.output or 'the output'}"
        what = f"P({self.event})" if self.event else quantile
        pairs = len(self._search.space.pair_ranges)
        return f"the worst {what} over the copulas of {pairs} pair(s), by {self.method}"

    def names(self) -> Collection[str]:
        return Event(self.event).names if self.event else super().names()

    def prepare(self, law: JointLaw, dependence: Dependence) -> None:
        """Settle the pairs to search, and refuse a search that the budget cannot pay for."""
        for name in law.conditionals:
            raise SpecError(
                f"the search needs each input's own law, but that of {name} depends on other "
                "inputs: compare copulas with a sweep instead",
                "kind",
            )
        usual = PairRange(("", ""), self.tau, self.families, self.dof)
        space = Space.of(law, dependence, self.pairs, usual)
        greedy = self.method == "greedy"
        self._search = (
            Greedy(space, self.options, self.max_pairs) if greedy else Grid(space, self.options)
        )
        plan, calls = self._search.plan(), search_calls(self.budget)
        other = "list fewer 'pairs'" if greedy else "use method 'greedy'"
        size = f"{sum(plan):,}" if sum(plan) < 10**15 else f"about 1e{len(str(sum(plan))) - 1}"
        if max(plan) > (limit := _MOST_SCREENED if greedy else MOST_TRIALS):
            raise SpecError(
                f"this search has {size} copulas for {len(space.pair_ranges)} pairs, and at most "
                f"{limit:,} can be compared at once: {other}",
                "method",
            )
        needed = {
            "direct": FEWEST_PER_TRIAL * sum(plan),
            "reweighting": FEWEST_PER_ROUND * len(plan),
        }.get(self.evaluation, 0)
        if calls < needed:
            raise SpecError(
                f"this search has {size} copulas, for which the evaluation {self.evaluation!r} "
                f"needs {needed:,} calls, and max_calls leaves it {calls:,}: raise that, {other}, "
                "or use the evaluation 'surrogate'",
                "evaluation",
            )
        if self.budget < _FEWEST_CALLS and not self.is_emulated:
            raise SpecError(
                f"the baseline, a search of {size} copulas and the confirmation need "
                f"{_FEWEST_CALLS} calls or more. Method 'greedy' makes the most of few",
                "max_calls",
            )

    def check_noise(self) -> None:
        if self.evaluation == "surrogate":
            refuse_noise("the evaluation 'surrogate'", "use 'reweighting'", "evaluation")
        needed, calls = FEWEST_PER_ROUND * len(self._search.plan()), search_calls(self.budget)
        if self.evaluation == "auto" and calls < needed:
            raise SpecError(
                f"for a stochastic model the search needs {needed:,} calls, and max_calls leaves "
                f"it {calls:,}",
                "max_calls",
            )

    def check(self, context: Context, outputs: Collection[str]) -> None:
        if not self.event:
            super().check(context, outputs)
            return
        with under("event"):
            Event(self.event).check_names([*outputs, *context.law.names, *context.constants])

    @property
    def can_be_emulated(self) -> bool:
        return self.evaluation in ("auto", "surrogate")

    def pose(self, inquiry: Inquiry, setting: Setting, name: str) -> Posed:
        wishes = Wishes(name, self.target_cov, self.max_calls, self.judge)
        criterion = self._criterion(setting.context)
        return EmulatedSearch(inquiry, setting, criterion, self._search, wishes).posed()

    def _criterion(self, context: Context) -> Criterion:
        level = self.level or 1.0
        higher = self.worse == "higher" if self.worse else level > 0.5
        return Criterion(context, self.event, self.output, level, higher)

    def run(self, evaluate: Evaluator, context: Context, rng: np.random.Generator) -> Result:
        default_budget = self.max_calls is None
        goal = Goal(
            self.budget, self.target_cov or (DEFAULT_GOAL.target_cov if default_budget else None)
        )
        search = WorstCase(evaluate, self._criterion(context), self._search, goal, rng)
        return search.run(self.evaluation, default_budget=default_budget)

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        """A search that may have missed the worst case still shows how bad it is at least."""
        interval = result["worst"]["interval"]
        at_least = left_open(interval, result["worse"])
        return Evidence(interval, result["converged"], at_least=at_least)
