"""Cases of Lelièvre's thesis (2018), with answers by quadrature or long importance sampling."""

import numpy as np

from benchmarks.reliability.problem import Problem, standard_normals

_SOURCE = "Lelièvre (2018)"


def _laws(distribution, name, count, mean, std):
    law = {"distribution": distribution, "mean": mean, "std": std}
    return {f"{name}{index + 1}": law for index in range(count)}


def bar_forces():
    """Of the 23-bar Warren truss, per unit load on each top node and then at midspan.

    The 11 horizontal bars come first. The second array is the lengths.
    """
    nodes = np.array([(4 * i, 0) for i in range(7)] + [(4 * i + 2, 2) for i in range(6)], float)
    bars = [(i, i + 1) for i in (*range(6), *range(7, 12))]
    bars += [(i + side, i + 7) for i in range(6) for side in (0, 1)]
    balance, lengths = np.zeros((13, 2, 23)), np.zeros(23)
    for index, (a, b) in enumerate(bars):
        lengths[index] = np.linalg.norm(nodes[b] - nodes[a])
        balance[a, :, index] = (nodes[b] - nodes[a]) / lengths[index]
        balance[b, :, index] = -balance[a, :, index]
    free = np.delete(np.arange(26), [0, 1, 13])
    loads = np.eye(26)[:, [2 * node + 1 for node in (*range(7, 13), 3)]]
    return np.linalg.solve(balance.reshape(26, 23)[free], loads[free]), lengths


def problems():
    forces, lengths = bar_forces()

    def sag(stiffness, loads):
        return (loads @ forces[:, :6].T * forces[:, 6] * lengths / stiffness).sum(axis=1)

    def truss(x):
        return 0.11 - sag(np.repeat(x[:, :2] * x[:, 2:4], [11, 12], axis=1), x[:, 4:])

    def inputs(chords, diagonals):
        return {
            **_laws("lognormal", "E", chords + diagonals, 2.1e11, 2.1e10),
            **_laws("lognormal", "chord", chords, 2e-3, 2e-4),
            **_laws("lognormal", "diagonal", diagonals, 1e-3, 1e-4),
            **_laws("gumbel", "P", 6, 5e4, 7.5e3),
        }

    def truss_52(x):
        return 0.105 - sag(x[:, :23] * x[:, 23:46], x[:, 46:])

    def spheroid(x):
        return 35 - x**2 @ (1 / (1 + np.arange(1, 101) / 10))

    def griewank(x):
        return np.cos(x / np.arange(1, 51) ** 0.5).prod(axis=1) - (x**2).sum(axis=1) / 4000 + 0.22

    regions = "min(4 - x2 + exp(-x1**2/10) + (x1/5)**4, 12.5 - x1*x2)"
    yield Problem("three_design_points", standard_normals(2), regions, 8.977e-7, _SOURCE)
    yield Problem("truss", inputs(1, 1), truss, 8.81e-3, _SOURCE)
    yield Problem("truss_52", inputs(11, 12), truss_52, 7.69e-4, _SOURCE)
    yield Problem("spheroid_100", standard_normals(100), spheroid, 8.861e-3, _SOURCE)
    yield Problem("griewank_50", standard_normals(50), griewank, 5.94e-3, _SOURCE)
