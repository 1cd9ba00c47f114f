"""The objective and the constraints of a design, as a study gives them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from uq.errors import SpecError
from uq.language import Event, Formula
from uq.sections import Number, Section, Share


def _check_bounds(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] < ends[1]:
        raise SpecError(f"expected [lower, upper], not [{ends[0]:g}, {ends[1]:g}]")
    return ends


Bounds = Annotated[tuple[Number, Number], AfterValidator(_check_bounds)]


class Objective(Section):
    output: str
    """An output, or an expression in outputs, inputs and parameters."""
    better: Literal["lower", "higher"] = "lower"
    target: Number | None = None
    """In place of `better`: the value that the output should be closest to."""
    robustness: Literal["weighted", "snr", "pareto"] | None = None
    """Without it, the output is taken with every input at its mean."""
    weight: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """That of the mean. The standard deviation has the rest."""

    @field_validator("output")
    @classmethod
    def _parse_output(cls, output: str) -> str:
        return Formula(output).text

    @model_validator(mode="after")
    def _ignores_no_key(self) -> Self:
        if self.target is not None and "better" in self.model_fields_set:
            raise SpecError("give either 'better' or 'target'", "better")
        if "weight" in self.model_fields_set and self.robustness not in ("weighted", "pareto"):
            raise SpecError("only the robustness 'weighted' or 'pareto' has a weight", "weight")
        return self


class Constraint(Section):
    """Either `holds`, or `event` with `probability`. A bare condition is short for `holds`."""

    holds: str | None = None
    """A condition that must hold with every input at its mean."""
    event: str | None = None
    """A failure."""
    probability: Annotated[Share, Field(ge=1e-9, le=0.5)] | None = None
    """The most that the event may have."""

    @model_validator(mode="before")
    @classmethod
    def _from_condition(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"holds": given}

    @field_validator("holds", "event")
    @classmethod
    def _parse_condition(cls, condition: str) -> str:
        event = Event(condition)
        if any(part.operator in ("==", "!=") for part in event.comparisons):
            raise SpecError("an optimiser needs inequalities: write a band, such as 2.9 < y < 3.1")
        return event.text

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if bool(self.holds) == bool(self.event) or bool(self.event) != bool(self.probability):
            raise SpecError("give either 'holds', or an 'event' with its largest 'probability'")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        return {"anyOf": [handler(core), {"type": "string"}]}

    @property
    def condition(self) -> Event:
        return Event(self.holds or self.event or "")
