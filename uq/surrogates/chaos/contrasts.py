"""The functions of a categorical input, which stand for its polynomials in a chaos."""

from collections.abc import Sequence

import numpy as np

from uq.arrays import Floats, Ints
from uq.inputs.marginal import Marginal


def category_effects(category: Ints, y: Floats, count: int) -> Floats:
    """The mean of `y` in each category, less its overall mean. It is 0 in one without points."""
    sums = np.bincount(category, y - y.mean(), count)
    return np.asarray(sums / np.maximum(np.bincount(category, minlength=count), 1))


class Contrasts:
    """The constant and count - 1 functions of the category, orthonormal under its law.

    The first follows the effects that the sample `x`, `y` shows, so that few terms often do. Each
    other one sets a category against those left. So none depends on the categories' names.
    """

    def __init__(self, marginal: Marginal, count: int, x: Floats, y: Floats) -> None:
        masses = marginal.density(np.arange(count, dtype=float))
        effects = category_effects(x.astype(int), y, count)
        order = np.lexsort((masses, effects))
        order = order[masses[order] > 0]
        first = effects[order] if np.ptp(effects[order]) else np.arange(len(order)) == 0
        # The two extreme categories need no column, as the first two columns tell them apart.
        spanning = np.column_stack([np.ones(len(order)), first, np.eye(len(order))[:, 1:-1]])
        roots = np.sqrt(masses[order])[:, None]
        basis = np.linalg.qr(roots * spanning)[0] / roots
        self.most = len(order) - 1
        self._values = np.zeros((len(order), count))
        self._values[:, order] = basis.T
        self._values[0] = 1

    def __call__(self, x: Floats, last: int) -> Floats:
        """The values at `x` of shape (n,), of shape (last + 1, n)."""
        return np.asarray(self._values[: last + 1, x.astype(int)])

    def of_degree(self, degree: int) -> Sequence[int]:
        """All contrasts are of the first degree."""
        return range(1, self.most + 1) if degree == 1 else ()

    def next_to(self, contrast: int, steps: Sequence[int]) -> Sequence[int]:
        """A step up leads to any contrast, and a step down to the constant."""
        return self.of_degree(1) if steps[0] > 0 else (0,) * bool(contrast)
