"""Correcting a belief with true calls, so that the interval holds even where the belief is wrong.

The probability is that of the belief, plus what it misses, less what it wrongly holds. The last
two are measured on calls that are drawn at random after the belief was fixed.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Mask
from uq.estimation.intervals import TAIL, rare_sum
from uq.estimation.samples import row_limit
from uq.reliability.densities import Density, log_weights
from uq.reliability.estimate import Estimate
from uq.reliability.learning.belief import Belief
from uq.reliability.learning.cloud import NEGLIGIBLE, Cloud
from uq.reliability.learning.design import Design
from uq.reliability.mixture_fit import resample

# Of the checks: where the belief may be wrong, along its boundary, in its event, and anywhere.
_SHARES = (0.3, 0.25, 0.25, 0.2)
_UNSEEN_TERM = 1.5  # the least weight, over the probability, of a disagreement that did not show
_LONE_SHARE = 0.15  # of the belief's own probability
_CLOUD_PER_CHECK = 25
_MOST_FREE_POINTS = 1_500_000
_BLOCK = 20_000


class Checks(NamedTuple):
    true: Floats
    unknown: Mask
    expected: Floats
    weight: Floats
    """The mean of this over the checks in a region is an estimate of its probability."""


@dataclass(frozen=True)
class Checked:
    """A belief's own integral and its checks, as evidence on the tail."""

    margin: Floats
    weight: Floats
    """Of the points of the integral, in the order of their margins."""
    points: int
    checks: Checks
    unseen: float
    """The weight of a check where the belief is likeliest to miss something."""
    failures_are_unknown: bool

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        return np.append(0, np.cumsum(self.weight)), np.append(0, np.cumsum(self.weight**2))

    def margins(self) -> Floats:
        return np.union1d(self.margin[:: len(self.margin) // 50_000 + 1], self.checks.true)

    def probability(self, threshold: float) -> float:
        return self._corrected(threshold, known=False).probability

    def estimate(self, threshold: float, calls: int) -> Estimate:
        every = self._corrected(threshold, known=False)._replace(calls=calls)
        crashes = self.checks.unknown.any() or self.margin[0] == -np.inf
        if not (self.failures_are_unknown and crashes and every.probability):
            return every
        known = self._corrected(threshold, known=True)
        share = max(0.0, 1 - known.probability / every.probability)
        return every._replace(low=min(every.low, known.low), unknown_share=share)

    def integral_cov(self, threshold: float) -> float:
        """The sampling error of the belief's own probability."""
        own, squares = (sums[self.margin.searchsorted(threshold, "right")] for sums in self._sums)
        return math.sqrt(max(squares / own**2 - 1 / self.points, 0)) if own > NEGLIGIBLE else 0.0

    def disagreements(self, threshold: float) -> Floats:
        """The share of the probability that each wrong forecast moved."""
        checks = self.checks
        wrong = (checks.true <= threshold) != (checks.expected <= threshold)
        return np.asarray(checks.weight[wrong] / len(wrong) / (self.probability(threshold) or 1))

    def growth_by_errors(self, threshold: float) -> float:
        """How many times larger the belief's probability would be, if it erred as at the checks.

        Checks lie near the belief's own event, so they cannot meet a likelier one elsewhere.
        The size of their errors can still show that there may be one.
        """
        known = np.isfinite(self.checks.true) & np.isfinite(self.checks.expected)
        errors = self.checks.true[known] - self.checks.expected[known]
        own, *shifted = self._sums[0][
            self.margin.searchsorted(threshold - np.append(0, errors), "right")
        ]
        return float(np.mean(shifted) / own) if shifted and own > NEGLIGIBLE else 1.0

    def _corrected(self, threshold: float, *, known: bool) -> Estimate:
        checks = self.checks
        first, last = self.margin.searchsorted([-np.inf, threshold], "right") * [known, 1]
        own, squares = (float(sums[last] - sums[first]) for sums in self._sums)
        true = (checks.true <= threshold) & ~(checks.unknown & known)
        expected = (checks.expected <= threshold) & ~((checks.expected == -np.inf) & known)
        terms = checks.weight / len(true)
        if (unit := own + float(terms @ (true & ~expected))) < NEGLIGIBLE:
            return Estimate(0, 0.0, 0.0, 1.0, None)
        terms, own, floor = terms / unit, own / unit, _UNSEEN_TERM / len(true)
        missed = rare_sum(terms[true & ~expected], max(floor, self.unseen / len(true) / unit))
        # As a share of the belief's own integral, so that the estimate cannot be negative.
        scale = own / (terms @ expected * (1 + 0.3 / expected.sum())) if expected.any() else 0.0
        wrong = rare_sum(scale * terms[expected & ~true], floor * own if scale else own)
        found = max(own - wrong.total, 0) + missed.total
        error = math.sqrt(max(squares / unit**2 - own**2 / self.points, 0)) * (1 - wrong.total)
        spread = -float(ndtri(TAIL)) * error
        low = max(
            found - math.hypot(missed.below, wrong.above, spread), missed.total - missed.below
        )
        high = found + math.hypot(missed.above, wrong.below, spread)
        cov = (
            math.sqrt(missed.variance + wrong.variance + error**2) / found if found > 1e-9 else None
        )
        # One lone, heavy miss widens the interval, but does not make the estimate.
        second, first = np.sort(np.append(terms[true & ~expected], [0, 0]))[-2:]
        excess = max(first - max(second, _LONE_SHARE * own), 0) if own > wrong.total else 0.0
        probability = min(unit * float(found - excess), 1.0) if cov else 0.0
        return Estimate(0, probability, min(unit * low, probability), min(unit * high, 1.0), cov)


class Checker:
    """Checks of one belief. `density` must cover its event, and should cover the true one."""

    def __init__(
        self, design: Design, belief: Belief, density: Density, rng: np.random.Generator
    ) -> None:
        self._design, self._belief, self._density, self._rng = design, belief, density, rng
        self._checks: list[Checks] = []
        self._unseen: list[float] = []
        self._margins: list[Floats] = []
        self._weights: list[Floats] = []

    @property
    def count(self) -> int:
        return sum(len(checks.true) for checks in self._checks)

    @property
    def largest_batch(self) -> int:
        return row_limit(self._design.dimension) // _CLOUD_PER_CHECK

    def check(self, size: int) -> Checked:
        points = max(_BLOCK // 2, _CLOUD_PER_CHECK * size)
        cloud = Cloud.drawn(self._belief, self._density, points, self._rng)
        # The checks must have many more points of the event to choose from than their number.
        more = min(
            points * (10 * size * cloud.cov() ** 2 - 1), 2 * row_limit(cloud.u.shape[1]) - points
        )
        if more >= 1:
            cloud = Cloud.pooled(
                [cloud, Cloud.drawn(self._belief, self._density, int(more), self._rng)]
            )
        self._margins.append(cloud.outlook.margin)
        self._weights.append(cloud.weight * cloud.families)
        chances, score = _chances(cloud, size), cloud.outlook.score
        # In the order of the scores, so that the checks are spread evenly over them.
        order = np.argsort(score, kind="stable")
        rows = order[resample(chances[order], size, self._rng)]
        weights = size * cloud.weight / chances
        true, unknown = self._design.add(cloud.u[rows], "check")
        self._checks.append(Checks(true, unknown, cloud.outlook.margin[rows], weights[rows]))
        risk = cloud.risk * (score > 0)
        # However heavy a check there would be, no more can be missed than is at risk.
        usual = float(weights @ risk / risk.sum()) if risk.any() else 0.0
        self._unseen.append(size * min(usual, 3 * size * float(risk.sum())))
        return self.evidence()

    def refine(self, cov: float) -> Checked:
        """Integrate the belief itself until its sampling error is `cov`, as far as time allows."""
        most = _MOST_FREE_POINTS / max(1, self._design.dimension / 15)
        while (done := sum(map(len, self._weights))) < most:
            inside = np.concatenate(self._margins) <= self._belief.level
            terms = np.concatenate(self._weights) * inside
            if not terms.any() or (needed := np.var(terms / terms.mean()) / cov**2) <= done:
                break
            for _ in range(math.ceil((min(needed, most) - done) / _BLOCK)):
                u = self._density.draw(_BLOCK, self._rng)
                self._margins.append(self._belief.margin(u))
                self._weights.append(np.exp(log_weights(self._density, u)))
        return self.evidence()

    def evidence(self) -> Checked:
        margin, weight = np.concatenate(self._margins), np.concatenate(self._weights)
        order = np.argsort(margin)
        # The total is known to be 1, which makes a likely event exact where the sum would not.
        likely = weight @ (margin <= self._belief.level) > len(weight) / 2
        return Checked(
            margin[order],
            weight[order] / (weight.sum() if likely else len(weight)),
            len(weight),
            Checks(*map(np.concatenate, zip(*self._checks, strict=True))),
            sum(self._unseen) / self.count,
            not self._design.state.failure_is_event,
        )


def _chances(cloud: Cloud, size: int) -> Floats:
    """The probability of each point to be among `size` checks."""
    streams = (
        np.sqrt(cloud.weight * cloud.risk),
        cloud.weight * (cloud.outlook.doubt < 1.2),
        cloud.weight * (cloud.outlook.score <= 0),
        np.ones(len(cloud.weight)),
    )
    # A stream that rests on few points cannot use its share, which then goes to the others.
    chances = sum(
        np.minimum(size * share * stream / (stream.sum() or 1), 0.3)
        for share, stream in zip(_SHARES, streams, strict=True)
    )
    others = streams[2] / (streams[2].sum() or 1) + 1 / len(cloud.weight)
    room = np.minimum(others, 0.05 / size)
    return np.asarray(chances + (size - np.sum(chances)) * room / room.sum())
