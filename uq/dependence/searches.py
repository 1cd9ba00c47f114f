"""Which copulas to try: a grid, or one pair after another (Benoumechiara and others)."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import permutations, product
from typing import Annotated, Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from uq.dependence.criterion import Score
from uq.dependence.laws import ScoreLaw
from uq.dependence.reweighting import TRUSTED_SIZE
from uq.dependence.space import PairRange, Space, Trial
from uq.errors import SpecError
from uq.inputs.copulas.pair import Pair
from uq.sampling.sobol import sobol_sequence
from uq.sections import Count, Section

MOST_TRIALS = 5000
_MOST_REORDERED = 6  # All orders of the pairs are tried, and six pairs have 720.
_WINNING_SIZE = 80  # A round's winner with fewer effective points leaves the round unresolved.
# The worst few pairs of a screening are tried again at this many values of tau.
_FINE, _FINALISTS = 19, 3


class GreedyOptions(Section):
    points: Annotated[Count, Field(ge=2, le=100)] = 7
    """The values of tau at which each pair is screened."""


class GridOptions(Section):
    design: Literal["regular", "space-filling", "corners"] = "regular"
    points: Annotated[Count, Field(ge=2)] | None = None
    """For each pair of a regular grid, or in all for a space-filling one."""
    structures: bool = False
    """Try every vine that holds the pairs. It matters if they close a cycle."""


class Scorer(Protocol):
    def scores(self, laws: Sequence[ScoreLaw], share: float) -> list[Score]:
        """`share` is the part of the remaining calls that these may use."""


class Tried(NamedTuple):
    step: int
    law: ScoreLaw
    score: Score


class Record:
    """It scores rounds of trials, whose sizes are `plan` at most, and keeps them all."""

    def __init__(self, space: Space, scorer: Scorer, plan: Sequence[int]) -> None:
        self._space, self._scorer = space, scorer
        self._weights = [math.log(2 + size) for size in plan]
        self.tried: dict[tuple[int, Trial], Tried] = {}
        self.unresolved = 0
        """The most trials of a round that had too few points to be ruled out."""

    def round(self, step: int, trials: Sequence[Trial]) -> list[Tried]:
        """The worst first, among those whose estimates can be trusted."""
        laws = []
        for trial in dict.fromkeys(trials):
            with suppress(SpecError):
                laws.append(ScoreLaw(self._space, trial))
        if not laws:
            raise SpecError("no vine holds these pairs beside those under 'copula'", "pairs")
        share = self._weights[0] / sum(self._weights)
        del self._weights[0]
        scores = self._scorer.scores(laws, share)
        found = [Tried(step, law, score) for law, score in zip(laws, scores, strict=True)]
        self.tried |= {(step, each.law.trial): each for each in found}
        found.sort(key=lambda each: (each.score.size < TRUSTED_SIZE, -each.score.severity))
        best = found[0].score
        rivals = sum(s.size < TRUSTED_SIZE and s.severity > best.notably_worse for s in scores)
        self.unresolved = max(self.unresolved, rivals + (best.size < _WINNING_SIZE))
        return found


class Greedy(NamedTuple):
    """The greedy search of Benoumechiara and others, which adds one pair to the vine at a time.

    Each step finds the pair, family and tau that maximise the severity, given the pairs so far. It
    screens all pairs on a coarse grid of tau, refines the worst few, and then varies each earlier
    pair again. It stops at `max_pairs`, or when no pair makes the result notably worse.
    """

    space: Space
    options: GreedyOptions
    max_pairs: int

    def plan(self) -> list[int]:
        pair_ranges, sizes = self.space.pair_ranges, []
        fine = max(len(pair_range.along(_FINE)) for pair_range in pair_ranges)
        for step in range(min(self.max_pairs, len(pair_ranges))):
            sizes.append(
                1 + sum(len(pair_range.along(self.options.points)) for pair_range in pair_ranges)
            )
            sizes += [1 + min(_FINALISTS, len(pair_ranges)) * fine] + [2 + step * fine] * (step > 0)
        return sizes

    def run(self, record: Record, rng: np.random.Generator) -> list[Tried]:
        """The worst copula with one pair, with two, and so on while a pair adds enough."""
        pair_ranges = {pair_range.inputs: pair_range for pair_range in self.space.pair_ranges}
        path: list[Tried] = []
        for step in range(1, min(self.max_pairs, len(pair_ranges)) + 1):
            chosen = path[-1].law.trial if path else ()
            free = [
                s for s in pair_ranges.values() if s.inputs not in [pair.inputs for pair in chosen]
            ]
            found = record.round(step, _extended(chosen, free, self.options.points))
            ranked = [each.law.trial[-1].inputs for each in found if each.law.trial != chosen]
            finalists = [pair_ranges[two] for two in list(dict.fromkeys(ranked))[:_FINALISTS]]
            found = record.round(step, _extended(chosen, finalists, _FINE))
            longer = [each.law.trial for each in found if each.law.trial != chosen]
            if chosen and longer:  # beside the new pair, the earlier ones may be worst elsewhere
                best = longer[0]
                moved = [
                    (*best[:place], pair, *best[place + 1 :])
                    for place, old in enumerate(chosen)
                    for pair in pair_ranges[old.inputs].along(_FINE)
                    if pair.tau
                ]
                found = record.round(step, [chosen, best, *moved])
            before = next(each.score for each in found if each.law.trial == chosen)
            if found[0].score.severity <= before.notably_worse or found[0].law.trial == chosen:
                break
            path.append(found[0])
        return path


def _extended(chosen: Trial, pair_ranges: Sequence[PairRange], count: int) -> list[Trial]:
    pairs = [pair for pair_range in pair_ranges for pair in pair_range.along(count)]
    return [chosen, *((*chosen, pair) for pair in pairs if pair.tau or pair.dof)]


class Grid(NamedTuple):
    """The grid search of Benoumechiara and others: the highest severity over a design of taus.

    The design is the product of each pair's values, or Sobol' points of shape (points, pairs).
    """

    space: Space
    options: GridOptions

    @property
    def _points(self) -> int:
        pairs = len(self.space.pair_ranges)
        usual = {"regular": {1: _FINE, 2: 9}.get(pairs, 5), "space-filling": 64 * pairs}
        return self.options.points or usual.get(self.options.design, 2)

    def plan(self) -> list[int]:
        size = self._points
        if self.options.design != "space-filling":
            size = math.prod(
                len(s.along(min(size, 10 * MOST_TRIALS))) for s in self.space.pair_ranges
            )
        return [size * len(self._orders())]

    def run(self, record: Record, rng: np.random.Generator) -> list[Tried]:
        pair_ranges = self.space.pair_ranges
        if self.options.design == "space-filling":
            cube = sobol_sequence(len(pair_ranges), rng)(self._points)
            trials = [
                tuple(
                    _drawn(pair_range, place, rng)
                    for pair_range, place in zip(pair_ranges, point, strict=True)
                )
                for point in cube
            ]
        else:
            trials = list(product(*(pair_range.along(self._points) for pair_range in pair_ranges)))
        orders = self._orders()
        return record.round(1, [tuple(t[k] for k in order) for order in orders for t in trials])[:1]

    def _orders(self) -> list[tuple[int, ...]]:
        """One order of the pairs for each vine. The earlier ones get the lower trees."""
        pair_ranges = self.space.pair_ranges
        if not self.options.structures:
            return [tuple(range(len(pair_ranges)))]
        if len(pair_ranges) > _MOST_REORDERED:
            raise SpecError(
                f"every structure can be tried for {_MOST_REORDERED} pairs at most, not "
                f"{len(pair_ranges)}: list fewer under 'pairs', or use method 'greedy'",
                "options",
                "structures",
            )
        found: dict[frozenset[object], tuple[int, ...]] = {}
        plain = [
            PairRange(pair_range.inputs, (0, 0), ["gaussian"], pair_range.dof).at(0)[0]
            for pair_range in pair_ranges
        ]
        for order in permutations(range(len(pair_ranges))):
            with suppress(SpecError):
                placed = ScoreLaw(self.space, tuple(plain[k] for k in order)).pairs
                found.setdefault(frozenset((pair.inputs, pair.given) for pair in placed), order)
        return list(found.values())


def _drawn(pair_range: PairRange, place: float, rng: np.random.Generator) -> Pair:
    pairs = pair_range.at(round(float(np.interp(place, [0, 1], pair_range.ends)), 3))
    return pairs[rng.integers(len(pairs))]
