"""The joint law of all inputs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.axes import RandomField
from uq.inputs.conditional import Conditional, marginal_of
from uq.inputs.copulas.copula import Copula
from uq.inputs.laws import Normal
from uq.inputs.marginal import Marginal

Factor = Marginal | Conditional
_Map = Callable[[Marginal, Floats], Floats]

STANDARD = Normal(0.0, 1.0)
"""The law of a field's coordinates. Their columns are mapped all at once."""

_SMALLEST_MASS = 2.0**-54
_FARTHEST_SCORE = 38.0  # the last whose tail a float can hold
_REMOTE = 6.0  # In standard deviations. A half-space beyond it has a probability below 1e-9.
_SURVEYED, _SURVEY_SPREAD = 2**14, 2.5  # Half of these points reach out to about 9 sigma.


class JointLaw:
    """Points are arrays of shape (n, dimension), in the order of `names`.

    Each copula joins some of the inputs, and no input is in two. An input with a conditional law
    is in none. The others are independent. The maps to and from standard space and the unit cube
    are Rosenblatt's.
    """

    def __init__(
        self,
        factors: Mapping[str, Factor],
        copulas: Sequence[Copula] = (),
        categories: Mapping[str, Sequence[str]] | None = None,
        integers: Collection[str] = (),
        fields: Mapping[str, RandomField] | None = None,
    ) -> None:
        self.factors, self.copulas = dict(factors), tuple(copulas)
        self.categories = dict(categories or {})
        """The texts of each categorical input. A point holds the place of one in that list."""
        self.integers = integers
        """The inputs that the model takes only as whole numbers."""
        self.fields = dict(fields or {})
        """The inputs that are curves. Their coordinates are among the `names`, and they are not."""
        self.names = tuple(factors)
        self.dimension = len(self.names)
        self._blocks = [(c, [self.names.index(name) for name in c.names]) for c in copulas]
        given = {name: each for name, each in factors.items() if isinstance(each, Conditional)}
        order = TopologicalSorter({name: each.parents for name, each in given.items()})
        self.conditionals = {name: given[name] for name in order.static_order() if name in given}
        """Each comes after its parents."""

    def replaced(
        self, factors: Mapping[str, Factor] | None = None, copulas: Sequence[Copula] | None = None
    ) -> "JointLaw":
        """The same law, but for some of its factors, or for its copulas."""
        copulas = self.copulas if copulas is None else copulas
        return JointLaw(
            {**self.factors, **(factors or {})},
            copulas,
            self.categories,
            self.integers,
            self.fields,
        )

    @cached_property
    def marginals(self) -> dict[str, Marginal]:
        """For a conditional law it is approximate, and serves only to describe the input."""
        if self.fields:
            own = self.scalars.marginals
            return {name: own.get(name, STANDARD) for name in self.names}
        x, weights = self._survey() if self.conditionals else (np.empty(0), np.empty(0))
        return {
            name: each if isinstance(each, Marginal) else marginal_of(x[:, index], weights)
            for index, (name, each) in enumerate(self.factors.items())
        }

    @cached_property
    def inputs(self) -> dict[str, list[int]]:
        """The columns of each input as the study names it. Only a field has several."""
        owners = {column: name for name, each in self.fields.items() for column in each.coordinates}
        found: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            found.setdefault(owners.get(name, name), []).append(index)
        return found

    @cached_property
    def scalars(self) -> "JointLaw":
        """The law of the inputs that are not fields."""
        if not self.fields:
            return self
        factors = {name: self.factors[name] for name in self.inputs if name not in self.fields}
        return JointLaw(factors, self.copulas, self.categories, self.integers)

    @property
    def is_independent(self) -> bool:
        return not (self.copulas or self.conditionals)

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points. Drawing in several calls gives the same points as drawing in one."""
        return self.from_uniform(rng.random((size, self.dimension)))

    def from_uniform(self, cube: Floats) -> Floats:
        """Map points of the unit cube to inputs. A point on a face still gives finite values."""
        inside = np.array(cube, dtype=float, order="F")
        np.clip(inside, _SMALLEST_MASS, 1 - 2 * _SMALLEST_MASS, out=inside)
        if not self.is_independent:
            return self.from_standard(ndtri(inside))
        return self._by_column(lambda marginal, below: marginal.quantile(below, 1 - below), inside)

    def to_uniform(self, x: Floats) -> Floats:
        return np.asarray(ndtr(self.to_standard(x)))

    def from_standard(self, u: Floats) -> Floats:
        """The inverse Rosenblatt transform, from independent standard normal values to inputs."""
        z = self.scores_at(u)
        x = self._by_column(_from_standard, z)
        for name in self.conditionals:
            x[:, self.names.index(name)] = self._given_parents(name, _from_standard, u, x, u)
        return x

    def scores_at(self, u: Floats) -> Floats:
        """The normal scores of the inputs at points of standard space."""
        z = np.array(u, dtype=float, order="F") if self.copulas else u
        for copula, block in self._blocks:
            z[:, block] = copula.from_standard(z[:, block])
        return z

    def to_standard(self, x: Floats) -> Floats:
        """The Rosenblatt transform: u_k = Φ⁻¹(F(x_k | the inputs before it in its copula))."""
        u = self._by_column(_to_standard, x)
        for copula, block in self._blocks:
            u[:, block] = copula.to_standard(_finite(u[:, block]))
        for name in self.conditionals:
            u[:, self.names.index(name)] = self._given_parents(name, _to_standard, x, x, u)
        return u

    def scores(self, x: Floats) -> Floats:
        """The normal scores z_k = Φ⁻¹(F_k(x_k)), where F_k may be a conditional law.

        The inputs of a copula have dependent scores.
        """
        z = self._by_column(_to_standard, x)
        if columns := [self.names.index(name) for name in self.conditionals]:
            z[:, columns] = self.to_standard(x)[:, columns]
        return z

    def log_factors(self, x: Floats, names: Collection[str]) -> Floats:
        """Σ log f_k(x_k) over some inputs. A discrete one counts with its value's probability."""
        u = self.to_standard(x) if self.conditionals.keys() & names else x
        total = np.zeros(len(x))
        for index, (name, factor) in enumerate(self.factors.items()):
            if name in names:
                density = (
                    self._given_parents(name, _density, x, x, u)
                    if isinstance(factor, Conditional)
                    else factor.density(x[:, index])
                )
                with np.errstate(divide="ignore"):
                    total += np.log(density)
        return total

    def log_density(self, x: Floats) -> Floats:
        """The `log_factors` of all inputs plus the log-density of each copula, of shape (n,)."""
        total = self.log_factors(x, self.names)
        z = _finite(self.scores(x)) if self.copulas else x
        for copula, block in self._blocks:
            if any(len(self.marginals[name].atoms[0]) > 0 for name in copula.names):
                raise ValueError("a law with a discrete input inside a copula has no density")
            total += copula.log_density(z[:, block])
        return total

    def density(self, x: Floats) -> Floats:
        return np.exp(self.log_density(x))

    def columns(self, x: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, x.T, strict=True))

    def _by_column(self, apply: _Map, points: Floats) -> Floats:
        """It leaves the columns of conditional laws to be filled."""
        mapped = np.empty(points.shape, order="F")  # models read it column by column
        for columns, law in self._runs:
            mapped[:, columns] = apply(law, points[:, columns])
        return mapped

    @cached_property
    def _runs(self) -> list[tuple[int | slice, Marginal]]:
        """Each column with its law, but one slice for a run of coordinates."""
        runs: list[tuple[int | slice, Marginal]] = []
        for index, factor in enumerate(self.factors.values()):
            if factor is STANDARD:
                last = runs[-1][0] if runs else None
                if isinstance(last, slice) and last.stop == index:
                    runs[-1] = slice(last.start, index + 1), STANDARD
                else:
                    runs.append((slice(index, index + 1), STANDARD))
            elif isinstance(factor, Marginal):
                runs.append((index, factor))
        return runs

    def _given_parents(
        self, name: str, apply: _Map, points: Floats, x: Floats, u: Floats
    ) -> Floats:
        """`apply` to one column of `points`. `x` and `u` need only be known for its ancestors."""
        column = points[:, self.names.index(name)]
        is_remote = ~(np.linalg.norm(u[:, self._ancestors(name)], axis=1) <= _REMOTE)
        return self.conditionals[name].apply(
            lambda law: apply(law, column),
            self.columns(x),
            is_remote,
            lambda: self._centre,
            self.categories,
        )

    def _ancestors(self, name: str) -> list[int]:
        """The columns of standard space that decide its parents' values."""
        found = set[int]()
        for parent in self.conditionals[name].parents if name in self.conditionals else ():
            index = self.names.index(parent)
            linked = next((block for _, block in self._blocks if index in block), [index])
            found.update(linked, self._ancestors(parent))
        return sorted(found)

    @cached_property
    def _centre(self) -> dict[str, Floats]:
        return self.columns(JointLaw.from_standard(self, np.zeros((1, len(self.names)))))

    def _survey(self) -> tuple[Floats, Floats]:
        """Weighted points, the same each time. Half of them come from a wider law."""
        from scipy.stats import qmc

        inputs = len(self.names)
        u = ndtri(qmc.Sobol(inputs, bits=32, rng=0).random(_SURVEYED) + 2.0**-33)
        widened = sorted(
            {i for n in self.conditionals for i in (self.names.index(n), *self._ancestors(n))}
        )
        u[_SURVEYED // 2 :, widened] *= _SURVEY_SPREAD
        squares = (u[:, widened] ** 2).sum(axis=1)
        log_ratio = squares * (1 - _SURVEY_SPREAD**-2) / 2 - len(widened) * np.log(_SURVEY_SPREAD)
        return JointLaw.from_standard(self, u), np.exp(-np.logaddexp(0, log_ratio))


def _from_standard(law: Marginal, u: Floats) -> Floats:
    return law.from_standard(u)


def _to_standard(law: Marginal, x: Floats) -> Floats:
    return law.to_standard(x)


def _density(law: Marginal, x: Floats) -> Floats:
    return law.density(x)


def _finite(z: Floats) -> Floats:
    return np.clip(z, -_FARTHEST_SCORE, _FARTHEST_SCORE)
