"""The fits, against published values, SciPy and exact laws."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.coverage import assert_coverage, not_excluded
from tests.extremes.cases import LAWS
from tests.support import covers
from uq.extremes.estimators import ESTIMATORS
from uq.extremes.fit import fit_maxima, fit_peaks
from uq.extremes.inference import estimate_quantile

generator = np.random.default_rng


def test_port_pirie_agrees_with_coles(on_table, coles):
    found = on_table(coles / "portpirie.csv", column="SeaLevel", method="gev", level=0.99)
    fitted = [found[key] for key in ("location", "scale", "shape")]
    assert fitted == pytest.approx([3.875, 0.198, -0.050], abs=5e-4)
    assert found["value"] == pytest.approx(4.69, abs=5e-3)
    assert found["converged"]


def test_daily_rain_agrees_with_coles(on_table, coles):
    found = on_table(coles / "rain.csv", threshold=30, level=1 - 1 / 36500)
    assert found["scale"] == pytest.approx(7.44, abs=5e-3)
    assert found["shape"] == pytest.approx(0.184, abs=5e-4)
    assert (found["location"], found["excesses"], found["converged"]) == (30, 152, True)


def test_the_interval_is_that_of_the_profile_likelihood(coles):
    levels = np.loadtxt(coles / "portpirie.csv", delimiter=",", skiprows=1)[:, 1]
    law = stats.genextreme
    least = law.nnlf(law.fit(levels), levels)

    def deviance(quantile):
        def cost(free):
            c, scale = free
            return law.nnlf((c, quantile - scale * law.isf(0.01, c), scale), levels)

        return 2 * (optimize.minimize(cost, [0.01, 0.2], method="Nelder-Mead").fun - least)

    ends = fit_maxima(levels, generator(0)).quantile(0.01)[1:]
    assert [deviance(end) for end in ends] == pytest.approx([3.84, 3.84], abs=0.1)


@pytest.mark.parametrize("shape", [-0.4, 0, 0.3, 1.5])
def test_maximum_likelihood_agrees_with_scipy(shape):
    excesses = stats.genpareto.rvs(shape, scale=2, size=300, random_state=1)
    best = fit_peaks(excesses, generator(0), threshold=0).best
    expected, _, scale = stats.genpareto.fit(excesses, floc=0)
    assert (best.shape, best.scale) == pytest.approx((expected, scale), abs=2e-3)
    maxima = stats.genextreme.rvs(-shape, 5, 2, size=300, random_state=1)
    best = fit_maxima(maxima, generator(0)).best
    expected, *others = stats.genextreme.fit(maxima, -shape, loc=5, scale=2)
    assert (best.shape, *best.parameters()) == pytest.approx((-expected, *others), abs=2e-3)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_estimator_finds_a_pareto_tail(name):
    peaks = 3 * stats.pareto(4).ppf((np.arange(20_000) + 0.5) / 20_000)
    assert ESTIMATORS[name](peaks, 3.0) == pytest.approx((0.25, 0.75), abs=5e-3)


@pytest.mark.parametrize("name", LAWS)
def test_the_interval_covers_with_the_automatic_threshold(name):
    law = LAWS[name]
    fits = [fit_peaks(law.rvs(5000, random_state=s), generator(s)) for s in range(20)]
    assert_coverage(
        [estimate_quantile(fit, 1e-4)[1:3] for fit in fits], law.isf(1e-4), at_least=18 / 20
    )
    assert sum(bool(fit.doubts) for fit in fits) <= 1


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_bootstrap_covers(estimator):
    law = stats.pareto(4)
    samples = (law.rvs(60, random_state=seed) for seed in range(30))
    fits = [fit_peaks(y, generator(0), threshold=1, estimator=estimator) for y in samples]
    assert_coverage([fit.quantile(1e-3)[1:] for fit in fits], law.isf(1e-3), at_least=26 / 30)
    assert np.median([fit.quantile(1e-3)[0] for fit in fits]) == pytest.approx(
        law.isf(1e-3), rel=0.3
    )


@pytest.mark.parametrize("estimator", ["ml", "pwm"])
def test_the_interval_of_maxima_covers(estimator):
    law = stats.genextreme(-0.1, 10, 2)
    samples = (law.rvs(60, random_state=seed) for seed in range(30))
    fits = [fit_maxima(y, generator(0), estimator=estimator) for y in samples]
    assert_coverage([fit.quantile(0.01)[1:] for fit in fits], law.isf(0.01), at_least=26 / 30)
    assert np.median([fit.best.shape for fit in fits]) == pytest.approx(0.1, abs=0.06)


def test_a_small_sample_may_leave_the_endpoint_open_but_seldom_excludes_it():
    law = stats.beta(1, 2.5)
    fits = [fit_peaks(law.rvs(1000, random_state=seed), generator(0)) for seed in range(20)]
    assert sum(not_excluded(fit.quantile(0)[1:], 1) for fit in fits) >= 18


@pytest.mark.parametrize(("shape", "size"), [(-0.4, 4000), (-1, 1000), (-2, 1000)])
def test_the_endpoint_is_covered_also_where_the_likelihood_is_irregular(shape, size):
    """At a shape of -0.4, one sample of 1,000 values in four cannot rule out an endless tail."""
    law = stats.beta(1, -1 / shape)
    fits = [fit_peaks(law.rvs(size, random_state=seed), generator(0)) for seed in range(20)]
    assert_coverage([fit.quantile(0)[1:] for fit in fits], 1, at_least=18 / 20)
    assert np.median([fit.best.shape for fit in fits]) == pytest.approx(shape, rel=0.15)


def test_the_threshold_rises_past_a_change_of_law():
    """Uniform up to 1, and then an exponential tail of 3%."""
    tails = generator(2).random(5000)
    fit = fit_peaks(np.where(tails < 0.03, 1 - np.log(tails / 0.03), 1.03 - tails), generator(0))
    assert fit.best.origin > 0.98
    assert covers(fit.quantile(1e-4)[1:], 1 + np.log(300))
    assert fit_peaks(fit.ordered, generator(0), threshold=0.9).doubts


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_units_do_not_matter(scale, shift):
    values = generator(3).gumbel(size=400)
    for fit in (fit_peaks, fit_maxima):
        plain, moved = (fit(y, generator(0)) for y in (values, values * scale + shift))
        restored = (np.array(moved.quantile(1e-3)) - shift) / scale
        assert restored == pytest.approx(plain.quantile(1e-3), rel=1e-3)
