"""From the objects of OpenTURNS in a study that Python gives, to the keys of a study file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from uq.errors import SpecError, under
from uq.inputs.foreign import is_on_whole_numbers, is_openturns, openturns
from uq.simulators.openturns_curves import OpenturnsCurves
from uq.study.openturns_model import OpenturnsModel

_LAWS = ("Distribution", "DistributionImplementation")
_FIELD_FUNCTIONS = ("PointToFieldFunction", "FieldFunction", "FieldToPointFunction")
_FORMS = ("{}", "{}Implementation", "OpenTURNSPython{}")
_ALL_FUNCTIONS = [form.format(kind) for kind in ("Function", *_FIELD_FUNCTIONS) for form in _FORMS]


def translate_objects(study: dict[str, Any]) -> None:
    """Replace them in place. A study without any does not import the library."""
    if is_openturns(study.get("inputs"), *_LAWS):
        _split_joint_law(study)
    if (copula := study.get("copula")) is not None:
        study["copula"] = _copula(copula)
    model = study.get("model")
    if is_openturns(model, *_ALL_FUNCTIONS):
        model = {"python": model}
    if isinstance(model, Mapping) and is_openturns(model.get("python"), *_ALL_FUNCTIONS):
        inputs, parameters = (study.get(key) for key in ("inputs", "parameters"))
        laws = inputs.values() if isinstance(inputs, Mapping) else ()
        takes_fields = any("over" in _keys(law) for law in laws)
        with under("model"):
            study["model"] = _model(model, _keys(inputs), _keys(parameters), takes_fields)


def _keys(section: Any) -> list[str]:
    return list(section) if isinstance(section, Mapping) else []


def _valid_names(description: Iterable[str], stem: str) -> list[str]:
    """`Young's modulus` becomes `Young_s_modulus`, and a name that is taken gets a `_`."""
    names: list[str] = []
    for place, text in enumerate(description):
        name = text if re.fullmatch(r"\w+", text) else re.sub(r"\W+", "_", text).strip("_")
        name = re.sub(r"^(?=\d)", stem, name) or f"{stem}{place}"
        while name in (*names, "and", "or", "not", "pi"):
            name += "_"
        names.append(name)
    return names


def _split_joint_law(study: dict[str, Any]) -> None:
    joint = study["inputs"]
    names = _valid_names(joint.getDescription(), "X")
    study["inputs"] = {}
    for place, (name, text) in enumerate(zip(names, joint.getDescription(), strict=True)):
        marginal = joint.getMarginal(place)
        study["inputs"][name] = entry = {"distribution": marginal}
        with under("inputs", name):
            if is_on_whole_numbers(marginal):
                entry["type"] = "integer"
        if text and text != name:
            entry["description"] = text
    if len(names) > 1 and not joint.hasIndependentCopula():
        if study.get("copula") is not None:
            raise SpecError("the distribution under 'inputs' has a copula already", "copula")
        study["copula"] = {"openturns": joint, "inputs": names}


def _copula(given: Any) -> Any:
    if is_openturns(given, *_LAWS):
        return {"openturns": given}
    if is_openturns(given, "Matrix"):
        given = {"correlation": given}
    if isinstance(given, Mapping) and is_openturns(given.get("correlation"), "Matrix"):
        matrix = given["correlation"]
        # A symmetric matrix may keep only one of its triangles up to date, except when indexed.
        rows, columns = range(matrix.getNbRows()), range(matrix.getNbColumns())
        return {**given, "correlation": [[matrix[i, j] for j in columns] for i in rows]}
    return given


def _model(
    given: Mapping[str, Any], inputs: list[str], parameters: list[str], takes_fields: bool
) -> dict[str, Any]:
    kinds = (
        k for k in _FIELD_FUNCTIONS if is_openturns(given["python"], *(f.format(k) for f in _FORMS))
    )
    kind = next(kinds, "Function")
    function = getattr(openturns(), kind)(given["python"])
    described = list(function.getInputDescription())
    # A field fills many of the places of a point, so only the order can tell which.
    is_flat = takes_fields and not hasattr(function, "getInputMesh")
    arguments = inputs if is_flat else _arguments(described, inputs, parameters)
    outputs = _valid_names(function.getOutputDescription(), "y")
    listed = given.get("outputs")
    if isinstance(listed, list) and len(listed) == len(outputs) and {*outputs}.isdisjoint(listed):
        outputs = listed
    ignored = [name for name in inputs if name not in arguments]
    if takes_fields or given.get("over") or kind != "Function":
        if given.get("vectorized"):
            raise SpecError("a function with curves is called point by point", "vectorized")
        over = given["over"] if isinstance(given.get("over"), Mapping) else {}
        curves = OpenturnsCurves(function, arguments, ignored, outputs, over)
        return {"outputs": curves.outputs, **given, "python": curves}
    # Python code may be costly, so its calls are spread over the workers and stored one by one.
    is_compiled = "PythonEvaluation" not in repr(function.getEvaluation())
    return {
        "vectorized": is_compiled or "batch_size" in given,
        "outputs": outputs,
        **given,
        "python": OpenturnsModel(function, arguments, ignored, outputs),
    }


def _arguments(described: list[str], inputs: list[str], parameters: list[str]) -> Sequence[str]:
    """By name if the study has all the names of the description, and otherwise by order."""
    names, offered = _valid_names(described, "X"), [*inputs, *parameters]
    if not inputs or set(names) <= set(offered):
        return names
    if len(names) not in (len(inputs), len(offered)):
        raise SpecError(
            f"the function takes ({', '.join(described)}), but the study has "
            f"({', '.join(offered)}): give it the same names, or as many inputs"
        )
    is_unnamed = described == [f"x{place}" for place in range(len(described))]
    for name, matched in zip(names, offered, strict=False):
        if name in offered and name != matched and not is_unnamed:
            raise SpecError(
                f"the function takes ({', '.join(described)}), and not all of these are in the "
                f"study. By order, its {name} would get {matched}: give them the same names"
            )
    return offered[: len(names)]
