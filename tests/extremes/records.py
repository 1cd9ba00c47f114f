"""The ways in which independent values of a known law come to be censored or weighted."""

from typing import Any

import numpy as np

from uq.extremes.sample import Sample


def saturated(law: Any, size: int, rng: np.random.Generator, share: float) -> Sample:
    """A gauge that stops at the value which this share of the law exceeds."""
    values, limit = law.rvs(size, random_state=rng), law.isf(share)
    return Sample.of(np.minimum(values, limit), side=(values > limit).astype(int))


def historical(law: Any, size: int, rng: np.random.Generator, share: float) -> Sample:
    """After a gauged record comes one thrice as long, in which only this share was noticed."""
    values, limit = law.rvs(4 * size, random_state=rng), law.isf(share)
    unseen = (values < limit) & (np.arange(4 * size) >= size)
    return Sample.of(np.where(unseen, limit, values), side=-unseen.astype(int))


def stopped(law: Any, size: int, rng: np.random.Generator, side: int) -> Sample:
    """Each row has a limit of its own, which censors a third of them on this side."""
    values, limits = law.rvs(size, random_state=rng), law.rvs((2, size), random_state=rng)
    limits = side * (side * limits).max(axis=0)
    hidden = side * values > side * limits
    return Sample.of(np.where(hidden, limits, values), side=side * hidden)


def weighted(law: Any, size: int, rng: np.random.Generator, tilt: float) -> Sample:
    """Draws with the density of the law times S(y)^-tilt, and the weights that undo this.

    A positive tilt favours the tail. With none, the weights are unrelated to the values.
    """
    tails = rng.uniform(size=size) ** (1 / (1 - tilt))
    return Sample.of(law.isf(tails), tails**tilt if tilt else rng.lognormal(0, 0.7, size))
