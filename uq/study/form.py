"""The form with which a served study is run: what it offers, and the overrides that it makes.

Whoever fills it in may not write study files. Text could name a command or a path, so the form
takes numbers and truth values, and otherwise only picks among what the study already lists.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from uq.errors import UsageError, unknown
from uq.study.labelling import labels_of
from uq.study.study import Study
from uq.study.sweep_section import GridSweep
from uq.study.variants import variants_of
from uq.text import shown

Json = dict[str, Any]
_VARIANTS = "variants"
_FREE_SECTIONS = ("seed", "parameters", "inputs", "copula", "analyses")
_NAMING_KEYS = ("data", "sheet", "column")


def form_schema(study: Study) -> Json:
    """No field has a default, as that would outlive an edit of the study."""
    whose = "the whole study" if study.spec.budget else "each analysis"
    fields: Json = {
        "seed": _field("integer", f"The study has {study.spec.seed}.", minimum=0),
        "max_calls": _field("integer", f"The budget of {whose}.", minimum=1),
    }
    labels = labels_of(study).get("parameters", {})
    parameters = {
        name: _scalar(value, labels.get(name, {}))
        for name, value in _open_parameters(study).items()
    }
    for name, group in (("parameters", parameters), ("sweep", _sweep_fields(study))):
        if group:
            fields[name] = _group(group)
    return _group(fields)


def form_overrides(
    study: Study, seed: Any = None, max_calls: Any = None, parameters: Any = None, sweep: Any = None
) -> list[str]:
    """The server's own check of a form can be switched off, so everything is checked here."""
    found = [] if seed is None else [f"seed={_whole('seed', seed)}"]
    if max_calls is not None:
        found += _budgets(study, _whole("max_calls", max_calls))
    usual = _open_parameters(study)
    for name, value in _filled("parameters", parameters):
        if name in study.spec.parameters and name not in usual:
            raise UsageError(f"the form cannot set {name}, which is text or is swept")
        if name not in usual:
            raise UsageError(unknown("parameter", name, usual))
        found.append(_assignment(f"parameters.{name}", _like(usual[name], name, value)))
    if chosen := dict(_filled("sweep", sweep)):
        found.append(_assignment("sweep", _narrowed_sweep(study, chosen)))
    return found


def _field(kind: str, description: str, **limits: Any) -> Json:
    return {"type": kind, "description": description, **limits}


def _group(fields: Json) -> Json:
    placed = {
        name: {**field, "title": name, "position": position}
        for position, (name, field) in enumerate(fields.items())
    }
    return {"type": "object", "properties": placed}


def _scalar(usual: Any, label: Mapping[str, str]) -> Json:
    amount = f"{shown(usual)} {label.get('unit', '')}".rstrip()
    description = f"The study has {amount}."
    if "description" in label:
        description = f"{label['description'].rstrip('.')}. {description}"
    if isinstance(usual, bool):  # a list to choose from, as a switch that is not set looks off
        return _field("boolean", description, enum=[True, False])
    return _field("number", description)


def _open_parameters(study: Study) -> Json:
    swept = {key.removesuffix(".value") for variant in variants_of(study) for key in variant.values}
    return {
        name: value
        for name, value in study.spec.parameters.items()
        if not isinstance(value, str) and f"parameters.{name}" not in swept
    }


def _takes_any_number(key: str, values: Sequence[Any]) -> bool:
    parts = key.split(".")
    is_free = parts[0] == "parameters" or (
        parts[0] in _FREE_SECTIONS and not set(parts[1:]) & set(_NAMING_KEYS)
    )
    return is_free and all(type(value) in (int, float) for value in values)


def _sweep_fields(study: Study) -> Json:
    def choice(words: list[str]) -> Json:
        return _field("array", "Run only these.", items={"type": "string", "enum": words})

    sweep = study.spec.sweep
    if not isinstance(sweep, GridSweep):
        return {_VARIANTS: choice([each.label for each in variants_of(study)])} if sweep else {}
    return {
        key: _field("array", f"The study has {shown(values):.200}.", items={"type": "number"})
        if _takes_any_number(key, values)
        else choice([shown(value) for value in values])
        for key, values in sweep.grid.items()
    }


def _narrowed_sweep(study: Study, chosen: Json) -> Json:
    fields, sweep = _sweep_fields(study), study.spec.sweep
    for key, values in chosen.items():
        if key not in fields:
            raise UsageError(unknown("swept key", key, fields))
        if not isinstance(values, list):
            raise UsageError(f"{key}: expected a list, not {values!r:.60}")
    if not isinstance(sweep, GridSweep):
        listed = {variant.label: variant for variant in variants_of(study)}
        picked = _pick(listed, chosen[_VARIANTS])
        return {"variants": [{"name": each.label, "values": each.values} for each in picked]}
    grid: Json = dict(sweep.grid)
    for key, values in chosen.items():
        if _takes_any_number(key, usual := sweep.grid[key]):
            # A value that the study lists keeps its spelling, and with it its calls.
            grid[key] = [
                _like(next((u for u in usual if u == v), usual[0]), key, v) for v in values
            ]
        else:
            grid[key] = _pick({shown(value): value for value in usual}, values)
    return {"grid": grid}


def _pick(listed: Json, wanted: list[Any]) -> list[Any]:
    for word in map(shown, wanted):
        if word not in listed:
            raise UsageError(unknown("choice", word, listed))
    return [listed[shown(word)] for word in wanted]


def _budgets(study: Study, calls: int) -> list[str]:
    if study.spec.budget:
        is_short = not isinstance(study.document.data["budget"], Mapping)
        return [f"{'budget' if is_short else 'budget.calls'}={calls}"]
    names = [n for n, each in study.spec.analyses.items() if each.budget and not each.source]
    if not any(set(name) & set("=[") for name in names):
        return [f"analyses.{name}.max_calls={calls}" for name in names]
    written = study.document.data["analyses"]  # such a name cannot be part of a dotted key
    changed = {name: {**written[name], "max_calls": calls} for name in names}
    return [_assignment("analyses", written | changed)]


def _filled(field: str, group: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(group, Mapping | None):
        raise UsageError(f"{field}: expected a mapping of names to values, not {group!r:.60}")
    return ((name, value) for name, value in (group or {}).items() if value not in (None, []))


def _like(usual: Any, name: str, value: Any) -> Any:
    """JSON does not tell 2 from 2.0, and a model may."""
    if isinstance(usual, bool):
        if not isinstance(value, bool):
            raise UsageError(f"{name}: expected true or false, not {value!r:.60}")
        return value
    if type(value) not in (int, float) or not abs(value) < 1e308:
        raise UsageError(f"{name}: expected a number, not {value!r:.60}")
    return int(value) if isinstance(usual, int) and value == int(value) else float(value)


def _whole(name: str, value: Any) -> int:
    if not isinstance(number := _like(0, name, value), int):
        raise UsageError(f"{name}: expected a whole number, not {value!r}")
    return number


def _assignment(key: str, value: Any) -> str:
    return f"{key}={json.dumps(value, ensure_ascii=False)}"
