"""A copula that is given as an object of OpenTURNS."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, field_serializer
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.errors import SpecError, under, unknown
from uq.hashing import hash_bytes
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.pair import STRONGEST_TAU, Pair
from uq.inputs.copulas.section import (
    CopulaSection,
    Correlations,
    Dependence,
    Inputs,
    Marginals,
    Pairs,
)
from uq.inputs.foreign import is_openturns, openturns, openturns_reason

_CLIP = 1e-10  # as for a vine
_PROBES = 64
_ELLIPTICAL = ("Normal", "NormalCopula", "Student", "StudentCopula")
_PAIR_FAMILIES = {"ClaytonCopula": "clayton", "GumbelCopula": "gumbel", "FrankCopula": "frank"}


class OpenturnsCopula(Copula):
    """The Rosenblatt maps, from the library's conditional distribution and quantile functions."""

    reach = 6.0

    def __init__(self, names: Sequence[str], copula: Any) -> None:
        self.names, self._copula = tuple(names), copula

    def from_standard(self, u: Floats) -> Floats:
        v = _uniform(u)
        for k in range(1, len(self.names) if len(v) else 0):
            found = self._copula.computeConditionalQuantile(v[:, k].copy(), v[:, :k].copy())
            v[:, k] = np.clip(found, _CLIP, 1 - _CLIP)
        return np.asarray(ndtri(v))

    def to_standard(self, z: Floats) -> Floats:
        v, levels = _uniform(z), _uniform(z)
        for k in range(1, len(self.names) if len(v) else 0):
            levels[:, k] = self._copula.computeConditionalCDF(v[:, k].copy(), v[:, :k].copy())
        return np.asarray(ndtri(np.clip(levels, _CLIP, 1 - _CLIP)))

    def log_density(self, z: Floats) -> Floats:
        if not len(z):
            return np.empty(0)
        with np.errstate(divide="ignore"):
            return np.log(np.ravel(self._copula.computePDF(_uniform(z))))

    def signature(self) -> str:
        """A hash of what it computes, since equal objects pickle differently.

        It refuses a copula whose maps do not invert each other, as one without a density.
        """
        u = np.random.default_rng(0).standard_normal((_PROBES, len(self.names)))
        try:
            z = self.from_standard(u)
            if np.allclose(ndtr(self.to_standard(z)), ndtr(u), rtol=0, atol=1e-4):
                return hash_bytes(z.tobytes() + self.log_density(z).tobytes())
            reason = "its conditional quantiles do not invert its conditional distribution"
        except (TypeError, RuntimeError) as error:
            reason = openturns_reason(error)
        raise SpecError(f"expected a copula with a density and a Rosenblatt map, but {reason}")


def _uniform(scores: Floats) -> Floats:
    return np.ascontiguousarray(np.clip(ndtr(scores), _CLIP, 1 - _CLIP))


def _check_law(law: Any) -> Any:
    if not is_openturns(law, "Distribution", "DistributionImplementation"):
        raise SpecError(f"expected a copula of OpenTURNS, which only Python can give: {law!r:.60}")
    return openturns().Distribution(law)  # a copy, which later edits do not reach


class ObjectCopula(CopulaSection):
    """From Python: a copula of OpenTURNS."""

    openturns: Annotated[Any, PlainValidator(_check_law), WithJsonSchema({"not": {}})]
    """A copula, or a joint distribution to take the copula of."""
    inputs: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """By default those that its description names, or else all in their order."""

    @field_serializer("openturns")
    def _identity(self, law: Any) -> list[Any]:
        places = [str(place) for place in range(law.getDimension())]
        parts = [
            [names, part.signature()]
            if isinstance(part, OpenturnsCopula)
            else part.model_dump(mode="json")
            for names, part in _parts(law, places)
        ]
        return [list(law.getDescription()), *parts]

    def build(self, marginals: Marginals, inputs: Inputs) -> Dependence:
        copulas: list[Copula] = []
        pairs: list[Pair] = []
        names = self._joined(inputs)
        with under("openturns"):
            for joined, part in _parts(self.openturns, names):
                for name in (name for name in joined if name not in marginals):
                    raise SpecError(
                        f"a copula cannot join {name}: it is categorical or conditional"
                    )
                if isinstance(part, OpenturnsCopula):
                    part.signature()
                    copulas.append(part)
                else:
                    built = part.build(marginals, inputs)
                    copulas, pairs = [*copulas, *built.copulas], [*pairs, *built.pairs]
        return Dependence(copulas, pairs, is_complete=True)

    def _joined(self, inputs: Inputs) -> list[str]:
        described = list(self.openturns.getDescription())
        is_named = len(set(described) & inputs.keys()) == len(described)
        names = list(self.inputs or (described if is_named else inputs))
        for name in (name for name in names if name not in inputs):
            raise SpecError(unknown("input", name, inputs), "inputs")
        if not len(set(names)) == len(names) == len(described):
            raise SpecError(
                f"the copula joins {len(described)} inputs, but is given {', '.join(names)}: "
                "name its inputs, each once, as in {openturns: copula, inputs: [a, b]}"
            )
        return names


def _parts(
    law: Any, names: list[str]
) -> Iterator[tuple[list[str], CopulaSection | OpenturnsCopula]]:
    """Each set of dependent inputs, with our own section wherever that is the same copula.

    Ours keep their digits further into the tails, and are faster.
    """
    law = openturns().Distribution(law).getImplementation()
    kind = law.getClassName()
    if len(names) < 2 or law.hasIndependentCopula():
        return
    if kind == "SklarCopula":
        yield from _parts(law.getDistribution(), names)
    elif kind == "JointDistribution":
        yield from _parts(law.getCore(), names)
    elif kind in ("BlockIndependentCopula", "ComposedCopula", "BlockIndependentDistribution"):
        blocks = law.getCopulaCollection() if law.isCopula() else law.getDistributionCollection()
        for block in blocks:
            yield from _parts(block, names[: block.getDimension()])
            names = names[block.getDimension() :]
    elif section := _own_section(law, names):
        yield names, section
    elif law.isContinuous():
        yield names, OpenturnsCopula(names, law if law.isCopula() else law.getCopula())
    else:
        raise SpecError(
            f"this {kind} is not continuous, so no copula with a density describes it: give a "
            "JointDistribution of marginals and a continuous copula"
        )


def _own_section(law: Any, names: list[str]) -> CopulaSection | None:
    kind = law.getClassName()
    if kind in _ELLIPTICAL:
        dof = law.getNu() if kind.startswith("Student") else None
        taus = np.array(law.getKendallTau())
        taus = np.tril(taus, -1) + np.tril(taus, -1).T + np.eye(len(names))
        if dof is None or dof >= 1:
            return Correlations(
                correlation=taus.tolist(),
                measure="kendall",
                inputs=tuple(names),
                family="gaussian" if dof is None else "student",
                dof=dof,
            )
    elif family := _PAIR_FAMILIES.get(kind):
        tau = law.getKendallTau()[1, 0]
        # Clayton's copula with a negative parameter is not our rotated one.
        if abs(tau) <= STRONGEST_TAU[family] and (tau > 0 or family == "frank"):
            return Pairs(
                pairs=(Pair.model_validate({"inputs": names, "family": family, "tau": tau}),)
            )
    return None
