"""Parts of an event that no margin leads to: rare levels, and regions beside the main one."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.coverage import assert_admits_doubt, assert_coverage
from tests.reliability.runs import assert_agrees, intervals, run
from tests.support import NORMAL, propagation, study
from uq.estimation.probability import Estimate
from uq.reliability import LimitState
from uq.reliability.sampling.rare_levels import expose_rare_levels
from uq.reliability.sampling.unreached import Unreached, allow_for, unreached_doubts

WEIGHTS = [0.5, 0.02, 0.3, 0.002, 0.178]
LEVELS = {"distribution": "discrete", "values": [1, 2, 3, 4, 5], "weights": WEIGHTS}


def law_of(inputs, **keys):
    return uq.load(study("k", propagation(8), inputs=inputs, **keys)).law


def exposed(law):
    expose_rare_levels(model := LimitState(None, law, "y > 0"))
    return model.law


def draw(law, size, spread=1):
    u = np.random.default_rng(0).standard_normal((size, law.dimension))
    return law.from_standard(spread * u)


@pytest.mark.parametrize("family", [None, "gaussian", "clayton"])
def test_the_further_coordinate_keeps_the_law_and_shows_a_wide_search_each_level(family):
    pairs = [{"inputs": ["x", "k"], "family": family, "tau": 0.4}]
    law = law_of({"x": NORMAL, "k": LEVELS}, **({"copula": {"pairs": pairs}} if family else {}))
    (x, k), (plain_x, plain_k) = draw(exposed(law), 30_000).T, draw(law, 30_000).T
    assert stats.chisquare(np.bincount(k.astype(int))[1:], 30_000 * np.array(WEIGHTS)).pvalue > 0.01
    for level in (2, 3, 4):
        assert stats.ks_2samp(x[k == level], plain_x[plain_k == level]).pvalue > 0.003
    assert np.mean(draw(exposed(law), 3000, spread=3)[:, 1] == 4) > 0.03


def test_an_atom_of_a_mixture_is_a_level():
    atom = {"distribution": "discrete", "values": [0.5]}
    mixture = {"distribution": "mixture", "components": [NORMAL, atom], "weights": [0.99, 0.01]}
    k = draw(law := exposed(law_of({"k": mixture})), 30_000)[:, 0]
    assert law.dimension == 2
    assert stats.binomtest(int(np.sum(k == 0.5)), len(k), 0.01).pvalue > 0.01
    assert stats.kstest(k[k != 0.5], "norm").pvalue > 0.01


@pytest.mark.parametrize("given", [stats.poisson(300), stats.randint(0, 100), stats.norm()])
def test_levels_that_a_margin_can_follow_stay_in_their_order(given):
    law = law_of({"k": given})
    assert exposed(law) is law


@pytest.mark.parametrize("method", ["cross-entropy", "nais", "mean-shift", "line"])
def test_a_rare_level_between_common_ones_is_found(method):
    """Level 4 holds nine tenths of the probability, and the margin gives no hint of it."""
    inputs = list(law_of({"x": NORMAL, "k": LEVELS}).marginals.values())
    keys = {"model": lambda x: x[:, 0] + 2.5 * (x[:, 1] == 4), "inputs": inputs}
    truth = 0.998 * stats.norm.sf(4.2) + 0.002 * stats.norm.sf(1.7)
    assert_agrees(lambda seed: run(method, "y > 4.2", 6000, seed=seed, **keys), truth, 0.25)


def test_one_shifted_law_covers_many_design_points():
    keys = {"model": lambda x: np.abs(x).max(axis=1), "dimension": 4}
    truth = 1 - (1 - 2 * stats.norm.sf(4)) ** 4
    assert_coverage(intervals(8, "mean-shift", "y > 4", 5000, **keys), truth)


def test_only_points_nearer_than_any_line_met_the_event_are_searched():
    law = law_of({"j": NORMAL, "k": NORMAL})
    model = LimitState(lambda x: {"y": x.max(axis=1)}, law, "y > 3")
    unreached = Unreached(model, np.array([[1.0, 0]]), np.array([3.0]))
    unreached.record(np.array([0, 0]), np.array([3.0, 3.2]))
    margins = unreached.at_standard(np.array([[4.0, 0], [0, 4], [0, 0]])).values
    assert ((margins <= 0).tolist(), model.calls) == ([False, True, False], 2)


def test_a_small_unreached_part_widens_the_interval_and_a_large_one_is_a_doubt():
    lines = Estimate(1000, 1e-3, 0.98e-3, 1.02e-3, 0.01)
    widened = allow_for(5e-5, lines)
    assert widened.high == pytest.approx(1.07e-3)
    assert widened.cov == pytest.approx(np.log(1.07 / 0.98) / 3.92, rel=0.02)
    assert (len(unreached_doubts(5e-5, lines)), len(unreached_doubts(5e-4, lines))) == (0, 1)


@pytest.mark.parametrize("method", ["cross-entropy", "subset", "line"])
def test_an_interval_that_doubts_widen_has_no_cov_and_no_forecast(method):
    result = run(method, "y > 5 * sqrt(8)", 250, dimension=8)
    assert_admits_doubt(result, stats.norm.sf(5))
    assert (result.cov, "would take" in " ".join(result.warnings)) == (None, False)
