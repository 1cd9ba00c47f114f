"""Units and descriptions. They belong to a run's record, and to no stage, so they cost no call."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from uq.errors import SpecError, under, unknown
from uq.sections import Parameter, Section

_FORMULA_KEYS = ("formula", "value", "expression")


class Label(Section):
    """Words for the reader. They change no result."""

    unit: str | None = None
    """Shown beside its numbers. Nothing is converted."""
    description: str | None = None
    """Shown in the report."""


def _check_value(value: Any) -> Any:
    if not isinstance(value, Parameter) or (isinstance(value, float) and not math.isfinite(value)):
        raise SpecError(f"expected a finite number, text, true or false, not {value!r:.60}")
    return value


class LabelledParameter(Label):
    """A parameter with a unit or a description."""

    value: Annotated[Parameter, PlainValidator(_check_value, json_schema_input_type=Parameter)]
    """What the model, the laws and the events get."""


def _value_of(given: Any) -> Any:
    if isinstance(given, Mapping):
        return LabelledParameter.model_validate(given).value
    return _check_value(given)


AnyParameter = Annotated[
    Parameter, PlainValidator(_value_of, json_schema_input_type=Parameter | LabelledParameter)
]
"""Only its value is kept. The label is read from the document."""


def label_of(entry: Any) -> dict[str, str]:
    """The unit and the description that an entry of a valid study has."""
    given = entry if isinstance(entry, Mapping) else {}
    return {key: str(given[key]) for key in Label.model_fields if given.get(key) not in (None, "")}


def lift_labels(study: Any) -> Any:
    """Move those of the model's formulas and readers to `outputs`, out of its fingerprint."""
    model = study.get("model") if isinstance(study, Mapping) else None
    if not isinstance(model, Mapping):
        return study
    model, lifted = dict(model), {}
    for key in ("formula", "outputs"):
        if isinstance(model.get(key), Mapping):
            model[key] = entries = dict(model[key])
            for name in [name for name, entry in entries.items() if isinstance(entry, Mapping)]:
                with under("model", key, name):
                    entries[name], lifted[name] = _split(entries[name], is_formula=key == "formula")
    outputs = study.get("outputs") or {}
    if isinstance(outputs, Mapping):
        outputs = dict(outputs)
        for name, label in lifted.items():
            if label and isinstance(written := outputs.get(name, {}), Mapping):
                outputs[name] = {**label, **written}
    return {**study, "model": model, "outputs": outputs}


def _split(entry: Mapping[str, Any], *, is_formula: bool) -> tuple[Any, dict[str, str]]:
    rest = {key: value for key, value in entry.items() if key not in Label.model_fields}
    for key in Label.model_fields:
        if isinstance(entry.get(key), bool) or not isinstance(entry.get(key), Parameter | None):
            raise SpecError(f"expected text, not {entry[key]!r:.60}", key)
    if not is_formula:
        return rest, label_of(entry)
    for key in (key for key in rest if key not in _FORMULA_KEYS):
        raise SpecError(unknown("key", key, ["formula", *Label.model_fields]), key)
    if len(rest) != 1:
        raise SpecError("expected a formula, or {formula: ..., unit: ..., description: ...}")
    return rest.popitem()[1], label_of(entry)


def allow_labels(definitions: dict[str, Any]) -> None:
    """Tell the JSON Schema of the keys that `lift_labels` takes before any section sees them."""
    labels = definitions["Label"]["properties"]
    for section in ("Reader", "FmuOutput"):
        definitions.get(section, {}).get("properties", {}).update(labels)
    formulas = definitions["FormulaModel"]["properties"]["formula"]
    bare = formulas["additionalProperties"]
    definitions["LabelledFormula"] = {
        "description": "A formula with a unit or a description.",
        "type": "object",
        "properties": {"formula": bare, **labels},
        "required": ["formula"],
        "additionalProperties": False,
    }
    formulas["additionalProperties"] = {"anyOf": [bare, {"$ref": "#/$defs/LabelledFormula"}]}
