"""A probability or a quantile from calls that several analyses share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Context, Evaluator, Result, Verdict
from uq.estimation.goal import Goal
from uq.hashing import hash_value
from uq.language import Event, Formula, variables_of
from uq.reliability.limit_state import LimitState, Response
from uq.reliability.passage.event import FirstPassage
from uq.reliability.probability import probability_by
from uq.reliability.quantile import Tail, quantile_by
from uq.reliability.surrogate.auto.settings import Shared
from uq.reliability.surrogate.auto.shared import Brief, SharedEvent


class RareEvent(NamedTuple):
    """The probability of `event`, or without one the quantile of `output` at `level`."""

    event: str | None
    output: str | None = None
    level: float = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        names = Formula(text).names if (text := self.event or self.output) else ()
        return tuple(dict.fromkeys([*names, *variables_of(names)]))

    @property
    def tail(self) -> float | None:
        return None if self.event else min(self.level, 1 - self.level)

    def model(self, evaluate: Evaluator, context: Context) -> Response:
        keys: Any = {"constants": context.constants, "on_failure": context.on_failure}
        keys["stochastic"] = context.stochastic
        model = (
            LimitState(evaluate, context.law, self.event, **keys)
            if self.event
            else Tail(evaluate, context.law, self.output, self.level, **keys)
        )
        model.passage = self.passage(context) if context.curve_log else None
        return model

    def passage(self, context: Context) -> FirstPassage | None:
        """None unless some comparison is a first passage."""
        if not context.over or not (text := self.event or self.output):
            return None
        formula = Event(text) if self.event else Formula(text)
        if context.over.keys() & formula.names:  # A curve outside a reduction is refused later.
            return None
        found = FirstPassage(formula, -1.0 if self.level > 0.5 else 1.0, context)
        return found if found.curves else None


class Wishes(NamedTuple):
    """What the analysis that asks has said of its answer."""

    name: str
    target_cov: float | None = None
    max_calls: int | None = None
    verdict: Callable[[Result], Verdict | None] | None = None
    """On its requirement, if it has one."""
    usual_cov: float | None = Shared.usual_cov
    """What it aims at without a `target_cov`. With None, it takes all the calls that help."""
    is_alone: bool = False
    """No other analysis shares its inquiry."""


class PosedEvent:
    """It stops at `target_cov`, or once its requirement is decided."""

    def __init__(
        self, inquiry: Inquiry, setting: Setting, asked: RareEvent, wishes: Wishes
    ) -> None:
        self._inquiry, self._asked, self._wishes = inquiry, asked, wishes
        constants = setting.context.constants
        used = {name: constants[name] for name in asked.names if name in constants}
        brief = Brief(
            wishes.name,
            # Alone, the stream has no name, as for the validation calls that `auto` makes itself.
            setting.key if wishes.is_alone else hash_value([setting.key, *asked, used])[:16],
            lambda evaluate: asked.model(evaluate, setting.context),
            asked.names,
            wishes.target_cov or wishes.usual_cov,
            asked.tail,
            self._is_decided if wishes.verdict else None,
            seeks_decision=bool(wishes.verdict and not wishes.target_cov),
        )
        self.question = SharedEvent(inquiry, setting, brief)
        self.question.max_calls = wishes.max_calls or np.inf

    def posed(self) -> Posed:
        return Posed(self.result, lambda: self.question.shortfall)

    def result(self) -> Any:
        """A decided requirement stands in for the target."""
        question = self.question
        target = None if question.was_decided else self._wishes.target_cov
        result = _result(question, Goal(self._inquiry.max_calls, target), self._inquiry)
        return result if self._wishes.is_alone else self._shared(result)

    def _is_decided(self, question: SharedEvent) -> bool:
        assert self._wishes.verdict
        so_far = _result(question, Goal(self._inquiry.max_calls), self._inquiry)
        return self._wishes.verdict(so_far) != "undecided"

    def _shared(self, result: Any) -> Any:
        """How the calls were spent is the emulator's to tell."""
        details = dict(result.details)
        if details.pop("calls_by_purpose", None) is not None:
            details["explanation"] = details["explanation"][:-2]
        return replace(result, details=details, calls=self.question.check_count)


def _result(question: SharedEvent, goal: Goal, inquiry: Inquiry) -> Result:
    model, run = question.tail_run()
    samples = inquiry.samples(question.setting)
    if isinstance(model, Tail):
        found = quantile_by("auto", lambda *_: run, model, goal, None, inquiry.rng)
        return replace(found, samples=samples)
    assert isinstance(model, LimitState)
    columns = {**samples.columns, "in_event": question.in_event()[samples.columns["row"]]}
    result = probability_by("auto", lambda *_: run, model, goal, None, inquiry.rng)
    return replace(result, samples=replace(samples, columns=columns))
