"""The laws that a study's inputs may have, where some are fitted to data or given by bounds."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.errors import SpecError
from uq.inputs.blend import blend
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.section import CopulaFit
from uq.inputs.fitted_law import Fit
from uq.inputs.foreign import scipy_law
from uq.inputs.joint import Factor, JointLaw
from uq.inputs.laws import Uniform
from uq.inputs.marginal import Marginal, normal_score
from uq.inputs.modelling import InputSections, Range
from uq.inputs.truncated import Truncated

COPULA = "the copula"
"""As a source of error. No input can have this name."""
NODES = np.linspace(0, 1, 17)
"""The places between two bounds that the wide law holds, and that a search tries first."""
Place = tuple[float, ...]
"""For each number with bounds, its place between them from 0 to 1."""

# With 1,000 draws, an end of an interval is good to about 2% of its width. A copula's density
# takes ten times as long as an input's.
_DRAWS, _DRAWS_WITH_COPULA = 1000, 400
_BLENDED = 200  # So the wide law reaches the rarest 0.5% of the draws, and no wilder ones.
_MOST_CORNERS = 64
# Of its range, for one, two and more constants. Wider smears hid a peak near a corner, and with
# narrower ones, fewer than 1% of the points serve a corner.
_SMEARS = 1 / 32, 1 / 16, 1 / 8
_SLAB_NODES = 8


@dataclass(frozen=True)
class ImpreciseLaw:
    law: JointLaw
    """With the best fits, and with each number at the middle of its bounds."""
    inputs: InputSections
    fits: Mapping[str, Fit]
    """Those whose error counts."""
    copula_fit: CopulaFit | None = None
    _drawn: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def ranges(self) -> list[Range]:
        found = (each for name in self.law.inputs for each in self.inputs.ranges(name))
        return [each for each in found if each.low < each.high]

    @property
    def sizes(self) -> dict[str, int]:
        """The number of measurements behind each source of error."""
        copula = {COPULA: self.copula_fit.rows} if self.copula_fit else {}
        return {name: fit.size for name, fit in self.fits.items()} | copula

    @cached_property
    def varying(self) -> list[str]:
        """The inputs whose own laws are in doubt."""
        return list(dict.fromkeys([*self.fits, *self._moving]))

    @property
    def middle(self) -> Place:
        return (0.5,) * len(self.ranges)

    def values(self, place: Place) -> dict[Range, float]:
        pairs = zip(self.ranges, place, strict=True)
        return {each: each.low * (1 - share) + each.high * share for each, share in pairs}

    def describe(self, place: Place) -> str:
        return ", ".join(f"{each.label} = {x:.4g}" for each, x in self.values(place).items())

    def in_words(self) -> list[str]:
        fits, bounds = ", ".join(self.sizes), ", ".join(each.label for each in self.ranges)
        return [f"the error of the fit of {fits}"] * bool(fits) + [
            f"the bounds on {bounds}"
        ] * bool(bounds)

    def moved(self, law: JointLaw, inputs: InputSections) -> "ImpreciseLaw":
        """The same at another design. It shares the draws."""
        return replace(self, law=law, inputs=inputs)

    def at(self, place: Place) -> JointLaw:
        """With the best fits."""
        return self.law.replaced(self.inputs.factors(self._bounded, self.values(place)))

    def draws(self, place: Place, sources: Collection[str], most: int = _DRAWS) -> list[JointLaw]:
        """Laws that the data allow, in which only the fits of some `sources` vary."""
        law, values, found = self.at(place), self.values(place), []
        names = [name for name in self.fits if name in sources]
        for row in range(min(most, self._count)):
            own = {name: self._draws_of(name).laws[row] for name in names}
            copulas = self._draws_of(COPULA)[row] if COPULA in sources else None
            try:
                found.append(law.replaced(self.inputs.factors(names, values, own), copulas))
            except SpecError:  # It has no mass where the study truncates it.
                found.append(law)
        return found

    def families(self, name: str) -> Ints:
        """The rank of an input's family in each of the draws."""
        return np.asarray(self._draws_of(name).family)

    @property
    def weights(self) -> Floats:
        """With these, a mean over the draws is one over the posterior."""
        own = [self._draws_of(name).weight for name in self.fits]
        return np.asarray(np.prod([np.ones(self._count), *own], axis=0))

    @cached_property
    def wide(self) -> JointLaw:
        """A law whose points serve all the others, once they are reweighted."""
        places = self.spanning_places()
        laws = self.draws(self.middle, self.fits, _BLENDED) if self.fits else []
        factors = {name: blend([law.factors[name] for law in laws]) for name in self.fits}
        laws = [self.at(place) for place in places] if self.ranges else []
        for name in self._moving:
            own = [law.factors[name] for law in laws]
            factors[name] = blend([factors[name], blend(own)] if name in factors else own)
        constants = {each.input: Uniform(each.low, each.high) for each in self._constants}
        return self.law.replaced(factors | constants)

    def corners(self) -> list[Place]:
        """All of them, or a balanced choice if there are many."""
        if 2 ** len(self.ranges) <= _MOST_CORNERS:
            return list(product((0.0, 1.0), repeat=len(self.ranges)))
        half = np.random.default_rng(0).integers(0, 2, (_MOST_CORNERS // 2, len(self.ranges)))
        return [tuple(row) for row in np.vstack([half, 1 - half]).astype(float).tolist()]

    def spanning_places(self) -> list[Place]:
        """The middle and the corners, and then places at which each number takes each node."""
        rng = np.random.default_rng(0)
        inner = np.column_stack(
            [np.empty((len(NODES), 0)), *(rng.permutation(NODES) for _ in self.ranges)]
        )
        corners = self.corners()
        # A blend of conditional laws takes only the first few.
        corners = [corners[row] for row in rng.permutation(len(corners))]
        return list(dict.fromkeys([self.middle, *corners, *map(tuple, inner.tolist())]))

    def log_density(self, law: JointLaw, x: Floats) -> Floats:
        """That of one of its laws, but for a term that is the same for all.

        No point hits the value of a constant with bounds, so that is smeared over its range.
        """
        width = _SMEARS[min(len(self._constants), len(_SMEARS)) - 1]
        smeared = {
            each.input: _smeared(law.factors[each.input], each, width) for each in self._constants
        }
        law, varying = law.replaced(smeared), set(self.varying)
        total = law.log_factors(x, varying)
        for copula in law.copulas:
            if self.copula_fit or varying.intersection(copula.names):
                total += _log_copula(copula, law, x)
        return np.where(np.isnan(total), -np.inf, total)

    @cached_property
    def _bounded(self) -> list[str]:
        return list(dict.fromkeys(each.input for each in self.ranges))

    @cached_property
    def _moving(self) -> list[str]:
        """The inputs whose factors depend on the place."""
        return list(self.inputs.factors(self._bounded))

    @cached_property
    def _constants(self) -> list[Range]:
        is_real = [not self.inputs.sections[each.input].is_integer for each in self.ranges]
        return [
            each
            for each, real in zip(self.ranges, is_real, strict=True)
            if real and each.label == f"{each.input}.value"
        ]

    @property
    def _count(self) -> int:
        is_joined = any(name in self.fits for each in self.law.copulas for name in each.names)
        return _DRAWS_WITH_COPULA if self.copula_fit or is_joined else _DRAWS

    def _draws_of(self, source: str) -> Any:
        """They depend on the data alone, so all analyses and variants of a study have the same."""
        if source not in self._drawn:
            rng = np.random.default_rng(list(source.encode()))
            draw = (
                self.copula_fit.draw
                if self.copula_fit and source == COPULA
                else self.fits[source].draws
            )
            self._drawn[source] = draw(self._count, rng)
        return self._drawn[source]


def _smeared(factor: Factor, bounds: Range, share: float) -> Factor:
    """The tails are heavy, so that a search still sees a slope far from the points."""
    if not isinstance(factor, Marginal) or not len(factor.atoms[0]):
        return factor
    width = share * (bounds.high - bounds.low)
    return Truncated(scipy_law("t", 3, factor.atoms[0][0], width), bounds.low, bounds.high)


def _log_copula(copula: Copula, law: JointLaw, x: Floats) -> Floats:
    """An atom spans a range of scores, over which the density is averaged."""
    factors = [(law.factors[name], x[:, law.names.index(name)]) for name in copula.names]
    columns = [(each, own) for each, own in factors if isinstance(each, Marginal)]
    z = np.clip(np.column_stack([each.to_standard(own) for each, own in columns]), -38, 38)
    found = copula.log_density(z)
    on_atom = np.column_stack([np.isin(own, each.atoms[0]) for each, own in columns])
    if (rows := np.flatnonzero(on_atom.any(axis=1))).size:
        spread = np.tile(z[rows], (_SLAB_NODES, 1, 1))
        for place, (marginal, own) in enumerate(columns):
            # Odd strides give each input the same nodes in another order.
            nodes = ((2 * place + 1) * np.arange(_SLAB_NODES) % _SLAB_NODES + 0.5) / _SLAB_NODES
            steps = (nodes[:, None] - 0.5) * marginal.density(own[rows]) * on_atom[rows, place]
            below, above = marginal.tails(own[rows])
            spread[:, :, place] = np.clip(normal_score(below + steps, above - steps), -38, 38)
        logs = copula.log_density(spread.reshape(-1, len(columns))).reshape(_SLAB_NODES, -1)
        found[rows] = np.logaddexp.reduce(logs) - np.log(_SLAB_NODES)
    return found
