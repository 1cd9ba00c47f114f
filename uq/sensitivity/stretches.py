"""The curves of a sample, standardised at each point and taken a stretch of the axis at a time."""

from collections.abc import Iterator

import numpy as np

from uq.arrays import Floats, Ints
from uq.sensitivity.index import IndexEstimate, Undefined
from uq.sensitivity.subject import FEWEST_EXCEPTIONS, Subject

_VALUES = 2**21  # Of one stretch. An estimator makes about ten arrays of that size.
_ROUNDING = 1e-13  # A point whose range is this share of the widest has only rounding errors.
_MIXTURES = 32  # They give any squared norm to a quarter of itself, enough to rank terms by.
_SMALL_VARIANCE = 0.05  # Of the mean variance. Points with less count less in the choice of terms.
_LIGHT_TAIL = 20  # The largest of some thousand normal squares seldom has more times their mean.
_UNSEEN_CALLS = 3  # What none of n calls has shown may have a probability of 3 / n.
# Points are near if their cells are within two of each other: about a sixth of the axis. A front
# that may lie anywhere on the axis then has no chance left to arrive unseen.
_CELLS, _NEAR_CELLS = 16, 5


def outlying_share(terms: Floats) -> Floats:
    """What the largest of the rows adds to their mean, beyond what it would in a light tail."""
    return np.asarray(
        np.maximum(terms.max(axis=0) - _LIGHT_TAIL * terms.mean(axis=0), 0) / len(terms)
    )


class Stretches:
    """`rows` are those of the subject's spool, with one entry or one row for each of the `what`.

    `others` is the number of further values that the caller holds for each point of a stretch.
    """

    def __init__(self, subject: Subject, rows: Floats, what: str, others: int = 0) -> None:
        assert subject.axis
        self._spool, self._rows, self.axis = subject.spool, rows.astype(int), subject.axis
        self._length = max(_VALUES // max(rows.size, others), 1)
        self._mean, self._std, widths, self._exceptions = np.zeros((4, len(self.axis)))
        differs = np.zeros(len(rows), dtype=bool)
        for points, y in self._raw():
            usual = np.median(flat := y.reshape(rows.size, -1), axis=0)
            is_exception = (y != usual).reshape(len(y), -1, len(points)).any(axis=1)
            self._exceptions[points] = is_exception.sum(axis=0)
            differs |= is_exception.any(axis=1)
            width, size = np.ptp(flat, axis=0), np.abs(flat).max(axis=0)
            widths[points] = np.where(width > 4 * np.spacing(size), width, 0)
            scaled = (flat - usual) / np.where(width, width, 1)  # Its squares cannot overflow.
            self._mean[points] = usual + width * scaled.mean(axis=0)
            self._std[points] = width * scaled.std(axis=0)
        self._varies = widths > _ROUNDING * widths.max()
        if not self._varies.any():
            raise Undefined(
                f"{subject.name} has no variance: it was the same curve in all {rows.size:,} "
                "calls, so no input has an index."
            )
        subject.require_exceptions(int(differs.sum()), len(rows), "its usual curve", what)
        self._variances = self._varies * (self._std / self._std.max()) ** 2
        self._variances /= self.axis.shares @ self._variances
        self.weights = self.axis.shares * self._variances
        """The share of the whole curve's variance that each point has."""

    def __iter__(self) -> Iterator[tuple[Ints, Floats]]:
        """Some points that vary, and their values, with one more dimension than the `rows`."""
        for points, y in self._raw():
            if (varies := self._varies[points]).any():
                kept = points[varies]
                yield kept, (y.compress(varies, axis=-1) - self._mean[kept]) / self._std[kept]

    def _raw(self) -> Iterator[tuple[Ints, Floats]]:
        for start in range(0, len(self.axis), self._length):
            stop = min(start + self._length, len(self.axis))
            yield np.arange(start, stop), self._spool.read(start, stop)[self._rows]

    def mixtures(self, rng: np.random.Generator) -> Floats:
        """A few random sums over the axis, of unit size in all, for which a chaos chooses terms.

        Like principal components, they span the shapes that the curves take. But they drop no part
        of the curve, and need only one pass.
        """
        sizes = np.sqrt(self.weights / (self._variances + _SMALL_VARIANCE))[:, None]
        is_short = len(sizes) <= _MIXTURES
        mixing = np.eye(len(sizes)) if is_short else rng.standard_normal((len(sizes), _MIXTURES))
        mixing *= sizes
        found = np.asarray(sum(np.tensordot(y, mixing[points], 1) for points, y in self))
        return np.asarray(found / np.sqrt(np.mean(found**2) * found.shape[-1]))

    def widened_for_outliers(self, shares: Floats, outliers: Floats) -> Floats:
        """Allow for a front or a pulse that few calls, or none, have brought to a point.

        `outliers` has the `outlying_share` of each point. Near it, a few more such calls may have
        been missed, and their share u of the variance could move an index S to S / (1 + u) or to
        (S + u) / (1 + u). A number has no neighbours to give that warning.
        """
        variances = np.where(self._varies, self._variances, 1)
        relative, absolute = self._largest_near(outliers), self._largest_near(outliers * variances)
        unseen = _UNSEEN_CALLS * np.minimum(relative, absolute / variances)
        value, low, high = shares
        share = np.clip(value, 0, 1)
        ends = (
            np.minimum(low, share / (1 + unseen)),
            np.maximum(high, (share + unseen) / (1 + unseen)),
        )
        return np.array([value, *ends])

    def _largest_near(self, values: Floats) -> Floats:
        from scipy.ndimage import maximum_filter  # slow to import

        nodes = self.axis.nodes
        places = (nodes - nodes.min(axis=0)) / np.maximum(np.ptp(nodes, axis=0), 1e-300)
        cells = tuple(np.minimum(places * _CELLS, _CELLS - 1).astype(int).T)
        largest = np.zeros((_CELLS,) * len(cells))
        np.maximum.at(largest, cells, values)
        return np.asarray(maximum_filter(largest, _NEAR_CELLS)[cells])

    def without_gaps(self, shares: Floats) -> tuple[IndexEstimate, list[str]]:
        """NaN at the points that give no index, and notes on them. The last dimension is theirs."""
        is_rare = self._varies & (self._exceptions < FEWEST_EXCEPTIONS)
        reasons = {
            "the curve has no variance": ~self._varies,
            f"fewer than {FEWEST_EXCEPTIONS} calls differ from the usual value": is_rare,
        }
        notes = [
            f"At {points.sum():,} of the {len(points):,} points of {self.axis.name}, {reason}, so "
            "the indices there are null."
            for reason, points in reasons.items()
            if points.any()
        ]
        return IndexEstimate(*np.where(self._varies & ~is_rare, shares, np.nan)), notes
