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
# An extreme inside the bounds must beat the best corner by this share of the range of answers,
# since most models have theirs at corners. Its gain may still be noise, so runs confirm both.
_LEAST_GAIN = 0.01


class Search:
    """It reweights the points of the wide law, and so makes no call."""

    def __init__(self, imprecise: ImpreciseLaw, statistics: Statistics, wide: Finding) -> None:
        self._pool = pool = Pool(imprecise, statistics, [wide])
        self._imprecise, self._statistics = imprecise, statistics
        self.values = cache(lambda place: statistics.scaled(pool.values(imprecise.at(place))))
        self._finite = cache(
            lambda place, sign: np.nan_to_num(
                sign * self.values(place), nan=-1e300, posinf=1e300, neginf=-1e300
            )
        )
        self.lowest: list[Place] = []
        self.highest: list[Place] = []
        """For each statistic. Both are empty if the run has seen nothing to go by."""
        self._rivals: list[Place] = []
        if not pool.is_empty:
            self._corners = imprecise.corners()
            self._starts = [*self._corners, *imprecise.spanning_places()]
            for statistic in range(wide.estimates.shape[1]):
                self.lowest.append(self._extreme(statistic, -1))
                self.highest.append(self._extreme(statistic, 1))

    def places(self, most: int) -> list[Place]:
        """The extremes of the first statistic, and then those that most others share.

        Up to two rival corners of the first statistic may come on top of `most`.
        """
        shared = [place for place, _ in Counter([*self.lowest, *self.highest]).most_common()]
        usual = list(dict.fromkeys([*self.lowest[:1], *self.highest[:1], *shared]))[:most]
        return [p for p in dict.fromkeys([*usual, *self._rivals]) if p != self._imprecise.middle]

    def unconfirmed(self, confirmed: Sequence[Place]) -> Floats:
        """How far other places may lie below and above the `confirmed` ones: (2, statistics).

        They are the extremes that no run has confirmed, and places that noise may have hidden.
        """
        known, gaps = np.array([self.values(place) for place in confirmed]), []
        for sign in (-1, 1):
            rows = np.nan_to_num(sign * known, nan=-np.inf).argmax(axis=0)
            top, best = sign * known[rows, range(len(rows))], confirmed[rows[0]]
            near = [each for axis in range(len(best)) for each in _along(best, axis, NODES[::2])]
            others = {*self._corners, *self.lowest, *self.highest, *near} - set(confirmed)
            beyond = [sign * self.values(p) + self._noise(p, best) - top for p in others]
            gaps.append(np.nan_to_num([np.zeros(len(top)), *beyond], posinf=np.inf).max(axis=0))
        return np.array(gaps)

    def _noise(self, place: Place, other: Place) -> float:
        """Two standard errors of a change in the reliability index.

        Other statistics rest on many points, and so have next to none.
        """
        if not self._statistics.is_probability:
            return 0.0
        error = self._pool.error_of_ratio(self._imprecise.at(place), self._imprecise.at(other))
        return 2 * error / math.hypot(self.values(place)[0], 1)

    def _extreme(self, statistic: int, sign: int) -> Place:
        """From the best start, it moves one number at a time, and last between the nodes."""

        def height(place: Place) -> float:
            return float(self._finite(place, sign)[statistic])

        def moved(place: Place, axis: int, shares: Floats) -> Place:
            return max([place, *_along(place, axis, shares)], key=height)

        corner, place = max(self._corners, key=height), max(self._starts, key=height)
        for _ in range(_MOST_PASSES):
            before = place
            for axis in range(len(place)):
                place = moved(place, axis, NODES)
            if place == before:
                break
        heights = [each for each in map(height, self._starts) if abs(each) < 1e300]
        gain, whole = height(place) - height(corner), np.ptp(heights or [0])
        if gain <= _LEAST_GAIN * whole:
            return corner
        if not statistic:
            self._rivals.append(corner)
        for axis in (axis for axis, share in enumerate(place) if 0 < share < 1):
            place = moved(place, axis, place[axis] + _FINER)
        return place


def _along(place: Place, axis: int, shares: Floats) -> list[Place]:
    return [(*place[:axis], share, *place[axis + 1 :]) for share in shares.tolist()]
