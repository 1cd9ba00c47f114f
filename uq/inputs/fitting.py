"""Ranking the laws that may have given measured values, and testing whether each fits."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.catalogue import build_marginal
from uq.inputs.estimators import ESTIMATORS, Parameters
from uq.inputs.laws import Normal
from uq.inputs.marginal import Marginal
from uq.inputs.mixture import KernelEstimate
from uq.inputs.observed import Observed
from uq.inputs.posterior import likeliest

KERNEL = "kernel"
FEWEST_VALUES = 5
_LEVEL = 0.05
_REPLICATES = 199
LEAST_P_VALUE = 1 / (_REPLICATES + 1)
_ENOUGH_EXCEEDANCES = 15
_MOST_TESTED = 2000


@dataclass(frozen=True)
class Candidate:
    distribution: str
    parameters: Parameters
    law: Marginal
    observed: Observed

    @cached_property
    def bic(self) -> float | None:
        if self.distribution == KERNEL:
            return None
        likelihood = float(self.observed.log_likelihood(self.law)[0])
        return len(self.parameters) * math.log(self.observed.size) - 2 * likelihood

    @cached_property
    def p_value(self) -> float | None:
        """Censored values are drawn from the law itself, so they never count against it."""
        if self.distribution == KERNEL:
            return None
        return goodness_of_fit(
            self.distribution, self.observed.completed(self.law, np.random.default_rng(0))
        )

    @property
    def is_rejected(self) -> bool:
        return self.p_value is not None and self.p_value <= _LEVEL


def fit(observed: Observed, distributions: Sequence[str]) -> list[Candidate]:
    """Fit each law, and rank them by BIC = k log n - 2 log L.

    A law with k parameters and the likelihood L is left out if it cannot have given the data.
    """
    data, exact = observed.values, observed.values[observed.side == 0]
    if len(data) < FEWEST_VALUES:
        raise SpecError(f"a fit needs {FEWEST_VALUES} values or more, but there are {len(data)}")
    if not np.ptp(data):
        raise SpecError(f"every value is {data[0]:g}: give this input as a constant")
    if not np.ptp(exact):
        raise SpecError("a fit needs two different values that are not censored")
    if KERNEL in distributions:
        if observed.side.any():
            raise SpecError("a kernel estimate cannot take censored values: name a law")
        law = KernelEstimate(observed.completed(Normal(0, 1), np.random.default_rng(0)))
        return [Candidate(KERNEL, {"bandwidth": law.bandwidth}, law, observed)]
    fitted = [
        found for name in dict.fromkeys(distributions) if (found := _estimate(name, observed))
    ]
    if not (ranked := [found for found in fitted if math.isfinite(found.bic or 0)]):
        raise SpecError(
            f"{' or '.join(distributions)} cannot be fitted to values from {data.min():g} to "
            f"{data.max():g}: choose a law that has them in its range"
        )
    return sorted(ranked, key=lambda found: found.bic or 0)


def _estimate(distribution: str, observed: Observed) -> Candidate | None:
    estimator, data = ESTIMATORS[distribution], observed.values
    if not estimator.lowest < data.min() < data.max() < estimator.highest:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            parameters = {key: float(value) for key, value in estimator.estimate(data).items()}
            if not observed.is_plain:
                parameters = likeliest(distribution, parameters, observed)
            law = build_marginal(distribution, parameters)
        except (ValueError, RuntimeError, OverflowError):  # the optimiser gave up
            return None
    return Candidate(distribution, parameters, law, observed)


def goodness_of_fit(distribution: str, data: Floats) -> float | None:
    """The p-value of Anderson and Darling's statistic, by a bootstrap that fits each sample anew.

    Unlike `scipy.stats.goodness_of_fit`, it uses the very estimator of the fit, rounds its samples
    as the data are rounded, and stops once the law has clearly passed (Besag and Clifford's rule).
    """
    rng = np.random.default_rng(0)
    if len(data) > _MOST_TESTED:
        data = rng.choice(data, _MOST_TESTED, replace=False)
    if not (fitted := _estimate(distribution, Observed.of(data))):
        return None
    observed, rounded = _anderson_darling(fitted), _rounding(data)
    done = exceedances = 0
    for _ in range(_REPLICATES):
        sample = rounded(fitted.law.from_standard(rng.standard_normal(len(data))))
        if replicate := _estimate(distribution, Observed.of(sample)):
            done += 1
            exceedances += _anderson_darling(replicate) >= observed
        if exceedances == _ENOUGH_EXCEEDANCES:
            return exceedances / done
    return (exceedances + 1) / (done + 1) if done >= 1 / _LEVEL else None


def _anderson_darling(candidate: Candidate) -> float:
    """A² = -n - mean((2 i - 1) (log F(x_i) + log(1 - F(x_(n+1-i))))), for sorted x."""
    size = len(candidate.observed.values)
    below, above = np.maximum(candidate.law.tails(candidate.observed.values), 1e-300)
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
