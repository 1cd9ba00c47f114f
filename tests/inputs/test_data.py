"""Data as they come, and the laws that they allow."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.coverage import assert_coverage
from tests.support import covers, monte_carlo, study, write
from uq.imprecision.spread import envelope
from uq.inputs.estimators import ESTIMATORS, USUAL_CANDIDATES
from uq.inputs.fitted_law import Fit
from uq.inputs.fitting import fit
from uq.inputs.observed import Observed

LIFE = stats.weibull_min(2, scale=1000)


def table(**columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    write("x.csv", "\n".join([",".join(columns), *rows]))


def fitted(analysis=None, **keys):
    return study("x", analysis, inputs={"x": {"data": "x.csv", **keys}})


def below(observed, distribution, threshold, count=400):
    laws = Fit(fit(observed, [distribution])).draws(count, np.random.default_rng(0)).laws
    return np.array([law.tails(np.array([threshold]))[0][0] for law in laws])


@pytest.mark.parametrize("size", [5, 30, 5000])
@pytest.mark.parametrize(("centre", "unit"), [(0, 1), (1e6, 1e-3)])
def test_the_draws_give_the_exact_interval_of_a_normal_law(size, centre, unit):
    x = centre + unit * np.random.default_rng(size).standard_normal(size)
    drawn = below(Observed.of(x), "normal", x.mean() - 2 * x.std(ddof=1), 1000)
    indices = stats.norm.isf(np.quantile(drawn, [0.025, 0.5, 0.975]))
    levels = stats.nct.cdf(2 * size**0.5, size - 1, indices * size**0.5)
    assert levels == pytest.approx([0.025, 0.5, 0.975], abs=0.02)


@pytest.mark.parametrize("distribution", ESTIMATORS)
def test_every_family_has_draws_around_its_fit(distribution):
    law = fit(Observed.of(np.random.default_rng(0).beta(3, 6, 60)), [distribution])[0].law
    x = law.from_standard(stats.norm.ppf((np.arange(60) + 0.5) / 60))
    drawn = below(Observed.of(x), distribution, np.median(x), 200)
    assert np.median(drawn) == pytest.approx(0.5, abs=0.03)
    assert 0.005 < drawn.std() < 0.5 / 60**0.5 * 1.15  # that of counting


def test_censored_lives_have_an_interval_that_covers():
    def interval(rng):
        lives, stops = LIFE.rvs(40, rng), rng.uniform(300, 1200, 40)
        observed = Observed.of(np.minimum(lives, stops), (stops < lives).astype(int))
        return np.quantile(below(observed, "weibull", 200, 200), [0.025, 0.975])

    assert_coverage([interval(np.random.default_rng(seed)) for seed in range(30)], LIFE.cdf(200))


@pytest.mark.parametrize(
    ("side", "name", "scipy"),
    [("right", "weibull", stats.weibull_min), ("left", "lognormal", stats.lognorm)],
)
def test_censored_values_are_fitted_as_by_scipy(side, name, scipy):
    rng = np.random.default_rng(0)
    lives, stops = LIFE.rvs(80, rng), rng.uniform(300, 1200, 80)
    x = (np.minimum if side == "right" else np.maximum)(lives, stops)
    table(x=x, failed=np.where(x == lives, "yes", "no"))
    loaded = uq.load(
        fitted(distribution=name, censored={"column": "failed", "value": "no", "side": side})
    )
    data = getattr(stats.CensoredData, f"{side}_censored")(x, x != lives)
    points = np.array([200.0, 900])
    exact = scipy.cdf(points, *scipy.fit(data, floc=0))
    assert loaded.law.marginals["x"].tails(points)[0] == pytest.approx(exact, rel=1e-3)
    assert not loaded.fits["x"].best.is_rejected
    if side == "right":
        values, levels = loaded.fits["x"].best.observed.plotting_positions()
        steps = stats.ecdf(data).cdf.evaluate
        assert levels == pytest.approx((steps(values) + steps(values - 1e-9)) / 2)


def test_data_that_are_all_censored_are_refused():
    table(x=range(1, 9), failed=[0] * 8)
    with pytest.raises(uq.StudyError, match=r"inputs\.x\.censored: .* all 8 values"):
        uq.load(fitted(censored={"column": "failed", "value": 0}))


def test_weights_are_counts_or_shares():
    rng = np.random.default_rng(0)
    x, counts = LIFE.rvs(25, rng), rng.integers(1, 5, 25)
    table(x=np.repeat(x, counts))
    repeated = uq.load(fitted()).fits["x"].summary()
    table(x=x, n=counts, share=counts / counts.sum())
    assert uq.load(fitted(weights="n")).fits["x"].summary() == repeated
    shared = uq.load(fitted(weights="share", distribution="normal")).fits["x"]
    assert shared.law.moments() == pytest.approx(stats.norm.fit(np.repeat(x, counts)), rel=1e-5)
    assert shared.size == round(counts.sum() ** 2 / (counts @ counts))


def test_an_undeclared_code_decides_nothing_and_a_declared_one_changes_nothing(answer):
    x, analysis = (
        np.random.default_rng(0).normal(30, 3, 40).round(1),
        monte_carlo("y < 20", 3000, require={"below": 0.9}),
    )
    table(x=x)
    clean = answer(fitted(analysis, distribution="normal"))
    table(x=[*x[:9], 999.9, *x[9:], 999.9])
    assert (
        answer(fitted(analysis, distribution="normal", missing=[999.9]))["interval"]
        == clean["interval"]
    )
    spoilt = answer(fitted(analysis, distribution="normal"))
    assert (spoilt["converged"], spoilt["verdict"]) == (False, "undecided")
    assert any("missing: [999.9]" in warning for warning in spoilt["warnings"])


def test_dry_days_keep_their_probability(answer):
    rng, wet = np.random.default_rng(0), stats.gamma(1.5, scale=6)
    table(x=(wet.rvs(400, rng) * (rng.random(400) < 0.4)).round(2))
    assert np.mean(uq.load(fitted()).law.sample(2000, rng) == 0) == pytest.approx(0.6, abs=0.06)
    found = answer(fitted(monte_carlo("y > 25", 30_000)))
    assert found["converged"]
    assert covers(found["interval"], 0.4 * wet.sf(25))
    assert found["interval"][1] < 10 * found["interval"][0]


def test_fractions_that_are_fitted_one_by_one_get_a_warning():
    table(
        **dict(
            zip("xab", np.random.default_rng(0).dirichlet([2, 2, 2], 50).T.round(4), strict=True)
        )
    )
    loaded = uq.load(study("x + a + b", inputs={name: {"data": "x.csv"} for name in "xab"}))
    assert any("x, a, b sum to 1" in warning for warning in loaded.modelling_warnings())


def test_the_heaviest_candidate_keeps_its_own_interval():
    """A Gumbel sample that looks light. The mean over the families would give a shorter one."""
    truth = stats.gumbel_r(100, 12)
    x = stats.norm.ppf((np.arange(30) + 0.5) / 30, *truth.stats() ** np.array([1, 0.5]))
    draws = Fit(fit(Observed.of(x), USUAL_CANDIDATES)).draws(1000, np.random.default_rng(0))
    above = np.array([law.tails(truth.isf([1e-3]))[1] for law in draws.laws])
    alone = 1 - below(Observed.of(x), "gumbel", truth.isf(1e-3), 1000)
    assert envelope(above, draws.family)[1] == pytest.approx(np.quantile(alone, 0.975), rel=0.2)
    assert np.quantile(
        above[:, 0], 0.975, weights=draws.weight, method="inverted_cdf"
    ) < np.quantile(alone, 0.9)


def test_no_candidate_gives_negative_values_where_the_best_law_gives_none():
    table(x=stats.lognorm(0.3, scale=100).ppf((np.arange(15) + 0.5) / 15))
    loaded = uq.load(fitted(candidates=["lognormal", "normal"]))
    assert loaded.fits["x"].weights[1] > 0.2
    assert loaded.context.imprecise.wide.from_standard(np.array([[-8.0]])) > 0
