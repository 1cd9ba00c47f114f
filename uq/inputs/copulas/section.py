"""The `copula` section of a study."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from uq.errors import SpecError, under, unknown
from uq.inputs.copulas.assembly import assemble
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.correlation import Measure, copula_with
from uq.inputs.copulas.pair import Pair
from uq.inputs.marginal import Marginal
from uq.sections import Number, Section

Marginals = Mapping[str, Marginal]


@dataclass(frozen=True)
class Dependence:
    copulas: Sequence[Copula] = ()
    pairs: Sequence[Pair] = ()
    """As they sit in the vine, if it is one."""
    warnings: Sequence[str] = ()


class CopulaSection(Section):
    @abstractmethod
    def build(self, marginals: Marginals) -> Dependence: ...


class Pairs(CopulaSection):
    """Dependence given pair by pair, and assembled into a regular vine."""

    pairs: tuple[Pair, ...]

    def build(self, marginals: Marginals) -> Dependence:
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

    def build(self, marginals: Marginals) -> Dependence:
        chosen = _chosen(self.inputs or list(marginals), marginals)
        with under("correlation"):
            if {len(self.correlation), *map(len, self.correlation)} != {len(chosen)}:
                raise SpecError(
                    f"expected {len(chosen)} rows of {len(chosen)} numbers, for "
                    f"{', '.join(chosen)}. To correlate only some, list them under 'inputs'"
                )
            matrix = np.array(self.correlation)
            return Dependence([copula_with(matrix, self.measure, chosen, self.dof)])


def _chosen(names: Sequence[str], marginals: Marginals) -> dict[str, Marginal]:
    for name in names:
        if name not in marginals:
            raise SpecError(unknown("input", name, marginals), "inputs")
    if len(set(names)) < max(len(names), 2):
        raise SpecError("expected two or more inputs, each once", "inputs")
    return {name: marginals[name] for name in names}


COPULAS: dict[str, type[CopulaSection]] = {"pairs": Pairs, "correlation": Correlations}


def pick_copula(given: Mapping[str, Any]) -> str:
    kinds = [key for key in COPULAS if key in given]
    if len(kinds) == 1:
        return kinds[0]
    valid = dict.fromkeys(key for section in COPULAS.values() for key in section.model_fields)
    for key in given:
        if key not in valid:
            raise SpecError(unknown("key", key, valid), key)
    raise SpecError(f"give exactly one of {', '.join(COPULAS)}")
