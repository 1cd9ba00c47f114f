"""The study file as a whole. Each package declares its own section."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from uq.axes.section import AxisSection
from uq.errors import Key, SpecError, unknown
from uq.estimation.contract import Analysis
from uq.execution.section import Compute
from uq.inputs.copulas.foreign import ObjectCopula
from uq.inputs.copulas.section import COPULAS, CopulaSection
from uq.inputs.sections import AnyInput, name_columns
from uq.sections import Name, Section, Whole, by_key, by_tag
from uq.simulators import MODELS
from uq.simulators.absent import NoModel
from uq.simulators.section import Model
from uq.study.budget.section import Budget, as_list, as_table
from uq.study.kinds import KINDS
from uq.study.labels import AnyParameter, Label, allow_labels, lift_labels
from uq.study.schedule_section import Schedule
from uq.study.sweep_section import SWEEPS, Sweep

_WORDING = {
    "missing": "this key is missing",
    "model_type": "expected a mapping of keys to values",
    "dict_type": "expected a mapping of keys to values",
    "tuple_type": "expected a list",
    "string_type": "expected text",
    "int_parsing": "expected a whole number",
    "int_type": "expected a whole number",
    "int_from_float": "expected a whole number",
    "float_parsing": "expected a number",
    "float_type": "expected a number",
    "bool_type": "expected true or false",
}


class StudyFile(Section, title="uq-pipeline study"):
    """Uncertain inputs, a model, and the questions to answer about them."""

    editor_schema: str | None = Field(default=None, alias="$schema")
    """Where an editor finds this schema."""
    name: Annotated[str, Field(max_length=200)] | None = None
    """By default the file's name."""
    description: str | None = None
    """Shown at the top of the report."""
    seed: Whole = 0
    parameters: dict[Name, AnyParameter] = Field(default_factory=dict)
    """Fixed values, passed to the model like inputs."""
    axes: dict[Name, AxisSection] = Field(default_factory=dict)
    """The times, positions or nodes along which inputs and outputs may be curves."""
    inputs: Annotated[dict[Name, AnyInput], Field(min_length=1), BeforeValidator(name_columns)] = (
        Field(default_factory=dict)
    )
    copula: Annotated[CopulaSection, by_key({**COPULAS, "openturns": ObjectCopula})] | None = None
    """The dependence between inputs. Without it they are independent."""
    model: Annotated[Model, by_key(MODELS)] = Field(default_factory=NoModel)
    outputs: dict[str, Label] = Field(default_factory=dict)
    """Units and descriptions for the model's outputs."""
    compute: Compute = Field(default_factory=Compute)
    budget: Budget | None = None
    """The most calls for the whole study. Its analyses then share one emulator."""
    analyses: dict[str, Annotated[Analysis, by_tag("kind", KINDS)]] = Field(min_length=1)
    """Run in order, each under its own name."""
    sweep: Annotated[Sweep, by_key(SWEEPS)] | None = None
    """Run the study once for each of some variants."""
    schedule: Schedule | None = None

    @model_validator(mode="before")
    @classmethod
    def _lift_labels(cls, given: Any) -> Any:
        return lift_labels(given)

    @model_validator(mode="before")
    @classmethod
    def _table_for_model(cls, given: Any) -> Any:
        """Without a model, the one table under `start_from` stands in for it."""
        if not isinstance(given, Mapping) or given.get("model") is not None:
            return given
        if not isinstance(budget := given.get("budget"), Mapping):
            return given
        entries = as_list(budget.get("start_from"))
        if (
            isinstance(entries, list | tuple)
            and len(entries) == 1
            and (table := as_table(entries[0]))
        ):
            return {**given, "model": table, "budget": {**budget, "calls": 0, "start_from": ()}}
        return given

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        """Only a study whose analyses all work on tables can do without a model and inputs."""
        needed = any(analysis.needs_model for analysis in self.analyses.values())
        if needed or self.model_fields_set & {"inputs", "model", "copula"}:
            for key in sorted({"inputs", "model"} - self.model_fields_set):
                raise SpecError(_WORDING["missing"], key)
        return self


def json_schema() -> dict[str, Any]:
    schema = StudyFile.model_json_schema()
    allow_labels(schema["$defs"])
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def problems_of(error: ValidationError) -> Iterator[SpecError]:
    """Pydantic's complaints in a user's words, one for each place."""
    places = set[Key]()
    for found in error.errors():
        # Pydantic adds the members of a union, such as `constrained-int`, to the location.
        key = [part for part in found["loc"] if part != "[key]"]
        if key and (key[-1] in ("str", "int") or str(key[-1]).startswith("constrained-")):
            key.pop()
        # A list whose only item was refused is not also too short.
        if found["type"] == "too_short" and any(p[: len(key)] == tuple(key) for p in places):
            continue
        context = found.get("ctx", {})
        cause = context.get("error")
        if isinstance(cause, SpecError):
            problem = SpecError(str(cause), *key, *cause.key)
        elif found["type"] == "literal_error":
            valid = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            problem = SpecError(unknown("value", found["input"], valid), *key)
        else:
            message = _WORDING.get(found["type"], found["msg"].replace("Input should", "must"))
            if found["type"] == "too_short":
                message = "must not be empty"
            elif found["type"] != "missing":
                message += f", not {found['input']!r:.60}"
            problem = SpecError(message, *key)
        if problem.key not in places:
            places.add(problem.key)
            yield problem
