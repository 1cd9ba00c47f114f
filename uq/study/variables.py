"""How the variables of a design reach the laws of the inputs, and the model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from uq.design.analysis import DesignSearch
from uq.errors import SpecError, under, unknown
from uq.estimation.contract import Context
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw
from uq.inputs.modelling import InputSections
from uq.language import variables_of, without_codes


@dataclass(frozen=True)
class MovingLaw:
    """The law of the inputs for any values of the variables. The copula stays as it is."""

    inputs: InputSections
    moved: Collection[str]
    context: Context

    def sections_at(self, values: Mapping[str, float]) -> InputSections:
        sections = {
            name: each.model_copy(update={"mean": repr(values[name])}) if name in values else each
            for name, each in self.inputs.sections.items()
        }
        parameters = {name: value for name, value in values.items() if name not in sections}
        return InputSections(sections, {**self.inputs.constants, **parameters})

    def __call__(self, values: Mapping[str, float]) -> JointLaw:
        try:
            return self.context.law.replaced(self.sections_at(values).factors(self.moved))
        except SpecError as error:
            place = ", ".join(f"{key} = {value:g}" for key, value in values.items())
            problem = f"at {place}, the input {error.key[1]} is not valid: {error}"
            raise SpecError(problem, "variables") from None

    def imprecise(self, values: Mapping[str, float]) -> ImpreciseLaw | None:
        own = self.context.imprecise
        return own.moved(self(values), self.sections_at(values)) if own else None


def moving_law(
    analysis: DesignSearch,
    sections: InputSections,
    context: Context,
    taken: Collection[str],
) -> MovingLaw:
    """Check the variables, also at their bounds. `taken` are the parameters of the model."""
    inputs, constants = sections.sections, sections.constants
    used = {*taken, *variables_of(analysis.names())}
    used.update(name for each in inputs.values() for name in each.names())
    for name in analysis.variables:
        with under("variables", name):
            for field in (f for f in context.law.fields if name in (f, *inputs[f].names())):
                raise SpecError(
                    f"it changes the field {field}, whose law is fixed within a study: give the "
                    "model a parameter that shifts or scales the field, and name that here"
                )
            if name in inputs and getattr(inputs[name], "mean", None) is None:
                raise SpecError(
                    f"the input {name} is not given by its 'mean': write its law with a "
                    "parameter, and name that here"
                )
            if name not in inputs and name not in constants:
                raise SpecError(
                    unknown("parameter or input", name, [*without_codes(constants), *inputs])
                )
            if name not in inputs and name not in used:
                raise SpecError("neither the model, an input nor this analysis uses it")
    variables = analysis.variables
    moved = [n for n, each in inputs.items() if n in variables or each.names() & {*variables}]
    found = MovingLaw(sections, moved, context)
    middle = {name: (low + high) / 2 for name, (low, high) in variables.items()}
    for name, ends in variables.items():
        for end in ends:
            found({**middle, name: end})
    return found
