"""Whether extremes come together: χ and χ-bar (Coles, Heffernan and Tawn, 1999)."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, owens_t

from uq.arrays import Floats
from uq.estimation.intervals import binomial_bounds
from uq.extremes.joint.logistic import FAMILIES, Logistic
from uq.extremes.joint.margins import above, score_of

_CLEAR_LEAD = 2.0  # in log-likelihood: about the 5% level of a test of one parameter


class PairTail(NamedTuple):
    chi: float
    """The chance that one is extreme given that the other is."""
    chi_bar: float
    """1 if that chance stays above 0 however far out one goes, and less if it fades."""
    shortfall: float
    """By how many standard errors χ-bar is below 1."""
    family: str
    """The logistic model that fits best."""
    normal_lead: float
    """By how much log-likelihood a normal copula, whose dependence fades, beats that model."""

    @property
    def surely_fades(self) -> bool:
        return self.shortfall > 4.5

    @property
    def fades(self) -> bool:
        """Whether the pair counts as asymptotically independent.

        At finite levels χ-bar is below 1 also for a weak dependence that lasts, and near 1 for a
        strong one that fades. The likelihoods tell these apart.
        """
        if self.shortfall > 1.96:
            return self.surely_fades or self.normal_lead > -_CLEAR_LEAD
        return self.shortfall > 1 and self.normal_lead > 2 * _CLEAR_LEAD


def pair_tail(pair: Floats, share: float) -> PairTail:
    """χ-bar is 2η - 1, and η is Hill's estimate for the lesser of two Pareto scores."""
    lesser = np.sort(-np.log(above(pair.min(axis=0))))
    together = int(np.count_nonzero(lesser > -np.log(share)))
    count = int(min(max(together, 15), 2.5 * np.sqrt(len(lesser))))
    eta = float(np.mean(lesser[-count:] - lesser[-count - 1]))
    neither = float(np.mean((pair <= score_of(share)).all(axis=0)))
    chi = float(np.clip(2 - np.log(max(neither, 1e-300)) / np.log1p(-share), 0, 1))
    merits = {
        name: Logistic.fit(family, pair, share).log_likelihood
        - _CLEAR_LEAD * (len(family.start) - 1)
        for name, family in FAMILIES.items()
    }
    best = max(merits, key=merits.__getitem__)
    lead = normal_log_likelihood(pair, share) - merits[best]
    return PairTail(chi, min(2 * eta - 1, 1), float((1 / eta - 1) * np.sqrt(count)), best, lead)


def normal_log_likelihood(pair: Floats, share: float) -> float:
    """The highest that a normal copula reaches, censored as the logistic models are."""
    edge = -ndtri(share)
    low, high = np.sort(-ndtri(above(pair[:, (pair > score_of(share)).any(axis=0)])), axis=0)
    rho = np.tanh(np.linspace(-2, 4, 241))[:, None]
    both, rest = low > edge, 1 - rho**2
    x, y = low[both], high[both]
    neither = 1 - share - 2 * owens_t(edge, np.sqrt((1 - rho) / (1 + rho)))
    terms = [
        (pair.shape[1] - len(low)) * np.log(neither),
        log_ndtr((edge - rho * high[~both]) / np.sqrt(rest)),
        (2 * rho * x * y - rho**2 * (x**2 + y**2)) / (2 * rest) - np.log(rest) / 2,
    ]
    return float(np.hstack(terms).sum(axis=1).max())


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
