"""The Hilbert-Schmidt independence criterion, normalised, with Gaussian kernels on the ranks.

Written here because OpenTURNS' needs a matrix of all pairs of points, and gives no interval.
"""

from functools import partial

import numpy as np

from uq.arrays import Floats, Mask
from uq.sensitivity.index import FOLDS, Bracket, Findings, jackknife
from uq.sensitivity.ranks import Pairs, each_input
from uq.sensitivity.subject import Needs, Options, Subject

_CELLS = 96


class HsicOptions(Options):
    """This method has no options."""

    def needs(self, dimension: int) -> Needs:
        return Needs(usual_calls=1000)


def hsic(subject: Subject, options: HsicOptions, rng: np.random.Generator) -> Findings:
    from scipy.stats import rankdata  # slow to import

    draws = subject.draws(rng)
    # Equal outputs keep one rank: spread out, they would lower the index.
    middle = rankdata(draws.y) - 0.5
    places = np.arange(_CELLS) / _CELLS
    kernel = np.exp(-6 * (places[:, None] - places) ** 2)  # as wide as the ranks' deviation
    draws = draws._replace(y=middle / len(middle))
    return Findings(
        {"hsic": each_input(partial(_criterion, kernel), draws, subject.law.names, rng)}
    )


def _criterion(kernel: Floats, pairs: Pairs) -> Bracket:
    tables = pairs.tables(_CELLS, _CELLS)

    def unscaled(joint: Floats) -> float:
        excess = joint - np.outer(joint.sum(axis=1), joint.sum(axis=0))
        return float(np.sum(excess * (kernel @ excess @ kernel)))

    def normalised(used: Mask) -> float:
        joint = tables[used].sum(axis=0) / tables[used].sum()
        scale = unscaled(np.diag(joint.sum(axis=1))) * unscaled(np.diag(joint.sum(axis=0)))
        return unscaled(joint) / scale**0.5 if scale > 0 else 0.0

    return jackknife(normalised, np.arange(FOLDS), debias=True).widened(*[1 / len(pairs.u)] * 2)
