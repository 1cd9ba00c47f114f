"""Searching again within narrower bounds, where the given ones are far wider than the optimum.

A search resolves only a fixed share of its bounds, and of the outputs' range over them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.design.problem import Problem
from uq.design.search import SearchResult

Search = Callable[[Problem], SearchResult | None]
"""None if the calls that are left do not suffice."""

_MOST_LEVELS = 10
_WIDE = 6.0  # Bounds are too wide if they span this many times the size of the optimum.
_NARROWEST, _WIDEST = 1 / 20, 1 / 3  # New bounds span between these shares of the old ones.
_STEEP = 30.0  # Bounds are also too wide if the loss ranges over this multiple of its optimum.
_SETTLED = 0.01


def zoomed(problem: Problem, search: Search) -> tuple[Problem, SearchResult]:
    """The last search, and the problem whose bounds it had."""
    limits, found = np.array(list(problem.bounds.values())).T, search(problem)
    assert found
    before = np.full(len(problem.bounds), np.inf)
    for _ in range(_MOST_LEVELS):
        has_failed = found.emulated and found.emulated.emulator.failed_calls
        if problem.objective is None or found.solution.others or has_failed:
            return problem, found
        low, high = np.array(list(problem.bounds.values())).T
        best = low + found.solution.best * (high - low)
        width = _next_width(best, before, np.array([low, high]), limits, _is_steep(found))
        if width is None:
            return problem, found
        low = np.clip(best - width / 2, limits[0], limits[1] - width)
        ends = zip(low.tolist(), np.minimum(low + width, limits[1]).tolist(), strict=True)
        narrower = replace(problem, bounds=dict(zip(problem.bounds, ends, strict=True)))
        if not (closer := search(narrower)):
            break
        problem, found, before = narrower, closer, best
    doubt = "The bounds are too wide to place the optimum well. Narrow them, or raise max_calls."
    return problem, found._replace(doubts=[*found.doubts, doubt])


def _is_steep(found: SearchResult) -> bool:
    at = found.optimiser.at(found.solution.best)
    return found.optimiser.loss_scale > _STEEP * max(abs(at.mean), at.std)


def _next_width(
    best: Floats, before: Floats, bounds: Floats, limits: Floats, is_steep: bool
) -> Floats | None:
    """The width of the next bounds, of shape (variables,), or None if the optimum is resolved."""
    width, size = bounds[1] - bounds[0], np.abs(best)
    if ((np.abs(bounds - best) < _SETTLED * width) & (bounds != limits)).any():
        return np.asarray(np.minimum(2 * width, limits[1] - limits[0]))  # the optimum is outside
    wide = width > _WIDE * size
    # An optimum at 0 has no size to settle against. Its error shrinks with the bounds instead.
    is_zero = (size < _SETTLED * width / 10) & (size < np.abs(before) / 5) & np.isfinite(before)
    is_zero &= (limits[0] <= 0) & (limits[1] >= 0)
    has_stayed = is_zero | (np.abs(best - before) < _SETTLED * np.maximum(size, width / 1000))
    # An optimum on a bound near 0 may hide a steep change just beside it.
    is_hidden = wide & (size > 0) & (np.abs(limits - best).min(axis=0) < 1e-9 * width)
    if not (wide.any() or is_steep) or (has_stayed.all() and not is_hidden.any()):
        return None
    narrower = np.clip(3 * size, _NARROWEST * width, _WIDEST * width)
    return np.asarray(np.where(wide | is_steep, narrower, width))
