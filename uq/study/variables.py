"""How the variables of a design reach the laws of the inputs, and the model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from uq.design.analysis import DesignSearch
from uq.errors import SpecError, under, unknown
from uq.inputs import JointLaw
from uq.inputs.section import Input


@dataclass(frozen=True)
class MovingLaw:
    """The law of the inputs for any values of the variables. The copula stays as it is."""

    sections: Mapping[str, Input]
    constants: Mapping[str, float]
    law: JointLaw

    def __call__(self, values: Mapping[str, float]) -> JointLaw:
        marginals, constants = dict(self.law.marginals), {**self.constants, **values}
        for name, section in self.sections.items():
            if name in values:
                section = section.model_copy(update={"mean": repr(values[name])})
            try:
                marginals[name] = section.build(constants)
            except SpecError as error:
                place = ", ".join(f"{key} = {value:g}" for key, value in values.items())
                raise SpecError(
                    f"at {place}, the input {name} is not valid: {error}", "variables"
                ) from None
        return JointLaw(marginals, self.law.copulas)


def moving_law(
    analysis: DesignSearch,
    inputs: Mapping[str, Input],
    constants: Mapping[str, float],
    law: JointLaw,
    taken: Collection[str],
) -> MovingLaw:
    """Check the variables, also at their bounds. `taken` are the parameters of the model."""
    used = {*taken, *analysis.names(), *(n for each in inputs.values() for n in each.names())}
    for name in analysis.variables:
        with under("variables", name):
            if name in inputs and getattr(inputs[name], "mean", None) is None:
                raise SpecError(
                    f"the input {name} is not given by its 'mean': write its law with a "
                    "parameter, and name that here"
                )
            if name not in inputs and name not in constants:
                raise SpecError(unknown("parameter or input", name, [*constants, *inputs]))
            if name not in inputs and name not in used:
                raise SpecError("neither the model, an input nor this analysis uses it")
    variables = analysis.variables
    moved = {n: each for n, each in inputs.items() if n in variables or each.names() & {*variables}}
    found = MovingLaw(moved, constants, law)
    middle = {name: (low + high) / 2 for name, (low, high) in variables.items()}
    for name, ends in variables.items():
        for end in ends:
            found({**middle, name: end})
    return found
