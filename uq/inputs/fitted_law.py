"""The law of an input that is fitted to data, and the other laws that those data allow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats, Ints
from uq.inputs.catalogue import build_marginal
from uq.inputs.discrete import Discrete
from uq.inputs.estimators import ESTIMATORS
from uq.inputs.fitting import FEWEST_VALUES, KERNEL, LEAST_P_VALUE, Candidate
from uq.inputs.laws import KeptPositive
from uq.inputs.marginal import Marginal, normal_score
from uq.inputs.mixture import Mixture
from uq.inputs.observed import Observed
from uq.inputs.posterior import posterior_draws
from uq.inputs.tabulated import Tabulated
from uq.inputs.truncated import Truncated

_FEW_VALUES = 30
_QQ_POINTS = 150
# An end of the data is an atom if it has this share of them, and this many times the ties of any
# other value. Rounded values of a falling density tie at most about twice as often at the end.
_ATOM_SHARE, _ATOM_EXCESS = 0.05, 4
_KERNEL_CELLS, _KERNEL_SCORES = 24, np.linspace(-8, 8, 321)
# A family is plausible up to this much behind the best in BIC. The true one is further behind in
# under 2% of the data sets of benchmarks/fit_error.py.
_PLAUSIBLE = 8.0
_NEVER = 1e-9  # A law with less probability below 0 has given its model only positive values.


class Atom(NamedTuple):
    """A value with a probability of its own, such as no rain."""

    value: float
    weight: float


class Draws(NamedTuple):
    """Laws that the data allow, in random order. Each plausible family has as many."""

    laws: Sequence[Marginal]
    family: Ints
    """The rank of each one's candidate."""
    weight: Floats
    """With these, a mean over the laws is one over the posterior."""


def split_atom(observed: Observed) -> tuple[Atom | None, Observed]:
    """The atom at an end of the exact values, if there is one, and the other values."""
    is_exact = observed.side == 0
    distinct, places = np.unique(observed.values[is_exact], return_inverse=True)
    if len(distinct) > FEWEST_VALUES:
        ties = np.bincount(places)
        most, others = int(ties.argmax()), np.sort(ties)[-2]
        is_end = distinct[most] in observed.values[[0, -1]]
        if is_end and ties[most] >= max(_ATOM_SHARE * len(places), _ATOM_EXCESS * others):
            on_it = is_exact & (observed.values == distinct[most])
            return Atom(float(distinct[most]), observed.take(on_it).size), observed.take(~on_it)
    return None, observed


