"""Reference values for configs/flood.yaml, computed with SciPy alone."""

import numpy as np
from scipy import stats

LOWERING = 6
NAMES = ("Ks", "Zv", "Zm", "Cb", "L", "B", "Hd", "Q")
REPLICATES, POINTS = 32, 2**20


def triangular(lower, upper):
    return stats.triang(0.5, lower, upper - lower)


def river(cube):
    """At points of the unit cube in the order of `NAMES`: S, and its chance to pass -LOWERING.

    The flow that just reaches the crest is known, so that chance has the flow integrated out.
    """
    flow, friction = stats.gumbel_r(1013, 558), stats.truncnorm(-15 / 8, np.inf, 30, 8)
    first, last = flow.cdf([500, 3000])
    strickler = friction.ppf(cube[0])
    bounds = [(49, 51), (54, 56), (55, 56), (4990, 5010), (295, 305)]
    zv, zm, bank, length, width = (
        triangular(*b).ppf(u) for b, u in zip(bounds, cube[1:6], strict=True)
    )
    crest = bank + 7 + 2 * cube[6]
    conveyance = width * strickler * np.sqrt((zm - zv) / length)
    height = zv + (flow.ppf(first + (last - first) * cube[7]) / conveyance) ** 0.6 - crest
    critical = conveyance * (crest - LOWERING - zv) ** (5 / 3)
    return height, (last - flow.cdf(np.clip(critical, 500, 3000))) / (last - first)


def estimates(seed):
    height, overflow = river(stats.qmc.Sobol(8, rng=seed).random(POINTS).T)
    return height.mean(), height.std(), np.quantile(height, 0.99), overflow.mean()


def indices():
    """The Sobol' indices of S, by SciPy's own estimator."""
    laws = [stats.uniform()] * len(NAMES)
    found = stats.sobol_indices(func=lambda cube: river(cube)[0], n=2**16, dists=laws, rng=0)
    by_kind = {"first": found.first_order, "total": found.total_order}
    return {
        kind: dict(zip(NAMES, values.tolist(), strict=True)) for kind, values in by_kind.items()
    }


if __name__ == "__main__":
    found = np.array([estimates(seed) for seed in range(REPLICATES)])
    names = ["mean of S", "std of S", "99% quantile of S", f"P(S > -{LOWERING})"]
    for name, values in zip(names, found.T, strict=True):
        print(f"{name}: {values.mean():.7g}, standard error {stats.sem(values):.1g}")
    print(indices())
