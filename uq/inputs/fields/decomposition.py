"""From a correlation function to a Gaussian field, in the form that its size allows."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np
from threadpoolctl import threadpool_limits

from uq.arrays import Floats, Ints
from uq.axes import Axis
from uq.errors import SpecError
from uq.inputs.fields.gaussian import MOST_COORDINATES, Gaussian, scatter
from uq.inputs.fields.kernels import Kernel
from uq.inputs.fields.modes import NOTABLE_DROP, Modes, Truncation, expand, untied
from uq.inputs.fields.neighbours import from_neighbours

MOST_MODES = 2000
"""Their eigenproblem takes 2 s."""
_MOST_VALUES = 20_000_000  # Modes times points: 160 MB, of which each worker has a copy.
_FACTOR_ERROR = 1e-10  # A variance so far below any truncation that it does not turn the modes.
_TRIED = 50
_REMEMBERED = 8

_recent: OrderedDict[Hashable, Gaussian] = OrderedDict()
_turn = threading.Lock()


def remembered(key: Hashable, make: Callable[[], Gaussian]) -> Gaussian:
    """The variants of a sweep load the study again, mostly with the same correlation."""
    with _turn:
        if key not in _recent:
            with threadpool_limits(1):  # The last digits depend on the number of threads.
                _recent[key] = make()
        _recent.move_to_end(key)
        if len(_recent) > _REMEMBERED:
            _recent.popitem(last=False)
        return _recent[key]


def most_modes(points: int) -> int:
    return min(MOST_MODES, _MOST_VALUES // points)


def decompose(kernel: Kernel, axis: Axis, truncation: Truncation) -> Gaussian:
    """A field that has too many modes is not truncated, but drawn node by node."""
    if modes := by_modes(kernel, axis, truncation):
        return modes
    if len(axis) > MOST_COORDINATES:
        raise SpecError(
            f"this field needs more than {most_modes(len(axis)):,} modes, and such a field can "
            f"have at most {MOST_COORDINATES:,} points, not {len(axis):,}: take fewer points, a "
            "longer or smoother correlation, or truncate it with 'modes'",
            "correlation",
        )
    order = _farthest_first(axis.nodes / kernel.lengths, len(axis))
    return from_neighbours(kernel, axis.nodes, order)


def by_modes(kernel: Kernel, axis: Axis, truncation: Truncation) -> Modes | None:
    """Nyström's method, from all nodes or from evenly spread ones. None if those are too few."""
    from scipy.linalg import solve_triangular

    nodes, most = axis.nodes, most_modes(len(axis))
    if truncation.modes and min(truncation.modes, len(axis)) > most:
        raise SpecError(f"on {len(axis):,} points, a field has at most {most:,} modes", "modes")
    order = _farthest_first(nodes / kernel.lengths, most + _TRIED)
    chosen, triangle = pivoted_cholesky(kernel(nodes[order[:most]], nodes[order[:most]]))

    def factor(at: Floats) -> Floats:
        cross = kernel(nodes[order[chosen]], at)
        return np.asarray(solve_triangular(triangle, cross, lower=True, overwrite_b=True))

    def lacking(columns: Floats) -> float:
        return float(1 - np.einsum("ij,ij->j", columns, columns).min(initial=1))

    is_default = truncation == Truncation()
    allowed = 1 if truncation.modes else NOTABLE_DROP if is_default else truncation.dropped
    # The next nodes are the farthest from those, so they tell early whether this will do.
    if len(axis) > most and lacking(factor(nodes[order[most:]])) > allowed:
        return None
    whole = np.empty((len(chosen), len(axis)))
    for start in range(0, len(axis), MOST_MODES):
        whole[:, start : start + MOST_MODES] = factor(nodes[start : start + MOST_MODES])
    if (least := lacking(whole)) > max(allowed, _FACTOR_ERROR * 2):
        return None
    if is_default:  # A looser truncation is still better than a coordinate for each node.
        truncation = Truncation(float(np.clip(2 * least, truncation.dropped, NOTABLE_DROP)))
    return expand(whole, axis.shares, truncation)


def pivoted_cholesky(correlation: Floats) -> tuple[Ints, Floats]:
    """The points that decide all others, and the Cholesky factor of their correlation."""
    from scipy.linalg.lapack import dpstrf

    scales = untied(np.ones(len(correlation)))
    found, pivots, rank, _ = dpstrf(correlation * np.outer(scales, scales), _FACTOR_ERROR, lower=1)
    chosen = pivots[:rank] - 1
    return chosen, np.tril(found[:rank, :rank]) / scales[chosen, None]


def _farthest_first(nodes: Floats, count: int) -> Ints:
    """The maximin order: from the middle, each next node is the farthest from those before it."""
    columns, ties = nodes.T.copy(), 1 + 1e-6 * scatter(len(nodes))

    def squares(place: Floats) -> Floats:
        return np.asarray(ties * sum((x - at) ** 2 for x, at in zip(columns, place, strict=True)))

    order = [squares((nodes.min(axis=0) + nodes.max(axis=0)) / 2).argmin()]
    gaps = np.full(len(nodes), np.inf)
    for _ in range(min(count, len(nodes)) - 1):
        np.minimum(gaps, squares(nodes[order[-1]]), out=gaps)
        gaps[order[-1]] = -1
        order.append(gaps.argmax())
    return np.array(order)
