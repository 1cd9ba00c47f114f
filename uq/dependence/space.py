"""The copulas that may be tried: the known pairs, and any values of the open ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from uq.errors import SpecError, under, unknown
from uq.inputs import JointLaw
from uq.inputs.copulas.elliptical import GaussianCopula, StudentCopula
from uq.inputs.copulas.pair import ONE_SIDED, STRONGEST_TAU, Family, Pair
from uq.inputs.copulas.section import Dependence
from uq.sections import Number, Section

Trial = tuple[Pair, ...]
"""Values for some open pairs. Where one closes a cycle, its tau is a conditional one."""


def _check_range(ends: tuple[float, float]) -> tuple[float, float]:
    if not -1 < ends[0] <= ends[1] < 1:
        raise SpecError(
            f"expected [low, high] strictly between -1 and 1, not [{ends[0]:g}, {ends[1]:g}]"
        )
    return ends


TauRange = Annotated[tuple[Number, Number], AfterValidator(_check_range)]
Families = Annotated[tuple[Family, ...], Field(min_length=1)]


class OpenPair(Section):
    """Two inputs whose dependence is not known. `[a, b]` is short for `{inputs: [a, b]}`."""

    inputs: tuple[str, str]
    tau: TauRange | None = None
    """In place of the analysis's own."""
    families: Families | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_names(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"inputs": given}

    @field_validator("inputs", mode="before")
    @classmethod
    def _has_two_inputs(cls, inputs: Any) -> Any:
        return Pair.has_two_inputs(inputs)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        names = {"type": "array", "items": {"type": "string"}, "minItems": 2, "maxItems": 2}
        return {"anyOf": [handler(core), names]}


@dataclass(frozen=True)
class PairRange:
    """The values that an open pair may take: its bounds on Kendall's tau, and its families."""

    inputs: tuple[str, str]
    ends: tuple[float, float]
    families: Sequence[Family]
    dof: float

    def at(self, tau: float) -> list[Pair]:
        """The pair copulas with this tau, in each family and each rotation that fits its sign."""
        tau = round(float(tau), 6) + 0.0
        found = []
        for family in dict.fromkeys(self.families if tau else self.families[:1]):
            turns: Any = ((0, 180) if tau > 0 else (90, 270)) if tau and family in ONE_SIDED else ()
            dof = self.dof if family == "student" else None
            found += [
                Pair(inputs=self.inputs, family=family, tau=tau, rotation=turn, dof=dof)
                for turn in turns or [None]
            ]
        return found

    def along(self, count: int) -> list[Pair]:
        return [pair for tau in np.unique(np.linspace(*self.ends, count)) for pair in self.at(tau)]


@dataclass(frozen=True)
class Space:
    names: tuple[str, ...]
    known: Sequence[Pair]
    pair_ranges: Sequence[PairRange]

    @classmethod
    def of(
        cls,
        law: JointLaw,
        dependence: Dependence,
        asked: Sequence[OpenPair] | None,
        usual: PairRange,
    ) -> Self:
        """`usual` holds the bounds and the families of a pair that gives none."""
        known = dependence.pairs or [pair for each in law.copulas for pair in _as_pairs(each)]
        fixed = {frozenset(pair.inputs) for pair in known}
        if dependence.is_complete:
            fixed = {frozenset(two) for c in law.copulas for two in combinations(c.names, 2)}
        varying = [
            name
            for name, each in law.scalars.marginals.items()
            if len(each.atoms[0]) != 1 and name not in law.categories
        ]
        _check_reach(usual.ends, usual.families if asked is None else ())
        pair_ranges: dict[frozenset[str], PairRange] = {}
        every = [two for two in combinations(varying, 2) if frozenset(two) not in fixed]
        for index, pair in enumerate(asked or [OpenPair(inputs=two) for two in every]):
            ends, families = pair.tau or usual.ends, pair.families or usual.families
            with under("pairs", index):
                for name in (name for name in pair.inputs if name in law.fields):
                    raise SpecError(f"{name} is a field, and a copula joins only single numbers")
                _check_inputs(pair.inputs, law.scalars.names, varying, fixed, pair_ranges)
            with under(*(("pairs", index) if pair.tau or pair.families else ())):
                _check_reach(ends, families)
            pair_ranges[frozenset(pair.inputs)] = PairRange(pair.inputs, ends, families, usual.dof)
        if not pair_ranges:
            raise SpecError(
                "there is no pair to search: this kind needs two uncertain inputs whose "
                "dependence is not given under 'copula'"
            )
        return cls(law.names, known, list(pair_ranges.values()))


def _check_inputs(
    two: tuple[str, str],
    names: Sequence[str],
    varying: Sequence[str],
    fixed: set[frozenset[str]],
    listed: Mapping[frozenset[str], PairRange],
) -> None:
    for name in two:
        if name not in names:
            raise SpecError(unknown("input", name, names))
        if name not in varying:
            raise SpecError(f"{name} is a constant, so it depends on nothing")
    if frozenset(two) in fixed:
        raise SpecError(
            f"the dependence of {two[0]} and {two[1]} is already fixed under 'copula': take it "
            "out there, or here"
        )
    if frozenset(two) in listed:
        raise SpecError(f"{two[0]} and {two[1]} are listed twice")


def _check_reach(ends: tuple[float, float], families: Sequence[Family]) -> None:
    for family in families:
        if (tau := max(ends, key=abs)) and abs(tau) > (limit := STRONGEST_TAU.get(family, 1)):
            raise SpecError(
                f"the {family} family reaches from {-limit:g} to {limit:g}, not {tau:g}", "tau"
            )


def _as_pairs(copula: Any) -> list[Pair]:
    """A correlation matrix as a canonical vine of its partial correlations."""
    if not isinstance(copula, GaussianCopula | StudentCopula):
        return []
    names, root = copula.names, np.linalg.cholesky(copula.correlation)
    partial = root / np.sqrt(np.maximum(1 - np.cumsum(root**2, axis=1) + root**2, 1e-300))
    dof = copula.dof if isinstance(copula, StudentCopula) else None
    if dof is not None and not 2 <= dof <= 52 - len(names):
        raise SpecError(f"beside this search, the copula's 'dof' must be 2 to {52 - len(names)}")
    return [
        Pair(
            inputs=(names[first], names[second]),
            family="gaussian" if dof is None else "student",
            tau=2 / np.pi * float(np.arcsin(partial[second, first])),
            dof=dof and dof + first,
            given=names[:first],
        )
        for first, second in combinations(range(len(names)), 2)
    ]
