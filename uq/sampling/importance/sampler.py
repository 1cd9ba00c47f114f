"""Importance sampling on true calls: adapt to the event, look for its other regions, then count.

The estimate is the mean of 1[g(u) <= 0] phi(u) / q(u) over the counted points. Whether a round
counts is decided before it is drawn, and its weights are those of its own proposal q. So the
estimate is unbiased however the proposals were chosen.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from uq.arrays import Floats
from uq.estimation.goal import Goal
from uq.estimation.intervals import TAIL
from uq.estimation.probability import Estimate, TailRun, threshold_of, with_markov_interval
from uq.estimation.samples import row_limit
from uq.sampling.densities import Density, Gaussian, Mixture, defensive, log_weights, standard
from uq.sampling.importance.adaptation import Family, Round, adapt, refit
from uq.sampling.importance.families import gaussian_mixture, with_backup
from uq.sampling.importance.recycling import RecycledSample
from uq.sampling.importance.targets import Target, indicator, smoothed_indicator
from uq.sampling.margins import MarginFunction
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.regions import BUDGET_SHARE, Regions, find_regions
from uq.sampling.weights import (
    FEWEST_EFFECTIVE,
    WeightedSample,
    effective_size,
    truncated_weights,
    weight_doubts,
    weight_table,
)

_DEFENSIVE_SHARE = 0.05  # The share of the inputs' own law. No weight can then exceed 20.
_ELITE_SHARE = 0.15  # This share of a round, with the lowest margins, sets the next level.
_FEWEST_ELITE = 10
_REGIONS_SHARE = 0.25  # The proposal gives this share to the regions of the wide search.
_CLIMBING_SHARE = 0.55  # The most of the calls that may go to reaching the event.
_MOST_LEVELS = 60
_WIDEST = 4.0  # On a flat margin, the proposal's standard deviation grows up to this.
_KEPT_POINTS = 10_000  # The coordinates of later points are dropped, to save memory.


@dataclass(frozen=True)
class Recipe:
    family: Family[Density] | None
    """None keeps the first proposal."""
    target: Target = indicator
    start: Density | None = None
    """A first proposal that already reaches the event. Without one, levels lead there."""
    climbs: bool = True
    """Whether to adapt through levels first. If not, every call enters the estimate."""
    unseen_term: Callable[[int], float] | None = None
    """As in `WeightedSample`."""
    needs_backup: bool = False
    """The family cannot follow several regions, so a run that explores adds a mixture to it."""
    refit_growth: float = 1
    """Between counted rounds, a refit waits until the points have grown by this factor."""


CROSS_ENTROPY = Recipe(gaussian_mixture, smoothed_indicator)


def importance_sample(
    model: MarginFunction, goal: Goal, recipe: Recipe, explore: bool, rng: np.random.Generator
) -> TailRun:
    """Adaptive importance sampling: p = mean(1[g(u_i) <= 0] phi(u_i) / q(u_i)).

    The points u, of shape (n, dimension), are drawn in rounds from the proposal q. That is a
    mixture of the recipe's fitted density, of the inputs' own law phi, and of the regions that a
    wide search found if `explore` is set. Reference: Rubinstein and Kroese (2004).
    """
    if explore and recipe.needs_backup:
        fixed = recipe.start or standard(model.dimension)
        family = with_backup(recipe.family or (lambda *_: fixed))
        # The mixture costs far more to fit than the family, and gains little from a few points.
        recipe = replace(recipe, family=family, refit_growth=2)
    sampler = _Sampler(model, goal, recipe, rng)
    if recipe.climbs:
        sampler.climb()
    if explore:
        sampler.explore()
    return sampler.count()


def locate(model: MarginFunction, calls: int, rng: np.random.Generator) -> Regions | None:
    """Where the event lies and roughly how likely it is, for a method that cannot search itself."""
    sampler = _Sampler(model, Goal(model.calls + calls), CROSS_ENTROPY, rng)
    sampler.climb()
    sampler.explore(budget_share=0.45)
    return sampler.regions()


class _Sampler:
    def __init__(
        self, model: MarginFunction, goal: Goal, recipe: Recipe, rng: np.random.Generator
    ) -> None:
        self._model, self._goal, self._recipe, self._rng = model, goal, recipe, rng
        dimension = model.dimension
        self._planned = goal.planned_calls(dimension)
        self._size = max(30, int(self._planned / np.interp(dimension, [5, 50], [25, 12])))
        self._nominal = standard(dimension)
        self._fitted: Density = recipe.start or self._nominal
        self._regions: Regions | None = None
        self._recycled = RecycledSample(dimension)
        self._elite, self._level_mass = _ELITE_SHARE, np.inf
        self._flat_spread, self._is_flat = 1.0, False
        self._nominal_sample: WeightedSample | None = None

    @property
    def _room(self) -> int:
        return self._goal.max_calls - self._model.calls

    def climb(self) -> None:
        """Adapt until the event is common among the points, or well enough known."""
        calls = self._model.calls + _CLIMBING_SHARE * self._goal.max_calls

        def draw(proposal: Density, rounds: Sequence[Round]) -> Round | None:
            self._fitted = proposal
            if self._model.calls + self._size > calls or self._room < 2 * self._size:
                return None
            latest, threshold = self._draw(self._size, counts=False).margin, self._threshold()
            is_common = bool(np.mean(latest <= threshold) >= _ELITE_SHARE)
            if is_common and proposal is self._nominal:
                return None
            self._is_flat = latest.min() == latest.max() == self._recycled.margin.min() > threshold
            if self._is_flat:
                return Round(self._recycled.u, self._recycled.log_weight)
            return self._weighted(latest)._replace(is_last=is_common or self._is_known(threshold))

        self._fitted = adapt(self._fitted, draw, self._family, _MOST_LEVELS, self._rng)
        self._is_flat = False

    def explore(self, budget_share: float = BUDGET_SHARE) -> None:
        """Search for other regions of the event, and refit the proposal to include them."""
        if not len(self._recycled.u) or self._fitted is self._nominal:
            return
        threshold = self._threshold()
        probability = self._goal.tail or self._recycled.sample().probability(threshold)
        self._regions = find_regions(
            self._model, self._goal, threshold, probability, self._rng, budget_share
        )
        if self._regions and self._recipe.family and self._room >= 4 * self._size:
            self._refit(self._draw(self._size, counts=False, regions_share=0.6))

    def regions(self) -> Regions | None:
        recycled = self._recycled
        if self._room:
            self._draw(min(self._room, 4 * self._size), counts=False)
        if not (hit := recycled.margin <= 0).any():
            return None
        mixture = fit_mixture(
            recycled.u[hit], truncated_weights(recycled.log_weight[hit]), self._rng
        )
        return Regions(mixture, recycled.sample().estimate(0, self._model.calls))

    def count(self) -> TailRun:
        """Draw the rounds that enter the estimate, until the goal is met or the calls are spent."""
        rounds: list[WeightedSample] = []
        history: list[Estimate] = []
        size, fitted_to = self._size, len(self._recycled.u)
        while True:
            size = self._room if self._room < 1.3 * size else size
            rounds.append(self._draw(size, counts=True))
            sample = replace(_join(rounds), unseen_term=self._recipe.unseen_term)
            threshold = threshold_of(sample, self._goal)
            estimate = sample.estimate(threshold, self._model.calls)
            doubts = []
            if self._trusts_scatter(sample):
                terms = sample.terms(threshold)
                estimate, doubts = (
                    _with_unseen_terms(estimate, terms),
                    weight_doubts(terms, "points"),
                )
            history.append(estimate)
            if not self._room or (not doubts and self._goal.reached(estimate.cov)):
                break
            is_due = len(self._recycled.u) >= self._recipe.refit_growth * fitted_to
            if is_due and self._is_adapting and self._fitted is not self._nominal:
                self._refit(rounds[-1])
                fitted_to = len(self._recycled.u)
            size = max(self._size, len(sample.margin) // 2)
        plain = sample if self._fitted is self._nominal else self._nominal_sample
        counted = plain.estimate(threshold, 0) if plain else None
        if doubts or not estimate.probability:
            history[-1] = with_markov_interval(estimate, counted.high if counted else 1)
        details = {}
        if counted and not self._goal.tail:
            details["counted_interval"] = counted.low, counted.high
        tables = {"weights": weight_table(sample.terms(threshold))}
        return TailRun(sample, history, doubts, tables, details)

    def _trusts_scatter(self, sample: WeightedSample) -> bool:
        """False for plain points, and for terms of a known bound, whose intervals always hold."""
        return not (self._fitted is self._nominal or sample.unseen_term)

    @property
    def _is_adapting(self) -> bool:
        return self._model.calls <= self._planned

    def _threshold(self) -> float:
        return threshold_of(self._recycled.sample(), self._goal)

    def _is_known(self, threshold: float) -> bool:
        """Whether enough points lie in the event to fit a proposal to them alone."""
        size = effective_size(self._recycled.sample().terms(threshold))
        return size >= 2 * FEWEST_EFFECTIVE + self._model.dimension

    def _next_level(self, latest: Floats) -> float:
        """The margin that the elite of the latest points reach. It never rests on a plateau."""
        level = float(np.quantile(latest, self._elite, method="lower"))
        if np.mean(latest <= level) > 3 * self._elite and latest.min() < level:
            level = float(latest[latest < level].max())
        # A family that cannot follow the levels stalls, unless it aims at fewer points.
        previous, self._level_mass = self._level_mass, self._recycled.sample().probability(level)
        if self._level_mass > previous / 2:
            self._elite = min(self._elite, max(self._elite / 2, _FEWEST_ELITE / self._size))
        return level

    def _weighted(self, latest: Floats) -> Round:
        """All the points so far, weighted for the level that the `latest` margins lead to."""
        recycled, threshold = self._recycled, self._threshold()
        level = threshold if self._is_known(threshold) else self._next_level(latest)
        target = self._recipe.target(recycled, latest, max(level, threshold), level <= threshold)
        return Round(recycled.u, recycled.log_weight + target)

    def _family(self, u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
        if self._is_flat:
            # A flat margin shows no way to the event. Only a wider spread can find where it ends.
            self._flat_spread = min(1.3 * self._flat_spread, _WIDEST)
            return Gaussian.round(self._nominal.mean, self._flat_spread)
        return self._recipe.family(u, weights, rng) if self._recipe.family else self._fitted

    def _refit(self, latest: WeightedSample) -> None:
        if self._recipe.family:
            fitted = refit(self._weighted(latest.margin), self._family, self._rng)
            self._fitted = fitted or self._fitted

    def _proposal(self, regions_share: float) -> Density:
        if self._fitted is self._nominal:
            return self._nominal
        parts, shares = [self._fitted, self._nominal], [1 - _DEFENSIVE_SHARE, _DEFENSIVE_SHARE]
        if self._regions:
            parts.append(defensive(self._regions.mixture, wide_share=0.7))
            shares = [shares[0] - regions_share, _DEFENSIVE_SHARE, regions_share]
        return Mixture(parts, shares)

    def _draw(
        self, size: int, *, counts: bool, regions_share: float = _REGIONS_SHARE
    ) -> WeightedSample:
        proposal, limit = self._proposal(regions_share), row_limit(self._model.dimension)
        batches = []
        for start in range(0, size, limit):
            u = proposal.draw(min(limit, size - start), self._rng)
            logs = np.zeros(len(u)) if proposal is self._nominal else log_weights(proposal, u)
            margins = self._model.at_standard(u, log_weight=logs if counts else np.nan)
            batches.append(WeightedSample(*margins, np.exp(logs), u[:0] if start else u))
            if not counts or (self._is_adapting and self._recipe.family):
                self._recycled.add(proposal, u, margins.values)
        sample = _join(batches)
        if proposal is self._nominal:
            self._nominal_sample = sample
        return sample


def _with_unseen_terms(estimate: Estimate, terms: Floats) -> Estimate:
    """Raise the upper end for terms as large as the largest, of a kind that was not drawn.

    A run that lacks its share of heavy terms is too low, and has too small a variance as well. A
    Poisson count that came out as 0 may have a mean of up to -log(0.025), which is 3.7.
    """
    unseen = -math.log(TAIL) * float(terms.max()) / len(terms)
    above = math.hypot(estimate.high - estimate.probability, unseen)
    return estimate._replace(high=min(estimate.probability + above, 1.0))


def _join(samples: list[WeightedSample]) -> WeightedSample:
    columns = zip(*((s.margin, s.unknown, s.weight) for s in samples), strict=True)
    margin, unknown, weight = map(np.concatenate, columns)
    return WeightedSample(margin, unknown, weight, _first_points(samples))


def _first_points(samples: list[WeightedSample]) -> Floats:
    kept = [samples[0].u]
    for before, sample in pairwise(samples):
        if len(before.u) < len(before.margin) or sum(map(len, kept)) > _KEPT_POINTS:
            break
        kept.append(sample.u)
    return np.vstack(kept)
