"""The table of the tail curve. `benchmarks/reliability/tail_bands.py` has harder models."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from tests.coverage import assert_coverage
from tests.reliability.runs import CLIMBING, SPLITTING, quantile, run
from uq.emulation.event.corrected import CorrectedEstimator, ValidationCalls
from uq.reliability.tail_curve import tail_curve
from uq.sampling.weights import WeightedSample

COLUMNS = ("probability", "low", "high")


def plane(x):
    return x.sum(axis=1) / np.sqrt(x.shape[1])


def assert_bands_cover(tables, truth, thresholds, key="threshold"):
    """Judge the row of each table that lies nearest to each of the thresholds."""
    for table in tables:
        assert all((np.diff(table[name]) >= 0).all() for name in COLUMNS)
    for threshold in thresholds:
        rows = [(table, np.abs(table[key] - threshold).argmin()) for table in tables]
        bands = [(table["low"][row], table["high"][row]) for table, row in rows]
        assert_coverage(bands, [truth(table[key][row]) for table, row in rows])


def own_row(table):
    (row,) = np.flatnonzero(table["reported"])
    return tuple(table[name][row] for name in COLUMNS)


@pytest.mark.parametrize(
    "method", ["monte-carlo", *SPLITTING, *CLIMBING, "importance", "mean-shift"]
)
def test_the_bands_of_the_samplers_cover(method):
    calls = 3000 if method in ("monte-carlo", *SPLITTING) else 800
    results = [run(method, "y > 2.5", calls, model=plane, dimension=2, seed=s) for s in range(10)]
    tails = [result.tables["tail"] for result in results]
    assert_bands_cover(tails, stats.norm.sf, [1, 2, 3.2])
    assert np.median([np.ptp(tail["threshold"]) for tail in tails]) > 2


@pytest.mark.parametrize("method", ["monte-carlo", "subset", "cross-entropy"])
def test_the_band_of_a_quantile_covers_and_holds_the_level_within_its_interval(method):
    results = [quantile(method, 0.01, 1000, seed=seed) for seed in range(10)]
    assert_bands_cover([result.tables["tail"] for result in results], stats.norm.cdf, [-2.8, -1])
    for result in results:
        tail, (low, high) = result.tables["tail"], result.interval
        holds_level = (tail["low"] <= 0.01) & (tail["high"] >= 0.01)
        # At the upper end itself, the probability has already reached the level.
        assert holds_level[(low <= tail["threshold"]) & (tail["threshold"] < high)].all()
        assert (tail["high"][tail["threshold"] < low] <= 0.01).all()
        assert (tail["low"][tail["threshold"] >= high] >= 0.01).all()


@pytest.mark.parametrize("method", ["monte-carlo", "subset"])
def test_failed_calls_do_not_raise_the_lower_bound_of_a_quantile_curve(method):
    def crashing(x):
        return np.where(x[:, 1] > 2, np.nan, x[:, 0])

    tails = [
        quantile(method, 0.05, 2000, model=crashing, dimension=2, seed=seed).tables["tail"]
        for seed in range(5)
    ]
    assert_bands_cover(tails, stats.norm.cdf, [-2.5, -2])


def test_failed_calls_do_not_raise_the_lower_bound_of_a_counted_curve():
    def crashing(x):
        return np.where(x[:, 1] > 2, np.nan, x[:, 0])

    results = [
        run("monte-carlo", "y > 2", 2000, model=crashing, dimension=2, seed=s) for s in range(5)
    ]
    assert_bands_cover([result.tables["tail"] for result in results], stats.norm.sf, [1.5, 2, 2.5])


def validated(seed):
    """The margin 3 - u, with a surrogate that is only right near 0, where most calls are."""
    rng = np.random.default_rng(seed)

    def drawn(size):
        u = 3 + rng.choice([0.1, 1], size, p=[0.7, 0.3]) * rng.standard_normal(size)
        density = 0.7 * stats.norm.pdf(u, 3, 0.1) + 0.3 * stats.norm.pdf(u, 3)
        return 3 - u, (3 - u) + 0.04 * (3 - u) ** 2, stats.norm.pdf(u) / density

    _, margin, weight = drawn(20_000)
    order, calls = np.argsort(margin), ValidationCalls(*drawn(150))
    return CorrectedEstimator(margin[order], weight[order] / len(weight), calls, 0.0, False)


def test_a_surrogate_that_is_wrong_away_from_the_event_has_a_band_that_covers_there():
    estimators = [validated(seed) for seed in range(30)]
    curves = [tail_curve(estimator, 0.0)._asdict() for estimator in estimators]
    assert_bands_cover(curves, lambda t: stats.norm.cdf(t - 3), [-2, -0.5, 0.5, 2], "margin")
    assert np.median([np.ptp(curve["margin"]) for curve in curves]) > 1
    # The interval that serves the event does not serve there.
    with pytest.raises(AssertionError, match="miss"):
        assert_coverage([each.estimate(1, 0)[2:4] for each in estimators], stats.norm.cdf(-2))


def test_the_band_of_auto_covers_on_a_model_that_yields():
    def yielding(x):
        return np.where(plane(x) < 2, plane(x), 3 * plane(x) - 4)

    def truth(threshold):
        return stats.norm.sf(min(threshold, (threshold + 4) / 3))

    results = [run("auto", "y > 4", 150, model=yielding, dimension=2, seed=s) for s in range(3)]
    tails = [result.tables["tail"] for result in results]
    assert_bands_cover(tails, truth, [1, 3.5, 6])
    assert max(len(tail["threshold"]) for tail in tails) > 10
    for result, tail in zip(results, tails, strict=True):
        assert own_row(tail) == (result.probability, *result.interval)


def sample():
    margin = 2 - np.random.default_rng(0).standard_normal(4000)
    return WeightedSample(margin, np.zeros(4000, bool), np.ones(4000), margin[:, None])


def test_an_estimator_that_vouches_for_nothing_else_gives_its_own_threshold_alone():
    counted = sample()
    unknown = SimpleNamespace(margins=counted.margins, estimate=counted.estimate)
    assert np.ravel(tail_curve(unknown, 0.0)).tolist() == [0, *counted.estimate(0, 0)[1:4]]


def test_a_doubt_widens_the_whole_band():
    own, plain = sample().estimate(0, 0), tail_curve(sample(), 0.0)
    doubted = tail_curve(sample(), 0.0, own._replace(low=own.low / 2, high=3 * own.high))
    rows = np.isin(plain.margin, doubted.margin)
    assert 5 < rows.sum() < len(rows)
    assert doubted.low == pytest.approx(plain.low[rows] / 2)
    assert (doubted.high >= 3 * plain.high[rows] * (1 - 1e-12)).all()
    assert doubted.high[0] > 2 * own.high  # A missed region may lie at any depth.
    assert tail_curve(sample(), 0.0, own._replace(high=1.0)).margin.tolist() == [0]


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "subset", "nais", "ak-is"])
@pytest.mark.parametrize("event", ["y > 4.5", "y > 30", "y > -50"])
def test_with_too_few_calls_the_curve_agrees_with_the_result(method, event):
    result = run(method, event, 14 if method in ("auto", "ak-is") else 300)
    tail = result.tables["tail"]
    assert own_row(tail) == (result.probability, *result.interval)
    assert all((np.diff(tail[name]) >= 0).all() for name in COLUMNS)
    assert ((tail["low"] <= tail["probability"]) & (tail["probability"] <= tail["high"])).all()
