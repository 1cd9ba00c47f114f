"""Fitting one tail: the estimate, and the confidence sets from which its intervals come."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Interval
from uq.estimation.intervals import TAIL
from uq.extremes.censored import likelihood_of_maxima, likelihood_of_peaks
from uq.extremes.estimators import (
    ESTIMATORS,
    ON_LOGARITHMS,
    bootstrap_maxima,
    bootstrap_peaks,
    moments_of_maxima,
)
from uq.extremes.likelihood import Likelihood
from uq.extremes.sample import Sample
from uq.extremes.tails import Tails
from uq.extremes.threshold import (
    CRITICAL_DEVIANCE,
    FEWEST_FITTED,
    FEWEST_VALUES,
    TailFitError,
    candidate_thresholds,
    first_stable,
    heavy_ties,
    largest_deviance,
    most_exceedances,
    refuse_constant,
    threshold_for,
)

_THRESHOLDS_IN_INTERVAL = 5  # from the chosen threshold up to a quarter of its excesses
# These tests have a level of about 0.1%, so that a sound fit seldom gets a warning.
_WARNING_DEVIANCE, _WARNING_P_VALUE = 13.8, 0.001
_TOP_HEAVY_BELOW = 0.9  # A rise of the weights that costs under a tenth of their worth is harmless.
_CRITICAL_CVM_PEAKS, _CRITICAL_CVM_MAXIMA = 0.45, 0.25


class ConfidenceSet(NamedTuple):
    """Many tails: the boundary of a 95% likelihood region, or bootstrap replicates."""

    tails: Tails
    trim: float = 0.0
    """The share to leave out on each side: 0 for a likelihood region, 2.5% for a bootstrap."""

    def interval(self, quantity: Callable[[Tails], Floats]) -> Interval:
        """The 95% interval of a quantity, which maps these tails to one value each."""
        values = quantity(self.tails)
        if not self.trim:
            return float(values.min()), float(values.max())
        low, high = np.quantile(values, [self.trim, 1 - self.trim], method="inverted_cdf")
        return float(low), float(high)


@dataclass(frozen=True)
class TailFit:
    sample: Sample
    best: Tails
    confidence_sets: Sequence[ConfidenceSet]
    """One set for each threshold that the intervals allow for, the chosen one first."""
    tried: Sequence[Likelihood]
    """The likelihood at each candidate threshold, lowest first."""
    doubts: tuple[str, ...]

    @property
    def ordered(self) -> Floats:
        """The sorted values. Any others, up to `size`, lie below the threshold."""
        return self.sample.values

    @property
    def size(self) -> int:
        return round(self.sample.total)

    @property
    def fitted(self) -> Sample:
        """The rows that the fit rests on."""
        return self.sample if self.best.of_maxima else self.sample.above(self.best.origin)

    def interval(self, quantity: Callable[[Tails], Floats], at: float = np.inf) -> Interval:
        """The 95% interval of a quantity: the union of its intervals over the thresholds.

        Thresholds above the value `at` are left out, as their fits do not describe that value.
        """
        first, *others = self.confidence_sets
        sets = [first, *(other for other in others if other.tails.origin <= at)]
        lows, highs = zip(*(one.interval(quantity) for one in sets), strict=True)
        best = float(quantity(self.best))
        return min(*lows, best), max(*highs, best)

    def probability(self, value: float) -> tuple[float, float, float]:
        """P(Y > value) by the fit alone, and its interval."""
        low, high = self.interval(lambda tails: tails.probability(value), value)
        return float(self.best.probability(value)), low, high

    def quantile(self, probability: float) -> tuple[float, float, float]:
        """The value exceeded with this probability by the fit alone, and its interval."""
        value = float(self.best.quantile(probability))
        low, high = self.interval(lambda tails: tails.quantile(probability), value)
        floor = -np.inf if probability else self.sample.highest
        return max(value, floor), max(low, floor), max(high, floor)


def lowest_threshold(sample: Sample, threshold: float | None, sign: float = 1) -> float:
    """The given threshold, or the lowest candidate. `sign` gives messages the user's sign."""
    exact, values = sample.exact, "exact values" if sample.side.any() else "values"
    refuse_constant(exact)
    if exact.number < (needed := FEWEST_VALUES if threshold is None else FEWEST_FITTED):
        raise TailFitError(
            f"too few {values}: there are {exact.number}, and {FEWEST_FITTED} excesses of a "
            f"threshold need at least {needed}"
        )
    if threshold is None:
        threshold = threshold_for(exact, most_exceedances(exact.number))
    elif (count := exact.above(threshold).number) < FEWEST_FITTED:
        inward, outward = ("below", "above")[:: int(sign)]
        raise TailFitError(
            f"too few excesses: {count or 'none'} of the {exact.number:,} {values} lie {outward} "
            f"the threshold {sign * threshold:g}, and the farthest is {sign * exact.highest:g}. A "
            f"fit needs at least {FEWEST_FITTED}: set a threshold {inward} "
            f"{sign * exact.from_top(FEWEST_FITTED):g}, or leave it out to have it chosen",
            "threshold",
        )
    if (peaks := exact.above(threshold)).number < FEWEST_FITTED:
        ranks = range(1, min(FEWEST_VALUES, exact.number) + 1)
        peaks = Sample.of(np.array([exact.from_top(rank) for rank in ranks]))
    if ties := heavy_ties(peaks, f"{values} in the tail"):
        raise TailFitError(ties)
    return threshold


