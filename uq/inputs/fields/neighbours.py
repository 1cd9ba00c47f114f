"""A rough field on many nodes, drawn node by node from coarse to fine.

Each node is normal given its nearest earlier ones: Vecchia's approximation, in the maximin order.
Nothing is truncated, and it takes 1% of the memory of a full set of modes. OpenTURNS has no such
factor. For the exponential kernel on a line it is exact.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.inputs.fields.gaussian import Gaussian
from uq.inputs.fields.kernels import Kernel

_NEIGHBOURS = 60  # See `benchmarks/fields.py large` for the errors that this leaves.
_JITTER = 1e-8  # Without it, the neighbours of a smooth field have a singular correlation.
_CHECKED = 128


@dataclass
class NodeByNode(Gaussian):
    method = "node by node"
    regression: Any
    """A sparse unit lower triangle. It takes from each node what its neighbours predict of it."""
    deviations: Floats
    """The standard deviation of each node, given its neighbours."""
    places: Ints
    """The place of each node of the axis in the order."""
    error: float = 0.0

    @property
    def size(self) -> int:
        return len(self.deviations)

    def __call__(self, coordinates: Floats) -> Floats:
        ordered = _solve(self.regression, (coordinates * self.deviations).T, lower=True)
        return np.ascontiguousarray(ordered[self.places].T)

    def correlations(self, nodes: Ints) -> Floats:
        """Those of some nodes with all."""
        units = np.zeros((self.size, len(nodes)))
        units[self.places[nodes], np.arange(len(nodes))] = 1
        return self(_solve(self.regression.T, units, lower=False).T * self.deviations)


def from_neighbours(kernel: Kernel, nodes: Floats, order: Ints) -> NodeByNode:
    from scipy.linalg import solve_triangular
    from scipy.sparse import csr_array

    ordered = nodes[order]
    columns = (ordered / kernel.lengths).T.copy()
    rows, weights, deviations = [], [], np.empty(len(nodes))
    for place in range(len(nodes)):
        near = _neighbours(columns[:, : place + 1])
        correlation = kernel(ordered[near], ordered[near]) + _JITTER * np.eye(len(near))
        triangle, last = np.linalg.cholesky(correlation), np.arange(len(near)) == len(near) - 1
        deviations[place] = triangle[-1, -1]
        rows.append(near)
        weights.append(solve_triangular(triangle.T, last * deviations[place], check_finite=False))
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    regression = csr_array((np.concatenate(weights), np.concatenate(rows), starts)).tocsc()
    found = NodeByNode(regression, deviations, np.argsort(order))
    checked = order[np.unique(np.geomspace(1, len(nodes), _CHECKED).astype(int)) - 1]
    found.error = float(np.abs(found.correlations(checked) - kernel(nodes[checked], nodes)).max())
    return found


def _neighbours(columns: Floats) -> Ints:
    """The nearest to the last node, in their order, and then itself. The earlier wins a tie."""
    count = columns.shape[1]
    squares = ((columns - columns[:, -1:]) ** 2).sum(axis=0) * (1 + 1e-10 * np.arange(count))
    near = np.argpartition(squares, min(_NEIGHBOURS, count - 1))[: _NEIGHBOURS + 1]
    return np.sort(near).astype(np.int32)


def _solve(triangle: Any, right: Floats, *, lower: bool) -> Floats:
    from scipy.sparse.linalg import spsolve_triangular

    return np.asarray(spsolve_triangular(triangle, right, lower=lower, unit_diagonal=True))
