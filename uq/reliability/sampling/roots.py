"""Where lines of standard space lie in the event. All lines are refined together, in batches.

Each comparison of the event has its own roots, so a narrow band is found between distant nodes.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.estimation.goal import OutOfCalls
from uq.reliability.limit_state import LimitState

_TOLERANCE = 2e-3  # In standard deviations. At a distance β, this changes a term by about 0.2 β %.
_MOST_ROUNDS = 30
_NARROWEST_DIP = 0.02  # A shorter interval is not searched for a hidden pair of roots.


class Segments(NamedTuple):
    """The segments of the lines that lie in the event, with one entry of each field per segment.

    Beyond its first and last node, a line is taken to stay in or out of the event.
    """

    line: Ints
    start: Floats
    end: Floats
    unknown: Mask


class _Nodes(NamedTuple):
    """Sorted by line and place. `parts` has a row per comparison, and one for unknown calls."""

    line: Ints
    t: Floats
    parts: Floats

    @property
    def joined(self) -> Mask:
        return np.asarray(self.line[:-1] == self.line[1:])

    @property
    def crossings(self) -> Mask:
        return np.asarray(np.diff(self.parts <= 0) & self.joined)

    def slopes(self) -> tuple[Floats, Floats, Floats]:
        """Each comparison's slope between two nodes, and the slopes before and after, or NaN."""
        slopes = np.where(self.joined, np.diff(self.parts) / np.diff(self.t), np.nan)
        padded = np.pad(slopes, ((0, 0), (1, 1)), constant_values=np.nan)
        return slopes, padded[:, :-2], padded[:, 2:]


def segments_in_event(
    model: LimitState, origins: Floats, directions: Floats, grid: Floats, max_calls: int
) -> Segments:
    """Find the roots along `origins + t * directions`, by secant steps and bisection.

    `origins` and `directions` have shape (lines, dimension). `grid`, of shape (lines, nodes), holds
    the increasing values of t that are evaluated first.
    """
    line, t = np.repeat(np.arange(len(grid)), grid.shape[1]), grid.ravel()
    nodes = _Nodes(line[:0], t[:0], np.empty((len(model.event.comparisons) + 1, 0)))
    for turn in range(_MOST_ROUNDS):
        if model.calls + len(t) > max_calls:
            raise OutOfCalls
        parts, unknown = model.parts_at_standard(origins[line] + t[:, None] * directions[line])
        parts = np.hstack([nodes.parts, np.vstack([parts, np.where(unknown, -np.inf, np.inf)])])
        line, t = np.concatenate([nodes.line, line]), np.concatenate([nodes.t, t])
        order = np.lexsort((t, line))
        nodes = _Nodes(line[order], t[order], parts[:, order])
        with np.errstate(all="ignore"):
            line, t = _next_nodes(nodes, bisect=turn > 3 and turn % 2 == 0)
        if not len(t):
            break
    with np.errstate(all="ignore"):
        return _segments(model, nodes)


def _next_nodes(nodes: _Nodes, *, bisect: bool) -> tuple[Ints, Floats]:
    left, right, width = nodes.parts[:, :-1], nodes.parts[:, 1:], np.diff(nodes.t)
    slope, before, after = nodes.slopes()
    # A secant from the end that is nearer to zero, along the slope measured closest to it.
    lengths = np.pad(width, 1, constant_values=np.inf)
    from_left = np.abs(left) < np.abs(right)
    outer = np.where(from_left, before, after)
    closer = np.where(from_left, lengths[:-2], lengths[2:]) < width
    rate = np.where(closer & (outer * slope > 0), outer, slope)
    offset = np.where(from_left, -left / rate, width - right / rate)
    is_valid = (offset >= 0) & (offset <= width) & np.isfinite(slope) & (before != 0) & (after != 0)
    offset = np.where(is_valid & (not bisect), offset, width / 2)
    # Staying off the ends closes the bracket once the root has been hit.
    clearance = np.minimum(0.9 * _TOLERANCE, width / 2)
    offset = np.clip(offset, clearance, width - clearance)
    crossing = nodes.crossings & (width > _TOLERANCE)
    # A part that bends towards zero by more than its distance from it may cross it twice.
    sign, distance = np.where(left <= 0, -1, 1), np.minimum(np.abs(left), np.abs(right))
    bend = np.fmax(sign * (slope - before), sign * (after - slope)) * width / 2
    dip = ((distance < bend) & np.isfinite(bend) & (slope != 0) & ~nodes.crossings).any(axis=0)
    dip &= nodes.joined & (width > _NARROWEST_DIP)
    rows = np.flatnonzero(crossing.any(axis=0) | dip)
    first = crossing[:, rows].argmax(axis=0)
    offsets = np.where(crossing[first, rows], offset[first, rows], width[rows] / 2)
    return nodes.line[rows], nodes.t[rows] + offsets


def _segments(model: LimitState, nodes: _Nodes) -> Segments:
    left, right = nodes.parts[:, :-1], nodes.parts[:, 1:]
    slope, before, after = nodes.slopes()
    # Across a jump, the values at the ends say nothing of where it is.
    smooth = np.abs(slope) < 10 * np.fmax(np.abs(before), np.abs(after))
    share = np.where(smooth & np.isfinite(slope), left / (left - right), 0.5)
    rows = np.flatnonzero(nodes.joined)
    roots = (nodes.t[:-1] + np.where(nodes.crossings, share, 1) * np.diff(nodes.t))[:, rows]
    is_end = np.pad(~nodes.joined, 1, constant_values=True)
    starts = np.where(is_end[rows], -np.inf, nodes.t[rows])
    ends = np.where(is_end[rows + 2], np.inf, nodes.t[rows + 1])
    cuts = np.vstack([starts, np.sort(roots, axis=0), ends])
    found = []
    for start, end in pairwise(cuts):
        signs = np.where(np.where(end <= roots, left[:, rows], right[:, rows]) <= 0, -1.0, 1.0)
        inside = (model.event.combine(signs[:-1]) <= 0) & (end > start)
        found.append((nodes.line[rows][inside], start[inside], end[inside], signs[-1, inside] < 0))
    return Segments(*map(np.concatenate, zip(*found, strict=True)))
