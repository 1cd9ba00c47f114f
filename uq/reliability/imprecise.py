"""A probability or a quantile under a law that is in doubt: one run for each of several laws."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.question import Question
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Result, Table
from uq.estimation.goal import Goal
from uq.imprecision.allowance import Allowance
from uq.imprecision.pool import Finding
from uq.imprecision.search import Search
from uq.imprecision.spread import spread
from uq.imprecision.statistics import Probability, Statistics, TailQuantile
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw, Place
from uq.reliability.emulated import PosedEvent, RareEvent, Wishes
from uq.reliability.passage.course import widened

EXTREMES = 2
# The wide law's run aims at this c.o.v., which adds under 1% to an interval from 100 measurements.
_WIDE_COV = 0.1
_SEARCHED_COV = 0.02  # A sample that guides a search then has a few thousand points in the event.
# The outer end of a quantile's interval lies where the wide law has about this share of its tail.
_WIDE_TAIL = 1 / 8
_RESERVED = 45  # For each extreme: 34 validation calls give a c.o.v. of 5%, and the others teach.
_RULED_OUT = (
    "No part of the event was found under the best fits. Other laws that the data allow reach it, "
    "and the interval rests on those."
)

RunUnder = Callable[[JointLaw, RareEvent, Goal, bool], Result]
"""Its last argument asks for a run that can be reweighted."""


def run_in_turn(
    run: RunUnder, imprecise: ImpreciseLaw, asked: RareEvent, goal: Goal, rng: np.random.Generator
) -> Result:
    """For a method that samples. Each run has its own calls."""
    allowance, left = Allowance.of(imprecise, EXTREMES), goal.max_calls

    def under(law: JointLaw, own: RareEvent, aim: Goal, is_wide: bool = False) -> Result:
        nonlocal left
        result = run(law, own, replace(aim, max_calls=allowance.next_run(left)), is_wide)
        left -= result.calls
        return result

    middle = under(imprecise.law, asked, replace(goal, is_binding=not imprecise.ranges))
    usual = _WIDE_COV if goal.target_cov else _WIDE_COV / 2
    loose = Goal(0, _SEARCHED_COV if imprecise.ranges else usual, is_binding=False)
    combining = _Combining(
        imprecise, asked, under(imprecise.wide, _further(asked), loose, True), rng
    )
    allowance.keep_for(len(places := combining.places()))
    extremes = {place: under(imprecise.at(place), asked, goal) for place in places}
    return replace(combining.result(middle, extremes), calls=goal.max_calls - left)


class PosedUnderLaws(Question):
    """For `auto`. All laws share one surrogate, and each has validation calls of its own.

    As a question, it adds the extremes once the wide law's event has been learned.
    """

    def __init__(
        self, inquiry: Inquiry, setting: Setting, asked: RareEvent, wishes: Wishes
    ) -> None:
        assert setting.context.imprecise
        self._inquiry, self._setting, self._asked = inquiry, setting, asked
        self._imprecise = imprecise = setting.context.imprecise
        runs = len(Allowance.of(imprecise, EXTREMES).shares)
        # No single run can tell that the requirement is decided.
        self._wishes = own = wishes._replace(
            verdict=None, max_calls=wishes.max_calls and wishes.max_calls // runs
        )
        loose = own._replace(target_cov=None, usual_cov=_WIDE_COV)
        self._middle = PosedEvent(inquiry, setting, asked, loose if imprecise.ranges else own)
        self._wide = PosedEvent(inquiry, setting.wide, _further(asked), loose)
        self._extremes: dict[Place, PosedEvent] | None = None if imprecise.ranges else {}
        inquiry.questions.append(self)

    def posed(self) -> Posed:
        def shortfall() -> float:
            return max(
                each.question.shortfall for each in (self._extremes or {(): self._middle}).values()
            )

        return Posed(self.result, shortfall)

    @property
    def reserve(self) -> int:
        return EXTREMES * _RESERVED * (self._extremes is None)

    def follow_up(self) -> None:
        if self._wide.question.has_event and not self._middle.question.has_event:
            # The wide law holds the best one too, so a long search under that would tell nothing.
            self._middle.question.may_sample = False
        if self._extremes is None:
            places, at = self._combining().places(), self._imprecise.at
            self._extremes = {
                place: PosedEvent(
                    self._inquiry,
                    self._setting.under(at(place), str(place)),
                    self._asked,
                    self._wishes,
                )
                for place in places
            }

    def result(self) -> Result:
        extremes = {place: each.result() for place, each in (self._extremes or {}).items()}
        return self._combining().result(self._middle.result(), extremes)

    def _combining(self) -> "_Combining":
        return _Combining(self._imprecise, self._asked, self._wide.result(), self._inquiry.rng)


def _further(asked: RareEvent) -> RareEvent:
    """What the wide law's run is asked."""
    if asked.tail is None or asked.tail > 0.25:
        return asked
    tail = _WIDE_TAIL * asked.tail
    return asked._replace(level=tail if asked.level < 0.5 else 1 - tail)


