"""Propagation under a law that is in doubt: one run for each of several laws."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Ints
from uq.estimation.contract import Evaluator, Table
from uq.estimation.intervals import TAIL
from uq.estimation.points import WeightedPoints
from uq.imprecision.pool import Finding, Pool
from uq.imprecision.search import Search
from uq.imprecision.spread import Spread, spread
from uq.imprecision.statistics import BULK_POINTS, Distribution, Summaries
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw
from uq.propagation.band import Band, share_interval
from uq.propagation.sampling import OutputSummary, PropagationResult
from uq.propagation.statistics import Statistic
from uq.sampling.sobol import sobol_sequence

EXTREMES = 4
"""The corners of a location and a scale. Any other extreme is reweighted from these."""
# The inputs in doubt scatter this much more than under the wide law. Of 512 points, a dozen then
# lie beyond the 1% quantile of the widest law that 30 measurements allow.
_SPREAD, _ADDED_VARIANCE = 1.4, 3.0
_BAND_STEPS, _BAND_LAWS = 80, 200
_NO_BAND = (
    "{} has no band: too few calls tell its curves under the other laws that the inputs may have."
)
MOST_POINTS = 2000
"""Of all curves together. Reweighting them to a thousand laws takes about a minute."""
_MOST_WIDE_VALUES = 2**20  # Curves of `MOST_POINTS` then get the wide run of the default size.


def wide_points(
    evaluate: Evaluator,
    imprecise: ImpreciseLaw,
    outputs: Mapping[str, OutputSummary],
    size: int,
    rng: np.random.Generator,
) -> WeightedPoints:
    """It makes at most `size` calls. A curve has a column for each point."""
    widths = {name: each.width for name, each in outputs.items()}
    if any(each.axis for each in outputs.values()):
        size = min(size, _MOST_WIDE_VALUES // sum(widths.values()))
    law, is_varying = imprecise.wide, np.isin(imprecise.law.names, imprecise.varying)
    scale = min(_SPREAD, math.sqrt(1 + _ADDED_VARIANCE / max(is_varying.sum(), 1)))
    steps = ndtri(sobol_sequence(law.dimension, rng)(min(size, BULK_POINTS)))
    u = steps * np.where(is_varying, scale, 1)
    found = evaluate(x := law.from_standard(u))
    y = np.column_stack(
        [found.get(name, np.full((len(x), width), np.nan)) for name, width in widths.items()]
    )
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

    columns = _columns(middle)
    # The first statistic guides the search, and a curve often starts at a fixed value.
    order, first = np.arange(sum(map(len, columns.values()))), next(iter(middle.outputs.values()))
    leader = int(np.argmax(np.array(first.std.value, dtype=float)))
    order[[0, leader]] = leader, 0

    def finding(law: JointLaw, result: PropagationResult) -> Finding:
        return Finding(law, _estimates(result)[:, order].reshape(3, -1), result.converged)

    assert wide.points
    own, points = finding(imprecise.law, middle), statistics.thinned(wide.points(rng))
    widest = finding(imprecise.wide, wide)._replace(
        points=points._replace(y=np.take(points.y, order, axis=1))
    )
    search = Search(imprecise, statistics, widest) if imprecise.ranges else None
    places = search.places(EXTREMES)[:EXTREMES] if search else []
    runs = {place: run(imprecise.at(place)) for place in places}
    extremes = {place: finding(imprecise.at(place), each) for place, each in runs.items()}
    found = spread(imprecise, statistics, own, widest, extremes, search)
    others = [each for each in (wide, *runs.values()) if not each.converged]
    size, outputs, doubts = 2 + len(statistics.levels), {}, list(found.doubts)
    for name, summary in middle.outputs.items():
        firsts = order[columns[name]] * size  # A swap is its own inverse.
        outputs[name] = _widened(summary, found, firsts if summary.axis else firsts[0])
        if summary.band:
            curves = points._replace(y=points.y[:, columns[name]])
            band = None if found.doubts else _widened_band(imprecise, summary.band, widest, curves)
            outputs[name] = replace(outputs[name], band=band)
            doubts += [] if band else [_NO_BAND.format(name)]
    plain = [place for place, each in enumerate(middle.outputs.values()) if not each.axis]
    numbers = [columns[name][0] for name, each in middle.outputs.items() if not each.axis]
    plotted = widest._replace(points=points._replace(y=points.y[:, numbers]))
    return replace(
        middle,
        outputs=outputs,
        details={**middle.details, **found.fit_error(imprecise)},
        tables={**middle.tables, **_band(imprecise, plotted, plain)},
        converged=middle.converged and not others and not doubts,
        warnings=tuple(
            dict.fromkeys(
                [*middle.warnings, *doubts, *(w for each in others for w in each.warnings)]
            )
        ),
        allows_for_law=True,
    )


def _columns(result: PropagationResult) -> dict[str, Ints]:
    """Those of each output among the wide points' values."""
    ends = np.cumsum([each.width for each in result.outputs.values()])
    return dict(zip(result.outputs, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))


