"""The divergence of a sample's law P from a reference Q, without relying on a fitted density.

A Csiszár divergence is the largest value of E_P[g] - E_Q[h] over pairs of functions made from an
estimate of the ratio dP/dQ (Nguyen, Wainwright and Jordan, 2010). For the total variation, which is
Borgonovo's delta, both are the indicator that the ratio exceeds 1. On held-out points, a poor
estimate of the ratio can only give too low a value. On its training points, overfitting raises the
value by about as much. So the two values bracket the divergence.

Written here because SALib integrates a smoothed density of the raw output, which heavy tails and
sharp edges defeat. docs/sensitivity.md has the figures.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from uq.arrays import Floats, Ints, Mask
from uq.estimation.intervals import student_factor
from uq.sampling.weights import effective_size
from uq.sensitivity.index import FOLDS, IndexEstimate
from uq.sensitivity.ranks import Pairs

Grid = NDArray[np.floating[Any]]
Divergence = Literal["total-variation", "kullback-leibler", "hellinger", "chi-squared"]

_WITNESSES: dict[Divergence, Callable[[Grid], tuple[Grid, Grid]]] = {
    "total-variation": lambda root: ((root > 1).astype(root.dtype),) * 2,
    "kullback-leibler": lambda root: (2 * np.log(root), root**2 - 1),
    "hellinger": lambda root: (0.5 - 0.5 / root, root / 2 - 0.5),
    "chi-squared": lambda root: (2 * root**2 - 2, root**4 - 1),
}
"""From the square root of the ratio to g and h."""

_CELLS = 128
_WIDTHS = 2.0 ** -np.arange(6)  # These are the kernels' widths, relative to the widest.
_BASES = 4  # An estimate of the ratio may start from any of this many widest kernels.
_PLAIN = 2  # This kernel alone is the baseline that shows what the finer details have gained.
_SIGNIFICANT = 9  # A detail is kept if it exceeds 3 standard deviations.
_HOLE_POINTS = 12  # an empty disc that should hold this many points is no accident
# Mass on a curve makes Kullback-Leibler's divergence infinite: it gains that mass times log 2 each
# time the cells are halved. This is the gain from a tenth of the mass. A sharp edge gives less.
_GAIN_OF_A_CURVE = 0.07
# Chi-squared weighs each point by its ratio, so tails that lie within the outermost cells come to
# rule it. For sums of normal inputs in an event, they add little to 0.1, but double a value of 0.5.
_LARGEST_CHI_SQUARED = 0.15
_SCORE_EDGES = np.linspace(-9, 9, 901)


class _Scores(NamedTuple):
    held_out: float
    own: float
    half_width: float

    @property
    def value(self) -> float:
        # Near independence the in-sample gain is all noise, so the held-out value is used.
        real = np.clip(self.held_out / max(self.own, 1e-12), 0, 1)
        return float(self.held_out + real * (self.own - self.held_out) / 2)

    @property
    def merit(self) -> float:
        """The held-out value less a penalty for overfitting, so that noise does not win."""
        return self.held_out - 0.4 * (self.own - self.held_out)


def from_independence(pairs: Pairs, divergence: Divergence = "total-variation") -> IndexEstimate:
    """The divergence of the law of two ranks from the product of its marginals.

    The upper end is infinite where the sample gives only a lower bound.
    """
    size = effective_size(pairs.weight)
    folds = _Folds((pairs.tables(_CELLS, _CELLS) / pairs.weight.sum()).astype(np.float32), size)
    kernels = _rank_kernels()
    if pairs.category is not None:
        return _by_category(folds, divergence, size)
    found, root = folds.divergence(divergence, kernels, kernels, _holes(folds.fitting > 0, size))
    return found.widened(0, abs(found.value) / _CELLS + _within_cells(divergence, found, root))


def _by_category(folds: "_Folds", name: Divergence, size: float) -> IndexEstimate:
    """Each row of the tables is a category, and is smoothed along the output only."""
    kernels, masses = _rank_kernels(), folds.fitting[-1].sum(axis=1, dtype=float)
    expected = np.outer(masses, folds.fitting[-1].sum(axis=0)) * size
    holes = np.array([list(map(_gaps, layer > 0, expected)) for layer in folds.fitting])
    apart = [np.eye(len(masses), dtype=np.float32)] * len(kernels)
    found, root = folds.divergence(name, apart, kernels, holes)
    return found.widened(0, abs(found.value) / _CELLS + _within_cells(name, found, root, masses))


def _within_cells(
    name: Divergence, found: IndexEstimate, root: Grid, categories: Floats | None = None
) -> float:
    """An allowance for dependence that is finer than the grid, from the `root` of the fitted ratio.

    It is what the last two halvings of the cells gained. That exceeds all further gains if each is
    at most 0.7 of the one before, as for Hellinger's distance even with all mass on a curve. Rows
    that are `categories`, with these probabilities, are never merged.
    """
    if name == "total-variation":  # It does not ask how far the ratio exceeds 1.
        return 0.0

    def in_blocks_of(side: int) -> float:
        height = side if categories is None else 1
        ratio = (root.astype(float) ** 2).reshape(-1, height, _CELLS // side, side).mean((1, 3))
        share = 1 if categories is None else len(categories) * categories[:, None]
        ratio = np.maximum(ratio / np.mean(share * ratio), 1e-18)
        on_p, on_q = _WITNESSES[name](np.sqrt(ratio))
        return float(np.mean(share * (ratio * on_p - on_q)))

    coarse, finer, finest = map(in_blocks_of, (4, 2, 1))
    if categories is not None:  # Their number bounds every divergence.
        return finest - coarse
    if name == "kullback-leibler" and finest - finer > _GAIN_OF_A_CURVE:
        return np.inf
    if name == "chi-squared" and found.value > _LARGEST_CHI_SQUARED:
        return np.inf
    return finest - coarse


def from_normal(
    scores: Floats, fold: Ints, weight: Floats, divergence: Divergence = "total-variation"
) -> IndexEstimate:
    """The divergence of a weighted sample's law from the standard normal one."""
    cells = len(_SCORE_EDGES) + 1
    place = fold * cells + np.searchsorted(_SCORE_EDGES, scores)
    tables = np.bincount(place, weight / weight.sum(), FOLDS * cells).reshape(FOLDS, cells, 1)
    half = np.diff(ndtr(_SCORE_EDGES[: cells // 2]), prepend=0)
    masses, size = np.r_[half, half[::-1]], effective_size(weight)
    folds, kernels = _Folds(tables.astype(float), size, masses), _score_kernels()
    holes = np.array([_gaps(layer[:, 0] > 0, masses * size) for layer in folds.fitting])[:, :, None]
    found, _ = folds.divergence(divergence, kernels, [np.ones((1, 1))] * len(kernels), holes)
    return found.widened(0, abs(found.value) / cells)


def from_categories(
    category: Ints, masses: Floats, fold: Ints, weight: Floats, divergence: Divergence
) -> IndexEstimate:
    """The divergence of a weighted sample's categories from the law with these `masses`."""
    count, size = len(masses), effective_size(weight)
    tables = np.bincount(fold * count + category, weight / weight.sum(), FOLDS * count)
    folds = _Folds(tables.reshape(FOLDS, count, 1).astype(float), size, masses)
    holes = (folds.fitting == 0) & (masses * size > _HOLE_POINTS)[:, None]
    down, across = ([np.eye(side)] * len(_WIDTHS) for side in (count, 1))
    return folds.divergence(divergence, down, across, holes)[0]


class _Folds:
    """Stacks of tables. Each layer is fitted without one fold, and the last to all of them."""

    def __init__(self, tables: Grid, size: float, known_rows: Grid | None = None) -> None:
        tables = tables[tables.any(axis=(1, 2))]
        whole = tables.sum(axis=0, keepdims=True)
        self._shares, self._size = tables.sum(axis=(1, 2), dtype=float), size
        self.fitting = _normalised(np.concatenate([np.maximum(whole - tables, 0), whole]))
        self._p = _normalised(np.concatenate([tables, whole]))
        self._rows, self._columns = self.fitting.sum(axis=2), self.fitting.sum(axis=1)
        if known_rows is None:
            # Each fold's own share in the error of the marginals belongs to its scatter.
            self._q = _outer(self._p.sum(axis=2) - self._rows, self._columns)
            self._q += _outer(self._rows, self._p.sum(axis=1))
        else:
            self._rows = np.broadcast_to(known_rows, self._rows.shape)
            self._q = _outer(self._rows, self._columns)

    def divergence(
        self, name: Divergence, down: Sequence[Grid], across: Sequence[Grid], holes: Mask
    ) -> tuple[IndexEstimate, Grid]:
        """The divergence, and the root of the ratio as it is fitted to all folds."""
        smoothed = [self._smooth(*kernels) for kernels in zip(down, across, strict=True)]
        ceiling, candidates = self._root_in(holes), []
        for base in range(_BASES):
            root = smoothed[base][0].copy()
            for finer, noise in smoothed[base + 1 :]:
                detail = finer - root
                root += detail * np.maximum(1 - noise / (detail * detail + 1e-12), 0)
            np.minimum(root, ceiling, out=root, where=holes)
            candidates.append((self._score(name, root), root[-1]))
        best, fitted = max(candidates, key=lambda candidate: candidate[0].merit)
        # An edge that finer kernels sharpened is still somewhat blurred.
        smoothing_bias = max(best.value - self._score(name, smoothed[_PLAIN][0]).value, 0) / 2
        # Some of the holes may be wholly empty, as beyond an edge.
        filled, empty = (_WITNESSES[name](root + 1e-9)[1] for root in (fitted, 0 * fitted))
        smoothing_bias += float(np.sum(self._q[-1] * (filled - empty), where=holes[-1])) / 2
        ends = sorted([best.held_out, best.own])
        # The folds' errors are correlated through their fits, most of all near independence.
        chance = self._size**-0.5
        linked = chance * np.exp(-((ends[0] / chance / 6) ** 2))
        low, high = ends[0] - best.half_width - linked, ends[1] + best.half_width + smoothing_bias
        return IndexEstimate(best.value, low, high), fitted

    def _root_in(self, holes: Mask) -> float:
        """The root of the ratio in the holes, from the held-out points that fall into them.

        A hole shows that the ratio is below 1, not that it is 0. That is all one to the total
        variation, but the other divergences pay heavily for each point where 0 was fitted.
        """
        found, expected = (
            self._shares @ np.einsum("fij,fij->f", law[:-1], holes[:-1])
            for law in (self._p, self._q)
        )
        return min(float(np.sqrt(found / expected)), 1.0) if expected > 0 else 0.0

    def _smooth(self, down: Grid, across: Grid) -> tuple[Grid, Grid]:
        """The root of the ratio, and the least square of a real detail in it."""
        rows, columns = self._rows @ down + 1e-30, self._columns @ across
        ratio = down @ self.fitting @ across
        ratio /= _outer(rows, columns) + 1e-30
        spread = _outer(
            (self._rows[-1:] @ down**2) / (rows[-1:] ** 2 + 1e-30),
            (self._columns[-1:] @ across**2) / (columns[-1:] ** 2 + 1e-30),
        )
        return np.sqrt(ratio), spread * (_SIGNIFICANT / 4 / self._size)

    def _score(self, name: Divergence, root: Grid) -> _Scores:
        # A ratio of 0 would let one stray point ruin the value.
        least = min(0.5, self._size**-0.5)
        on_p, on_q = _WITNESSES[name](np.maximum(root, least))
        on_q[-1] = _WITNESSES[name](np.maximum(root[-1], 1e-9))[1]
        *folds, own = np.einsum("fij,fij->f", self._p, on_p) - np.einsum(
            "fij,fij->f", self._q, on_q
        )
        mean = float(self._shares @ folds)
        degrees = max(effective_size(self._shares) - 1, 0.5)
        error = np.sqrt(np.sum((self._shares * (np.array(folds) - mean)) ** 2) * (1 + 1 / degrees))
        return _Scores(mean, float(own), student_factor(degrees) * float(error) + 1 / self._size)


def _normalised(stack: Grid) -> Grid:
    return np.asarray(stack / stack.sum(axis=(1, 2), keepdims=True))


def _outer(rows: Grid, columns: Grid) -> Grid:
    return rows[:, :, None] * columns[:, None, :]


def _kernels(places: Floats, widest: float) -> list[Floats]:
    # The kernels are truncated, as denormal numbers are slow.
    distances = [np.abs(places[:, None] - places) / (widest * width) for width in _WIDTHS]
    return [np.exp(-(np.minimum(far, 5) ** 2) / 2) * (far < 5) for far in distances]


@cache
def _rank_kernels() -> list[Grid]:
    """Narrower towards the ends, where a copula changes fastest."""
    places = np.arcsin((2 * np.arange(_CELLS) + 1) / _CELLS - 1) / np.pi
    return [kernel.astype(np.float32) for kernel in _kernels(places, 0.12)]


@cache
def _score_kernels() -> list[Floats]:
    return _kernels(np.arange(len(_SCORE_EDGES) + 1.0), 24)


def _gaps(occupied: Mask, expected: Floats) -> Mask:
    """The cells in long empty stretches of a line."""
    stretch = np.cumsum(occupied)
    return np.asarray(
        ~occupied & (np.bincount(stretch, expected * ~occupied)[stretch] > _HOLE_POINTS)
    )


def _holes(occupied: Mask, size: float) -> Mask:
    """The cells inside empty discs. They follow a sharp edge more closely than a kernel can."""
    radius = max(1, round(_CELLS * (_HOLE_POINTS / np.pi / size) ** 0.5 - 0.5))
    centres = ~_dilated(occupied, radius)
    # Half of a disc at the border lies outside.
    inner = np.arange(_CELLS) - radius // 2
    inside = (inner >= 0) & (inner[::-1] >= 0)
    return _dilated(centres & np.outer(inside, inside), radius)


def _dilated(marked: Mask, radius: int) -> Mask:
    """Dilate by a disc, row by row, which needs no import of scipy.ndimage."""
    padded = np.pad(marked, ((0, 0), (radius, radius), (radius, radius)))
    grown, strip, reach = np.zeros_like(marked), padded[:, :, radius:-radius].copy(), 0
    for rise in range(radius, -1, -1):
        while (reach + 1) ** 2 + rise**2 <= radius * (radius + 1):
            reach += 1
            for start in (radius - reach, radius + reach):
                strip |= padded[:, :, start : start + _CELLS]
        for start in (radius - rise, radius + rise):
            grown |= strip[:, start : start + _CELLS]
    return grown
