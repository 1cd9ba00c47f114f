"""The ten-bar truss: its geometry, loads and checks, and its analysis in CalculiX."""

import numpy as np

from benchmarks.yardstick.solvers.batches import in_batches, run_program

NODES = 2.0 * np.array([(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)])
SUPPORTS = 2
"""The first nodes are fixed to a wall."""
BARS = np.array([(0, 2), (2, 4), (1, 3), (3, 5), (2, 3), (4, 5), (0, 3), (1, 2), (2, 5), (3, 4)])
_AREA_COLUMNS = [0, 0, 0, 0, 1, 1, 2, 2, 2, 2]
_SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.linalg.norm(_SPANS, axis=1)
DIRECTIONS = _SPANS / LENGTHS[:, None]


def stiffnesses(x):
    """E A / L, of shape (n, bars)."""
    return x[:, 3:4] * x[:, _AREA_COLUMNS] / LENGTHS


def loads(x):
    """The forces on the nodes, of shape (n, nodes, 2)."""
    forces = np.zeros((len(x), *NODES.shape))
    forces[:, 2, 1], forces[:, 4, 1], forces[:, 4, 0] = -x[:, 5], -x[:, 6], x[:, 7]
    return forces


def worst_bar(x, tensions):
    """The largest utilisation by yield or buckling. The bars are tubes with I = 0.3 A²."""
    areas = x[:, _AREA_COLUMNS]
    euler = np.pi**2 * x[:, 3:4] * 0.3 * areas**2 / LENGTHS**2
    return np.maximum(abs(tensions) / (areas * x[:, 4:5]), -tensions / euler).max(axis=1)


def utilisation(x):
    return in_batches(_solve, x, 50)


def _solve(x):
    printed = run_program(["ccx", "truss"], "truss.inp", _deck(x), "truss.dat").decode()
    # After its heading, the table has a node's number and three displacements to a row.
    table = np.array(printed.strip().partition("\n")[2].split(), dtype=float)
    moves = table.reshape(len(x), len(NODES), 4)[..., 1:3]
    elongations = ((moves[:, BARS[:, 1]] - moves[:, BARS[:, 0]]) * DIRECTIONS).sum(axis=2)
    return worst_bar(x, stiffnesses(x) * elongations)


def _deck(x):
    """Bars are axial springs, because CalculiX would expand truss elements into bricks."""
    numbers = 1 + np.arange(len(x) * len(NODES)).reshape(len(x), -1)
    lines = ["*NODE,NSET=NALL"]
    lines += [f"{n},{a},{b},0" for copy in numbers for n, (a, b) in zip(copy, NODES, strict=True)]
    bars = zip(numbers[:, BARS].reshape(-1, 2).tolist(), stiffnesses(x).flat, strict=True)
    for n, ((start, end), stiffness) in enumerate(bars, start=1):
        lines += [f"*ELEMENT,TYPE=SPRINGA,ELSET=B{n:04}", f"{n},{start},{end}"]
        lines += [f"*SPRING,ELSET=B{n:04}", "", f"{stiffness:.10e}"]
    lines += ["*BOUNDARY", "NALL,3,3", *(f"{n},1,2" for n in numbers[:, :SUPPORTS].flat)]
    lines += ["*STEP", "*STATIC", "*CLOAD"]
    forces = loads(x)
    for copy, node, axis in np.argwhere(forces):
        lines.append(f"{numbers[copy, node]},{axis + 1},{forces[copy, node, axis]:.10e}")
    return [*lines, "*NODE PRINT,NSET=NALL", "U", "*END STEP"]
