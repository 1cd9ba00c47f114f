"""The study of each variant of a sweep."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from uq.errors import SpecError, StudyError, under, unknown
from uq.study.study import Study
from uq.study.sweep_section import Variant

_SHARED = ("sweep", "budget", "compute", "schedule", "name", "description", "outputs")


def variants_of(study: Study) -> list[Variant]:
    """None without a sweep."""
    if study.spec.sweep is None:
        return []
    with study.locating("sweep"):
        found = study.spec.sweep.listed(study.spec.parameters)
        with under(next(iter(study.spec.sweep.model_fields_set & {"grid", "variants", "data"}))):
            for key in dict.fromkeys(key for variant in found for key in variant.values):
                _check_key(key, study.spec)
                if any(each.partition("=")[0].strip() == key for each in study.document.overrides):
                    raise SpecError("this key is swept, so --set would have no effect on it", key)
    return found


def variant_studies(study: Study) -> list[Study]:
    variants = variants_of(study)
    return [variant_study(study, each, len(variants)) for each in variants]


def variant_study(study: Study, variant: Variant, among: int) -> Study:
    """Without a budget, its stages are those of a study on its own."""
    document = study.document.copy()
    document.override("sweep=null")
    try:
        for key, value in variant.values.items():
            if value is None:  # so that there is something to remove
                document.override(f"{key}=0", quietly=True)
            document.override(f"{key}={json.dumps(value, ensure_ascii=False)}", quietly=True)
        return Study(document, among)
    except StudyError as error:
        raise StudyError(f"in the variant {variant.label}:\n{error}") from None


def _check_key(dotted: str, spec: BaseModel) -> None:
    """A misspelt name would add an entry that nothing uses, and all variants would be alike."""
    parts, node = dotted.split("."), spec
    if parts[0] in _SHARED:
        raise SpecError(f"all variants share {parts[0]!r}, so it cannot be swept", dotted)
    while parts and isinstance(node, BaseModel | Mapping):
        entries: dict[str, Any] = dict(node)
        length = next((n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in entries), 0)
        if not length:
            valid, word = list(entries), parts[0]
            if node is spec:
                named = [f"parameters.{name}" for name in entries["parameters"]]
                valid = [*named, *(key for key in valid if key not in (*_SHARED, "editor_schema"))]
                if word in entries["parameters"]:
                    raise SpecError(f"write it as parameters.{word}", dotted)
            raise SpecError(unknown("key", word, valid), dotted)
        node, parts = entries[".".join(parts[:length])], parts[length:]