class _Combining:
    """A lower quantile is negated, so that a higher value is always the worse."""

    def __init__(
        self, imprecise: ImpreciseLaw, asked: RareEvent, wide: Result, rng: np.random.Generator
    ) -> None:
        self._imprecise, self._rng, self._wide_result = imprecise, rng, wide
        self._statistics: Statistics = (
            TailQuantile(asked.tail) if asked.tail else Probability(not imprecise.sizes)
        )
        self._sign = 1.0 if asked.event or asked.level > 0.5 else -1.0
        self._wide = self._finding(imprecise.wide, wide)
        self._search = Search(imprecise, self._statistics, self._wide) if imprecise.ranges else None

    def places(self) -> list[Place]:
        return self._search.places(EXTREMES) if self._search else []

    def result(self, middle: Any, extremes: Mapping[Place, Result]) -> Result:
        imprecise, wide = self._imprecise, self._wide_result
        findings = {
            place: self._finding(imprecise.at(place), each) for place, each in extremes.items()
        }
        found = spread(
            imprecise,
            self._statistics,
            self._finding(imprecise.law, middle),
            self._wide,
            findings,
            self._search,
        )
        details, tables = (
            {**middle.details, "sampling_interval": middle.interval},
            dict(middle.tables),
        )
        if found.bounds is not None:
            details["bounds"] = sorted(self._sign * found.bounds[:, 0])
            details["bounds_at"] = self._bounds_at({imprecise.middle: middle, **extremes})
            tables |= _band([middle, *extremes.values()])
        if found.draws is not None:
            tables["plausible"] = {"value": self._sign * found.draws[:, 0]}
            if self._statistics.is_probability:
                details["predictive"] = np.average(found.draws[:, 0], weights=imprecise.weights)
        runs = {f"At {imprecise.describe(place)}": each for place, each in extremes.items()}
        runs |= {"Under the laws that the data allow": wide} if imprecise.sizes else {}
        doubts = [
            f"{words}: {warning}"
            for words, each in runs.items()
            if not each.converged
            for warning in each.warnings
        ]
        is_ruled_out = self._statistics.is_probability and not _value_of(middle)
        if is_ruled_out and imprecise.sizes and wide.converged and not imprecise.ranges:
            middle = replace(middle, converged=True, warnings=(_RULED_OUT,))
        shares = [each.answers().get("extrapolated") for each in (middle, wide, *extremes.values())]
        if unchecked := [share for share in shares if share is not None]:
            details["extrapolated"] = max(unchecked)
        low, high = sorted(self._sign * found.interval[:, 0] + 0.0)
        if "passage" in details:
            details["passage"] = widened(details["passage"], middle.interval, (low, high))
        result: Result = replace(
            middle,
            interval=(low, high),
            details=details | found.fit_error(imprecise),
            tables=tables,
            converged=middle.converged and not doubts and not found.doubts,
            warnings=(*middle.warnings, *found.doubts, *doubts),
            allows_for_law=True,
        )
        return result

    def _finding(self, law: JointLaw, result: Any) -> Finding:
        value, *ends = self._sign * np.array([_value_of(result), *result.interval])
        points = self._statistics.thinned(result.points(self._rng)) if result.points else None
        if points and self._statistics.is_probability:
            # Validation calls have corrected the probability, and the points only share it out.
            points = (
                points._replace(weight=points.weight * value / (points.weight.sum() or 1))
                if value
                else None
            )
        return Finding(law, np.array([value, *sorted(ends)])[:, None], result.converged, points)

    def _bounds_at(self, runs: Mapping[Place, Result]) -> list[dict[str, float]]:
        ordered = sorted(runs, key=lambda place: _value_of(runs[place]))
        values = (self._imprecise.values(place) for place in (ordered[0], ordered[-1]))
        return [{each.label: value for each, value in own.items()} for own in values]


def _value_of(result: Any) -> float:
    return float(result.probability if hasattr(result, "probability") else result.value)


def _band(results: list[Result]) -> dict[str, Table]:
    """The tail curves of several runs, one after the other."""
    curves = [each.tables["tail"] for each in results if "tail" in each.tables]
    if len(curves) < 2:
        return {}
    values = [each["threshold"] if "threshold" in each else each["margin"] for each in curves]
    return {
        "tails": {
            "run": np.repeat(np.arange(len(curves)), [len(each) for each in values]),
            "threshold": np.concatenate(values),
            "probability": np.concatenate([each["probability"] for each in curves]),
        }
    }
