"""The `copula` section of a study."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from uq.errors import SpecError, under, unknown
from uq.inputs.copulas.assembly import assemble
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.correlation import Measure, copula_with
from uq.inputs.copulas.fitting import fit_pairs
from uq.inputs.copulas.pair import Family, Pair
from uq.inputs.joint import Factor
from uq.inputs.marginal import Marginal
from uq.inputs.sections import FittedInput, Input
from uq.sections import Number, Section
from uq.tables import TableSource
from uq.tables.headings import Column, matches

Marginals = Mapping[str, Marginal]
Inputs = Mapping[str, Input]
_FEWEST_ROWS = 10
_FEW_ROWS = 50


class CopulaFit(NamedTuple):
    rows: int
    draw: Callable[[int, np.random.Generator], Sequence[Sequence[Copula]]]
    """So many equally likely sets of copulas that the data allow. They may repeat."""


@dataclass(frozen=True)
class Dependence:
    copulas: Sequence[Copula] = ()
    pairs: Sequence[Pair] = ()
    """As they sit in the vine, if it is one."""
    warnings: Sequence[str] = ()
    is_complete: bool = False
    """Whether it settles every two inputs that it joins, and not only its `pairs`."""
    doubts: Sequence[str] = ()
    """Evidence that the copula is wrong. With any, no answer is converged."""
    fit: CopulaFit | None = None
    """Of a copula that was fitted to data, unless the study takes it as exact."""
    factors: Mapping[str, Factor] = field(default_factory=dict)
    """Laws that replace those of some inputs, as for fractions whose data have a fixed sum."""


class CopulaSection(Section):
    def names(self) -> Collection[str]:
        """The inputs that it names."""
        return getattr(self, "inputs", None) or ()

    @abstractmethod
    def build(self, marginals: Marginals, inputs: Inputs) -> Dependence: ...


class Pairs(CopulaSection):
    """Dependence given pair by pair, and assembled into a regular vine."""

    pairs: tuple[Pair, ...]

    def names(self) -> Collection[str]:
        return [name for pair in self.pairs for name in (*pair.inputs, *pair.given)]

    def build(self, marginals: Marginals, inputs: Inputs) -> Dependence:
        with under("pairs"):
            copulas, placed = assemble(list(marginals), self.pairs)
        warnings = [
            f"The pair {' and '.join(pair.inputs)} closes a cycle. To keep its tau at "
            f"{asked.tau:g}, it has the conditional tau {pair.tau:.3g} given "
            f"{', '.join(pair.given)}."
            for asked, pair in zip(self.pairs, placed, strict=True)
            if pair.given and not asked.given
        ]
        return Dependence(copulas, placed, warnings)


class Correlations(CopulaSection):
    """Dependence given by a correlation matrix."""

    correlation: tuple[tuple[Number, ...], ...]
    measure: Measure = "pearson"
    inputs: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The inputs of the matrix's rows. By default all, in their order."""
    family: Literal["gaussian", "student"] = "gaussian"
    dof: Annotated[Number, Field(ge=1)] | None = None
    """The degrees of freedom of the student family."""

    @model_validator(mode="after")
    def _has_its_degrees(self) -> Self:
        if self.family == "student" and self.dof is None:
            raise SpecError("the student family needs 'dof', of 1 or more")
        if self.family != "student" and self.dof is not None:
            raise SpecError("only the student family has degrees of freedom", "dof")
        return self

    def build(self, marginals: Marginals, inputs: Inputs) -> Dependence:
        chosen = _chosen(self.inputs or list(marginals), marginals)
        with under("correlation"):
            if {len(self.correlation), *map(len, self.correlation)} != {len(chosen)}:
                raise SpecError(
                    f"expected {len(chosen)} rows of {len(chosen)} numbers, for "
                    f"{', '.join(chosen)}. To correlate only some, list them under 'inputs'"
                )
            matrix = np.array(self.correlation)
            return Dependence(
                [copula_with(matrix, self.measure, chosen, self.dof)], is_complete=True
            )


class FittedVine(TableSource, CopulaSection):
    """A regular vine fitted to the rows of a table."""

    inputs: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """By default all that have a column in the table."""
    families: Annotated[tuple[Family, ...], Field(min_length=1)] = get_args(Family)

    def build(self, marginals: Marginals, inputs: Inputs) -> Dependence:
        with under("data"):
            columns = self._columns(inputs)
        if self.inputs:
            columns = {name: columns.get(name, name) for name in _chosen(self.inputs, marginals)}
        with under("data"):
            if len(columns) < 2:
                raise SpecError(
                    f"{self.data} must have columns for two or more inputs: named like them, or "
                    "the ones that they are fitted to"
                )
            read = self.table.complete_rows(list(columns.values()))
            if (size := len(read.values)) < _FEWEST_ROWS:
                raise SpecError(f"a vine needs {_FEWEST_ROWS} complete rows or more, not {size}")
            for name, values in zip(columns, read.values.T, strict=True):
                if not np.ptp(values):
                    raise SpecError(f"{name} never varies here: list the others under 'inputs'")
            pairs = fit_pairs(list(columns), read.values, self.families)
        warnings = list(read.notes)
        if size < _FEW_ROWS:
            warnings.append(f"The copula is fitted to only {size} rows, too few to show its tails.")
        return Dependence(*assemble(list(marginals), pairs), warnings, is_complete=True)

    def _columns(self, inputs: Inputs) -> dict[str, Column]:
        fitted = {
            name: law.column or name
            for name, law in inputs.items()
            if isinstance(law, FittedInput) and law.table.digest == self.table.digest
        }
        headings = self.table.headings([fitted.get(name, name) for name in inputs])
        found = [name for name in inputs if name in fitted or matches(name, headings)]
        return {name: fitted.get(name, name) for name in found}


def _chosen(names: Sequence[str], marginals: Marginals) -> dict[str, Marginal]:
    for name in names:
        if name not in marginals:
            raise SpecError(unknown("input", name, marginals), "inputs")
    if len(set(names)) < max(len(names), 2):
        raise SpecError("expected two or more inputs, each once", "inputs")
    return {name: marginals[name] for name in names}


COPULAS: dict[str, type[CopulaSection]] = {
    "pairs": Pairs,
    "correlation": Correlations,
    "data": FittedVine,
}
