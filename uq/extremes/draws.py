"""Calling a model for the values of its tail: at random, or through a classifier.

Points are in standard normal space. A `SeverityFunction` turns them into values of which higher is
worse, and a failed call into +inf.
"""

from typing import Annotated, Protocol

import numpy as np
from pydantic import Field
from scipy.special import expit

from uq.arrays import Floats
from uq.errors import SpecError
from uq.estimation.intervals import TAIL, gamma_quantile
from uq.estimation.samples import row_limit
from uq.extremes.fit import TailFit, fit_peaks
from uq.extremes.inference import (
    NONE_EXCLUDED,
    ExcludedMass,
    IntervalEstimate,
    binomial_proportion,
    failed_share,
    order_statistics,
    with_excluded,
)
from uq.extremes.sample import Sample
from uq.extremes.single import EstimatorName
from uq.extremes.threshold import FEWEST_VALUES, most_exceedances, threshold_for
from uq.sections import Number, Section
from uq.surrogates.classifiers.svm import ACCEPT_ALL, train_filter

_FEWEST_CALLS = {"pot": FEWEST_VALUES, "filtered-evt": 100}
_MOST_PILOT_CALLS = 600
_FEWEST_TAIL_LABELS = 12
_LEAST_SHARE = 0.005
_CHECK_SHARE = 0.15  # This share of the calls checks the points that the classifier rejects.
_WARNING_RANK = 10  # a rejected point gives a warning if it ranks among this many highest values
_NEGLIGIBLE = 0.2  # Rejected probability below this share of the counted one is only noted.


class SeverityFunction(Protocol):
    """From points of shape (n, dimension) to values of shape (n,). `stratum` labels the calls."""

    def __call__(self, u: Floats, stratum: str) -> Floats: ...


class DrawOptions(Section):
    estimator: EstimatorName = "ml"
    """How the tail is fitted."""


class FilterOptions(DrawOptions):
    share: Annotated[Number, Field(ge=_LEAST_SHARE, le=0.5)] | None = None
    """The tail that the classifier learns: by default 0.05 or 0.1, and less for a worst case."""


PEAKS = {"pot": DrawOptions, "filtered-evt": FilterOptions}
"""The methods that other kinds of analysis build on these draws, with their options."""


