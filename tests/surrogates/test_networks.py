"""The networks that guide sampling, and the error that their ensemble claims."""

import numpy as np
import pytest
from scipy import stats

from uq.surrogates.data import Data
from uq.surrogates.ensemble import fit_ensemble
from uq.surrogates.network import Weights, _ordinal_gradient
from uq.surrogates.settings import Networks


def slope(function, step=1e-5):
    return (function(step) - function(-step)) / (2 * step)


@pytest.mark.parametrize("part", Weights._fields)
def test_the_gradient_agrees_with_differences(part):
    rng = np.random.default_rng(0)
    weights = Weights(*(each.astype(float) for each in Weights.random(5, rng)))
    u, mix = rng.standard_normal((20, 5)), rng.standard_normal(20)
    way = rng.standard_normal(getattr(weights, part).shape)

    def moved(step):
        changed = weights._replace(**{part: getattr(weights, part) + step * way})
        return mix @ changed.forward(u).latent

    gradient = getattr(weights.gradient(u, weights.forward(u), mix), part)
    assert np.sum(gradient * way) == pytest.approx(slope(moved), rel=1e-4)


def test_the_loss_is_that_of_an_ordered_logit():
    rng = np.random.default_rng(0)
    latent, bins, spacing = rng.normal(size=30), rng.integers(4, size=30), np.array([-0.1, 0, 0.3])
    ways = rng.normal(size=30), rng.normal(size=3)

    def loss(step):
        first, *gaps = spacing + step * ways[1]
        cuts = np.r_[-np.inf, np.cumsum([Networks.gain * first, *np.exp(gaps)]), np.inf]
        law = stats.logistic(latent + step * ways[0])
        return -np.log(law.cdf(cuts[bins + 1]) - law.cdf(cuts[bins])).sum()

    gradients = _ordinal_gradient(latent, bins, spacing)
    assert sum(map(np.dot, gradients, ways)) == pytest.approx(slope(loss), rel=1e-5)


def test_the_ensemble_ranks_a_maximum_and_its_chances_add_up():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((4000, 6))
    y = np.exp(2) - np.exp(np.abs(u).max(axis=1))
    prediction = fit_ensemble(rng, Data(u[:500], y[:500]), None).predict(u[500:])
    assert stats.spearmanr(prediction.median, y[500:]).statistic > 0.9
    truth = 1 - (1 - 2 * stats.norm.sf(2)) ** 6
    assert stats.norm.sf(prediction.score).mean() == pytest.approx(truth, rel=0.25)
