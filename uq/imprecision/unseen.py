"""How likely an event can be under other laws, where too few points have shown its place."""

import numpy as np

from uq.arrays import Floats
from uq.inputs.imprecise import ImpreciseLaw

# A set is measured by at least the second number of points, which gives it within a quarter.
_POINTS, _FEWEST_INSIDE = 8192, 16


def largest_probabilities(imprecise: ImpreciseLaw, probability: float) -> Floats:
    """Under each law that the data allow, of any event with this `probability` under the best.

    By the Neyman-Pearson lemma, the worst event lies where the ratio of densities is highest.
    """
    x = imprecise.wide.sample(_POINTS, np.random.default_rng(0))
    wide, best = (imprecise.log_density(law, x) for law in (imprecise.wide, imprecise.law))
    found, under_best = [], _shares(best - wide)
    for law in imprecise.draws(imprecise.middle, imprecise.sizes):
        own = imprecise.log_density(law, x)
        order = np.argsort(best - own, kind="stable")
        inside = max(np.cumsum(under_best[order]).searchsorted(probability) + 1, _FEWEST_INSIDE)
        found.append(_shares(own - wide)[order[:inside]].sum())
    return np.array(found)


def _shares(logs: Floats) -> Floats:
    weights = np.exp(np.where(np.isfinite(logs), logs, -np.inf))
    return np.asarray(weights / weights.sum())
