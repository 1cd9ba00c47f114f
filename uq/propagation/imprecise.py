"""Propagation under a law that is in doubt: one run for each of several laws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.estimation.contract import Evaluator, Table
from uq.estimation.intervals import TAIL
from uq.estimation.points import WeightedPoints
from uq.imprecision.pool import Finding, Pool
from uq.imprecision.search import Search
from uq.imprecision.spread import Spread, spread
from uq.imprecision.statistics import BULK_POINTS, Distribution, Summaries
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw
from uq.propagation.sampling import OutputSummary, PropagationResult
from uq.propagation.statistics import Statistic
from uq.sampling.sobol import sobol_sequence

EXTREMES = 4
"""The corners of a location and a scale. Any other extreme is reweighted from these."""
# The inputs in doubt scatter this much more than under the wide law. Of 512 points, a dozen then
# lie beyond the 1% quantile of the widest law that 30 measurements allow.
_SPREAD, _ADDED_VARIANCE = 1.4, 3.0
_BAND_STEPS, _BAND_LAWS = 80, 200


def wide_points(
    evaluate: Evaluator,
    imprecise: ImpreciseLaw,
    outputs: Sequence[str],
    size: int,
    rng: np.random.Generator,
) -> WeightedPoints:
    """It makes at most `size` calls."""
    law, is_varying = imprecise.wide, np.isin(imprecise.law.names, imprecise.varying)
    scale = min(_SPREAD, math.sqrt(1 + _ADDED_VARIANCE / max(is_varying.sum(), 1)))
    steps = ndtri(sobol_sequence(law.dimension, rng)(min(size, BULK_POINTS)))
    u = steps * np.where(is_varying, scale, 1)
    found = evaluate(x := law.from_standard(u))
    y = np.column_stack([found.get(name, np.full(len(x), np.nan)) for name in outputs])
    return WeightedPoints(x, y, np.exp(((steps**2 - u**2) / 2).sum(axis=1)))


def under_all_laws(
    imprecise: ImpreciseLaw,
    middle: PropagationResult,
    wide: PropagationResult,
    run: Callable[[JointLaw], PropagationResult],
    rng: np.random.Generator,
) -> PropagationResult:
    """`wide` has that law's points, and intervals as wide as their errors.

    Only those are reweighted. The few that another run has in its tails would add noise there.
    """
    statistics = Summaries(list(next(iter(middle.outputs.values())).quantiles))

    def finding(law: JointLaw, result: PropagationResult) -> Finding:
        return Finding(law, _estimates(result), result.converged)

    assert wide.points
    own = finding(imprecise.law, middle)
    widest = finding(imprecise.wide, wide)._replace(points=statistics.thinned(wide.points(rng)))
    search = Search(imprecise, statistics, widest) if imprecise.ranges else None
    places = search.places(EXTREMES)[:EXTREMES] if search else []
    runs = {place: run(imprecise.at(place)) for place in places}
    extremes = {place: finding(imprecise.at(place), each) for place, each in runs.items()}
    found = spread(imprecise, statistics, own, widest, extremes, search)
    others = [each for each in (wide, *runs.values()) if not each.converged]
    size = 2 + len(statistics.levels)
    return replace(
        middle,
        outputs={
            name: _widened(summary, found, place * size)
            for place, (name, summary) in enumerate(middle.outputs.items())
        },
        details={**middle.details, **found.fit_error(imprecise)},
        tables={**middle.tables, **_band(imprecise, widest)},
        converged=middle.converged and not others and not found.doubts,
        warnings=tuple(
            dict.fromkeys(
                [*middle.warnings, *found.doubts, *(w for each in others for w in each.warnings)]
            )
        ),
        allows_for_law=True,
    )


def _estimates(result: PropagationResult) -> Floats:
    rows = [
        [each.value, *(each.interval or (-np.inf, np.inf))]
        for summary in result.outputs.values()
        for each in (summary.mean, summary.std, *summary.quantiles.values())
    ]
    return np.array(rows, dtype=float).T


def _widened(summary: OutputSummary, found: Spread, first: int) -> OutputSummary:
    """`first` is the place of this output's mean among the statistics."""
    own = [summary.mean, summary.std, *summary.quantiles.values()]
    names, places = ["mean", "std", *map(repr, summary.quantiles)], range(first, first + len(own))
    ends = found.interval[:, places].T
    ends[1, 0] = max(ends[1, 0], 0)
    mean, std, *quantiles = (
        Statistic(each.value, (low, high) if np.isfinite([low, high]).all() else None)
        for each, (low, high) in zip(own, ends.tolist(), strict=True)
    )

    def fields(key: str, values: Sequence[Any], plural: str = "") -> dict[str, Any]:
        by_level = dict(zip(names[2:], values[2:], strict=True))
        return {
            f"mean_{key}": values[0],
            f"std_{key}": values[1],
            f"quantile_{key}{plural}": by_level,
        }

    further = fields("sampling_interval", [each.interval for each in own], "s")
    if found.bounds is not None:
        further |= fields("bounds", found.bounds[:, places].T.tolist())
    if found.shares:
        further["fit_shares"] = dict(zip(names, map(found.shares_of, places), strict=True))
    return OutputSummary(mean, std, dict(zip(summary.quantiles, quantiles, strict=True)), further)


def _band(imprecise: ImpreciseLaw, wide: Finding) -> dict[str, Table]:
    """The distribution functions: all within the bounds, and 95% of those that the data allow."""
    if not wide.points or not len(wide.points.y):
        return {}
    ends = np.quantile(
        wide.points.y, [0.002, 0.998], 0, weights=wide.points.weight, method="inverted_cdf"
    )
    statistics = Distribution((), np.linspace(ends[0], ends[1], _BAND_STEPS))
    pool, curves = Pool(imprecise, statistics, [wide]), []
    places = imprecise.spanning_places()
    for place in places:
        laws = imprecise.draws(
            place, imprecise.sizes, max(_BAND_LAWS // len(places), 20) if imprecise.sizes else 1
        )
        curves.append(np.quantile([pool.values(law) for law in laws], [TAIL, 1 - TAIL], 0))
    return {
        "band": {
            "output": np.repeat(np.arange(ends.shape[1]), _BAND_STEPS),
            "value": statistics.grid.T.ravel(),
            "low": np.min(curves, axis=0)[0],
            "high": np.max(curves, axis=0)[1],
        }
    }
