"""References by conditional Monte Carlo, for two models on which the general sampler is slow.

Each function gives a batch of independent terms whose mean is the probability.
"""

import numpy as np
from scipy import special

from benchmarks.yardstick.models.processes import RESPONSES
from benchmarks.yardstick.rare_event import BATCH


def first_passage(case, rng):
    """The event is a union of half-spaces, one for each time and sign.

    A point is drawn within one of them, chosen in proportion to its probability. The term is the
    sum of all their probabilities, over the number of them that hold the point.
    """
    sizes = np.linalg.norm(RESPONSES, axis=0)
    tails = special.ndtr(-case.limit / sizes)
    chosen = rng.choice(len(tails), BATCH, p=tails / tails.sum())
    normals = (RESPONSES / sizes).T[chosen]
    u = rng.standard_normal(normals.shape)
    depths = -special.ndtri(tails[chosen] * rng.random(BATCH))
    u += (depths - (u * normals).sum(axis=1))[:, None] * normals
    return 2 * tails.sum() / (abs(u @ RESPONSES) > case.limit).sum(axis=1)


def water_hammer(case, rng):
    """The modes are summed over, and the rating is integrated by its distribution function."""
    x = case.from_standard(rng.standard_normal((BATCH, len(case.laws))))
    modes, rating, terms = case.laws["mode"].scipy, case.laws["rating"].scipy, 0
    for mode, share in zip(modes.xk, modes.pk, strict=True):
        x[:, 0] = mode
        terms = terms + share * rating.cdf(case.function(x) * x[:, -1] / case.limit)
    return terms


TERMS = {"first_passage": first_passage, "water_hammer": water_hammer}
