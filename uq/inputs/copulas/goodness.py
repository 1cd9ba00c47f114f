"""A test of a fitted dependence: do the rows fall where the model puts them?

For every two inputs it scans the rectangles between some quantiles. Each gives a 2 x 2 table of
counts, whose margins the ranks fix, and so a likelihood-ratio statistic G with one degree of
freedom. The p-value is that of the largest G, with Bonferroni's correction.
"""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from uq.arrays import Floats, Ints
from uq.inputs.copulas.ranks import Ranks

LEVEL = 0.01
_LOWER_CUTS = np.array([0.002, 0.01, 0.05, 0.15, 0.3])
_CUTS = np.concatenate([_LOWER_CUTS, [0.5], 1 - _LOWER_CUTS[::-1]])
_FEWEST_IN_BAND = 3
# No family is exactly right, and a long table would show it. A count within this share of the
# model's is no evidence against it.
_TOLERANCE = 0.05
# Overlapping rectangles are far from independent. This many count as one test, which keeps false
# alarms below `LEVEL` in `benchmarks/fitted_copulas.py`.
_RECTANGLES_PER_TEST = 3


class Misfit(NamedTuple):
    """The rectangle in which the model is most plainly wrong."""

    p_value: float
    inputs: tuple[str, str]
    bands: tuple[tuple[float, float], ...]
    """For each of the two, the levels of the quantiles at its sides."""
    observed: int
    expected: float

    @property
    def rejects(self) -> bool:
        return self.p_value < LEVEL

    def __str__(self) -> str:
        where = " and ".join(map(_band, self.inputs, self.bands))
        p_value = f"p = {self.p_value:.1g}" if self.p_value > 1e-9 else "p < 1e-9"
        return (
            f"it expects {self.expected:,.1f} rows with {where}, but there are "
            f"{self.observed:,} ({p_value})"
        )


def model_size(rows: int) -> int:
    """How many Sobol' points of the model make its own error small beside that of the data."""
    return 1 << max(13, math.ceil(math.log2(4 * rows)))


def worst_misfit(
    ranks: Ranks, model: Floats, columns: Iterable[tuple[int, int]] | None = None
) -> Misfit:
    """Compare the data with a sample of the model, on any scale, of shape (points, names).

    It looks at every two columns, or else at the two of each item in `columns`.
    """
    size = len(ranks)
    model_levels = (np.argsort(np.argsort(model, axis=0), axis=0) + 0.5) / len(model)
    cuts = [_cuts(column) for column in ranks.upper.T]
    found, tests = [], 0.0
    for two in columns or combinations(range(len(cuts)), 2):
        sides = [cuts[column] for column in two]
        observed = _tables(ranks.middle[:, two], sides)
        # Half a point keeps a cell that the model's sample missed from being impossible.
        expected = (_tables(model_levels[:, two], sides) + 0.5) * size / (len(model) + 2)
        statistics = _statistics(observed, expected)
        tests += max(1, statistics.size / _RECTANGLES_PER_TEST)
        worst = np.unravel_index(statistics.argmax(), statistics.shape)
        bands = tuple(
            tuple(side[_bands(side)[:, band]].tolist())
            for side, band in zip(sides, worst, strict=True)
        )
        names = ranks.names[two[0]], ranks.names[two[1]]
        counts = round(observed[0][worst]), float(expected[0][worst])
        found.append((statistics.max(), Misfit(1, names, bands, *counts)))
    largest, misfit = max(found)
    return misfit._replace(p_value=min(1.0, tests * float(chdtrc(1, largest))))


def _cuts(upper: Floats) -> Floats:
    """Levels from 0 to 1 that part no equal values, each as near as may be to one of `_CUTS`."""
    steps = np.unique(upper)[:-1]
    wanted = _CUTS[np.minimum(_CUTS, 1 - _CUTS) * len(upper) >= _FEWEST_IN_BAND]
    return np.unique([0, *steps[np.abs(steps[:, None] - wanted).argmin(axis=0)], 1])


def _bands(cuts: Floats) -> Ints:
    """The first and last cut of each band, of shape (2, bands)."""
    ends = np.array(np.triu_indices(len(cuts), 1))
    low, high = cuts[ends]
    # A band that starts at one end has the same table as the rest. The narrower one is kept.
    return ends[:, ~((low == 0) & (high > 0.5) | (high == 1) & (low <= 0.5))]


def _tables(levels: Floats, sides: list[Floats]) -> Floats:
    """The counts in both bands, the first only, the second only and neither: (4, bands, bands)."""
    cells = np.histogram2d(levels[:, 0], levels[:, 1], bins=sides)[0]
    below = np.pad(cells.cumsum(axis=0).cumsum(axis=1), (1, 0))
    (left, right), (bottom, top) = (_bands(side) for side in sides)
    strips = below[right] - below[left]
    both, first = strips[:, top] - strips[:, bottom], strips[:, -1:]
    second = below[-1, top] - below[-1, bottom]
    return np.array([both, first - both, second - both, len(levels) - first - second + both])


def _statistics(observed: Floats, expected: Floats) -> Floats:
    """G of each table, once the model's has moved towards it by as much as is tolerated."""
    slack = _TOLERANCE * expected.min(axis=0)
    shift = np.clip(observed[0] - expected[0], -slack, slack)
    nearest = expected + np.multiply.outer([1, -1, -1, 1], shift)
    return np.asarray(2 * (xlogy(observed, observed / nearest) - observed + nearest).sum(axis=0))


def _band(name: str, levels: tuple[float, ...]) -> str:
    low, high = (f"{100 * level:.3g}%" for level in levels)
    if levels[0] == 0:
        return f"{name} in its lowest {high}"
    if levels[1] == 1:
        return f"{name} in its highest {100 * (1 - levels[0]):.3g}%"
    return f"{name} between its {low} and {high} quantiles"