def _estimates(result: PropagationResult) -> Floats:
    """Of shape (3, columns, statistics): each value, and the ends of its interval."""

    def table(summary: OutputSummary) -> Floats:
        own = (summary.mean, summary.std, *summary.quantiles.values())
        found = np.empty((3, summary.width, len(own)))
        for place, each in enumerate(own):
            for row, values in enumerate([each.value, *(each.interval or (-np.inf, np.inf))]):
                found[row, :, place] = np.nan if values is None else values
        return found

    return np.concatenate([*map(table, result.outputs.values())], axis=1)


def _widened(summary: OutputSummary, found: Spread, first: Any) -> OutputSummary:
    """`first` is the place of this output's mean among the statistics, or one for each point."""
    own = [summary.mean, summary.std, *summary.quantiles.values()]
    names = ["mean", "std", *map(repr, summary.quantiles)]
    places = [first + step for step in range(len(own))]
    ends = np.array([found.interval[:, place] for place in places])
    ends[1, 0] = np.maximum(ends[1, 0], 0)
    # Along an axis, an end that is open at some points leaves the others as they are.
    mean, std, *quantiles = (
        Statistic(each.value, tuple(pair.tolist()) if np.isfinite(pair).all(0).any() else None)
        for each, pair in zip(own, ends, strict=True)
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
        further |= fields("bounds", [found.bounds[:, place].tolist() for place in places])
    if found.shares:
        further["fit_shares"] = dict(zip(names, map(found.shares_of, places), strict=True))
    by_level = dict(zip(summary.quantiles, quantiles, strict=True))
    return replace(summary, mean=mean, std=std, quantiles=by_level, further=further)


def _widened_band(
    imprecise: ImpreciseLaw, band: Band, wide: Finding, curves: WeightedPoints
) -> Band | None:
    """It holds its share at any place within the bounds, on average over the plausible fits."""
    scores = band.shape.scores(curves.y)[:, None]
    grid = np.unique([band.score, *scores[scores > band.score]])
    pool = Pool(
        imprecise,
        Distribution((), grid[:, None]),
        [wide._replace(points=curves._replace(y=scores))],
    )
    shares = np.array(_distributions(imprecise, pool))
    least = shares.mean(axis=1).min(axis=0)
    # As in conformal prediction, the new curve counts as one more that lies outside.
    size = min(pool.support(imprecise.at(place)) for place in imprecise.spanning_places())
    if not len(enough := np.flatnonzero(least * size / (size + 1) >= band.share)):
        return None
    ends = np.quantile(shares[..., enough[0]], [TAIL, 1 - TAIL], axis=1)
    # The scores' own error adds to that of the laws, in quadrature.
    own = np.array(share_interval(least[enough[0]] * size, size)) - least[enough[0]]
    low = least[enough[0]] - math.hypot(least[enough[0]] - ends[0].min(), own[0])
    high = least[enough[0]] + math.hypot(ends[1].max() - least[enough[0]], own[1])
    return replace(band, score=grid[enough[0]], share_interval=(max(low, 0), min(high, 1)))


def _distributions(imprecise: ImpreciseLaw, pool: Pool) -> list[list[Floats]]:
    """For each of some places within the bounds, the values under laws that the data allow."""
    places = imprecise.spanning_places()
    count = max(_BAND_LAWS // len(places), 20) if imprecise.sizes else 1
    return [[*map(pool.values, imprecise.draws(place, imprecise.sizes, count))] for place in places]


def _band(imprecise: ImpreciseLaw, wide: Finding, outputs: Sequence[int]) -> dict[str, Table]:
    """The distribution functions: all within the bounds, and 95% of those that the data allow."""
    if not wide.points or not wide.points.y.size:
        return {}
    ends = np.quantile(
        wide.points.y, [0.002, 0.998], 0, weights=wide.points.weight, method="inverted_cdf"
    )
    statistics = Distribution((), np.linspace(ends[0], ends[1], _BAND_STEPS))
    by_place = _distributions(imprecise, Pool(imprecise, statistics, [wide]))
    curves = [np.quantile(each, [TAIL, 1 - TAIL], 0) for each in by_place]
    return {
        "band": {
            "output": np.repeat(outputs, _BAND_STEPS),
            "value": statistics.grid.T.ravel(),
            "low": np.min(curves, axis=0)[0],
            "high": np.max(curves, axis=0)[1],
        }
    }
