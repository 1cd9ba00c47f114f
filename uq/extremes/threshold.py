"""Which thresholds are tried, which is chosen, and what values cannot be fitted at all.

Only exact values count here, since a bound says little of the shape.
"""

from collections.abc import Sequence

import numpy as np

from uq.errors import SpecError
from uq.extremes.likelihood import Likelihood
from uq.extremes.sample import Sample

FEWEST_FITTED = 15
"""The fewest excesses or maxima that a fit needs."""
FEWEST_VALUES = 2 * FEWEST_FITTED
CRITICAL_DEVIANCE = 5.99
"""The 95% point of chi-squared with two degrees of freedom, a shape and a scale."""

_FEWEST_COMPARED = 25
_FEWEST_DISTINCT = 8


class TailFitError(SpecError):
    """No tail can be fitted to these values. The message says what is needed."""


def refuse_constant(exact: Sample) -> None:
    if exact.number > 1 and exact.values[0] == exact.values[-1]:
        raise TailFitError(
            f"all {exact.number:,} values are the same: a tail needs values that vary"
        )


def heavy_ties(exact: Sample, what: str) -> str | None:
    """A message if the values have too many ties for a fit, or else None."""
    counts = exact.ties()
    if len(counts) >= _FEWEST_DISTINCT and 3 * counts.max() <= exact.number:
        return None
    return (
        f"too many ties: the {exact.number:,} {what} take {len(counts)} distinct value(s), and "
        f"{counts.max():,} are equal. A fit needs at least {_FEWEST_DISTINCT} distinct values, "
        "none of them more than a third of all: give values that are neither rounded nor clipped"
    )


def most_exceedances(size: int) -> int:
    """The number of exceedances at the lowest candidate threshold: min(n / 2, 7 √n)."""
    return int(min(size / 2, 7 * np.sqrt(size)))


def threshold_for(exact: Sample, count: int) -> float:
    """The threshold that leaves `count` values and their ties above it.

    It lies halfway between two distinct values, which is where rounded values change.
    """
    ordered = exact.values
    first = int(np.searchsorted(ordered, exact.from_top(count)))
    if not first:  # they are tied with the very lowest, which is then no excess
        return float(ordered[0])
    return float(ordered[first - 1] + (ordered[first] - ordered[first - 1]) / 2)


def candidate_thresholds(exact: Sample, lowest: float) -> list[float]:
    """Thresholds from `lowest` up. Every second one halves the number of excesses."""
    thresholds, count = [lowest], float(exact.above(lowest).number)
    while (count := count / np.sqrt(2)) >= _FEWEST_COMPARED:
        higher = threshold_for(exact, int(count))
        if higher > thresholds[-1] and not heavy_ties(exact.above(higher), "excesses"):
            thresholds.append(higher)
    return thresholds


def largest_deviance(fits: Sequence[Likelihood]) -> float:
    """The largest deviance of the first fit on the exceedances of a higher threshold."""
    return max((higher.deviance(fits[0].best) for higher in fits[1:]), default=0.0)


def first_stable(fits: Sequence[Likelihood]) -> int:
    """The index of the lowest threshold whose fit no higher one rejects, after Lepski's rule."""
    return next(
        index for index in range(len(fits)) if largest_deviance(fits[index:]) <= CRITICAL_DEVIANCE
    )
