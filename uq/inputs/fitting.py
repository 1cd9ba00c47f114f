"""Choosing a law for measured values, and testing whether it fits."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.catalogue import build_marginal
from uq.inputs.estimators import ESTIMATORS, Parameters
from uq.inputs.marginal import Marginal
from uq.inputs.mixture import KernelEstimate

KERNEL = "kernel"
FEWEST_VALUES = 5
_FEW_VALUES = 30
_LEVEL = 0.05
_REPLICATES = 199
_ENOUGH_EXCEEDANCES = 15
_MOST_TESTED = 2000


@dataclass(frozen=True)
class Candidate:
    distribution: str
    parameters: Parameters
    law: Marginal
    data: Floats

    @cached_property
    def bic(self) -> float | None:
        if self.distribution == KERNEL:
            return None
        with np.errstate(divide="ignore"):
            likelihood = float(np.log(self.law.density(self.data)).sum())
        return len(self.parameters) * math.log(len(self.data)) - 2 * likelihood

    @cached_property
    def p_value(self) -> float | None:
        return (
            None if self.distribution == KERNEL else goodness_of_fit(self.distribution, self.data)
        )

    @property
    def is_rejected(self) -> bool:
        return self.p_value is not None and self.p_value <= _LEVEL


@dataclass(frozen=True)
class Fit:
    data: Floats
    """Sorted."""
    candidates: Sequence[Candidate]
    """The best first."""
    source: str = "the data"
    notes: Sequence[str] = ()

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    def summary(self) -> dict[str, Any]:
        keys = ("distribution", "parameters", "bic", "p_value")
        return {
            "source": self.source,
            "size": len(self.data),
            "range": [self.data[0], self.data[-1]],
            "candidates": [{key: getattr(found, key) for key in keys} for found in self.candidates],
        }

    def warnings(self, name: str) -> list[str]:
        found, best = list(self.notes), self.best
        if best.is_rejected:
            test = f"{best.distribution} (Anderson-Darling p = {best.p_value:.2g})"
            if passing := [other for other in self.candidates if not other.is_rejected]:
                found.append(
                    f"The law ranked first for {name}, {test}, does not fit its data, while "
                    f"{passing[0].distribution} does. Compare their Q-Q plots."
                )
            else:
                found.append(
                    f"No candidate fits the data of {name}. The best, {test}, is still used: "
                    "see its Q-Q plot, and try other 'candidates' or distribution: kernel."
                )
        if len(self.data) < _FEW_VALUES:
            found.append(
                f"The law of {name} is fitted to only {len(self.data)} values. Intervals take it "
                "as exact, so they are too narrow."
            )
        low, high = best.law.from_standard(np.array([-8.0, 8.0]))
        if high - low < 1.5 * np.ptp(self.data) and best.distribution != KERNEL:
            found.append(
                f"The {best.distribution} law fitted to {name} rules out all values outside "
                f"[{low:.4g}, {high:.4g}], which the data cannot prove."
            )
        return found


def fit(data: Floats, distributions: Sequence[str]) -> list[Candidate]:
    """Fit each law to data of shape (n,), and rank them by BIC = k log n - 2 log L.

    A law with k parameters and the likelihood L is left out if it cannot have given the data.
    """
    if len(data) < FEWEST_VALUES:
        raise SpecError(f"a fit needs {FEWEST_VALUES} values or more, but there are {len(data)}")
    if not np.ptp(data):
        raise SpecError(f"every value is {data[0]:g}: give this input as a constant")
    if KERNEL in distributions:
        law = KernelEstimate(data)
        return [Candidate(KERNEL, {"bandwidth": law.bandwidth}, law, data)]
    fitted = [found for name in dict.fromkeys(distributions) if (found := _estimate(name, data))]
    if not (ranked := [found for found in fitted if math.isfinite(found.bic or 0)]):
        raise SpecError(
            f"{' or '.join(distributions)} cannot be fitted to values from {data.min():g} to "
            f"{data.max():g}: choose a law that has them in its range"
        )
    return sorted(ranked, key=lambda found: found.bic or 0)


def _estimate(distribution: str, data: Floats) -> Candidate | None:
    estimator = ESTIMATORS[distribution]
    if not estimator.lowest < data.min() < data.max() < estimator.highest:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            parameters = {key: float(value) for key, value in estimator.estimate(data).items()}
            law = build_marginal(distribution, parameters)
        except (ValueError, RuntimeError, OverflowError):  # the optimiser gave up
            return None
    return Candidate(distribution, parameters, law, data)


def goodness_of_fit(distribution: str, data: Floats) -> float | None:
    """The p-value of Anderson and Darling's statistic, by a bootstrap that fits each sample anew.

    Unlike `scipy.stats.goodness_of_fit`, it uses the very estimator of the fit, rounds its samples
    as the data are rounded, and stops once the law has clearly passed (Besag and Clifford's rule).
    """
    rng = np.random.default_rng(0)
    if len(data) > _MOST_TESTED:
        data = rng.choice(data, _MOST_TESTED, replace=False)
    if not (fitted := _estimate(distribution, data)):
        return None
    observed, rounded = _anderson_darling(fitted), _rounding(data)
    done = exceedances = 0
    for _ in range(_REPLICATES):
        sample = rounded(fitted.law.from_standard(rng.standard_normal(len(data))))
        if replicate := _estimate(distribution, sample):
            done += 1
            exceedances += _anderson_darling(replicate) >= observed
        if exceedances == _ENOUGH_EXCEEDANCES:
            return exceedances / done
    return (exceedances + 1) / (done + 1) if done >= 1 / _LEVEL else None


def _anderson_darling(candidate: Candidate) -> float:
    """A² = -n - mean((2 i - 1) (log F(x_i) + log(1 - F(x_(n+1-i))))), for sorted x."""
    size = len(candidate.data)
    below, above = np.maximum(candidate.law.tails(np.sort(candidate.data)), 1e-300)
    return float(-size - np.mean(np.arange(1, 2 * size, 2) * (np.log(below) + np.log(above[::-1]))))


def _rounding(data: Floats) -> Callable[[Floats], Floats]:
    """A function that rounds like the data, whose ties would otherwise count against every law."""
    distinct = np.unique(data)
    if len(distinct) == len(data) or len(distinct) < 2 * FEWEST_VALUES:
        return lambda x: x
    start, step = distinct[0], np.diff(distinct).min()

    def rounded(x: Floats) -> Floats:
        on_grid = start + step * np.round((x - start) / step)
        return np.where((on_grid < step / 2) & (x > 0) & (start > 0), x, on_grid)

    return rounded
