"""Intervals that allow for the error of fitted laws, and that span the bounds on their numbers.

A run under the wide law is reweighted to each law that the data allow. The interval holds the
central 95% of those answers for each plausible family, and is widened by the runs' own errors.
With bounds, that is done at each place where a further run has confirmed an extreme.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.estimation.intervals import TAIL
from uq.imprecision.pool import Finding, Pool
from uq.imprecision.search import Search
from uq.imprecision.statistics import Statistics
from uq.imprecision.unseen import largest_probabilities
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw, Place

_SIDES = np.array([[-1.0], [1.0]])
_ENDS: Any = (-1, TAIL, "lower"), (1, 1 - TAIL, "higher")
_NOTABLE_SHARE = 0.2  # Of the largest. The families of a lesser input would only add their noise.
_FEWEST_EFFECTIVE = 10  # With fewer points, a reweighted answer may be off by half.
_DRAWS_FOR_SHARES = 160  # They give a share within about a fifth of itself.


@dataclass(frozen=True)
class Spread:
    interval: Floats
    """Of shape (2, statistics). An end that is open is infinite."""
    doubts: Sequence[str]
    bounds: Floats | None = None
    """The lowest and the highest values, if numbers of the laws have bounds."""
    draws: Floats | None = None
    """Of shape (laws, statistics), if laws are fitted. With bounds, they are at the worst place."""
    shares: Mapping[str, Floats] = field(default_factory=dict)
    """For each source of error, its share in that of each statistic."""

    def shares_of(self, statistic: int | Ints) -> dict[str, Any]:
        return {name: each[statistic].round(3).tolist() for name, each in self.shares.items()}

    def fit_error(self, imprecise: ImpreciseLaw) -> dict[str, Any]:
        """The JSON field, for the first statistic."""
        if not (shares := self.shares_of(0)):
            return {}
        limit = max(shares, key=shares.__getitem__)
        return {"fit_error": {"limited_by": limit, "shares": shares, "sizes": imprecise.sizes}}


def spread(
    imprecise: ImpreciseLaw,
    statistics: Statistics,
    middle: Finding,
    wide: Finding,
    extremes: Mapping[Place, Finding],
    search: Search | None,
) -> Spread:
    """The first statistic is worse the higher it is."""
    with np.errstate(invalid="ignore"):
        return _Spreading(imprecise, statistics, wide).of(
            {imprecise.middle: middle, **extremes}, search
        )


def envelope(draws: Floats, families: Ints | None = None) -> Floats:
    """The ends of the central 95% of `draws`, in any of their `families`. NaN may be anything.

    An average over the families would be shorter. But it misses too often where the true family
    has the heaviest tail of all: in 15% of the data sets for a Gumbel law.
    """
    strata = [draws] if families is None else [draws[families == rank] for rank in set(families)]
    ends = [
        [
            np.quantile(np.where(np.isnan(each), side * np.inf, each), level, 0, method=method)
            for side, level, method in _ENDS
        ]
        for each in strata
    ]
    return _hull(ends)


def _hull(intervals: Sequence[Any]) -> Floats:
    return np.array([np.min(intervals, axis=0)[0], np.max(intervals, axis=0)[1]])


class _Spreading:
    def __init__(self, imprecise: ImpreciseLaw, statistics: Statistics, wide: Finding) -> None:
        self._imprecise, self._statistics, self._wide = imprecise, statistics, wide
        self._pool = Pool(imprecise, statistics, [wide])

    def of(self, findings: Mapping[Place, Finding], search: Search | None) -> Spread:
        imprecise, statistics = self._imprecise, self._statistics
        values = np.array([statistics.scaled(each.estimates[0]) for each in findings.values()])
        worst = list(findings)[int(np.nan_to_num(values[:, 0], nan=-np.inf).argmax())]
        ends = {place: statistics.scaled(each.estimates[1:]) for place, each in findings.items()}
        draws, shares = None, dict[str, Floats]()
        is_supported = _has_support(self._pool, [imprecise.at(worst) if search else imprecise.wide])
        if imprecise.sizes and not self._pool.is_empty:
            # The middle lies between the extremes, under any fit.
            for place in dict.fromkeys([worst, *(p for p in findings if p != imprecise.middle)]):
                pool = Pool(imprecise, statistics, [findings[place], self._wide])
                laws, shares = (
                    imprecise.draws(place, imprecise.sizes),
                    shares or self._shares(pool, place),
                )
                own, ends[place] = self._with_fit_error(pool, findings[place], laws, shares)
                if place == worst:
                    draws, rows = statistics.unscaled(own), np.argsort(own[:, 0])
                    outer = rows[-round(3 * TAIL * len(own)) :: 5]
                    is_supported &= _has_support(pool, [laws[row] for row in outer])
        interval = _hull(list(ends.values()))
        if search and search.lowest:
            interval += _SIDES * search.unconfirmed(list(findings))
        interval = statistics.unscaled(np.where(np.isnan(interval), _SIDES * np.inf, interval))
        bounds = statistics.unscaled(np.array([values.min(axis=0), values.max(axis=0)]))
        doubts = []
        if not is_supported:
            interval = self._without_support(interval, findings[imprecise.middle])
            doubts.append(
                "Too few calls tell what the other laws that the inputs may have would give, so "
                "the interval is widened. Raise max_calls."
            )
            shares = {}  # The calls limit this answer, and more data would not help.
        return Spread(interval, doubts, bounds if imprecise.ranges else None, draws, shares)

    def _with_fit_error(
        self, pool: Pool, own: Finding, laws: Sequence[JointLaw], shares: Mapping[str, Floats]
    ) -> tuple[Floats, Floats]:
        """The values under `laws`, and their interval. `own` is the run under the best fits."""
        scaled = self._statistics.scaled
        estimates, wide = scaled(own.estimates), scaled(self._wide.estimates)
        # Reweighting errs alike for similar laws, so it need only give the change from the run.
        shift = estimates[0] - scaled(pool.values(own.law))
        is_anchored = np.isfinite(shift) & (own.converged or not self._statistics.is_probability)
        draws = np.array([scaled(pool.values(law)) for law in laws]) + np.where(
            is_anchored, shift, 0
        )
        ends, least = envelope(draws), _NOTABLE_SHARE * np.max([*shares.values()], axis=0)
        for name in self._imprecise.fits:
            by_family = _hull([ends, envelope(draws, self._imprecise.families(name))])
            ends = np.where(shares[name] >= least, by_family, ends)
        median = np.quantile(draws, 0.5, 0, method="nearest")
        reach = np.nan_to_num(np.abs(ends - median), nan=np.inf, posinf=np.inf)
        own_noise, wide_noise = (
            np.nan_to_num(np.abs(each[1:] - each[0]), nan=np.inf, posinf=np.inf)
            for each in (estimates, wide)
        )
        if self._wide.converged:  # Its error enters only as far as the laws differ.
            wide_noise = np.where(is_anchored, np.minimum(wide_noise, reach), wide_noise)
        noise = np.hypot(np.where(is_anchored, own_noise, 0), wide_noise)
        # Random errors add in quadrature. What doubts or failed calls add is no random error.
        is_random = self._wide.converged and not pool.has_failed_calls
        added = np.where(
            is_random & (noise > 0) & (noise < np.inf),
            noise**2 / (np.hypot(reach, noise) + reach),
            noise,
        )
        ends = np.where(np.isfinite(ends), ends + _SIDES * added, ends)
        # A run that has met no part of the event bounds nothing, and the wide one replaces it.
        is_blind = self._statistics.is_probability & ~np.isfinite(estimates[0])
        own_ends = np.where(is_blind, estimates[0], estimates[1:])
        return draws, _hull([ends, own_ends])

    def _shares(self, pool: Pool, place: Place) -> dict[str, Floats]:
        """Each source varies alone. Its share is that of the squared range of the answers."""
        sources, squares = self._imprecise.sizes, []
        if len(sources) == 1:
            return dict.fromkeys(sources, np.ones(self._wide.estimates.shape[1]))
        # The lower end of a probability may be 0, which has no reliability index.
        levels = [0.5 if self._statistics.is_probability else 0.05, 0.95]
        for source in sources:
            laws = self._imprecise.draws(place, [source], _DRAWS_FOR_SHARES)
            values = self._statistics.scaled(np.array([pool.values(law) for law in laws]))
            low, high = np.quantile(values, levels, 0, method="nearest")
            squares.append(np.nan_to_num(np.minimum(high - low, 1e100)) ** 2 + 1e-300)
        return dict(zip(sources, np.array(squares) / np.sum(squares, axis=0), strict=True))

    def _without_support(self, interval: Floats, middle: Finding) -> Floats:
        """The wide law's probability is the others' mean, so Markov's inequality bounds them."""
        if not self._statistics.is_probability:
            return np.full(interval.shape, _SIDES * np.inf)
        imprecise = self._imprecise
        families = [imprecise.families(name) for name in imprecise.fits]
        most = max((len(set(each)) for each in families), default=1)
        laws = len(imprecise.spanning_places()) * (most / TAIL if imprecise.sizes else 1)
        upper = laws * self._wide.estimates[2, 0]
        if not imprecise.ranges:
            largest = largest_probabilities(imprecise, middle.estimates[2, 0])
            ends = [envelope(largest), *(envelope(largest, each) for each in families)]
            upper = min(upper, _hull(ends)[1])
        return np.array(
            [
                [0.0],
                [
                    min(
                        max(upper, interval[1, 0] if imprecise.ranges else middle.estimates[2, 0]),
                        1,
                    )
                ],
            ]
        )


def _has_support(pool: Pool, laws: Sequence[JointLaw]) -> bool:
    return not pool.is_empty and bool(np.median([*map(pool.support, laws)]) >= _FEWEST_EFFECTIVE)
