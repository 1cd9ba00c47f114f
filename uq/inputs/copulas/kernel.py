"""Nonparametric pairs: the library's local-likelihood estimate on normal scores."""

from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.inputs.copulas.latent import PairSample
from uq.inputs.copulas.pair import NonparametricPair, Pair

# With the library's default, a corner's probability from 200 rows was 11% to 26% too low. With
# this it is 2% to 10% too low.
KERNEL_CONTROLS: dict[str, Any] = {"nonparametric_method": "quadratic"}
_IMPUTATIONS = 8
# Resampling does not show the bias of smoothing. A narrower kernel trades that bias for spread.
_BOOTSTRAP_BANDWIDTH = 0.35


def kernel_pair(sample: PairSample, start: Pair, rng: np.random.Generator) -> NonparametricPair:
    """The estimate from all rows. The latent values of tied ones are drawn under `start`."""
    return _fitted(sample.impute(start.bicop(), np.arange(sample.size), rng), start, rng)


def with_ties_imputed(sample: PairSample, pair: NonparametricPair) -> NonparametricPair:
    """Ties that are broken at random weaken the dependence next to them.

    Stochastic EM restores it: draw their latent values from the estimate, and fit again.
    """
    rng = np.random.default_rng(0)
    for _ in range(_IMPUTATIONS):
        pair = kernel_pair(sample, pair, rng)
    return pair


def bootstrap(sample: PairSample, pair: Pair, count: int, rng: np.random.Generator) -> list[Pair]:
    """Fits to rows drawn with replacement, and ranked anew."""
    bicop, resamples = pair.bicop(), rng.integers(sample.size, size=(count, sample.size))
    return [
        _fitted(sample.impute(bicop, rows, rng), pair, rng, _BOOTSTRAP_BANDWIDTH)
        for rows in resamples
    ]


def _fitted(
    u: Floats, like: Pair, rng: np.random.Generator, bandwidth: float = 1
) -> NonparametricPair:
    import pyvinecopulib as pv

    ranks = pv.to_pseudo_obs(np.asfortranarray(u), "random", seeds=[int(rng.integers(2**31))])
    bicop = pv.Bicop.from_family(pv.BicopFamily.tll)
    bicop.fit(ranks, pv.FitControlsBicop(nonparametric_mult=bandwidth, **KERNEL_CONTROLS))
    return NonparametricPair.of(like.inputs, like.given, bicop, len(u))
