"""Fitting one tail: the best one, and those that the data leave possible."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Interval
from uq.estimation.intervals import TAIL
from uq.extremes.estimators import (
    ESTIMATORS,
    ON_LOGARITHMS,
    bootstrap_maxima,
    bootstrap_peaks,
    moments_of_maxima,
)
from uq.extremes.likelihood import Likelihood, likelihood_of
from uq.extremes.tails import Tails
from uq.extremes.threshold import (
    FEWEST,
    FEWEST_VALUES,
    REJECTED,
    Unfit,
    beyond,
    first_stable,
    heavy_ties,
    instability,
    ladder,
    refuse_constant,
    threshold_for,
    usual_count,
)

_RUNGS_IN_INTERVAL = 5  # from the chosen threshold up to a quarter of its excesses
# Doubts are raised at about the 0.1% level, so that a sound fit seldom meets one.
_SURELY_REJECTED = 13.8
_MISFIT_OF_PEAKS, _MISFIT_OF_MAXIMA = 0.45, 0.25


class Plausible(NamedTuple):
    tails: Tails
    trim: float = 0.0
    """The share to leave out on each side: none of a likelihood region, some of a bootstrap."""

    def span(self, quantity: Callable[[Tails], Floats]) -> Interval:
        values = quantity(self.tails)
        if not self.trim:
            return float(values.min()), float(values.max())
        low, high = np.quantile(values, [self.trim, 1 - self.trim], method="inverted_cdf")
        return float(low), float(high)


@dataclass(frozen=True)
class TailFit:
    ordered: Floats
    """The sorted values. Any others, up to `size`, lie below the threshold."""
    size: int
    best: Tails
    plausible: Sequence[Plausible]
    """One set for each threshold that the intervals allow for, the chosen one first."""
    tried: Sequence[Likelihood]
    doubts: tuple[str, ...]

    @property
    def fitted(self) -> Floats:
        """The values that the fit rests on."""
        return self.ordered if self.best.of_maxima else beyond(self.ordered, self.best.origin)

    def span(self, quantity: Callable[[Tails], Floats], at: float = np.inf) -> Interval:
        """The 95% interval of a quantity. Thresholds above the value `at` say nothing of it."""
        first, *others = self.plausible
        sets = [first, *(other for other in others if other.tails.origin <= at)]
        lows, highs = zip(*(one.span(quantity) for one in sets), strict=True)
        best = float(quantity(self.best))
        return min(*lows, best), max(*highs, best)

    def probability(self, value: float) -> tuple[float, float, float]:
        """P(Y > value) by the fit alone, and its interval."""
        low, high = self.span(lambda tails: tails.probability(value), value)
        return float(self.best.probability(value)), low, high

    def quantile(self, probability: float) -> tuple[float, float, float]:
        """The value exceeded with this probability by the fit alone, and its interval."""
        value = float(self.best.quantile(probability))
        low, high = self.span(lambda tails: tails.quantile(probability), value)
        floor = -np.inf if probability else float(self.ordered[-1])
        return max(value, floor), max(low, floor), max(high, floor)


def lowest_threshold(ordered: Floats, threshold: float | None, sign: float = 1) -> float:
    """The given threshold, or the lowest to try. `sign` restores the user's side in messages."""
    refuse_constant(ordered)
    if len(ordered) < (needed := FEWEST_VALUES if threshold is None else FEWEST):
        raise Unfit(
            f"too few values: there are {len(ordered)}, and {FEWEST} excesses of a threshold need "
            f"at least {needed}"
        )
    if threshold is None:
        threshold = threshold_for(ordered, usual_count(len(ordered)))
    elif (count := len(beyond(ordered, threshold))) < FEWEST:
        inward, outward = ("below", "above")[:: int(sign)]
        raise Unfit(
            f"too few excesses: {count or 'none'} of the {len(ordered):,} values lie {outward} the "
            f"threshold {sign * threshold:g}, and the farthest is {sign * ordered[-1]:g}. A fit "
            f"needs at least {FEWEST}: set a threshold {inward} {sign * ordered[-FEWEST]:g}, or "
            "leave it out to have it chosen",
            "threshold",
        )
    if len(peaks := beyond(ordered, threshold)) < FEWEST:
        peaks = ordered[-FEWEST_VALUES:]
    if ties := heavy_ties(peaks, "values in the tail"):
        raise Unfit(ties)
    return threshold


