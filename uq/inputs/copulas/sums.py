"""Finding the columns of a table that sum to a constant, as fractions do."""

import math

import numpy as np

from uq.arrays import Floats

_SINGLE_PRECISION = 1e-6
_AGREEING_SHARE = 0.95  # A few mistyped rows must not hide the sum.
# Coarse columns, such as counts, sum to a constant "within rounding" whatever they hold. So the
# sum must also vary much less than its widest part.
_LARGEST_SPREAD = 0.2


def constant_sums(values: Floats) -> list[tuple[list[int], float]]:
    """The sets of columns that have the same sum in each row, within rounding, and those sums.

    `values` has the shape (rows, columns). Only columns that vary and are never negative take
    part. No column is in two sets: of two equal columns, the first is taken.
    """
    from scipy.optimize import nnls

    if len(values) < 3:
        return []
    centred = values - values.mean(axis=0)
    found = []
    unused: list[int] = []
    for last in np.flatnonzero((values.min(axis=0) >= 0) & (np.ptp(values, axis=0) > 0)).tolist():
        # If this column completes a sum, it is a constant minus the other parts.
        slopes = nnls(centred[:, unused], -centred[:, last])[0] if unused else np.empty(0)
        parts = [column for column, s in zip(unused, slopes, strict=True) if abs(s - 1) < 0.5]
        if parts and (total := _total(values[:, [*parts, last]])) is not None:
            found.append(([*parts, last], total))
            unused = [column for column in unused if column not in parts]
        elif not any(np.array_equal(values[:, last], values[:, other]) for other in unused):
            unused.append(last)
    return found


def _total(parts: Floats) -> float | None:
    """The shortest number that the rows' sums agree with, if there is one."""
    sums = parts.sum(axis=1)
    centre = float(np.median(sums))
    noise = _SINGLE_PRECISION * centre
    agrees = np.abs(sums - centre) <= sum(map(_rounding_step, parts.T)) / 2 + noise
    if agrees.mean() < _AGREEING_SHARE:
        return None
    mean, spread = sums[agrees].mean(), sums[agrees].std()
    if spread >= _LARGEST_SPREAD * parts[agrees].std(axis=0).max():
        return None
    error = 4 * spread / math.sqrt(agrees.sum()) + noise
    roundings = (float(f"{mean:.{digits}g}") for digits in range(1, 18))
    return next(total for total in roundings if abs(total - mean) <= error)


def _rounding_step(column: Floats) -> float:
    """The last decimal place of the largest values, which may have the fewest decimals."""
    largest = np.unique(column)[-10:]
    for decimals in range(12):
        if np.allclose(largest, largest.round(decimals), rtol=1e-12, atol=0):
            return 10.0**-decimals
    return 0.0