def fit_peaks(
    values: Floats | Sample,
    rng: np.random.Generator,
    *,
    threshold: float | None = None,
    estimator: str = "ml",
    size: int | None = None,
    lowest: float | None = None,
) -> TailFit:
    """Fit a generalised Pareto tail to the upper end of independent values.

    With k of n values above the threshold t, P(Y > y) = (k / n) (1 + shape (y - t) / scale)^(-1 /
    shape) (Piera Martinez's thesis, section 2.2). `first_stable` chooses t.

    Args:
        values: Finite values of shape (n,), in any order. Only `ml` fits a `Sample` that is
            censored or weighted.
        rng: For the bootstrap of the estimators other than `ml`.
        threshold: By default it is chosen, and the intervals allow for the choice.
        estimator: `ml`, `pwm`, `hill`, `moment` or `pickands`.
        size: The size of the whole sample, if `values` are only its upper part.
        lowest: The lowest threshold to choose from.

    Raises:
        TailFitError: The values are too few, or too many of them are equal.
    """
    sample = _as_sample(values, estimator, size)
    start = lowest_threshold(sample, lowest if threshold is None else threshold)
    tried = [likelihood_of_peaks(sample, t) for t in candidate_thresholds(sample.exact, start)]
    doubts = []
    if threshold is None:
        candidates = tried[first_stable(tried) :]
        if len(candidates) == 1 < len(tried):
            doubts.append(
                "The shape does not settle at any threshold, so the fit rests on the last "
                f"{sample.above(candidates[0].origin).number} values alone. More values are needed."
            )
    else:
        candidates = tried[:1]
        if largest_deviance(tried) > _WARNING_DEVIANCE:
            doubts.append(
                "The farthest values do not follow the tail fitted from this threshold. Move the "
                "threshold outward, or leave it out to have it chosen."
            )
    if estimator == "ml":
        best = candidates[0].best
        confidence_sets = [
            ConfidenceSet(candidate.confidence_region())
            for candidate in candidates[:_THRESHOLDS_IN_INTERVAL]
        ]
    else:
        best, confidence_sets, warnings = _by_estimator(
            estimator, candidates, round(sample.total), rng
        )
        doubts += warnings
    reference = next(candidate.best for candidate in candidates if candidate.origin == best.origin)
    doubts += _goodness_of_fit_warnings(sample, reference) + _clipping_warnings(sample)
    doubts += _weight_warnings(sample.above(best.origin))
    return TailFit(sample, best, confidence_sets, tried, tuple(doubts))


def _as_sample(values: Floats | Sample, estimator: str, size: int | None = None) -> Sample:
    if not isinstance(values, Sample):
        return Sample.of(values, unlisted=size - len(values) if size else 0)
    if estimator != "ml" and not values.is_plain:
        raise TailFitError("only ml takes censored values or weights", "options", "estimator")
    return values


def _by_estimator(
    name: str, candidates: Sequence[Likelihood], size: int, rng: np.random.Generator
) -> tuple[Tails, list[ConfidenceSet], list[str]]:
    """The named estimate at the lowest threshold whose likelihood does not reject it."""
    if name in ON_LOGARITHMS and not (
        candidates := [candidate for candidate in candidates if candidate.origin > 0]
    ):
        raise TailFitError(
            f"the {name} estimator takes logarithms, so it needs a positive threshold (a negative "
            "one for a lower tail): use ml or pwm, which work anywhere",
            "options",
            "estimator",
        )
    found = []
    for candidate in candidates:
        shape, scale = ESTIMATORS[name](candidate.values, candidate.origin)
        found.append(Tails(candidate.origin, candidate.best.rate, float(shape), float(scale)))
    deviances = [
        candidate.deviance(tails) for candidate, tails in zip(candidates, found, strict=True)
    ]
    first = next(
        (index for index, deviance in enumerate(deviances) if deviance <= CRITICAL_DEVIANCE), 0
    )
    confidence_sets = [
        ConfidenceSet(
            bootstrap_peaks(ESTIMATORS[name], tails, len(candidate.values), size, rng), TAIL
        )
        for candidate, tails in list(zip(candidates, found, strict=True))[first:][
            :_THRESHOLDS_IN_INTERVAL:2
        ]
    ]
    # Hill's bootstrap assumes an exact power law, which few tails follow.
    if deviances[first] > CRITICAL_DEVIANCE or name == "hill":
        confidence_sets += [
            ConfidenceSet(candidate.confidence_region())
            for candidate in candidates[first:][:_THRESHOLDS_IN_INTERVAL]
        ]
    if deviances[first] <= CRITICAL_DEVIANCE:
        return found[first], confidence_sets, []
    doubt = (
        f"The data reject the {name} estimate of the shape, {found[first].shape:.3g}: maximum "
        f"likelihood gives {candidates[first].best.shape:.3g}. The interval spans both."
    )
    return found[first], confidence_sets, [doubt]