def fit_peaks(
    values: Floats,
    rng: np.random.Generator,
    *,
    threshold: float | None = None,
    estimator: str = "ml",
    size: int | None = None,
    lowest: float | None = None,
) -> TailFit:
    """Fit a generalised Pareto tail to the upper end of independent values.

    Args:
        values: Finite values, in any order.
        rng: For the bootstrap of the estimators other than `ml`.
        threshold: By default it is chosen, and the intervals allow for the choice.
        estimator: `ml`, `pwm`, `hill`, `moment` or `pickands`.
        size: The size of the whole sample, if `values` are only its upper part.
        lowest: The lowest threshold to choose from.

    Raises:
        Unfit: The values are too few, or too many of them are equal.
    """
    ordered, size = np.sort(values), size or len(values)
    start = lowest_threshold(ordered, lowest if threshold is None else threshold)
    tried = [likelihood_of(beyond(ordered, t), t, size) for t in ladder(ordered, start)]
    doubts = []
    if threshold is None:
        rungs = tried[first_stable(tried) :]
        if len(rungs) == 1 < len(tried):
            doubts.append(
                "The shape does not settle at any threshold, so the fit rests on the last "
                f"{len(rungs[0].values)} values alone. More values are needed."
            )
    else:
        rungs = tried[:1]
        if instability(tried) > _SURELY_REJECTED:
            doubts.append(
                "The farthest values do not follow the tail fitted from this threshold. Move the "
                "threshold outward, or leave it out to have it chosen."
            )
    if estimator == "ml":
        best = rungs[0].best
        plausible = [Plausible(rung.plausible()) for rung in rungs[:_RUNGS_IN_INTERVAL]]
    else:
        best, plausible, objections = _by_estimator(estimator, rungs, size, rng)
        doubts += objections
    peaks = beyond(ordered, best.origin)
    reference = next(rung.best for rung in rungs if rung.origin == best.origin)
    doubts += _misfit(peaks, reference.probability(peaks) / reference.rate, _MISFIT_OF_PEAKS)
    return TailFit(ordered, size, best, plausible, tried, (*doubts, *_clipping(ordered)))


def _by_estimator(
    name: str, rungs: Sequence[Likelihood], size: int, rng: np.random.Generator
) -> tuple[Tails, list[Plausible], list[str]]:
    if name in ON_LOGARITHMS and not (rungs := [rung for rung in rungs if rung.origin > 0]):
        raise Unfit(
            f"the {name} estimator takes logarithms, so it needs a positive threshold (a negative "
            "one for a lower tail): use ml or pwm, which work anywhere",
            "options",
            "estimator",
        )
    found = []
    for rung in rungs:
        shape, scale = ESTIMATORS[name](rung.values, rung.origin)
        found.append(Tails(rung.origin, rung.best.rate, float(shape), float(scale)))
    losses = [rung.deviance(tails) for rung, tails in zip(rungs, found, strict=True)]
    first = next((index for index, loss in enumerate(losses) if loss <= REJECTED), 0)
    plausible = [
        Plausible(bootstrap_peaks(ESTIMATORS[name], tails, len(rung.values), size, rng), TAIL)
        for rung, tails in list(zip(rungs, found, strict=True))[first:][:_RUNGS_IN_INTERVAL:2]
    ]
    # Hill's bootstrap takes a pure power for granted, which few tails are.
    if losses[first] > REJECTED or name == "hill":
        plausible += [Plausible(rung.plausible()) for rung in rungs[first:][:_RUNGS_IN_INTERVAL]]
    if losses[first] <= REJECTED:
        return found[first], plausible, []
    doubt = (
        f"The data reject the {name} estimate of the shape, {found[first].shape:.3g}: maximum "
        f"likelihood gives {rungs[first].best.shape:.3g}. The interval spans both."
    )
    return found[first], plausible, [doubt]


def check_maxima(ordered: Floats) -> None:
    refuse_constant(ordered)
    if len(ordered) < FEWEST:
        raise Unfit(
            f"too few maxima: there are {len(ordered)}, and a fit needs at least {FEWEST}. Give "
            "more values, or smaller blocks"
        )
    if ties := heavy_ties(ordered, "maxima"):
        raise Unfit(ties)


def fit_maxima(values: Floats, rng: np.random.Generator, *, estimator: str = "ml") -> TailFit:
    """Fit a generalised extreme-value law to independent maxima, by `ml` or `pwm`."""
    ordered = np.sort(values)
    check_maxima(ordered)
    likelihood = likelihood_of(ordered, float(np.median(ordered)), None)
    best = likelihood.best
    doubts = _misfit(ordered, best.probability(ordered), _MISFIT_OF_MAXIMA) + _clipping(ordered)
    if estimator == "ml":
        plausible = Plausible(likelihood.plausible())
    else:
        shape, scale, location = map(float, moments_of_maxima(ordered))
        best = Tails(location, 1.0, shape, scale, of_maxima=True)
        plausible = Plausible(bootstrap_maxima(best, len(ordered), rng), TAIL)
    return TailFit(ordered, len(ordered), best, [plausible], [], tuple(doubts))


def _misfit(ordered: Floats, fitted_above: Floats, limit: float) -> list[str]:
    """Cramér and von Mises' statistic. Ties share their middle rank, so rounding adds little."""
    below = (ordered.searchsorted(ordered, "left") + ordered.searchsorted(ordered, "right")) / 2
    if np.sum((1 - fitted_above - below / len(ordered)) ** 2) <= limit:
        return []
    return ["The fitted law does not describe the values that it was fitted to: see the Q-Q plot."]


def _clipping(ordered: Floats) -> list[str]:
    counts = np.unique(ordered[-2000:], return_counts=True)[1]
    if counts[-1] < 5 or counts[-1] <= 2 * counts[-4:-1].max():
        return []
    return [
        f"The farthest value occurs {counts[-1]:,} times, as if the values were clipped there. "
        "The fit cannot know what lies beyond."
    ]
