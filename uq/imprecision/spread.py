"""Intervals that allow for the error of fitted laws, and that span the bounds on their numbers.

A run under the wide law is reweighted to each law that the data allow. The interval holds the
central 95% of those answers, and is widened by the runs' own errors. With bounds, that is done at
each place where a further run has confirmed an extreme.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.estimation.intervals import TAIL
from uq.imprecision.pool import Finding, Pool
from uq.imprecision.search import Search
from uq.imprecision.statistics import Statistics
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw, Place

_SIDES = np.array([[-1.0], [1.0]])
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

    def shares_of(self, statistic: int) -> dict[str, float]:
        return {name: round(float(each[statistic]), 3) for name, each in self.shares.items()}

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


class _Spreading:
    def __init__(self, imprecise: ImpreciseLaw, statistics: Statistics, wide: Finding) -> None:
        self._imprecise, self._statistics, self._wide = imprecise, statistics, wide
        self._pool = Pool(imprecise, statistics, [wide])

    def of(self, findings: Mapping[Place, Finding], search: Search | None) -> Spread:
        imprecise, statistics = self._imprecise, self._statistics
        values = np.array([statistics.scaled(each.estimates[0]) for each in findings.values()])
        worst = list(findings)[int(np.nan_to_num(values[:, 0], nan=-np.inf).argmax())]
        ends = [statistics.scaled(each.estimates[1:]) for each in findings.values()]
        draws, shares, is_supported = (
            None,
            {},
            self._has_support([imprecise.at(worst)] * bool(search)),
        )
        if imprecise.sizes and not self._pool.is_empty:
            ends = []
            for place in (
                p for p in findings if len(findings) == 1 or p != imprecise.middle or p == worst
            ):
                pool, laws = (
                    Pool(imprecise, statistics, [findings[place], self._wide]),
                    imprecise.draws(place, imprecise.sizes),
                )
                own, interval = self._with_fit_error(pool, findings[place], laws)
                ends.append(interval)
                if place == worst:
                    draws, shares = statistics.unscaled(own), self._shares(pool, place)
                    rows = np.argsort(own[:, 0])[-round(3 * TAIL * len(own)) :: 5]
                    is_supported = is_supported and self._has_support(
                        [laws[row] for row in rows], pool
                    )
        interval = np.array([np.min(ends, axis=0)[0], np.max(ends, axis=0)[1]])
        if search and search.lowest:
            interval += _SIDES * _unconfirmed(search, list(findings))
        interval = statistics.unscaled(np.where(np.isnan(interval), _SIDES * np.inf, interval))
        bounds = statistics.unscaled(np.array([values.min(axis=0), values.max(axis=0)]))
        doubts = []
        if not is_supported:
            interval = self._without_support(interval)
            doubts.append(
                "Too few calls tell what the other laws that the inputs may have would give, so "
                "the interval is widened. Raise max_calls."
            )
        return Spread(interval, doubts, bounds if imprecise.ranges else None, draws, shares)

    def _with_fit_error(
        self, pool: Pool, own: Finding, laws: Sequence[JointLaw]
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
        low = np.quantile(np.where(np.isnan(draws), -np.inf, draws), [TAIL, 0.5], 0, method="lower")
        high = np.quantile(np.where(np.isnan(draws), np.inf, draws), 1 - TAIL, 0, method="higher")
        ends = np.array([low[0], high])
        reach = np.nan_to_num(np.abs(ends - low[1]), nan=np.inf, posinf=np.inf)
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
        return draws, np.array([np.minimum(ends[0], own_ends[0]), np.maximum(ends[1], own_ends[1])])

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

    def _has_support(self, laws: Sequence[JointLaw], pool: Pool | None = None) -> bool:
        pool = pool or self._pool
        sizes = [] if pool.is_empty else [pool.support(law) for law in laws or [self._wide.law]]
        return bool(sizes and np.median(sizes) >= _FEWEST_EFFECTIVE)

    def _without_support(self, interval: Floats) -> Floats:
        """The wide law's probability is the others' mean, so Markov's inequality bounds them."""
        if not self._statistics.is_probability:
            return np.full(interval.shape, _SIDES * np.inf)
        laws = len(self._imprecise.spanning_places()) / (TAIL if self._imprecise.sizes else 1)
        return np.array(
            [[0.0], np.minimum(np.maximum(laws * self._wide.estimates[2], interval[1]), 1)]
        )


def _unconfirmed(search: Search, confirmed: Sequence[Place]) -> Floats:
    """By how much each extreme that the search has found exceeds those that runs have confirmed."""
    found = [
        [search.values(place)[statistic] for statistic, place in enumerate(places)]
        for places in (search.lowest, search.highest)
    ]
    known = np.array([search.values(place) for place in confirmed])
    gaps = _SIDES * (found - np.array([known.min(axis=0), known.max(axis=0)]))
    return np.asarray(np.maximum(np.nan_to_num(gaps, posinf=np.inf), 0))