@dataclass(frozen=True)
class Fit:
    candidates: Sequence[Candidate]
    """The best first. They are fitted to the values beside the atom."""
    atom: Atom | None = None
    source: str = "the data"
    notes: Sequence[str] = ()
    data_doubts: Sequence[str] = ()
    is_exact: bool = False
    """The study takes the best law as exact."""

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def size(self) -> int:
        return round(self.best.observed.size + (self.atom.weight if self.atom else 0))

    @property
    def range(self) -> tuple[float, float]:
        ends = [*self.best.observed.values[[0, -1]].tolist(), *(self.atom or ())[:1]]
        return min(ends), max(ends)

    @cached_property
    def law(self) -> Marginal:
        law = self._kept_positive(self.best.distribution, self.best.law)
        return self._with_atom(law, self.atom.weight / self.size if self.atom else 0)

    @property
    def weights(self) -> Floats:
        """Each candidate's posterior probability by BIC. It is 0 for one that is not plausible."""
        behind = np.array([(each.bic or 0) - (self.best.bic or 0) for each in self.candidates])
        weights = np.exp(-behind / 2) * (behind < _PLAUSIBLE)
        return np.asarray(weights / weights.sum())

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        plausible = np.count_nonzero(self.weights)
        family = np.arange(count) * plausible // count
        laws = [
            law
            for candidate, own in zip(self.candidates, np.bincount(family).tolist(), strict=False)
            for law in self._draws_of(candidate, own, rng)
        ]
        on_it = self.atom.weight if self.atom else 0
        shares = rng.beta(on_it + 0.5, self.size - on_it + 0.5, count)  # by Jeffreys' prior
        rows = rng.permutation(count)
        laws = [self._with_atom(laws[row], shares[row]) for row in rows]
        return Draws(laws, family[rows], plausible * self.weights[family[rows]])

    def quantile_pairs(self, rank: int) -> tuple[Floats, Floats]:
        """The points of a Q-Q plot for the candidate of this rank, thinned only in the middle."""
        values, levels = self.best.observed.plotting_positions()
        size = len(values)
        half = np.geomspace(1, size / 2 + 1, _QQ_POINTS).astype(int) - 1
        rows = np.unique([half, size - 1 - half]) if size > 2 * _QQ_POINTS else np.arange(size)
        return values[rows], self.candidates[rank].law.quantile(levels[rows], 1 - levels[rows])

    def summary(self) -> dict[str, Any]:
        keys, observed = ("distribution", "parameters", "bic", "p_value"), self.best.observed
        candidates = [
            {
                **{key: getattr(found, key) for key in keys},
                "weight": None if self.is_exact else weight,
            }
            for found, weight in zip(self.candidates, self.weights.tolist(), strict=True)
        ]
        found = {
            "source": self.source,
            "size": self.size,
            "range": self.range,
            "candidates": candidates,
        }
        if observed.side.any():
            found["censored"] = round(observed.take(observed.side != 0).size)
        if self.atom:
            found["atom"] = {"value": self.atom.value, "probability": self.atom.weight / self.size}
        return found

    def doubts(self, name: str) -> list[str]:
        """Evidence that no law which is drawn is near the true one."""
        if self.is_exact or any((each.p_value or 1) > LEAST_P_VALUE for each in self.candidates):
            return list(self.data_doubts)
        rejected = (
            f"The data of {name} clearly reject every candidate, so no interval can allow for the "
            "error of its law. With fit_error: false, the study takes the best one as exact."
        )
        return [*self.data_doubts, rejected]

    def warnings(self, name: str) -> list[str]:
        found, best = list(self.notes), self.best
        if self.atom:
            found.append(
                f"{self.atom.weight / self.size:.0%} of the values of {name} are "
                f"{self.atom.value:g}. That value keeps its probability, and the law is fitted to "
                "the others."
            )
        if best.is_rejected:
            test = f"{best.distribution} (Anderson-Darling p = {best.p_value:.2g})"
            if passing := [other for other in self.candidates if not other.is_rejected]:
                found.append(
                    f"The law ranked first for {name}, {test}, does not fit its data, while "
                    f"{passing[0].distribution} does. Compare their Q-Q plots."
                )
            else:
                found.append(
                    f"No candidate fits the data of {name}. The best, {test}, is still used: "
                    "see its Q-Q plot, and try other 'candidates' or distribution: kernel."
                )
        if self.is_exact and self.size < _FEW_VALUES:
            found.append(
                f"The law of {name} is fitted to only {self.size} values. Intervals take it "
                "as exact, so they are too narrow."
            )
        low, high = best.law.from_standard(np.array([-8.0, 8.0]))
        if high - low < 1.5 * np.ptp(best.observed.values) and best.distribution != KERNEL:
            found.append(
                f"The {best.distribution} law fitted to {name} rules out all values outside "
                f"[{low:.4g}, {high:.4g}], which the data cannot prove."
            )
        return found

    def _draws_of(
        self, candidate: Candidate, count: int, rng: np.random.Generator
    ) -> list[Marginal]:
        name, observed = candidate.distribution, candidate.observed
        if name == KERNEL:
            return _reweighted(candidate.law, observed.size, count, rng)
        drawn = posterior_draws(name, candidate.parameters, observed, count, rng)
        return [self._kept_positive(name, build_marginal(name, each)) for each in drawn]

    def _kept_positive(self, distribution: str, law: Marginal) -> Marginal:
        """A model that gets only positive values from the best law may fail on others."""
        is_needed = (
            self._is_positive
            and distribution != KERNEL
            and ESTIMATORS[distribution].lowest == -math.inf
        )
        return KeptPositive(law, self.best.observed.values[0] / 20) if is_needed else law

    @cached_property
    def _is_positive(self) -> bool:
        is_rare = self.best.law.tails(np.zeros(1))[0][0] < _NEVER
        return bool(is_rare and self.best.observed.values[0] > 0 and not self.is_exact)

    def _with_atom(self, law: Marginal, share: float) -> Marginal:
        if not self.atom:
            return law
        value = self.atom.value
        is_lowest = value == self.range[0]
        if law.tails(np.array([value]))[not is_lowest][0]:  # The atom stays the end of the law.
            law = Truncated(law, *((value, math.inf) if is_lowest else (-math.inf, value)))
        return Mixture([Discrete([value], [1]), law], [share, 1 - share])


def _reweighted(law: Marginal, size: float, count: int, rng: np.random.Generator) -> list[Marginal]:
    """Rubin's Bayesian bootstrap on cells of a kernel estimate. Each outer one holds one value."""
    reach = -ndtri(1 / size)
    edges = np.concatenate([[0], ndtr(np.linspace(-reach, reach, _KERNEL_CELLS - 1)), [1]])
    grid, levels, found = law.from_standard(_KERNEL_SCORES), ndtr(_KERNEL_SCORES), list[Marginal]()
    for masses in rng.dirichlet(size * np.diff(edges), count):
        below, above = (
            np.interp(levels, edges, np.append(0, np.cumsum(each)))
            for each in (masses, masses[::-1])
        )
        found.append(Tabulated(grid, normal_score(below, above[::-1])))
    return found
