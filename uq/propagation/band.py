"""A band that holds a given share of whole curves, by split conformal prediction.

Some calls give the band its shape. Each of the others has a score: how far that shape must be
widened to hold its curve. A new curve's score is as likely to take any rank among these, so the
score of rank ⌈share (n + 1)⌉ gives a band that holds it with at least that probability.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from uq.arrays import Floats
from uq.estimation.contract import Interval
from uq.estimation.intervals import TAIL
from uq.estimation.ranks import RankCounter

# With so many curves the shape is good to 5%, and more would gain under 2% of the band's width.
_MOST_FOR_SHAPE = 512
_FEWEST_IN_TAIL = 10  # The mean of fewer values is noisier than a tail further in is biased.
# A point where the first curves hardly varied would ask for any factor. So beyond this one, the
# band grows by the same amount everywhere. Normal curves need less from 100 calls on.
_LARGEST_FACTOR = 1.5
_STRETCH = 1024  # So many points are sorted at once, which spares a copy of all the curves.
_NEGLIGIBLE = 1e-9  # Of the largest reach.
_ROUNDING = 1e-12  # Many curves may lie on the band's very edge, such as those that saturate.


@dataclass(frozen=True)
class Band:
    share: float
    share_interval: Interval
    """Of the share of new curves that this very band holds."""
    shape: "Shape"
    score: float

    @property
    def ends(self) -> tuple[Floats, Floats]:
        return self.shape.ends(self.score)

    def fields(self) -> dict[str, Any]:
        low, high = self.ends
        return {
            "share": self.share,
            "share_interval": self.share_interval,
            "low": low,
            "high": high,
        }


def share_interval(rank: float, size: float) -> Interval:
    """The share of a law below the value of this rank in a sample has a Beta distribution."""
    low, high = betaincinv(rank, size + 1 - rank, [TAIL, 1 - TAIL])
    return float(low), float(high)


class Shape:
    """The median, and a reach to each side that follows the mean of that tail."""

    def __init__(self, blocks: Sequence[Floats], share: float) -> None:
        size, points = sum(map(len, blocks)), blocks[0].shape[1]
        tail = max(round((1 - share) * size), min(_FEWEST_IN_TAIL, size // 4), 1)
        self._centre = np.empty(points)
        self._reaches: Floats = np.empty((2, points))
        for start in range(0, points, _STRETCH):
            part = slice(start, start + _STRETCH)
            ordered = np.sort(np.concatenate([block[:, part] for block in blocks]), axis=0)
            self._centre[part] = centre = ordered[size // 2]
            ends = np.array([ordered[:tail], ordered[-tail:]])
            self._reaches[:, part] = np.abs(ends - centre).mean(axis=1)
        self._unit = float(self._reaches.max()) or float(np.abs(self._centre).max()) or 1.0
        # Round-off at a fixed point has a heavy tail, and must not set the width elsewhere.
        self._reaches += _NEGLIGIBLE * self._unit * self._reaches.any(axis=0)
        # The two sides are to be crossed equally often, also if one tail is much the longer.
        for side, reach in zip((-1, 1), self._reaches, strict=True):
            gaps = (side * (block - self._centre) for block in blocks)
            factors = np.concatenate([_largest_ratio(each, reach) for each in gaps])
            reach *= np.quantile(factors, (1 + share) / 2, method="higher") or 1

    def scores(self, curves: Floats) -> Floats:
        """The least score at which `ends` holds each curve."""
        gaps = curves - self._centre
        reach = np.where(gaps < 0, self._reaches[0], self._reaches[1])
        gaps = np.abs(gaps, out=gaps)
        beyond = (gaps - _LARGEST_FACTOR * reach).max(axis=1) / self._unit
        return np.where(beyond > 0, _LARGEST_FACTOR + beyond, _largest_ratio(gaps, reach))

    def ends(self, score: float) -> tuple[Floats, Floats]:
        factor = min(score, _LARGEST_FACTOR)
        below, above = (factor * self._reaches + (score - factor) * self._unit) * (1 + _ROUNDING)
        return self._centre - below, self._centre + above


def _largest_ratio(gaps: Floats, reach: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray((gaps / np.where(reach > 0, reach, np.inf)).max(axis=1, initial=0))


class BandStream:
    """Even calls give the shape, and odd calls the scores.

    They belong to different replicates of a design, which makes the scores independent of the
    shape. At most `room` curves are held.
    """

    def __init__(self, share: float, room: int) -> None:
        self._share, self._room = share, min(room, 2 * _MOST_FOR_SHAPE)
        self._calls = 0
        self._waiting: tuple[list[Floats], list[Floats]] = [], []
        self._shape: Shape | None = None
        self._scores = RankCounter()

    def add(self, curves: Floats) -> None:
        """Take the next curves of the design, of shape (n, points). A failed call's is NaN."""
        even, odd = (curves[(parity - self._calls) % 2 :: 2] for parity in (0, 1))
        self._calls += len(curves)
        self._waiting[1].append(odd[np.isfinite(odd[:, 0])])
        if not self._shape:
            self._waiting[0].append(even[np.isfinite(even[:, 0])])
        if self._calls >= self._room:
            self._score()

    def band(self) -> Band | None:
        """A failed call counts as a curve outside it."""
        self._score()
        if not self._shape or (rank := self._rank) > self._scores.size:
            return None
        # The share is higher if the failed calls' curves lie inside.
        scored, failed = self._calls // 2, self._calls // 2 - self._scores.size
        interval = share_interval(rank, scored)[0], share_interval(rank + failed, scored)[1]
        score = self._scores.bracket(rank)[1]
        return Band(self._share, interval, self._shape, score)

    def why_none(self) -> str:
        wanted = f"{self._share * 100:.10g}% of whole curves"
        if self._rank <= self._calls // 2:
            return f"too many calls failed for any to be known to hold {wanted}"
        fewest = 2 * math.ceil(round(self._share / (1 - self._share), 6))
        return f"it takes {fewest:,} calls to hold {wanted}. Make more calls, or lower 'band'"

    @property
    def _rank(self) -> int:
        return math.ceil(round(self._share * (self._calls // 2 + 1), 6)) or 1

    def _score(self) -> None:
        for_shape, for_scores = self._waiting
        if not self._shape and any(map(len, for_shape)):
            self._shape = Shape(for_shape, self._share)
            for_shape.clear()
        while self._shape and for_scores:
            self._scores.add(self._shape.scores(for_scores.pop(0)))
