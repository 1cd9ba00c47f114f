"""`kind: reliability` and `kind: quantile` in a study."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.setting import Setting
from uq.errors import SpecError, under
from uq.estimation.choices import MethodChoice, OneOutput, describe_methods
from uq.estimation.contract import Context, Evaluator, Evidence, Requirement, Result, refuse_noise
from uq.estimation.goal import Goal
from uq.extremes import refuse_few_calls
from uq.imprecision.allowance import Allowance
from uq.inputs import JointLaw
from uq.language import Event
from uq.reliability.approximation.result import refuse_corners, refuse_discrete
from uq.reliability.emulated import RareEvent, Wishes
from uq.reliability.estimating import estimate, pose
from uq.reliability.imprecise import EXTREMES
from uq.reliability.methods import METHODS, QUANTILE_METHODS, Method
from uq.reliability.surrogate.active.methods import OF_CURVES, refuse_budget
from uq.reliability.surrogate.auto.method import can_learn
from uq.sections import Share


def check_probabilities(require: Requirement | None) -> None:
    for key, limit in require or ():
        if limit is not None and not 0 < limit < 1:
            raise SpecError(f"must be a probability between 0 and 1, not {limit:g}", key)


class _RareEvent(MethodChoice):
    """What both kinds share: a method with its options, and a goal."""

    package = __package__
    methods: ClassVar[Mapping[str, Method]]

    method: str = "auto"
    target_cov: Share | None = None
    """Stop once the coefficient of variation of the (tail) probability is this small."""

    @property
    def goal(self) -> Goal:
        if self.max_calls is not None:
            return Goal(self.max_calls, self.target_cov)
        method = self.methods[self.method]
        allowance = Allowance.of(self._imprecise if method.wide_law_by else None, EXTREMES)
        default = method.default_goal
        return Goal(allowance.total(default.max_calls), self.target_cov or default.target_cov)

    @property
    def budget(self) -> int:
        return self.goal.max_calls

    def check_inputs(self, law: JointLaw) -> None:
        if self.methods[self.method].approximate:
            refuse_discrete(self.method, law)
        refuse_budget(self.method, law.dimension, self.budget)
        refuse_few_calls(self.method, self.budget)

    def check_noise(self) -> None:
        if not self.methods[self.method].takes_noise:
            others = ", ".join(name for name, each in self.methods.items() if each.takes_noise)
            refuse_noise(f"method {self.method!r}", f"use one of {others}", "method")

    @property
    def can_be_emulated(self) -> bool:
        return self.method == "auto"

    def can_continue(self, context: Context) -> bool:
        return self.can_be_emulated and can_learn(context, self.budget)

    @property
    @abstractmethod
    def _asked(self) -> RareEvent: ...

    def run(self, evaluate: Evaluator, context: Context, rng: np.random.Generator) -> Result:
        how = self.method, self.options, self.goal
        return estimate(evaluate, context, self._asked, *how, rng, curves=bool(self.curves))

    def _wanted_curves(self, context: Context, outputs: Collection[str]) -> Collection[str]:
        """Those of a first passage, if the method learns them or can tell when it happens."""
        method, passage = self.methods[self.method], self._asked.passage(context)
        tells_when = passage and passage.axis and method.wide_law_by == "itself"
        return list(passage.curves) if passage and (method.learns_curves or tells_when) else ()

    def choose_curves(self, context: Context, outputs: Collection[str]) -> None:
        super().choose_curves(context, outputs)
        if self.method == OF_CURVES and not self.curves:
            raise SpecError(
                f"method {OF_CURVES!r} needs a first passage, such as max(y) > 3 or min(y) < 0 for "
                "a curve y, or an upper quantile of a maximum or a lower one of a minimum. This is "
                "none, as no single point of a curve can decide it: use 'ak-mcs' or 'auto'",
                "method",
            )

    def pose(self, inquiry: Inquiry, setting: Setting, name: str) -> Posed:
        wishes = Wishes(name, self.target_cov, self.max_calls, self.judge)
        return pose(inquiry, setting, self._asked, wishes)

    def _how(self) -> str:
        if self.is_emulated:
            return "from the emulator"
        target = f", until the c.o.v. is {self.goal.target_cov:g}" if self.goal.target_cov else ""
        return f"by {self.method}{target}"


class Reliability(_RareEvent, json_schema_extra=partial(describe_methods, METHODS)):
    """The probability of an event."""

    methods = METHODS

    kind: Literal["reliability"]
    event: str
    """A condition on outputs, inputs and parameters, such as `margin <= 0`."""

    @field_validator("event")
    @classmethod
    def _parse_event(cls, event: str) -> str:
        return Event(event).text

    @field_validator("require")
    @classmethod
    def _limits_are_probabilities(cls, require: Requirement | None) -> Requirement | None:
        check_probabilities(require)
        return require

    @model_validator(mode="after")
    def _method_serves(self) -> Self:
        method, event = METHODS[self.method], Event(self.event)
        if method.approximate and self.target_cov:
            raise SpecError(f"method {self.method!r} has no error to aim at", "target_cov")
        if method.needs_design_point:
            refuse_corners(self.method, event)
        if getattr(self.options, "expansion", None) == "moments" and len(event.comparisons) > 1:
            raise SpecError(
                "method 'saddlepoint' with the expansion 'moments' needs a single comparison",
                "method",
            )
        return self

    def describe(self) -> str:
        return f"P({self.event}) {self._how()}"

    def names(self) -> Collection[str]:
        return Event(self.event).names

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        return self.methods[self.method].evidence(result, "higher")

    def check(self, context: Context, outputs: Collection[str]) -> None:
        with under("event"):
            Event(self.event).check_names([*outputs, *context.law.names, *context.constants])

    @property
    def _asked(self) -> RareEvent:
        return RareEvent(self.event)


class Quantile(
    OneOutput, _RareEvent, json_schema_extra=partial(describe_methods, QUANTILE_METHODS)
):
    """The value that an output stays below with a given probability."""

    methods = QUANTILE_METHODS

    kind: Literal["quantile"]
    level: Share
    """The probability that the output is at most the value."""

    def describe(self) -> str:
        return f"the {self.level!r} quantile of {self.output or 'the output'} {self._how()}"

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        outwards = "higher" if self.level > 0.5 else "lower"
        return self.methods[self.method].evidence(result, outwards)

    @property
    def _asked(self) -> RareEvent:
        return RareEvent(None, self.output, self.level)
