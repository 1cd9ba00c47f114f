"""From the sections under `inputs` to the factors of their joint law."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, cast

from uq.axes import Axis
from uq.errors import SpecError, under
from uq.inputs.conditional import Columns, Conditional, fractions
from uq.inputs.fields.field import Field
from uq.inputs.fields.gaussian import MOST_COORDINATES
from uq.inputs.fields.section import FieldInput
from uq.inputs.joint import Factor
from uq.inputs.marginal import Marginal
from uq.inputs.sections import FractionInput, Input
from uq.sections import choose

_IN_THE_MODEL = ": combine the two in the model"


class Range(NamedTuple):
    """The bounds of one number of a law."""

    input: str
    placeholder: str
    """The name that stands for it in the input's expressions."""
    label: str
    """Its key in the study, such as `load.mean`."""
    low: float
    high: float


@dataclass(frozen=True)
class InputSections:
    sections: Mapping[str, Input]
    constants: Mapping[str, float]

    def refuse_cycles(self) -> None:
        try:
            TopologicalSorter({name: self.parents(name) for name in self.sections}).prepare()
        except CycleError as error:
            cycle = error.args[1][::-1]
            chain = ", which names ".join(cycle[1:])
            problem = f"conditional laws cannot form a cycle, but {cycle[0]} names {chain}"
            raise SpecError(problem, "inputs", cycle[0]) from None

    def parents(self, name: str) -> list[str]:
        mentioned = self.sections[name].names()
        return [other for other in self.sections if other in mentioned]

    def ranges(self, name: str) -> list[Range]:
        with under("inputs", name):
            found = self.sections[name].ranges(self.constants).items()
        return [
            Range(name, placeholder, ".".join(map(str, (name, *key))), low, high)
            for placeholder, (key, low, high) in found
        ]

    def factors(
        self,
        names: Collection[str],
        values: Mapping[Range, float] | None = None,
        laws: Mapping[str, Marginal] | None = None,
    ) -> dict[str, Factor]:
        """Those of some inputs, and of all fractions that sum with them.

        A number with bounds is at their middle, unless it is in `values`. `laws` stand in for the
        fitted ones.
        """
        found: dict[str, Factor] = {}
        for name in (name for name in names if name not in found):
            section, constants = self.sections[name], self._constants(name, values)
            if isinstance(section, FractionInput):
                found |= self._fractions(name, section, values)
            elif parents := self.parents(name):
                for field in (p for p in parents if isinstance(self.sections[p], FieldInput)):
                    problem = f"{field} is a field, on which no law can depend{_IN_THE_MODEL}"
                    raise SpecError(problem, "inputs", name)
                build = partial(_given, section, constants, (laws or {}).get(name))
                found[name] = Conditional(name, parents, build)
            else:
                with under("inputs", name):
                    found[name] = section.build(constants, (laws or {}).get(name))
        return found

    def field(self, name: str, axes: Mapping[str, Axis], before: int = 0) -> Field:
        """`before` is the number of coordinates that a point has already."""
        section = cast(FieldInput, self.sections[name])
        with under("inputs", name):
            if not axes:
                raise SpecError("the study has no 'axes': add this one there", "over")
            axis = choose("axis", section.over, axes, "over")
            for parent in self.parents(name):
                raise SpecError(f"a field's law cannot depend on the input {parent}{_IN_THE_MODEL}")
            field = section.field(name, axis, self.constants)
            if (count := before + field.gaussian.size) > MOST_COORDINATES:
                raise SpecError(
                    f"with this field the inputs have {count:,} random coordinates, and the limit "
                    f"is {MOST_COORDINATES:,}: give the axis {axis.name} fewer points"
                )
        return field

    def _constants(self, name: str, values: Mapping[Range, float] | None) -> dict[str, float]:
        chosen = {
            r.placeholder: (values or {}).get(r, (r.low + r.high) / 2) for r in self.ranges(name)
        }
        return {**self.constants, **chosen}

    def _fractions(
        self, name: str, first: FractionInput, values: Mapping[Range, float] | None
    ) -> dict[str, Factor]:
        alphas = {}
        for other, section in self.sections.items():
            if isinstance(section, FractionInput) and section.group == first.group:
                with under("inputs", other):
                    if section.total != first.total:
                        raise SpecError(f"must be that of {name}, {first.total:g}", "total")
                    if self.parents(other):
                        raise SpecError("a fraction's law cannot name another input", "alpha")
                    alphas[other] = section.weight(self._constants(other, values))
        if len(alphas) < 2:
            problem = "it is the only fraction of its group: give the others this distribution too"
            raise SpecError(problem, "inputs", name)
        return fractions(alphas, first.total)


def _given(
    section: Input, constants: Mapping[str, float], law: Marginal | None, parents: Columns
) -> Marginal:
    return section.build({**constants, **parents}, law)
