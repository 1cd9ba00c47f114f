"""The extreme minimum-volume region (Piera Martinez's thesis, section 2.3.5).

A one-class SVM gives the shape of the region. A tail fitted to its scores gives the size, so that
the region can hold more of the law than the points show.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from uq.arrays import Floats, Mask
from uq.estimation.contract import Table
from uq.extremes.evidence import evidence_tables
from uq.extremes.finding import TailResult
from uq.extremes.fit import TailFit, fit_peaks
from uq.extremes.inference import (
    FAILED_CALLS,
    NONE_EXCLUDED,
    ExcludedMass,
    IntervalEstimate,
    estimate_quantile,
)
from uq.extremes.remoteness import Remoteness, learn_remoteness
from uq.extremes.series import ONE_ROW_EACH, check_serial_dependence
from uq.extremes.single import Series
from uq.extremes.threshold import FEWEST_VALUES, TailFitError
from uq.sections import Number, Section

_CELLS = 121
_DRAWN = 2000


class RegionOptions(Section):
    points: Annotated[tuple[dict[str, Number], ...], Field(max_length=1000)] = ()
    """Points to test, each with a value for every output."""


@dataclass(frozen=True)
class Region:
    """The points whose remoteness is at most `limit.value`."""

    remoteness: Remoteness
    limit: IntervalEstimate
    fit: TailFit

    def contains(self, points: Floats) -> Mask:
        """For points of shape (n, dimension)."""
        return self.remoteness(points) <= self.limit.value


def check_points(points: Floats, names: Sequence[str]) -> None:
    if len(points) < FEWEST_VALUES:
        raise TailFitError(
            f"too few points: there are {len(points)}, and a region needs {FEWEST_VALUES}"
        )
    for name, column in zip(names, points.T, strict=True):
        if not np.ptp(column):
            raise TailFitError(
                f"all values of {name} are the same: a region needs values that vary"
            )


def fit_region(
    points: Floats, mass: float, rng: np.random.Generator, excluded: ExcludedMass = NONE_EXCLUDED
) -> Region:
    """The region that holds `mass` of the law of independent points, of shape (n, dimension).

    It is {y: r(y) <= q}, where r is the remoteness and q is the `mass` quantile of a generalised
    Pareto tail fitted to the points' own remoteness.
    """
    remoteness, scores = learn_remoteness(points, rng)
    fit = fit_peaks(scores, rng)
    return Region(remoteness, estimate_quantile(fit, 1 - mass, excluded), fit)


def extreme_region(
    axes: Sequence[Series], mass: float, options: RegionOptions, rng: np.random.Generator
) -> TailResult:
    """The region's JSON fields and tables. A missing or failed row must be so on every axis."""
    names, usable = [axis.name for axis in axes], np.isfinite(axes[0].values)
    points, excluded = np.column_stack([axis.values[usable] for axis in axes]), axes[0].usable()[1]
    check_points(points, names)
    region = fit_region(points, mass, rng, excluded)
    if axes[0].is_data:
        scores = region.remoteness(points)
        serial = check_serial_dependence(
            "the table", scores, float(np.quantile(scores, 0.8)), ONE_ROW_EACH
        )
        region = replace(region, limit=serial.widen(region.limit, is_probability=False))
    limit = region.limit
    answers: dict[str, Any] = {
        "outputs": names,
        "value": limit.value,
        "interval": (limit.low, limit.high),
        "points": [_place(region, point, names) for point in options.points],
    }
    tables = evidence_tables("remoteness", region.fit, 1 - mass)
    if len(names) == 2 and np.isfinite(limit.value):
        sizes = [_area(region.remoteness, end) for end in limit[:3]]
        answers["area"], answers["area_interval"] = sizes[0], sizes[1:]
        # The outer contour of a heavy tail would dwarf the region.
        tables["map"] = _map(region.remoteness, min(limit.high, 4 * limit.value))
        drawn = points[np.argsort(region.remoteness(points))[::-1]]
        # The plot gets all of the farthest points, and a subsample of the others.
        step = len(points) // _DRAWN + 1
        x, y = np.vstack([drawn[:_DRAWN], drawn[_DRAWN::step]]).T
        tables["cloud"] = {"x": x, "y": y}
    return TailResult(
        answers, limit.doubts, [*limit.notes, *[FAILED_CALLS] * bool(excluded.value)], tables
    )


def _place(region: Region, point: Mapping[str, float], names: Sequence[str]) -> dict[str, Any]:
    score = float(region.remoteness(np.array([[point[name] for name in names]]))[0])
    value, low, high = region.limit[:3]
    return {"point": dict(point), "inside": score <= value, "settled": not low < score <= high}


def _map(remoteness: Remoteness, limit: float) -> Table:
    """The remoteness on a grid that holds the region up to `limit`."""
    edges = np.linspace(*remoteness.box(limit), _CELLS)
    x, y = (grid.ravel() for grid in np.meshgrid(*edges.T))
    return {"x": x, "y": y, "remoteness": remoteness(np.column_stack([x, y]))}


def _area(remoteness: Remoteness, limit: float) -> float:
    if not np.isfinite(limit):
        return max(limit, 0)
    grid = _map(remoteness, limit)
    cell = np.ptp(grid["x"]) * np.ptp(grid["y"]) / (_CELLS - 1) ** 2
    return float(cell * np.count_nonzero(grid["remoteness"] <= limit))