class TailSampler:
    """Independent draws from the law. A larger sample starts with the points of a smaller one."""

    def __init__(
        self,
        severity: SeverityFunction,
        dimension: int,
        rng: np.random.Generator,
        *,
        failure_is_event: bool,
    ) -> None:
        self.values = np.empty(0)
        self.size = 0
        """How many draws from the law the values were picked from."""
        self._severity, self._dimension = severity, dimension
        self._failure_is_event = failure_is_event
        self._points, self._rng = rng.spawn(2)
        self._complete_above = -np.inf  # no draw with a higher value is left out

    def add(self, calls: int) -> None:
        """Make this many more calls."""
        block = row_limit(self._dimension)
        sizes = [min(block, calls - start) for start in range(0, calls, block)]
        found = [self._severity(self._normal(size), "random") for size in sizes]
        self.values, self.size = np.concatenate([self.values, *found]), self.size + calls

    def fit(self, estimator: str, *, for_endpoint: bool = False) -> TailFit:
        """Fit a generalised Pareto tail to the values so far, or raise `TailFitError`."""
        finite, size = self._finite()
        # A threshold's bias grows with the distance from it, and is greatest at the endpoint.
        usual = most_exceedances(len(finite)) // (2 if for_endpoint else 1)
        sure = len(finite) - int(np.searchsorted(finite, self._complete_above))
        count = min(max(min(usual, sure), FEWEST_VALUES), len(finite) // 2)
        lowest = threshold_for(Sample.of(finite), count) if len(finite) >= FEWEST_VALUES else None
        return fit_peaks(finite, self._rng, estimator=estimator, size=size, lowest=lowest)

    def empirical_probability(self, level: float) -> IntervalEstimate:
        """P(Y >= level) as the share of the draws, with Clopper and Pearson's interval."""
        finite, size = self._finite()
        hits = int(np.count_nonzero(finite >= level))
        return with_excluded(binomial_proportion(hits, max(size, 1)), self.excluded(level))

    def empirical_quantile(self, tail: float) -> IntervalEstimate:
        """A quantile by order statistics. Failed calls count as highest, except for the low end."""
        value, _, high = order_statistics(np.sort(self.values), self.size, tail)
        return IntervalEstimate(
            value, order_statistics(self._finite()[0], self.size, tail)[1], high
        )

    def excluded(self, level: float) -> ExcludedMass:
        """The probability beyond `level` that the fitted values leave out: that of failed calls."""
        failed = int(np.count_nonzero(np.isposinf(self.values)))
        return failed_share(failed, self.size, is_event=self._failure_is_event)

    def warnings(self, level: float) -> tuple[list[str], list[str]]:
        """The doubts about an answer at `level`, and the other warnings."""
        return [], []

    def _finite(self) -> tuple[Floats, int]:
        """The sorted values of the calls that did not fail, and the draws behind them."""
        finite = np.sort(self.values[np.isfinite(self.values)])
        return finite, self.size - len(self.values) + len(finite)

    def _normal(self, size: int) -> Floats:
        return self._points.standard_normal((size, self._dimension))


class FilteredSampler(TailSampler):
    """Calls go to the draws that a classifier accepts (Piera Martinez's thesis, section 3.5.9).

    The rejected draws count as lying below the threshold, so the rate of the tail is the number of
    exceedances over the number of all draws. A sample of the rejected draws checks that assumption.
    Half of that sample, and of the pilot, comes from a wider law, because a region that the
    classifier misses is rare and lies far out.
    """

    _filter = ACCEPT_ALL
    _rejected = _rejected_weights = np.empty(0)
    _check_draws = 0

    def run_pilot(self, max_calls: int, options: FilterOptions, level: float, tail: float) -> None:
        """Evaluate a pilot sample, and train the classifier on its upper tail.

        That tail has at least four times the probability `tail`, and four times that of `level`.
        """
        calls = min(max(max_calls // 4, 30), _MOST_PILOT_CALLS)
        u, weights = self._defensive_sample(calls)
        values = self._severity(u, "pilot")
        share = options.share or (0.05 if calls >= 100 else 0.1)
        if not options.share and not tail and level == np.inf:
            # An endpoint needs the far tail, so take the smallest one that leaves enough labels.
            farthest = weights[np.argsort(values)[-_FEWEST_TAIL_LABELS:]].sum() / weights.sum()
            share = float(np.clip(farthest, _LEAST_SHARE, share))
        share = max(share, 4 * tail, 4 * float(np.average(values >= level, weights=weights)))
        if share <= 0.5:
            shares = [1 - share, 1 - share / 2]
            inner, outer = np.quantile(values, shares, weights=weights, method="inverted_cdf")
            self._filter = train_filter(u, values >= inner, values >= outer, share, self._rng)
            self._complete_above = -np.inf if self._filter is ACCEPT_ALL else outer

    def add(self, calls: int) -> None:
        checks = 0 if self._filter is ACCEPT_ALL else int(_CHECK_SHARE * calls)
        calls -= self._check(checks)
        while calls:
            u = self._normal(
                min(int(1.2 * calls / self._filter.acceptance), row_limit(self._dimension))
            )
            if len(rows := np.flatnonzero(self._filter.accepts(u))[:calls]):
                self.values = np.append(self.values, self._severity(u[rows], "accepted"))
            calls -= len(rows)
            self.size += len(u) if calls else int(rows[-1]) + 1

    def excluded(self, level: float) -> ExcludedMass:
        failed, lost = super().excluded(level), self._rejected_mass(level)
        return ExcludedMass(*(min(a + b, 1.0) for a, b in zip(failed, lost, strict=True)))

    def warnings(self, level: float) -> tuple[list[str], list[str]]:
        if self._filter is ACCEPT_ALL:
            return [], ["No classifier could set the tail apart, so every draw was evaluated."]
        level = min(level, float(np.sort(self.values)[-_WARNING_RANK]))
        if not (count := np.count_nonzero(self._rejected >= level)):
            return [], []
        found = (
            f"{count:,} of the {len(self._rejected):,} rejected points that were checked lie far "
            "in the tail."
        )
        seen = np.count_nonzero(self.values >= level) / self.size
        if self._rejected_mass(level).high < _NEGLIGIBLE * seen:
            return [], [f"{found} They stand for little probability, which is included."]
        return [
            f"{found} The classifier has lost a region, which these few points measure only "
            "roughly. Use a larger 'share', or another method."
        ], []

    def _check(self, calls: int) -> int:
        """Evaluate up to `calls` rejected points, and return how many were evaluated."""
        u, weights = self._defensive_sample(4 * calls)
        if not calls or not len(rows := np.flatnonzero(~self._filter.accepts(u))[:calls]):
            return 0
        self._rejected = np.append(self._rejected, self._severity(u[rows], "rejected"))
        self._rejected_weights = np.append(self._rejected_weights, weights[rows])
        self._check_draws += int(rows[-1]) + 1 if len(rows) == calls else len(u)
        return len(rows)

    def _rejected_mass(self, level: float) -> ExcludedMass:
        """The rejected probability beyond `level`, with Fay and Feuer's gamma interval."""
        hits = self._rejected >= level
        if not (weights := self._rejected_weights[hits] / max(self._check_draws, 1)).any():
            return NONE_EXCLUDED
        sure = weights[np.isfinite(self._rejected[hits]) | self._failure_is_event]
        high = _gamma_quantile(np.append(weights, weights.max()), 1 - TAIL)
        return ExcludedMass(float(weights.sum()), _gamma_quantile(sure, TAIL), high)

    def _defensive_sample(self, size: int) -> tuple[Floats, Floats]:
        """Draws from N(0, I) and N(0, s² I) in turn, of shape (size, dimension), and their weights.

        The importance weight is φ(u) / (φ(u) / 2 + φ_s(u) / 2), which is at most 2.
        """
        spread = 1 + 1.5 / np.sqrt(self._dimension)
        u = self._rng.standard_normal((size, self._dimension))
        u[1::2] *= spread
        log_ratio = self._dimension * np.log(spread) - (u**2).sum(axis=1) * (1 - spread**-2) / 2
        return u, 2 * expit(log_ratio)


def refuse_few_calls(method: str, max_calls: int) -> None:
    if max_calls < (needed := _FEWEST_CALLS.get(method, 0)):
        raise SpecError(f"method {method!r} needs at least {needed} calls", "max_calls")


def start_sampler(
    method: str,
    severity: SeverityFunction,
    dimension: int,
    max_calls: int,
    options: DrawOptions,
    rng: np.random.Generator,
    *,
    failure_is_event: bool = False,
    level: float = np.inf,
    tail: float = 0,
) -> TailSampler:
    """The sampler that the options ask for. A filtered one has already run its pilot."""
    refuse_few_calls(method, max_calls)
    if not isinstance(options, FilterOptions):
        return TailSampler(severity, dimension, rng, failure_is_event=failure_is_event)
    sampler = FilteredSampler(severity, dimension, rng, failure_is_event=failure_is_event)
    sampler.run_pilot(max_calls, options, level, tail)
    return sampler


def _gamma_quantile(weights: Floats, level: float) -> float:
    return gamma_quantile(float(weights.sum()), float(weights @ weights), level)
