"""Where between their bounds the numbers of the laws give the lowest and the highest answers."""

from collections import Counter
from functools import cache

import numpy as np

from uq.arrays import Floats
from uq.imprecision.pool import Finding, Pool
from uq.imprecision.statistics import Statistics
from uq.inputs.imprecise import NODES, ImpreciseLaw, Place

_MOST_PASSES = 3
_FINER = np.linspace(-0.75, 0.75, 7) * NODES[1]
# An extreme inside the bounds must beat the best corner by this share of the range of answers.
# Less is within the noise of reweighting, and most models have their extremes at corners.
_LEAST_GAIN = 0.01


class Search:
    """It reweights the points of the wide law, and so makes no call."""

    def __init__(self, imprecise: ImpreciseLaw, statistics: Statistics, wide: Finding) -> None:
        pool = Pool(imprecise, statistics, [wide])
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
        if heights and height(place) - height(corner) <= _LEAST_GAIN * np.ptp(heights):
            return corner
        for axis in (axis for axis, share in enumerate(place) if 0 < share < 1):
            place = moved(place, axis, place[axis] + _FINER)
        return place
