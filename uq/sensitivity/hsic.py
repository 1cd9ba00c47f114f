"""The Hilbert-Schmidt independence criterion, normalised, with Gaussian kernels on the ranks.

A categorical input has Kronecker's kernel, which is 1 within a category and else 0.

Written here because OpenTURNS' needs a matrix of all pairs of points, and gives no interval.
"""

from functools import partial

import numpy as np

from uq.arrays import Floats, Mask
from uq.sensitivity.index import FOLDS, Findings, IndexEstimate, jackknife
from uq.sensitivity.ranks import Pairs, each_input
from uq.sensitivity.subject import Needs, Options, Subject

_CELLS = 96  # Ranks are binned, so that the cost does not grow with the square of the points.


class HsicOptions(Options):
    """This method has no options."""

    def needs(self, dimension: int) -> Needs:
        return Needs(usual_calls=1000, numbers=True)


def hsic(subject: Subject, options: HsicOptions, rng: np.random.Generator) -> Findings:
    """HSIC(X_i, Y) / √(HSIC(X_i, X_i) HSIC(Y, Y)) for each input (Gretton and others, 2005).

    HSIC = Σ D ∘ (K D K). D is the joint table of the two ranks less the product of its marginals,
    and K is the kernel matrix. Both have shape (cells, cells).
    """
    from scipy.stats import rankdata  # slow to import

    draws = subject.draws(rng)
    # Equal outputs keep one rank: spread out, they would lower the index.
    middle = rankdata(draws.y) - 0.5
    places = np.arange(_CELLS) / _CELLS
    kernel = np.exp(-6 * (places[:, None] - places) ** 2)  # as wide as the ranks' deviation
    draws = draws._replace(y=middle / len(middle))
    return Findings({"hsic": each_input(partial(_criterion, kernel), draws, subject.law, rng)})


def _criterion(kernel: Floats, pairs: Pairs) -> IndexEstimate:
    tables = pairs.tables(_CELLS, _CELLS)
    of_input = kernel if pairs.category is None else np.eye(tables.shape[1])

    def unscaled(joint: Floats, down: Floats, across: Floats) -> float:
        excess = joint - np.outer(joint.sum(axis=1), joint.sum(axis=0))
        return float(np.sum(excess * (down @ excess @ across)))

    def normalised(used: Mask) -> float:
        joint = tables[used].sum(axis=0) / tables[used].sum()
        scale = unscaled(np.diag(joint.sum(axis=1)), of_input, of_input)
        scale *= unscaled(np.diag(joint.sum(axis=0)), kernel, kernel)
        return unscaled(joint, of_input, kernel) / scale**0.5 if scale > 0 else 0.0

    return jackknife(normalised, np.arange(FOLDS), debias=True).widened(*[1 / len(pairs.u)] * 2)
