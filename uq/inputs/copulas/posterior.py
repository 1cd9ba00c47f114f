"""The error of a fitted vine: other vines that its data allow."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from uq.arrays import Floats
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.fitting import VineFit
from uq.inputs.copulas.kernel import bootstrap, kernel_pair
from uq.inputs.copulas.latent import PairSample, pair_samples
from uq.inputs.copulas.likelihood import independent, profiles
from uq.inputs.copulas.pair import Family, NonparametricPair, Pair

_DISTINCT = 100
# Beside 1 for each family. Inputs that were measured together are seldom quite independent, and
# with 1 the draws would hide a weak dependence in a short table.
_INDEPENDENCE_PRIOR = 0.1
# With fewer rows, the test of the fit may miss a dependence that is not monotone.
_ROWS_FOR_A_SURE_TEST = 1000
# A kernel fit to 20,000 rows takes 0.75 s. So a long table, whose error is small, gets fewer.
_RESAMPLED_ROWS, _FEWEST_RESAMPLES = 200_000, 20


def draw_copulas(
    fit: VineFit, any_shape: bool, count: int, rng: np.random.Generator
) -> list[list[Copula]]:
    """`count` equally likely vines on the fitted trees. Beyond 100, the same lists recur.

    Each pair is drawn on its own, with those of lower trees as they were fitted. With
    `any_shape`, a parametric pair may be drawn as a nonparametric one.
    """
    distinct, drawn = min(count, _DISTINCT), []
    if not distinct:
        return []
    for pair, sample in zip(fit.edges, pair_samples(fit.ranks, fit.edges), strict=True):
        if isinstance(pair, NonparametricPair):
            affordable = max(_RESAMPLED_ROWS // sample.size, _FEWEST_RESAMPLES)
            pairs = bootstrap(sample, pair, min(distinct, affordable), rng)
        else:
            pairs = _draw_pairs(
                sample, pair, fit.families or ["gaussian"], any_shape, distinct, rng
            )
        drawn.append([pairs[index] for index in rng.permutation(distinct) % len(pairs)])
    vines = [[fit.copula(edges)] for edges in zip(*drawn, strict=True)]
    return [vines[index] for index in rng.permutation(count) % distinct]


def _draw_pairs(
    sample: PairSample,
    fitted: Pair,
    families: Sequence[Family],
    any_shape: bool,
    count: int,
    rng: np.random.Generator,
) -> list[Pair]:
    """Each family, and independence, by its weight exp(-BIC / 2). Then tau from its posterior."""
    from scipy.special import softmax

    candidates, inflation = profiles(sample, fitted, families), _inflation(fitted)
    penalty = math.log(sample.size) / 2
    scores = np.array([each.penalised(penalty, inflation) for each in candidates])
    if (is_student := np.array([each.dof is not None for each in candidates])).any():
        # The degrees of freedom are one family's parameter, and share that family's weight.
        best = scores[is_student].max()
        scores[is_student] -= np.log(np.exp(scores[is_student] - best).sum())
    kernel_score = -math.inf
    if any_shape and sample.size < _ROWS_FOR_A_SURE_TEST:
        # Its gain goes by AIC, as in `fit_vine`. It then pays the penalty of one family.
        kernel = kernel_pair(sample, fitted, rng)
        gain = sample.log_likelihood(kernel.bicop()) - kernel.parameters
        kernel_score = gain / inflation - penalty
    ends = np.cumsum(softmax([*scores, math.log(_INDEPENDENCE_PRIOR), kernel_score]))[:-1]
    pairs = []
    for index, share in Counter(np.searchsorted(ends, _strata(count, rng)).tolist()).items():
        if index == len(candidates):
            pairs += [independent(fitted)] * share
        elif index > len(candidates):
            pairs += bootstrap(sample, kernel, share, rng)
        else:
            taus = candidates[index].quantiles(_strata(share, rng), inflation)
            pairs += map(candidates[index].pair, taus)
    return pairs


def _inflation(fitted: Pair) -> float:
    """How much larger tau's variance is taken to be than the likelihood says.

    On ranks it is 1 + rho² times that for known margins in a Gaussian pair, and more with a
    dependent tail. Few rows also favour the light tails, which most families have. With
    1 + 2 rho², a heavy corner's probability was covered in only 0.88 to 0.93 of the data sets of
    `benchmarks/fitted_copulas.py`.
    """
    return 2 + 1.5 * fitted.correlation**2


def _strata(count: int, rng: np.random.Generator) -> Floats:
    return (np.arange(count) + rng.random(count)) / count
