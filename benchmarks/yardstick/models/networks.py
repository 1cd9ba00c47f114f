"""Networks and systems of members, which are as strong as their weakest cut."""

from itertools import product

import numpy as np

from benchmarks.yardstick.case import case
from benchmarks.yardstick.laws import gumbel, lognormal, normal, weibull
from benchmarks.yardstick.solvers import calculix_truss as truss

# Each line joins two nodes and has a typical capacity. Node 0 is the source, and node 5 the town.
_LINES = {
    (0, 1): 95,
    (0, 2): 85,
    (1, 2): 30,
    (1, 3): 70,
    (2, 3): 35,
    (2, 4): 65,
    (3, 4): 30,
    (3, 5): 100,
    (4, 5): 80,
}
_SIDES = [(0, *inner, 1) for inner in product((0, 1), repeat=4)]
_CUTS = np.array([[side[a] != side[b] for side in _SIDES] for a, b in _LINES], dtype=float)


@case(
    "y < 1",
    {
        **{f"line_{a}{b}": weibull(6, capacity) for (a, b), capacity in _LINES.items()},
        "demand": lognormal(55, 0.1),
    },
)
def supply_network(x):
    """The greatest flow through a network of nine lines, over the demand.

    The greatest flow is the least sum of capacities over the 16 cuts between source and town.
    Several cuts are about equally likely to be the least.
    """
    return (x[:, :-1] @ _CUTS).min(axis=1) / x[:, -1]


@case(
    "y < 1",
    {**{f"fibre{index + 1}": weibull(5, 1) for index in range(8)}, "load": lognormal(2.9, 0.08)},
)
def fibre_bundle(x):
    """The strength of Daniels' bundle of eight brittle fibres, over its load.

    The survivors share the load equally. With the strengths in rising order, the bundle carries
    the largest of (9 − k) X_(k). Any few weak fibres may bring it down.
    """
    return (np.sort(x[:, :-1], axis=1) * np.arange(8, 0, -1)).max(axis=1) / x[:, -1]


@case(
    "y > 1",
    {
        "chord_area": lognormal(3e-3, 0.06),
        "post_area": lognormal(6e-4, 0.06),
        "brace_area": lognormal(2e-3, 0.06),
        "modulus": lognormal(2.1e11, 0.05),
        "strength": lognormal(3e8, 0.08),
        "inner_load": gumbel(1.2e5, 0.25),
        "tip_load": gumbel(8e4, 0.2),
        "pull": normal(0, 1e5),
    },
    solver=truss.utilisation,
)
def ten_bar_truss(x):
    """The largest utilisation among the bars of a redundant cantilever truss with two bays.

    The displacements solve Bᵀ diag(E A / L) B u = f, where B gives the bars' elongations. A bar
    fails by yield at A f_y, or in compression by Euler's load π² E I / L².
    """
    elongation = np.zeros((len(truss.BARS), len(truss.NODES), 2))
    for row, (start, end), direction in zip(elongation, truss.BARS, truss.DIRECTIONS, strict=True):
        row[start], row[end] = -direction, direction
    elongation = elongation[:, truss.SUPPORTS :].reshape(len(truss.BARS), -1)
    springs = truss.stiffnesses(x)
    matrices = (elongation.T * springs[:, None, :]) @ elongation
    loads = truss.loads(x)[:, truss.SUPPORTS :].reshape(len(x), -1, 1)
    return truss.worst_bar(x, springs * (np.linalg.solve(matrices, loads)[..., 0] @ elongation.T))


CASES = (supply_network, fibre_bundle, ten_bar_truss)
