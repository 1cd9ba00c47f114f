"""The joint law of a study's inputs, with all that is known of how it came about."""

from collections.abc import Mapping
from typing import NamedTuple

from uq.axes import Axis
from uq.errors import SpecError, under
from uq.inputs import JointLaw
from uq.inputs.copulas.section import Dependence
from uq.inputs.fields.field import Field
from uq.inputs.fields.section import FieldInput
from uq.inputs.fitted_law import Fit
from uq.inputs.imprecise import ImpreciseLaw
from uq.inputs.joint import STANDARD, Factor
from uq.inputs.marginal import Marginal
from uq.inputs.modelling import InputSections
from uq.inputs.sections import FittedInput
from uq.study.document import Document
from uq.study.schema import StudyFile


class Modelled(NamedTuple):
    law: JointLaw
    dependence: Dependence
    fits: Mapping[str, Fit]
    imprecise: ImpreciseLaw | None


def model_inputs(
    spec: StudyFile, inputs: InputSections, document: Document, axes: Mapping[str, Axis]
) -> Modelled:
    """It raises the document's error, with every input that is not valid."""
    factors: dict[str, Factor] = {}
    fields: dict[str, Field] = {}
    problems = []
    for name in spec.inputs:
        try:
            if name in spec.parameters:
                raise SpecError("this name is also that of a parameter", "inputs", name)
            if isinstance(inputs.sections[name], FieldInput):
                fields[name] = inputs.field(name, axes, len(factors))
                factors |= dict.fromkeys(fields[name].coordinates, STANDARD)
            else:
                factors[name] = inputs.factors([name])[name]
        except SpecError as error:
            problems.append(error)
    try:
        inputs.refuse_cycles()
        if not problems:
            return _joined(spec, inputs, factors, fields)
    except SpecError as error:
        problems.append(error)
    raise document.error(problems)


def _joined(
    spec: StudyFile,
    inputs: InputSections,
    factors: Mapping[str, Factor],
    fields: Mapping[str, Field],
) -> Modelled:
    categories = {name: each.categories for name, each in spec.inputs.items() if each.categories}
    free = {
        name: each
        for name, each in factors.items()
        if isinstance(each, Marginal) and name in spec.inputs and name not in categories
    }
    dependence = Dependence()
    if spec.copula:
        with under("copula"):
            for name in (n for n in spec.copula.names() if n in fields):
                raise SpecError(f"{name} is a field, and a copula joins only single numbers")
            for name in (n for n in spec.copula.names() if n in factors and n not in free):
                why = "has no order" if name in categories else "has a conditional law already"
                raise SpecError(f"{name} {why}, so a copula cannot join it")
            dependence = spec.copula.build(free, {name: spec.inputs[name] for name in free})
    integers = [name for name, each in spec.inputs.items() if each.is_integer]
    law = JointLaw(
        {**factors, **dependence.factors}, dependence.copulas, categories, integers, fields
    )
    law.marginals  # noqa: B018  This tries each conditional law at many points.
    fits = {name: each.fit for name, each in spec.inputs.items() if isinstance(each, FittedInput)}
    counted = {
        n: fit for n, fit in fits.items() if not fit.is_exact and n not in dependence.factors
    }
    imprecise = ImpreciseLaw(law, inputs, counted, dependence.fit)
    for each in (each for each in imprecise.ranges if each.input in dependence.factors):
        raise SpecError(
            "a fraction that the copula's data tie to others takes no bounds", "inputs", each.input
        )
    for place in imprecise.spanning_places()[1:]:
        try:
            imprecise.at(place).marginals  # noqa: B018
        except SpecError as error:
            raise SpecError(f"at {imprecise.describe(place)}: {error}", *error.key) from None
    return Modelled(
        law, dependence, fits, imprecise if imprecise.ranges or imprecise.sizes else None
    )
