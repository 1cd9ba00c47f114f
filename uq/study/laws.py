"""The joint law of a study's inputs, with all that is known of how it came about."""

from collections.abc import Mapping
from typing import NamedTuple

from uq.errors import SpecError, under
from uq.inputs import JointLaw
from uq.inputs.copulas.section import Dependence
from uq.inputs.joint import Factor
from uq.inputs.marginal import Marginal
from uq.inputs.modelling import InputSections
from uq.study.document import Document
from uq.study.schema import StudyFile


class Modelled(NamedTuple):
    law: JointLaw
    dependence: Dependence


def model_inputs(spec: StudyFile, inputs: InputSections, document: Document) -> Modelled:
    """It raises the document's error, with every input that is not valid."""
    factors: dict[str, Factor] = {}
    problems = []
    for name in spec.inputs:
        try:
            if name in spec.parameters:
                raise SpecError("this name is also that of a parameter", "inputs", name)
            factors[name] = inputs.factors([name])[name]
        except SpecError as error:
            problems.append(error)
    try:
        inputs.refuse_cycles()
        if not problems:
            return _joined(spec, factors)
    except SpecError as error:
        problems.append(error)
    raise document.error(problems)


def _joined(spec: StudyFile, factors: Mapping[str, Factor]) -> Modelled:
    categories = {name: each.categories for name, each in spec.inputs.items() if each.categories}
    free = {
        name: each
        for name, each in factors.items()
        if isinstance(each, Marginal) and name not in categories
    }
    dependence = Dependence()
    if spec.copula:
        with under("copula"):
            for name in (n for n in spec.copula.names() if n in factors and n not in free):
                why = "has no order" if name in categories else "has a conditional law already"
                raise SpecError(f"{name} {why}, so a copula cannot join it")
            dependence = spec.copula.build(free, {name: spec.inputs[name] for name in free})
    law = JointLaw({**factors, **dependence.factors}, dependence.copulas, categories)
    law.marginals  # noqa: B018  This tries each conditional law at many points.
    return Modelled(law, dependence)
