"""The curvatures of the boundary at a design point, by central second differences.

Across a curvature κ, the event's probability lies within about (1 + βκ)^(-1/2) of the design point.
A longer step measures the boundary where it does not matter, and its truncation error leaks through
the mixed differences into the other curvatures, which can turn negative. A much shorter step
magnifies noise. So the step along each principal axis shrinks with that width, which keeps the
second difference as far above the noise as it needs to be on a flat boundary.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.goal import OutOfCalls
from uq.reliability.approximation.search import DesignPoint

_LONGEST_STEP = 0.5  # The step is long, as second differences magnify rounding errors.
# A step h is halved while βκh² exceeds this. The density then falls by a fifth along one step.
_LARGEST_BEND = 0.5
_MOST_HALVINGS = 8  # This reaches βκ = 100,000.
_MOST_HESSIANS = 4  # The axes are only as good as the last Hessian, so one correction may not do.
# Two steps agree if 1 + βκ differs by less than this factor, and so the probability by under 22%.
_SAME_CURVATURE = 1.5


class Curvatures(NamedTuple):
    values: Floats
    """Of shape (dimension - 1,), and positive where g = 0 bends away from the origin."""
    settled: bool = True
    """Whether the steps are short enough, and the boundary is a paraboloid over their length."""


def axial_curvatures(point: DesignPoint) -> Floats:
    """The curvatures along the axes of the tangent plane, from two calls for each."""
    steps = _LONGEST_STEP * _tangents(point)
    return _bends(point, steps) / _LONGEST_STEP**2 if len(steps) else np.empty(0)


def principal_curvatures(point: DesignPoint) -> Curvatures:
    """The eigenvalues of the Hessian of g in the tangent plane, over |∇g|.

    One Hessian takes d (d - 1) + 1 calls. It is taken again only if a step proves too long.
    """
    tangents = _tangents(point)
    if not len(tangents):
        return Curvatures(np.empty(0))
    steps, settled = _LONGEST_STEP * tangents, True
    largest = _LARGEST_BEND / max(point.beta, 1)
    bends = _bend_matrix(point, steps)
    with suppress(OutOfCalls):
        for _ in range(_MOST_HESSIANS - 1):
            if not np.isfinite(bends).all() or np.linalg.eigvalsh(bends)[-1] <= largest:
                break
            shorter, steady = _shortened(point, steps, bends, largest)
            bends, steps, settled = _bend_matrix(point, shorter), shorter, steady and settled
    if not np.isfinite(bends).all():
        return Curvatures(np.full(len(tangents), np.nan))
    inverse = np.linalg.inv(steps @ tangents.T)
    settled = settled and bool(np.linalg.eigvalsh(bends)[-1] <= largest)
    return Curvatures(np.asarray(np.linalg.eigvalsh(inverse @ bends @ inverse.T)), settled)


def _shortened(
    point: DesignPoint, steps: Floats, bends: Floats, largest: float
) -> tuple[Floats, bool]:
    """Steps along the principal axes of `bends`, each halved until it bends by at most `largest`.

    It also says whether the last halving of each left its curvature much the same.
    """
    sizes, axes = np.linalg.eigh(bends)
    steps, long = axes.T @ steps, sizes > largest
    # An eigenvalue holds the errors of the mixed differences, which a direct measure does not.
    sizes[long] = _bends(point, steps[long])
    before = 4 * sizes
    for _ in range(_MOST_HALVINGS):
        if not (long := sizes > largest).any():
            break
        steps[long] /= 2
        before[long] = sizes[long]
        sizes[long] = _bends(point, steps[long])
    # These are (1 + βκ) h², with κ from the last step and from the one before it.
    factors = np.abs((steps**2).sum(axis=1) + point.beta * np.array([sizes, before / 4]))
    return steps, bool(np.all(factors.max(axis=0) <= _SAME_CURVATURE * factors.min(axis=0)))


def _tangents(point: DesignPoint) -> Floats:
    return np.asarray(np.linalg.svd(point.direction[None])[2][1:])


def _bends(point: DesignPoint, steps: Floats) -> Floats:
    """κh² for each of the `steps`, of shape (n, dimension). All are NaN if a call fails."""
    values = point.surface(point.u + np.vstack([np.zeros(len(point.u)), steps, -steps]))
    if not np.isfinite(values).all():
        return np.full(len(steps), np.nan)
    return np.asarray((values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0]) / point.slope)


def _bend_matrix(point: DesignPoint, steps: Floats) -> Floats:
    """S H Sᵀ / |∇g|, for the Hessian H and the `steps` S, of shape (dimension - 1, dimension)."""
    size = len(steps)
    rows, columns = np.triu_indices(size, 1)
    bends = _bends(point, np.vstack([steps, steps[rows] + steps[columns]]))
    matrix = np.diag(bends[:size])
    matrix[rows, columns] = matrix[columns, rows] = (
        bends[size:] - bends[rows] - bends[columns]
    ) / 2
    return matrix
