"""`kind: reliability` in a study, and the table of its methods."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from uq.errors import SpecError, under
from uq.estimation.contract import Analysis, Context, Evaluator, Requirement, Verdict
from uq.language import Event
from uq.reliability.estimate import ReliabilityResult
from uq.reliability.monte_carlo import MonteCarloOptions, monte_carlo
from uq.reliability.problem import Goal, LimitState
from uq.reliability.subset import SubsetOptions, subset
from uq.sections import Section, Share, choose

DEFAULT_GOAL = Goal(max_calls=100_000, target_cov=0.1)


class Method(NamedTuple):
    run: Callable[[LimitState, Goal, Any, np.random.Generator], ReliabilityResult]
    options: type[Section]


METHODS = {
    "monte-carlo": Method(monte_carlo, MonteCarloOptions),
    "subset": Method(subset, SubsetOptions),
}


def _describe_methods(schema: dict[str, Any]) -> None:
    schema["properties"]["method"]["enum"] = list(METHODS)
    schema["properties"]["options"] = {"type": "object", "description": "The method's options."}
    schema["allOf"] = [
        {
            "if": {"properties": {"method": {"const": name}}, "required": ["method"]},
            "then": {"properties": {"options": method.options.model_json_schema()}},
        }
        for name, method in METHODS.items()
    ]


class Reliability(Analysis, json_schema_extra=_describe_methods):
    """The probability of an event."""

    package = __package__

    kind: Literal["reliability"]
    event: str
    """A condition on outputs, inputs and parameters, such as `margin <= 0`."""
    method: str = "subset"
    target_cov: Share | None = None
    """Stop once the estimate's coefficient of variation is this small."""
    options: Any = Field(default_factory=dict, validate_default=True)

    @field_validator("event")
    @classmethod
    def _parse_event(cls, event: str) -> str:
        return Event(event).text

    @field_validator("method")
    @classmethod
    def _find_method(cls, method: str) -> str:
        choose("method", method, METHODS)
        return method

    @field_validator("options")
    @classmethod
    def _read_options(cls, options: Any, info: ValidationInfo) -> Section:
        if "method" not in info.data:  # already refused
            return Section()
        return METHODS[info.data["method"]].options.model_validate(options or {})

    @field_validator("require")
    @classmethod
    def _limits_are_probabilities(cls, require: Requirement | None) -> Requirement | None:
        for key, limit in require or ():
            if limit is not None and not 0 < limit < 1:
                raise SpecError(f"must be a probability between 0 and 1, not {limit:g}", key)
        return require

    @property
    def goal(self) -> Goal:
        if self.max_calls is not None:
            return Goal(self.max_calls, self.target_cov)
        return Goal(DEFAULT_GOAL.max_calls, self.target_cov or DEFAULT_GOAL.target_cov)

    @property
    def budget(self) -> int:
        return self.goal.max_calls

    def describe(self) -> str:
        target = f", until the c.o.v. is {self.goal.target_cov:g}" if self.goal.target_cov else ""
        return f"P({self.event}) by {self.method}{target}"

    def names(self) -> Collection[str]:
        return Event(self.event).names

    def check(self, context: Context, outputs: Collection[str]) -> None:
        with under("event"):
            Event(self.event).check_names([*outputs, *context.law.names, *context.constants])

    def run(
        self, evaluate: Evaluator, context: Context, rng: np.random.Generator
    ) -> ReliabilityResult:
        state = LimitState(
            evaluate,
            context.law,
            self.event,
            constants=context.constants,
            on_failure=context.on_failure,
        )
        return METHODS[self.method].run(state, self.goal, self.options, rng)

    def verdict(self, result: Mapping[str, Any]) -> Verdict | None:
        return self.require.judge(result["interval"]) if self.require else None
