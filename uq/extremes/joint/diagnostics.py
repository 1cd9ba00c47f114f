"""Whether extremes come together: χ and χ-bar (Coles, Heffernan and Tawn, 1999)."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, owens_t

from uq.arrays import Floats
from uq.estimation.intervals import binomial_bounds
from uq.extremes.joint.logistic import FAMILIES, Logistic
from uq.extremes.joint.marginals import laplace_isf, laplace_sf

_CRITICAL_LOG_RATIO = 2.0  # in log-likelihood: about the 5% level of a test of one parameter


class PairTail(NamedTuple):
    chi: float
    """The chance that one is extreme given that the other is."""
    chi_bar: float
    """1 under asymptotic dependence, where χ stays above 0 in the limit, and otherwise less."""
    z_score: float
    """By how many standard errors χ-bar is below 1."""
    family: str
    """The logistic model that fits best."""
    gaussian_log_ratio: float
    """The log-likelihood ratio of a Gaussian copula to that model."""

    @property
    def is_clearly_independent(self) -> bool:
        """Whether χ-bar alone shows asymptotic independence."""
        return self.z_score > 4.5

    @property
    def is_independent(self) -> bool:
        """Whether the pair counts as asymptotically independent.

        At finite levels χ-bar is also below 1 for a weak asymptotic dependence, and near 1 for a
        strong correlation that vanishes in the limit. The likelihood ratio tells these apart.
        """
        if self.z_score > 1.96:
            return self.is_clearly_independent or self.gaussian_log_ratio > -_CRITICAL_LOG_RATIO
        return self.z_score > 1 and self.gaussian_log_ratio > 2 * _CRITICAL_LOG_RATIO


def pair_tail(pair: Floats, share: float) -> PairTail:
    """The tail dependence of Laplace scores of shape (2, n), in their top `share`.

    χ = 2 - log P(U < q, V < q) / log q at q = 1 - share. χ-bar is 2η - 1, where η is Hill's
    estimate for the minimum of the two scores on the Pareto scale.
    """
    minima = np.sort(-np.log(laplace_sf(pair.min(axis=0))))
    together = int(np.count_nonzero(minima > -np.log(share)))
    count = int(min(max(together, 15), 2.5 * np.sqrt(len(minima))))
    eta = float(np.mean(minima[-count:] - minima[-count - 1]))
    neither = float(np.mean((pair <= laplace_isf(share)).all(axis=0)))
    chi = float(np.clip(2 - np.log(max(neither, 1e-300)) / np.log1p(-share), 0, 1))
    penalised = {
        name: Logistic.fit(family, pair, share).log_likelihood
        - _CRITICAL_LOG_RATIO * (len(family.start) - 1)
        for name, family in FAMILIES.items()
    }
    best = max(penalised, key=penalised.__getitem__)
    log_ratio = normal_log_likelihood(pair, share) - penalised[best]
    return PairTail(
        chi, min(2 * eta - 1, 1), float((1 / eta - 1) * np.sqrt(count)), best, log_ratio
    )


def normal_log_likelihood(pair: Floats, share: float) -> float:
    """The maximum log-likelihood of a Gaussian copula, censored as the logistic models are."""
    edge = -ndtri(share)
    low, high = np.sort(
        -ndtri(laplace_sf(pair[:, (pair > laplace_isf(share)).any(axis=0)])), axis=0
    )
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
    """χ and χ-bar at rising levels, with intervals from the count of joint exceedances."""
    size = pair.shape[1]
    tails = np.geomspace(0.5, 10 / size, 25)
    counts = size - np.sort(pair.min(axis=0)).searchsorted(laplace_isf(tails))
    table = {"tail": tails}
    shares = (counts / size, *binomial_bounds(counts, size))
    for end, share in zip(("", "_low", "_high"), shares, strict=True):
        both = np.minimum(share, tails)
        with np.errstate(divide="ignore"):
            table[f"chi{end}"] = np.maximum(2 - np.log1p(both - 2 * tails) / np.log1p(-tails), -1)
            table[f"chi_bar{end}"] = 2 * np.log(tails) / np.log(both) - 1
    return table
