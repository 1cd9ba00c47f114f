"""The loop: draw candidates, call the most telling ones, refit, until the belief is sure."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import log_ndtr

from uq.arrays import Floats
from uq.reliability.active.bounds import BAND, Bounded, forecast_errors
from uq.reliability.active.candidates import Candidates, View, gather, plain
from uq.reliability.active.criteria import BatchRule, CriterionName, Pool, choose
from uq.reliability.active.modelling import Modelling, Processes
from uq.reliability.estimate import Estimate
from uq.reliability.learning.belief import Belief, Learner
from uq.reliability.learning.cloud import CREDIBLE, Cloud
from uq.reliability.learning.design import Design
from uq.reliability.learning.tracker import Tracker
from uq.reliability.mixture_fit import resample
from uq.reliability.problem import Goal

Stop = Literal["bounds", "u", "signs"]

_SAMPLING_SHARE = 0.5  # of the error that is aimed at
_ROUGH_COV = 0.06
_FORECASTS = 1.2e5  # over the sampling error that is aimed at, at most
_MOST_FORECASTS = 2e7
_FEWEST_HITS = 3
_FEWEST_FORESEEN, _FEWEST_SPARE = 4, 14
_ALL_SIGNS_RIGHT = 0.99
_POOL = 200
_REDRAW_GROWTH = 1.2
_STRIDE, _FARTHEST = 2.0, 8.0
_FAR_POINTS = 12


@dataclass(frozen=True)
class Recipe:
    candidates: Candidates
    modelling: Callable[[Design, int, np.random.Generator], Modelling] = Processes
    criterion: CriterionName = "u"
    batch_rule: BatchRule = "believer"
    stop: Stop = "bounds"
    batch: int | None = None
    """None starts at `first_batch`, and grows with the design."""
    first_batch: int = 1
    default_cov: float = 0.03
    explore: bool = True
    keeps_population: bool = False
    """Whether the same candidates are drawn each time."""
    per_comparison: bool = False


class Loop:
    """`belief` and `cloud` are always those of all the calls so far."""

    belief: Belief
    cloud: Cloud

    def __init__(
        self, design: Design, goal: Goal, recipe: Recipe, allowed: int, rng: np.random.Generator
    ) -> None:
        self.design, self._goal, self._recipe, self._rng = design, goal, recipe, rng
        self._modelling = recipe.modelling(design, allowed, rng)
        self.learner = Learner(design, self._modelling.modellers)
        self.tracker = Tracker(design.dimension, rng)
        self.history: list[Estimate] = []
        self.wanted = goal.target_cov or recipe.default_cov
        self._population_seed = int(rng.integers(2**63))
        self._searched_to = 0.0
        self._foreseen = 0
        """How many calls in a row the belief has foreseen."""
        finite = design.margin[np.isfinite(design.margin)]
        self._refit(float(finite.min()) if goal.tail and len(finite) else 0.0)

    @property
    def evidence(self) -> Bounded:
        return Bounded(self.cloud, self.belief.level, not self.design.state.failure_is_event)

    @property
    def has_seen_event(self) -> bool:
        return bool((self.design.margin <= self.belief.level).any())

    @property
    def is_tested(self) -> bool:
        """Whether the belief has shown that it knows its own error, which few points cannot."""
        enough = len(self.design) >= self.design.dimension + _FEWEST_SPARE
        return enough and self._foreseen >= _FEWEST_FORESEEN and self.has_seen_event

    @property
    def has_searched(self) -> bool:
        beta = min(self.tracker.beta, _FARTHEST)
        return not self._recipe.explore or beta <= 1 or max(beta, 2) <= self._searched_to + 1

    def run(self, allowed: int) -> bool:
        """Learn until the stop holds, which gives True, or until `allowed` calls are made."""
        final = _SAMPLING_SHARE * self.wanted
        cov, confirmed = max(_ROUGH_COV, final), False
        while True:
            room = allowed - len(self.design)
            view = self._draw(cov if room > 0 else final)
            # Fresh candidates always hold some that fail a stop which looks at every point.
            sure = self._is_sure("bounds" if confirmed else self._recipe.stop)
            blind = not view.rough.probability or (self.tracker.beta > _FARTHEST and not sure)
            if room <= 0:
                return sure and self.has_searched
            if (sure or blind) and self._search(room, blind=blind):
                continue
            if sure and cov == final:
                return True
            if sure:
                cov = final
                continue
            if not self.cloud.probability:  # candidates that cannot reach the event teach nothing
                if self._is_sure("bounds", view.rough) or (blind and not view.rough.probability):
                    self._draw(final)
                    return False
                self.cloud = view.rough
            confirmed = self._enrich(min(allowed, math.ceil(_REDRAW_GROWTH * len(self.design))))
            confirmed &= cov == final

    def _refit(self, level: float) -> None:
        self.belief = self.learner.update(min(self.tracker.beta, _FARTHEST), level)

    def _draw(self, cov: float) -> View:
        design, tail = self.design, self._goal.tail
        self.belief, rough = self.tracker.follow(self.belief, design.u, tail)
        view = View(self.belief, self.tracker, rough)
        source = self._recipe.candidates(view, self._rng)
        kept = self._recipe.keeps_population
        rng = np.random.default_rng(self._population_seed) if kept else self._rng
        most = int(min(_FORECASTS / cov, _MOST_FORECASTS) / max(1, design.dimension / 10))
        hopeless = rough.probability * most < (
            _FEWEST_HITS if self._recipe.candidates is plain else 1e-30
        )
        self.cloud = gather(source, view, cov, 0 if hopeless else most, rng)
        if tail and self.cloud.weight.sum() > tail and np.isfinite(self.cloud.quantile(tail)):
            self.belief = self.belief.at_level(self.cloud.quantile(tail))
            self.cloud = self.cloud.seen_by(self.belief)
        self.history.append(self.evidence.estimate(self.belief.level, design.state.calls))
        return view

    def _doubts(self, cloud: Cloud) -> Floats:
        """A candidate that has been called leaves none."""
        return np.where(np.isin(cloud.u[:, 0], self.design.u[:, 0]), np.inf, cloud.outlook.doubt)

    def _is_sure(self, stop: Stop, cloud: Cloud | None = None) -> bool:
        cloud = cloud or self.cloud
        if not (self.is_tested and cloud.probability):
            return False
        if stop == "bounds":
            error = replace(self.evidence, cloud=cloud).surrogate_cov(self.belief.level)
            return error <= self.wanted * math.sqrt(1 - _SAMPLING_SHARE**2)
        if stop == "u":
            return bool(self._doubts(cloud).min() >= BAND)
        return bool(log_ndtr(self._doubts(cloud)).sum() >= math.log(_ALL_SIGNS_RIGHT))

    def _search(self, room: int, *, blind: bool) -> bool:
        """Far points, once the distance of the event is known. Without it, they go in strides."""
        if blind and self._recipe.explore and self._searched_to < _FARTHEST:
            self._searched_to = max(self._searched_to, 2) + _STRIDE
        elif not (self.has_searched or blind):
            self._searched_to = max(self.tracker.beta, 2)
        else:
            return False
        size = min(_FAR_POINTS, 4 * self.design.dimension, room)
        self.design.search(self._searched_to, size, self._rng)
        self._refit(self.belief.level)
        return True

    def _enrich(self, until: int) -> bool:
        """Call candidates of this cloud. True if that made the belief sure of it."""
        design, recipe = self.design, self._recipe
        limit = self._goal.max_calls
        while len(design) < until:
            size = recipe.batch or max(recipe.first_batch, len(design) // 20)
            # A batch of a given size is not cut short for a redraw.
            size = min(size, (limit if recipe.batch else until) - len(design))
            pool = self._pool(size)
            kriging = self._modelling.kriging(self.belief, pool.u)
            rows = choose(pool, recipe.criterion, recipe.batch_rule, size, kriging)
            self._call(self._modelling.place(pool.u[rows]))
            self._refit(self.belief.level)
            self.cloud = self.cloud.seen_by(self.belief)
            if self._is_sure(recipe.stop):
                return True
            if not self.cloud.probability:
                break
        return False

    def _call(self, u: Floats) -> None:
        """A miss counts if the error did not allow for it, and it would move the probability."""
        level, evidence, outlook = self.belief.level, self.evidence, self.belief.outlook(u)
        true, errors = self.design.add(u, "learn").values, forecast_errors(outlook, level)
        harmless = evidence.probability(level) * (1 + 2 * self.wanted)
        for value, expected, error in zip(true, outlook.margin, errors, strict=True):
            miss = abs(value - expected) if np.isfinite([value, expected]).all() else 0.0
            gross = miss > CREDIBLE * error and evidence.probability(level + miss) > harmless
            self._foreseen = 0 if gross else self._foreseen + 1

    def _pool(self, size: int) -> Pool:
        cloud, doubts = self.cloud, self._doubts(self.cloud)
        if not self.has_seen_event and (cloud.outlook.score < -1).any():
            doubts = np.where(cloud.outlook.score < -1, doubts, np.inf)  # to see it at last
        least = np.sort(doubts)[: 5 * size][-1]
        chances = cloud.weight * (doubts <= max(BAND, least))
        rows = np.unique(resample(chances, max(_POOL, 10 * size), self._rng))
        rows = np.union1d(rows, np.argsort(doubts, kind="stable")[: max(size - len(rows), 0)])
        errors = forecast_errors(cloud.take(rows).outlook, self.belief.level)
        return Pool(cloud.u[rows], np.minimum(doubts[rows], 30), errors, None)