def check_maxima(sample: Sample) -> None:
    exact, maxima = sample.exact, "exact maxima" if sample.side.any() else "maxima"
    refuse_constant(exact)
    if exact.number < FEWEST_FITTED:
        raise TailFitError(
            f"too few {maxima}: there are {exact.number}, and a fit needs at least "
            f"{FEWEST_FITTED}. Give more values, or smaller blocks"
        )
    if ties := heavy_ties(exact, maxima):
        raise TailFitError(ties)


def fit_maxima(
    values: Floats | Sample, rng: np.random.Generator, *, estimator: str = "ml"
) -> TailFit:
    """Fit a generalised extreme-value law to independent maxima of shape (n,), by `ml` or `pwm`.

    P(Y <= y) = exp(-(1 + shape (y - location) / scale)^(-1 / shape)).
    """
    sample = _as_sample(values, estimator)
    check_maxima(sample)
    ordered, likelihood = sample.values, likelihood_of_maxima(sample)
    best = likelihood.best
    doubts = _goodness_of_fit_warnings(sample, best) + _clipping_warnings(sample)
    doubts += _weight_warnings(sample)
    if estimator == "ml":
        confidence_set = ConfidenceSet(likelihood.confidence_region())
    else:
        shape, scale, location = map(float, moments_of_maxima(ordered))
        best = Tails(location, 1.0, shape, scale, of_maxima=True)
        confidence_set = ConfidenceSet(bootstrap_maxima(best, len(ordered), rng), TAIL)
    return TailFit(sample, best, [confidence_set], [], tuple(doubts))


def _goodness_of_fit_warnings(sample: Sample, law: Tails) -> list[str]:
    """Warn if the Cramér-von Mises statistic, Σ (F(y_i) - (i - 1/2) / n)², is too large.

    Ties share their middle rank, so that rounding adds little. SciPy's test does not do that. With
    censored rows, the sum is over the exact ones, and the ranks are Kaplan and Meier's.
    """
    rows = sample.exact if law.of_maxima else sample.exact.above(law.origin)
    seen = (sample.share(rows.values) + sample.share(rows.values, strictly=True)) / 2
    misfits = (law.probability(rows.values) - seen) / (1 if law.of_maxima else law.rate)
    limit = _CRITICAL_CVM_MAXIMA if law.of_maxima else _CRITICAL_CVM_PEAKS
    if sample.worth(rows.values[0]) * (rows.weights @ misfits**2) <= limit:
        return []
    return ["The fitted law does not describe the values that it was fitted to: see the Q-Q plot."]


def _clipping_warnings(sample: Sample) -> list[str]:
    counts = sample.exact.ties()
    if sample.side[-1] > 0 or counts[-1] < 5 or counts[-1] <= 2 * counts[-4:-1].max():
        return []
    return [
        f"The farthest value occurs {counts[-1]:,} times, as if the values were clipped there. "
        "The fit cannot know what lies beyond."
    ]


def _weight_warnings(fitted: Sample) -> list[str]:
    if not fitted.is_relative:
        return []
    from scipy.stats import kendalltau

    values, weights, doubts = fitted.exact.values, fitted.exact.weights, []
    if (size := weights.sum() ** 2 / (weights @ weights)) < FEWEST_FITTED:
        doubts.append(
            f"The weights are so uneven that the fitted values are worth only {size:.1f} of equal "
            f"weight, and a fit needs {FEWEST_FITTED}."
        )
    # Without this warning, weights of P(Y > y)^-0.3 gave 60 maxima a coverage of 0.85.
    is_top_heavy = fitted.worth_in_fit(-np.inf) * weights.sum() < _TOP_HEAVY_BELOW * size
    if (
        is_top_heavy
        and kendalltau(values, weights, alternative="greater").pvalue < _WARNING_P_VALUE
    ):
        doubts.append(
            "The weights rise into the tail, so the rows hold too few of the far values, and "
            "those that they lack are not in the fit."
        )
    return doubts
