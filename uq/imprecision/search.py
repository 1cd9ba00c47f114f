"""Where between their bounds the numbers of the laws give the lowest and the highest answers."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np

from uq.arrays import Floats
from uq.imprecision.pool import Finding, Pool
from uq.imprecision.statistics import Statistics
from uq.inputs.imprecise import NODES, ImpreciseLaw, Place

_MOST_PASSES = 3
_FINER = np.linspace(-0.75, 0.75, 7) * NODES[1]
# An extreme inside the bounds must beat the best corner by a share of the range of answers: this
# much, plus the second number over the root of the effective points. Less is within the noise of
# reweighting, and most models have their extremes at corners.
_LEAST_GAIN, _NOISE = 0.01, 0.4


class Search:
    """It reweights the points of the wide law, and so makes no call."""

    def __init__(self, imprecise: ImpreciseLaw, statistics: Statistics, wide: Finding) -> None:
        self._pool = pool = Pool(imprecise, statistics, [wide])
        self._imprecise, self._statistics = imprecise, statistics
        self.values = cache(lambda place: statistics.scaled(pool.values(imprecise.at(place))))
        self.lowest: list[Place] = []
        self.highest: list[Place] = []
        """For each statistic. Both are empty if the run has seen nothing to go by."""
        if not pool.is_empty:
            self._corners = imprecise.corners()
            self._starts = [*self._corners, *imprecise.spanning_places()]
            for statistic in range(wide.estimates.shape[1]):
                self.lowest.append(self._extreme(statistic, -1))
                self.highest.append(self._extreme(statistic, 1))

    def places(self, most: int) -> list[Place]:
        """The extremes of the first statistic, and then those that most others share."""
        shared = [place for place, _ in Counter([*self.lowest, *self.highest]).most_common()]
        return list(dict.fromkeys([*self.lowest[:1], *self.highest[:1], *shared]))[:most]

    def unconfirmed(self, confirmed: Sequence[Place]) -> Floats:
        """How far other places may lie below and above the `confirmed` ones: (2, statistics).

        They are the extremes that no run has confirmed, and corners that noise may have hidden.
        """
        others = [
            p
            for p in dict.fromkeys([*self._corners, *self.lowest, *self.highest])
            if p not in confirmed
        ]
        known, gaps = np.array([self.values(place) for place in confirmed]), []
        for sign in (-1, 1):
            best = np.nan_to_num(sign * known, nan=-np.inf).argmax(axis=0)
            top, noise = sign * known[best, range(len(best))], self._noise(confirmed[best[0]])
            beyond = [sign * self.values(p) + np.hypot(self._noise(p), noise) - top for p in others]
            gaps.append(np.nan_to_num([np.zeros(len(top)), *beyond], posinf=np.inf).max(axis=0))
        return np.array(gaps)

    def _noise(self, place: Place) -> float:
        """Two standard errors of a reliability index. Other statistics rest on many points."""
        if not self._statistics.is_probability:
            return 0.0
        index, support = abs(self.values(place)[0]), self._pool.support(self._imprecise.at(place))
        return 2 / math.sqrt(support) / math.hypot(index, 1) if support else 0.0

    def _extreme(self, statistic: int, sign: int) -> Place:
        """From the best start, it moves one number at a time, and last between the nodes."""

        def height(place: Place) -> float:
            return float(
                np.nan_to_num(
                    sign * self.values(place)[statistic], nan=-1e300, posinf=1e300, neginf=-1e300
                )
            )

        def moved(place: Place, axis: int, shares: Floats) -> Place:
            others = [(*place[:axis], share, *place[axis + 1 :]) for share in shares.tolist()]
            return max([place, *others], key=height)

        corner, place = max(self._corners, key=height), max(self._starts, key=height)
        for _ in range(_MOST_PASSES):
            before = place
            for axis in range(len(place)):
                place = moved(place, axis, NODES)
            if place == before:
                break
        heights = [each for each in map(height, self._starts) if abs(each) < 1e300]
        support = min(self._pool.support(self._imprecise.at(each)) for each in (place, corner))
        least = _LEAST_GAIN + _NOISE / max(support, 1) ** 0.5
        if heights and height(place) - height(corner) <= least * np.ptp(heights):
            return corner
        for axis in (axis for axis, share in enumerate(place) if 0 < share < 1):
            place = moved(place, axis, place[axis] + _FINER)
        return place
