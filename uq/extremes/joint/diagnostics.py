"""Whether extremes come together: χ and χ-bar (Coles, Heffernan and Tawn, 1999)."""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.intervals import binomial_bounds
from uq.extremes.joint.margins import above, score_of


class PairTail(NamedTuple):
    chi: float
    """The chance that one is extreme given that the other is."""
    chi_bar: float
    """1 if that chance stays above 0 however far out one goes, and less if it fades."""
    fades: bool
    """Whether χ-bar is below 1 beyond doubt: the pair is asymptotically independent."""


def pair_tail(pair: Floats, share: float) -> PairTail:
    """χ-bar is 2η - 1, and η is Hill's estimate for the lesser of two Pareto scores."""
    lesser = np.sort(-np.log(above(pair.min(axis=0))))
    together = int(np.count_nonzero(lesser > -np.log(share)))
    count = int(min(max(together, 15), 2.5 * np.sqrt(len(lesser))))
    eta = float(np.mean(lesser[-count:] - lesser[-count - 1]))
    chi = min(together / (share * len(lesser)), 1)
    return PairTail(chi, min(2 * eta - 1, 1), bool(eta * (1 + 1.96 / np.sqrt(count)) < 1))


def chi_curves(pair: Floats) -> dict[str, Floats]:
    """Both measures at rising levels, with intervals from the count of joint excesses."""
    size = pair.shape[1]
    tails = np.geomspace(0.5, 10 / size, 25)
    counts = size - np.sort(pair.min(axis=0)).searchsorted(score_of(tails))
    table = {"tail": tails}
    shares = (counts / size, *binomial_bounds(counts, size))
    for end, share in zip(("", "_low", "_high"), shares, strict=True):
        both = np.minimum(share, tails)
        with np.errstate(divide="ignore"):
            table[f"chi{end}"] = np.maximum(2 - np.log1p(both - 2 * tails) / np.log1p(-tails), -1)
            table[f"chi_bar{end}"] = 2 * np.log(tails) / np.log(both) - 1
    return table
