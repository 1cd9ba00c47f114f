"""The `copula` section of a study."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from uq.arrays import Floats
from uq.errors import SpecError, under, unknown
from uq.inputs.copulas.assembly import assemble
from uq.inputs.copulas.checked import checked_vine
from uq.inputs.copulas.correlation import Measure, copula_with
from uq.inputs.copulas.dependence import CopulaFit, Dependence
from uq.inputs.copulas.fractions import dirichlet_for, lost_dependence
from uq.inputs.copulas.pair import Family, Pair
from uq.inputs.copulas.ranks import Ranks
from uq.inputs.copulas.rows import read_rows
from uq.inputs.copulas.sums import constant_sums
from uq.inputs.marginal import Marginal
from uq.inputs.sections import FittedInput, Input
from uq.sections import Number, Section
from uq.tables import TableSource
from uq.tables.codes import Code
from uq.tables.headings import Column, matches
from uq.tables.measurements import MeasurementKeys

__all__ = ["COPULAS", "CopulaFit", "CopulaSection", "Dependence"]

Marginals = Mapping[str, Marginal]
Inputs = Mapping[str, Input]
FittedFamily = Literal[Family, "nonparametric", "tll"]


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
    families: Annotated[tuple[FittedFamily, ...], Field(min_length=1)] | None = None
    """By default the parametric ones, and also `nonparametric` (or `tll`) if those do not fit."""
    fit_error: StrictBool = True
    """Whether intervals and verdicts allow for the error of the fit."""
    missing: tuple[Code, ...] | None = None
    """Codes that count as an empty cell in any column. `[]` says that there are none."""

    @field_validator("missing", mode="before", json_schema_input_type=Code | list[Code])
    @classmethod
    def _read_codes(cls, given: Any) -> Any:
        return MeasurementKeys(missing=given).missing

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
            fitted = {name: each for name, each in self._fitted(inputs).items() if name in columns}
            rows = read_rows(self.table, columns, self.missing, fitted)
            parts = self._parts(list(columns), rows.values, marginals, list(fitted))
        return replace(
            parts[-1],
            warnings=[*rows.warnings, *(text for part in parts for text in part.warnings)],
            doubts=[*rows.doubts, *(text for part in parts for text in part.doubts)],
            factors={name: law for part in parts for name, law in part.factors.items()},
            fit=parts[-1].fit if self.fit_error else None,
        )

    def _parts(
        self, names: Sequence[str], values: Floats, marginals: Marginals, fitted: Sequence[str]
    ) -> list[Dependence]:
        """One for each set of fractions, and last the vine of the other columns."""
        parts, left = [], list(range(len(names)))
        for places, total in constant_sums(values):
            laws = {names[place]: marginals[names[place]] for place in places}
            if any(len(law.atoms[0]) for law in laws.values()):
                doubt = (
                    f"{', '.join(laws)} sum to {total:g} in the copula's data, but a copula does "
                    "not keep that sum. Leave one of them out, and compute it from the others."
                )
                parts.append(Dependence(doubts=[doubt]))
                continue
            left = [place for place in left if place not in places]
            parts.append(dirichlet_for(laws, values[:, places], total, fitted))
            parts.append(Dependence(doubts=lost_dependence(Ranks.of(names, values), places, left)))
        if len(left) < 2:
            return [*parts, Dependence(is_complete=True)]
        ranks = Ranks.of([names[place] for place in left], values[:, left])
        return [*parts, checked_vine(ranks, self.families, list(marginals))]

    def _fitted(self, inputs: Inputs) -> dict[str, FittedInput]:
        """The inputs that are fitted to the same table."""
        return {
            name: law
            for name, law in inputs.items()
            if isinstance(law, FittedInput) and law.table.digest == self.table.digest
        }

    def _columns(self, inputs: Inputs) -> dict[str, Column]:
        fitted = {name: law.column or name for name, law in self._fitted(inputs).items()}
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
