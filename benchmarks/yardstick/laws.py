"""Each input law twice: as a study writes it, and as SciPy's, which the references use."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats


class Law(NamedTuple):
    entry: dict
    """As under `inputs` in a study."""
    scipy: Any

    def from_standard(self, u):
        """The quantiles at Φ(u). Each tail is computed from its own side, to keep its digits."""
        x, low = np.empty(len(u)), u < 0
        x[low] = self.scipy.ppf(special.ndtr(u[low]))
        x[~low] = self.scipy.isf(special.ndtr(-u[~low]))
        return x


def _law(distribution, scipy, **keys):
    return Law({"distribution": distribution, **keys}, scipy)


def normal(mean, std):
    return _law("normal", stats.norm(mean, std), mean=mean, std=std)


def standard_normals(prefix, count):
    return dict.fromkeys((f"{prefix}{index + 1}" for index in range(count)), normal(0, 1))


def lognormal(mean, cov):
    spread = 1 + cov**2
    law = stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))
    return _law("lognormal", law, mean=mean, cov=cov)


def gumbel(mean, cov):
    scale = mean * cov * np.sqrt(6) / np.pi
    return _law("gumbel", stats.gumbel_r(mean - np.euler_gamma * scale, scale), mean=mean, cov=cov)


def weibull(shape, scale):
    return _law("weibull", stats.weibull_min(shape, scale=scale), shape=shape, scale=scale)


def gamma(mean, cov):
    return _law("gamma", stats.gamma(cov**-2, scale=mean * cov**2), mean=mean, cov=cov)


def uniform(lower, upper):
    return _law("uniform", stats.uniform(lower, upper - lower), lower=lower, upper=upper)


def triangular(lower, mode, upper):
    law = stats.triang((mode - lower) / (upper - lower), lower, upper - lower)
    return _law("triangular", law, lower=lower, mode=mode, upper=upper)


def discrete(values, weights):
    law = stats.rv_discrete(values=(values, weights))
    return _law("discrete", law, values=values, weights=weights)


def often_zero(share, law):
    """A mixture that is 0 with the probability `share`, and otherwise follows a positive law."""
    components = [{"distribution": "constant", "value": 0}, law.entry]
    mixed = _OftenZero(share, law.scipy)
    return _law("mixture", mixed, components=components, weights=[share, 1 - share])


class _OftenZero(NamedTuple):
    share: float
    positive: Any

    def ppf(self, level):
        return self.isf(1 - level)

    def isf(self, level):
        return self.positive.isf(np.minimum(level / (1 - self.share), 1))
