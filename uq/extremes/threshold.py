"""Which thresholds are tried, which is chosen, and what values cannot be fitted at all."""

from collections.abc import Sequence

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.extremes.likelihood import Likelihood

FEWEST = 15
"""Of excesses or of maxima."""
FEWEST_VALUES = 2 * FEWEST
REJECTED = 5.99
"""The 95% point of chi-squared with two degrees of freedom, a shape and a scale."""

_FEWEST_COMPARED = 25
_FEWEST_DISTINCT = 8


class Unfit(SpecError):
    """No tail can be fitted to these values. The message says what is needed."""


def refuse_constant(ordered: Floats) -> None:
    if len(ordered) > 1 and ordered[0] == ordered[-1]:
        raise Unfit(f"all {len(ordered):,} values are the same: a tail needs values that vary")


def heavy_ties(ordered: Floats, what: str) -> str | None:
    counts = np.unique(ordered, return_counts=True)[1]
    if len(counts) >= _FEWEST_DISTINCT and 3 * counts.max() <= len(ordered):
        return None
    return (
        f"too many ties: the {len(ordered):,} {what} take {len(counts)} distinct value(s), and "
        f"{counts.max():,} are equal. A fit needs at least {_FEWEST_DISTINCT} distinct values, "
        "none of them more than a third of all: give values that are neither rounded nor clipped"
    )


def beyond(ordered: Floats, threshold: float) -> Floats:
    return ordered[np.searchsorted(ordered, threshold, "right") :]


def usual_count(size: int) -> int:
    """The most excesses that are tried: ever more of a larger sample, but an ever smaller share."""
    return int(min(size / 2, 7 * np.sqrt(size)))


def threshold_for(ordered: Floats, count: int) -> float:
    """It leaves `count` values above, and their ties. Halfway, it is right for rounded values."""
    first = int(np.searchsorted(ordered, ordered[-count]))
    if not first:  # they are tied with the very lowest, which is then no excess
        return float(ordered[0])
    return float(ordered[first - 1] + (ordered[first] - ordered[first - 1]) / 2)


def ladder(ordered: Floats, lowest: float) -> list[float]:
    """Thresholds from `lowest` up. Every second one halves the number of excesses."""
    thresholds, count = [lowest], float(len(beyond(ordered, lowest)))
    while (count := count / np.sqrt(2)) >= _FEWEST_COMPARED:
        higher = threshold_for(ordered, int(count))
        if higher > thresholds[-1] and not heavy_ties(beyond(ordered, higher), "excesses"):
            thresholds.append(higher)
    return thresholds


def instability(fits: Sequence[Likelihood]) -> float:
    """How badly the first fit describes the excesses of the later, higher thresholds."""
    return max((higher.deviance(fits[0].best) for higher in fits[1:]), default=0.0)


def first_stable(fits: Sequence[Likelihood]) -> int:
    """The lowest threshold whose fit no higher one rejects, after Lepski's rule."""
    return next(index for index in range(len(fits)) if instability(fits[index:]) <= REJECTED)
