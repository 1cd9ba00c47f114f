"""Problems with exact answers that no method was designed around: regions, inputs, plateaus."""

import numpy as np
from scipy import integrate, stats

from benchmarks.reliability.problem import Problem, standard_normals

_SOURCE = "closed form"


def regions(name, dimension, betas, scales, seed):
    """Half-spaces at right angles, turned at random, with margins of unlike scale."""
    normals = stats.ortho_group.rvs(dimension, random_state=seed)[:, : len(betas)]
    probability = -np.expm1(stats.norm.logcdf(betas).sum())

    def model(x):
        return ((np.array(betas) - x @ normals) * scales).min(axis=1)

    return Problem(name, standard_normals(dimension), model, probability, _SOURCE)


def _paraboloid(level):
    def density(square):
        return stats.chi2.pdf(square, 4) * stats.norm.sf(level + square)

    return integrate.quad(density, 0, 30, epsabs=0)[0]


def problems():
    def normal(name, dimension, model, probability, event="y <= 0"):
        return Problem(name, standard_normals(dimension), model, probability, _SOURCE, event)

    tail = stats.norm.sf
    yield regions("hidden_region_2", 2, [5, 4], [1, 100], 1)
    yield regions("three_regions_5", 5, [4.5, 4.2, 4.4], [1, 30, 0.2], 2)
    yield regions("four_regions_10", 10, [4, 4.1, 3.9, 4.4], [1, 10, 100, 0.1], 3)
    yield regions("two_regions_20", 20, [4.5, 4.3], [1, 50], 4)
    yield normal("nine_sigma", 1, "9 - x1", tail(9))
    yield normal("sum_10", 10, lambda x: 4 * 10**0.5 - x.sum(axis=1), tail(4))
    yield normal("sum_100", 100, lambda x: 45 - x.sum(axis=1), tail(4.5))
    yield normal("both_tails_50", 50, lambda x: 4 - abs(x.sum(axis=1)) / 50**0.5, 2 * tail(4))
    yield normal("sphere_20", 20, lambda x: 50.6 - (x**2).sum(axis=1), stats.chi2.sf(50.6, 20))
    yield normal("heavy_tail_3", 3, "exp(9*sqrt(3)) - exp(2*(x1 + x2 + x3))", tail(4.5))
    yield normal("pass_or_fail_3", 3, "where(x1 + x2 > 3.8*sqrt(2), -1, 1)", tail(3.8))
    yield normal("staircase_6", 6, lambda x: 4 - np.floor(x.sum(axis=1) / 6**0.5), tail(4))
    broken = stats.binom.sf(4, 10, tail(1.5))
    yield normal("five_of_ten", 10, lambda x: 5.0 - (x > 1.5).sum(axis=1), broken)
    bowl = "x5 - (x1**2 + x2**2 + x3**2 + x4**2)"
    yield normal("paraboloid", 5, bowl, _paraboloid(3.5), "y > 3.5")
    yield normal("band", 5, bowl, _paraboloid(3.5) - _paraboloid(3.52), "y > 3.5 and y < 3.52")
    yield normal("corner_4", 4, "1000*x2", tail(3) * tail(2.5), "x1 > 3 and y > 2500")
    lives = {f"x{index + 1}": {"distribution": "exponential", "rate": 1} for index in range(30)}
    yield Problem("gamma_30", lives, lambda x: 60 - x.sum(axis=1), stats.gamma.sf(60, 30), _SOURCE)
