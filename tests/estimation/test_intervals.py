import numpy as np
import pytest
from scipy import stats

from uq.estimation.contract import Requirement
from uq.estimation.intervals import binomial_bounds, quantile_ranks
from uq.estimation.ranks import RankCounter
from uq.estimation.samples import SampleKeeper


@pytest.mark.parametrize(("hits", "trials"), [(0, 50), (1, 1000), (37, 100), (20, 20)])
def test_binomial_bounds_agree_with_scipy(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci()
    assert tuple(map(float, binomial_bounds(hits, trials))) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("level", "size"), [(0.5, 20), (0.05, 100), (0.99, 5000)])
def test_quantile_ranks_agree_with_scipy(level, size):
    expected = stats.quantile_test(np.arange(1.0, size + 1), p=level).confidence_interval()
    assert quantile_ranks(level, size) == tuple(expected)


@pytest.mark.parametrize("decimals", [1, 12])
def test_ranks_of_a_long_stream_are_bracketed_tightly(decimals):
    values = np.random.default_rng(0).standard_normal(1_000_000).round(decimals)
    counter = RankCounter()
    for block in np.array_split(values, 15):
        counter.add(block)
    values.sort()
    for rank in (1, 2, 1000, 500_000, 999_000, 1_000_000):
        low, high = counter.bracket(rank)
        assert low <= values[rank - 1] <= high
        assert np.count_nonzero((values > low) & (values < high)) < 60


def test_a_long_run_keeps_its_first_points_and_its_later_events():
    keeper = SampleKeeper(1)
    for block in np.array_split(np.arange(300_000.0), 7):
        keeper.add(block[:, None], {"y": 2 * block}, block % 1000 == 0)
    samples = keeper.finish()
    assert samples.columns["call"].tolist() == [*range(100_000), *range(100_000, 300_000, 1000)]
    assert (samples.outputs["y"] == 2 * samples.columns["call"]).all()
    assert "first 100,000, and all 200 later ones" in samples.note


@pytest.mark.parametrize(
    ("interval", "verdict"),
    [
        ((2, 3), "met"),
        ((3, 5), "undecided"),
        ((5, 6), "violated"),
        ((0, 0.5), "violated"),
        (None, "undecided"),
    ],
)
def test_a_requirement_is_judged_on_the_interval(interval, verdict):
    assert Requirement(above=1, below=4).judge(interval) == verdict
