"""The keys of `kind: extremes`, and which of them go together."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictInt,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from uq.errors import SpecError
from uq.estimation.contract import Analysis
from uq.extremes.joint.estimate import Dependence
from uq.extremes.maxstable.estimate import MaxStableOptions
from uq.extremes.region import RegionOptions
from uq.extremes.single import EstimatorName, MaximaOptions
from uq.extremes.threshold import FEWEST_FITTED, FEWEST_VALUES
from uq.language import Event, Formula
from uq.sections import Count, Number, Section
from uq.tables.headings import Column
from uq.tables.measurements import MeasurementKeys
from uq.tables.section import OptionalTable

DEFAULT_SAMPLES = 5000


class PeaksOptions(Section):
    estimator: EstimatorName = "ml"
    """Maximum likelihood, probability-weighted moments, or one of the three classical ones."""
    decluster: Count | None = None
    """Keep one peak of each cluster. So many rows in a row without an excess end a cluster."""
    dependence: Dependence | None = None
    """The model of a joint tail."""


OPTIONS: dict[str, type[Section]] = {
    "pot": PeaksOptions,
    "gev": MaximaOptions,
    "region": RegionOptions,
    "max-stable": MaxStableOptions,
}


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _read_columns(given: Any) -> tuple[Column, ...]:
    for column in _as_list(given):
        if not isinstance(column, str) and not (type(column) is int and column >= 1):
            raise SpecError(f"expected a heading, or a position from 1, not {column!r:.60}")
    return tuple(_as_list(given))


def _read_threshold(given: Any) -> float | dict[str, float] | None:
    if given == "auto":
        return None
    kind: Any = dict[str, Number] if isinstance(given, Mapping) else Number
    read: float | dict[str, float] = TypeAdapter(
        kind, config={"allow_inf_nan": False}
    ).validate_python(given)
    return read


def _describe_options(schema: dict[str, Any]) -> None:
    schema["properties"]["options"] = {"type": "object", "description": "The method's options."}
    schema["allOf"] = [
        {
            "if": {"properties": {"method": {"const": name}}, "required": ["method"]},
            "then": {"properties": {"options": options.model_json_schema()}},
        }
        for name, options in OPTIONS.items()
    ]


_Column = Annotated[StrictInt, Field(ge=1)] | str


class ExtremesSection(
    MeasurementKeys, OptionalTable, Analysis, json_schema_extra=_describe_options
):
    kind: Literal["extremes"]
    method: Literal["pot", "gev", "region", "max-stable"] = "pot"
    output: Annotated[
        tuple[str, ...], BeforeValidator(_as_list, json_schema_input_type=str | list[str])
    ] = ()
    """An output or an expression. A region takes a list, and `max-stable` a curve."""
    column: Annotated[
        tuple[Column, ...],
        BeforeValidator(_read_columns, json_schema_input_type=_Column | list[_Column]),
    ] = ()
    """A heading of `data`, or a position from 1. A region or a joint tail takes a list."""
    over: str | None = None
    """For `max-stable`: the axis of the curves in `data`. If `axes` lacks it, the table has it."""
    samples: Count | None = None
    """The number of calls: by default `max_calls`, or else 5,000."""
    level: Annotated[Number, Field(ge=0, le=1)] | None = None
    """P(Y <= value), or the mass of a region. 1 and 0 ask for the endpoints."""
    event: Annotated[str, AfterValidator(lambda text: Event(text).text)] | None = None
    """A condition whose probability is wanted."""
    worse: Literal["higher", "lower"] | None = None
    """The tail. By default the one that the level or the event lies in, or else the higher."""
    threshold: Annotated[
        Any,
        PlainValidator(
            _read_threshold, json_schema_input_type=float | Literal["auto"] | dict[str, float]
        ),
    ] = None
    """By default it is chosen. A joint tail takes a mapping of outputs to thresholds."""
    options: Any = Field(default_factory=dict, validate_default=True)

    @field_validator("output")
    @classmethod
    def _parse_outputs(cls, outputs: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(Formula(output).text for output in outputs)

    @field_validator("options")
    @classmethod
    def _read_options(cls, options: Any, info: ValidationInfo) -> Section:
        if "method" not in info.data:  # already refused
            return Section()
        return OPTIONS[info.data["method"]].model_validate(options or {})

    @property
    def needs_model(self) -> bool:
        return self.data is None

    @property
    def budget(self) -> int:
        given = [count for count in (self.samples, self.max_calls) if count]
        return min(given, default=DEFAULT_SAMPLES) if self.needs_model else 0

    def _refuse(self, why: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) not in (None, ()):
                raise SpecError(why, key)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if not self.needs_model:
            self._refuse("a table takes no calls: remove this key", "samples", "max_calls")
            return self
        self._refuse(
            "this needs the key 'data'",
            "column",
            "over",
            "sheet",
            "decimal",
            "missing",
            "censored",
            "weights",
        )
        if getattr(self.options, "decluster", None):
            raise SpecError("calls are independent, and form no clusters", "options", "decluster")
        needed = (
            FEWEST_FITTED * (self.options.block or 1) if self.method == "gev" else FEWEST_VALUES
        )
        if self.budget < needed:
            key = "samples" if self.budget == self.samples else "max_calls"
            raise SpecError(f"too few values: this fit needs at least {needed:,} calls", key)
        return self

    @model_validator(mode="after")
    def _can_take_bounds_and_weights(self) -> Self:
        keys = "censored", "weights"
        if self.method == "region":
            self._refuse("a region is learnt from exact points that count equally", *keys)
            return self
        if self.method == "max-stable":
            self._refuse("a process is fitted to exact curves that count equally", *keys)
            return self
        if (estimator := self.options.estimator) != "ml":
            why = f"the {estimator} estimator needs exact values that count equally: use ml"
            self._refuse(why, *keys)
        for option in ("block", "decluster"):
            if getattr(self.options, option, None):
                why = f"the option {option!r} needs one row for each step in time, with no weight"
                self._refuse(why, "weights")
        return self

    @model_validator(mode="after")
    def _has_curves_only_for_a_process(self) -> Self:
        if self.method != "max-stable":
            self._refuse("only method 'max-stable' reads a table of curves", "over")
            return self
        self._refuse("all of the table is read as curves: remove this key", "column")
        if self.data and not self.over:
            raise SpecError("name the axis of the table's curves, as in over: t", "over")
        if len(self.output) > 1:
            raise SpecError("a max-stable process is fitted to one curve", "output")
        if self.level in (0, 1):
            raise SpecError("for an endpoint, ask method 'pot' about the curve's maximum", "level")
        return self

    @model_validator(mode="after")
    def _asks_one_thing(self) -> Self:
        if self.method != "pot":
            self._refuse(f"method {self.method!r} takes no threshold", "threshold")
        if self.method == "region":
            self._refuse("a region takes only a 'level'", "event", "worse", "require")
            if self.level is None or not 0.5 <= self.level < 1:
                raise SpecError("give the mass of the region, from 0.5 to below 1", "level")
            return self
        if self.event:
            self._refuse("give only one of 'level' and 'event'", "level")
            for key, limit in self.require or ():
                if limit is not None and not 0 < limit < 1:
                    raise SpecError("must be a probability between 0 and 1", "require", key)
            return self
        if self.level is None:
            self._refuse("there is nothing to judge: give a 'level' or an 'event'", "require")
        elif self.level == {"higher": 0, "lower": 1, None: None}[self.worse]:
            raise SpecError("this is the end of the other tail", "level")
        if len(self.output or self.column) > 1:
            key = "output" if self.output else "column"
            raise SpecError("several quantities need an 'event', or method 'region'", key)
        return self
