"""Censored and weighted values, against SciPy, a plain likelihood, repeated rows and exact laws."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.coverage import assert_coverage
from tests.extremes import records
from uq.extremes.fit import fit_maxima, fit_peaks
from uq.extremes.inference import estimate_probability, estimate_quantile
from uq.extremes.sample import Sample

generator = np.random.default_rng
GEV, PARETO = stats.genextreme(-0.1, 5), stats.genpareto(0.1)
RECORDS = [
    (records.saturated, 0.15),
    (records.historical, 0.1),
    (records.stopped, 1),
    (records.stopped, -1),
]


def for_scipy(sample):
    values, side = sample.values, sample.side
    return stats.CensoredData(values[side == 0], left=values[side < 0], right=values[side > 0])


def precisely(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-6, ftol=1e-9, disp=disp)


@pytest.mark.parametrize(("record", "how"), RECORDS)
def test_censored_maxima_agree_with_scipy(record, how):
    sample = record(GEV, 60, generator(0), how)
    c, *expected = stats.genextreme.fit(
        for_scipy(sample), -0.1, loc=5, scale=1, optimizer=precisely
    )
    best = fit_maxima(sample, generator(0)).best
    assert [best.shape, *best.parameters()] == pytest.approx([-c, *expected], abs=2e-4)


@pytest.mark.parametrize(("record", "how"), [(records.saturated, 0.05), (records.stopped, 1)])
def test_censored_peaks_agree_with_scipy(record, how):
    sample = record(PARETO, 400, generator(1), how)
    tail = for_scipy(sample.above(1))
    shape, _, scale = stats.genpareto.fit(tail, 0.1, floc=1, scale=1, optimizer=precisely)
    rate = float(stats.ecdf(for_scipy(sample)).sf.evaluate(1))
    best = fit_peaks(sample, generator(0), threshold=1).best
    assert [best.shape, best.scale, best.rate] == pytest.approx([shape, scale, rate], abs=2e-4)


def gev_deviance(sample, value, shape, scale):
    """-2 log-likelihood of the law whose 0.99 quantile is `value`."""
    law = -shape, value - scale * stats.genextreme.isf(0.01, -shape), scale
    parts = {0: stats.genextreme.logpdf, 1: stats.genextreme.logsf, -1: stats.genextreme.logcdf}
    rows = {side: sample.values[sample.side == side] for side in np.unique(sample.side)}
    return -2 * sum(parts[side](values, *law).sum() for side, values in rows.items())


def pot_deviance(sample, value, shape, scale):
    """The same for a tail from 1, with upper bounds on both sides of that threshold."""
    law, y = (shape, 1, scale), sample.values
    rate = 0.01 / stats.genpareto.sf(value, *law)
    is_peak = (sample.side == 0) & (y > 1)
    peaks = np.log(rate) + stats.genpareto.logpdf(y[is_peak], *law)
    return -2 * (peaks.sum() + np.log1p(-rate * stats.genpareto.sf(y[~is_peak], *law)).sum())


@pytest.mark.parametrize(
    ("sample", "keys", "deviance"),
    [
        (records.saturated(GEV, 80, generator(2), 0.1), None, gev_deviance),
        (records.historical(PARETO, 150, generator(2), 0.05), {"threshold": 1}, pot_deviance),
    ],
)
def test_the_interval_is_that_of_the_profile_likelihood(sample, keys, deviance):
    fit = (fit_peaks if keys else fit_maxima)(sample, generator(0), **keys or {})
    start = [fit.best.shape, float(fit.best.parameters()[1])]

    def profile(value):
        found = optimize.minimize(
            lambda p: deviance(sample, value, *p), start, method="Nelder-Mead", tol=1e-3
        )
        return found.fun

    value, *ends = fit.quantile(0.01)
    least = profile(value)
    assert least == pytest.approx(deviance(sample, value, *start), abs=1e-4)
    assert [profile(end) - least for end in ends] == pytest.approx([3.84, 3.84], abs=0.15)


@pytest.mark.parametrize("fit", [fit_maxima, fit_peaks])
@pytest.mark.parametrize("law", [GEV, stats.uniform()], ids=["regular", "irregular"])
def test_counts_are_repeated_rows(fit, law):
    rng = generator(3)
    values, counts = law.rvs(120, random_state=rng), rng.integers(1, 4, 120)
    if law is not GEV:
        values = np.sqrt(values)
    counted = fit(Sample.of(values, counts.astype(float)), rng)
    repeated = fit(np.repeat(values, counts), rng)
    assert (counted.best.origin == repeated.best.origin) or fit is fit_maxima
    for tail in (0.71, 1e-3):
        found, expected = estimate_quantile(counted, tail), estimate_quantile(repeated, tail)
        assert found[:3] == pytest.approx(expected[:3], rel=2e-3)
        assert found[3:] == expected[3:]
    level = np.quantile(values, 0.2)
    assert estimate_probability(counted, level)[:3] == pytest.approx(
        estimate_probability(repeated, level)[:3], rel=2e-3
    )


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
@pytest.mark.parametrize("side", [1, -1])
def test_counting_is_kaplan_and_meiers(side):
    sample = records.stopped(stats.norm(), 300, generator(4), side)
    mirrored = stats.CensoredData.right_censored(side * sample.values, sample.side != 0)
    estimate = stats.ecdf(mirrored).sf
    greenwood = estimate.confidence_interval()
    for level in (-1, 0, 1):
        expected = [one.evaluate(side * level) for one in (estimate, greenwood.low, greenwood.high)]
        value, low, high = sample.proportion(level)
        assert value == pytest.approx(expected[0] if side > 0 else 1 - expected[0])
        assert 1 <= (high - low) / (expected[2] - expected[1]) < 1.5


def test_a_bound_beyond_the_end_of_the_law_says_nothing():
    values = stats.genextreme(0.3).rvs(50, random_state=generator(5))
    vague = Sample.of(np.append(values, 1e3), side=np.append(np.zeros(50, int), -1))
    found, expected = (fit_maxima(one, generator(0)).quantile(0.01) for one in (vague, values))
    assert found[0] == pytest.approx(expected[0], rel=1e-4)


@pytest.mark.parametrize(("record", "how"), [RECORDS[0], (records.weighted, 0)])
def test_intervals_of_return_levels_cover(record, how):
    fits = (fit_maxima(record(GEV, 60, rng, how), rng) for rng in map(generator, range(30)))
    assert_coverage((estimate_quantile(fit, 0.01)[1:3] for fit in fits), GEV.isf(0.01))


@pytest.mark.parametrize(("record", "how"), [(records.saturated, 0.02), (records.weighted, 0.5)])
def test_intervals_of_peaks_cover(record, how):
    samples = (record(PARETO, 400, rng, how) for rng in map(generator, range(30)))
    fits = (fit_peaks(sample, generator(0), threshold=1) for sample in samples)
    assert_coverage((estimate_quantile(fit, 1e-3)[1:3] for fit in fits), PARETO.isf(1e-3))


def test_a_wrong_law_is_noticed_through_the_censoring():
    rng = generator(6)
    values = rng.normal(6 * rng.integers(2, size=200))
    sample = Sample.of(np.minimum(values, 7), side=(values > 7).astype(int))
    assert "does not describe" in fit_maxima(sample, rng).doubts[0]


def test_a_few_heavy_weights_are_a_doubt():
    values = GEV.rvs(60, random_state=generator(7))
    sample = Sample.of(values, np.where(np.arange(60) < 8, 10.5, 0.1))
    assert "worth only 9.0" in " ".join(fit_maxima(sample, generator(0)).doubts)


@pytest.mark.parametrize(("tilt", "is_doubted"), [(-0.3, True), (0.3, False)])
def test_weights_that_rise_into_the_tail_are_a_doubt(tilt, is_doubted):
    fit = fit_maxima(records.weighted(GEV, 60, generator(8), tilt), generator(0))
    assert ("rise into the tail" in " ".join(fit.doubts)) == is_doubted
