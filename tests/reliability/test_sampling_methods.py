from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy import stats

from tests.coverage import assert_admits_doubt, assert_coverage
from tests.reliability.runs import CLIMBING, SAMPLING, SPLITTING, assert_agrees, intervals, run
from uq import SimulationError
from uq.estimation.contract import Requirement
from uq.sampling.weights import pareto_shape, weight_doubts

BOTH = pytest.mark.parametrize("method", ["monte-carlo", "subset"])
EVERY = pytest.mark.parametrize("method", SAMPLING)
RARE = pytest.mark.parametrize("method", SAMPLING[1:])
CURVED = 1.462e-3  # by quadrature


def curved(x):
    return 2 + 2 * np.exp(-x[:, 0]) - x[:, 1]


def bowl(x):
    return x[:, 4] - (x[:, :4] ** 2).sum(axis=1)


@pytest.mark.parametrize(("calls", "seeds"), [(2000, 40), (15_000, 25)])
def test_subset_covers_a_rare_sum(calls, seeds):
    found = intervals(seeds, "subset", "y > 4*sqrt(10)", calls, dimension=10)
    assert_coverage(found, 3.167e-5, at_least=0.92)


@pytest.mark.parametrize(("calls", "seeds"), [(1000, 100), (10_000, 13)])
def test_subset_covers_with_far_too_few_calls(calls, seeds):
    found = intervals(seeds, "subset", "y > 9", calls)
    assert_coverage(found, stats.norm.sf(9), at_least=0.92)


@BOTH
def test_stopping_at_the_target_keeps_the_coverage(method):
    found = intervals(100, method, "y > 2", 100_000, cov=0.15)
    assert_coverage(found, stats.norm.sf(2), at_least=0.92)


def test_subset_covers_an_integer_output():
    def broken_parts(x):
        return (x > 1.5).sum(axis=1).astype(float)

    truth = stats.binom.sf(4, 10, stats.norm.sf(1.5))
    found = intervals(30, "subset", "y > 4", 10_000, model=broken_parts, dimension=10)
    assert_coverage(found, truth, at_least=0.9)


def test_subset_covers_an_output_that_is_only_pass_or_fail():
    truth = stats.norm.sf(3)
    found = intervals(100, "subset", "y == 1", 10_000, model=lambda x: 1.0 * (x[:, 0] > 3))
    assert_coverage(found, truth, at_least=0.9)


def test_subset_follows_both_sides_of_a_system_of_unlike_scales():
    truth = stats.norm.sf(5) + stats.norm.sf(4)
    found = intervals(20, "subset", "5 - x1 < 0 or 100*(4 - x2) < 0", 10_000, dimension=2)
    assert_coverage(found, truth, at_least=0.9)


@EVERY
@pytest.mark.parametrize("calls", [1, 2, 39, 100, 777, 5000])
@pytest.mark.parametrize("event", ["y > 0", "y > 3", "y > 30", "0*y > 1"])
def test_the_budget_is_a_hard_cap_and_the_interval_is_never_empty(method, calls, event):
    result = run(method, event, calls)
    assert result.calls <= calls
    assert result.interval[0] <= result.probability <= result.interval[1]
    assert result.interval[0] < result.interval[1]
    assert result.converged or result.warnings


@EVERY
def test_the_target_stops_the_run_early(method):
    result = run(method, "y > 2", 10**6, cov=0.1)
    assert result.converged
    assert result.cov <= 0.1
    assert result.calls < 8000  # Monte Carlo needs 4,300 on average


@BOTH
def test_no_failure_seen_gives_an_upper_bound(method):
    result = run(method, "y > 20", 1000)
    assert (result.probability, result.cov, result.beta, result.converged) == (0, None, None, False)
    assert stats.norm.sf(20) < result.interval[1] < 0.05
    assert "upper bound" in result.warnings[0]


@pytest.mark.parametrize("method", ["monte-carlo", *SPLITTING, *CLIMBING, "importance"])
def test_a_certain_event_gives_one(method):
    result = run(method, "y > -50", 1000)
    assert (result.probability, result.interval[1], result.converged) == (1, 1, True)


@EVERY
def test_failed_calls_are_never_safe(method):
    def crashing(x):
        return np.where(x[:, 0] > 2.5, np.nan, x[:, 0])

    calls = 200_000 if method in ("monte-carlo", *SPLITTING) else 40_000
    bound = run(method, "y > 2", calls, model=crashing, on_failure="bound")
    assert bound.interval == pytest.approx((0.01654, 0.02275), rel=0.1)
    event = run(method, "y > 2", calls, model=crashing, on_failure="event")
    assert event.interval == pytest.approx((0.02275, 0.02275), rel=0.1)


def test_an_undefined_event_is_not_safe_either():
    with pytest.raises(SimulationError, match="not defined at x1=-"):
        run("monte-carlo", "sqrt(y) > 2", 100)


@BOTH
def test_the_tail_curve_follows_the_true_one(method):
    tail = run(method, "y > 3", 400_000).tables["tail"]
    truth = stats.norm.sf(tail["threshold"])
    assert np.abs(np.log(tail["probability"] / truth))[truth > 1e-3].max() < 0.2


@pytest.mark.parametrize(
    ("method", "event"),
    [*product(SAMPLING[3:], ["y > 9", "y < -9"]), ("subset", "y > 9"), ("splitting", "y < -9")],
)
def test_nine_standard_deviations(method, event):
    calls, within = (250_000, 0.5) if method in SPLITTING else (10_000, 0.25)
    assert_agrees(partial(run, method, event, calls), 1.1286e-19, within)


@RARE
def test_a_steep_region_that_the_margin_does_not_lead_to_is_found(method):
    def model(x):
        return np.minimum(5 - x[:, 0], 100 * (4 - x[:, 1]))

    seeded = partial(
        run, method, "y < 0", 30_000 if method in SPLITTING else 8000, model=model, dimension=2
    )
    assert_agrees(seeded, 3.196e-5, 0.5)


def test_subset_covers_a_steep_region_among_twenty_inputs():
    def model(x):
        return np.minimum(4.5 - x[:, :10].sum(1) / 10**0.5, 50 * (4.3 - x[:, 10:].sum(1) / 10**0.5))

    truth = stats.norm.sf(4.5) + stats.norm.sf(4.3)
    found = intervals(20, "subset", "y < 0", 15_000, model=model, dimension=20)
    assert_coverage(found, truth, at_least=0.9)


def test_without_exploring_no_point_is_drawn_far_from_the_levels():
    result = run("subset", "y > 4", 3000, dimension=2, options={"explore": False})
    assert np.isfinite(result.samples.columns["level"]).all()


@pytest.mark.parametrize("method", ["subset", "cross-entropy", "line"])
@pytest.mark.parametrize(
    ("event", "truth"), [("y > 3.5", 2.81e-6), ("y > 3.5 and y < 3.52", 2.24e-7)]
)
def test_a_paraboloid_and_a_thin_band_of_it(method, event, truth):
    assert_agrees(partial(run, method, event, 60_000, model=bowl, dimension=5), truth, 0.4)


@pytest.mark.parametrize("method", [*SPLITTING, *CLIMBING, "line", "directional"])
def test_a_corner_of_unlike_scales(method):
    calls = 20_000 if method == "directional" else 10_000  # few rays meet a corner
    seeded = partial(run, method, "1e-6*x1 > 2e-6 and 1e6*x2 > 2.5e6", calls, dimension=2)
    assert_agrees(seeded, stats.norm.sf(2) * stats.norm.sf(2.5), 0.35)


@pytest.mark.parametrize("method", ["cross-entropy", "importance", "line", "directional"])
def test_intervals_cover_on_a_curved_boundary(method):
    calls = 8000 if method == "directional" else 2000  # Few rays meet the event.
    found = intervals(60, method, "y < 0", calls, model=curved, dimension=2)
    assert_coverage(found, CURVED, at_least=0.92)


def test_too_few_rays_in_the_event_give_no_upper_bound():
    result = run("directional", "y < 0", 2000, model=curved, dimension=2)
    assert_admits_doubt(result, CURVED)
    assert "rests on only about" in " ".join(result.warnings)


@pytest.mark.parametrize("kept_share", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("method", SPLITTING)
def test_splitting_is_unbiased_on_ties_at_any_kept_share(method, kept_share):
    keys = {"model": lambda x: np.floor(2 * x[:, 0]), "options": {"kept_share": kept_share}}
    found = [run(method, "y >= 6", 5000, seed=seed, **keys).probability for seed in range(20)]
    assert stats.sem(found) < 0.1 * stats.norm.sf(3)
    assert np.mean(found) == pytest.approx(stats.norm.sf(3), abs=3 * stats.sem(found))


def test_cross_entropy_finds_both_tails_among_a_hundred_inputs():
    seeded = partial(run, "cross-entropy", "abs(y) > 40", 20_000, dimension=100)
    assert_agrees(seeded, 2 * stats.norm.sf(4), 0.1)


def test_cross_entropy_finds_the_end_of_a_plateau():
    seeded = partial(
        run, "cross-entropy", "y == 1", 8000, model=lambda x: 1.0 * (x[:, 0] > 5), dimension=3
    )
    assert_agrees(seeded, stats.norm.sf(5), 0.1)


def test_degenerate_weights_leave_a_requirement_undecided():
    result = run("scaling", "y > 40", 3000, dimension=100)
    assert not result.converged
    assert Requirement(below=stats.norm.sf(4)).judge(result.interval) == "undecided"


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_the_tail_of_the_weights_is_measured(shape):
    weights = stats.genpareto(shape).ppf((np.arange(20_000) + 0.5) / 20_000)
    assert pareto_shape(weights) == pytest.approx(shape, abs=0.05)
    assert bool(weight_doubts(weights, "points")) == (shape > 0.7)


def test_the_stored_weights_give_the_estimate():
    result = run("cross-entropy", "y > 4", 3000)
    columns = result.samples.columns
    counted = np.isfinite(columns["log_weight"])
    terms = np.exp(columns["log_weight"][counted]) * columns["in_event"][counted]
    assert terms.mean() == pytest.approx(result.probability)


def test_leaving_out_the_ball_halves_the_safe_points():
    plain, outside = (
        partial(run, "importance", "y > 4", 4000, options={"outside_ball": ball, "explore": False})
        for ball in (False, True)
    )
    result = assert_agrees(outside, stats.norm.sf(4), 0.1)
    assert result.samples.columns["in_event"].mean() > 0.9
    assert plain().samples.columns["in_event"].mean() < 0.55


@pytest.mark.parametrize("method", ["line", "directional"])
def test_every_root_on_a_line_counts(method):
    seeded = partial(run, method, "y > 0.9", 10_000, model=lambda x: np.cos(2 * x[:, 0]))
    centres, half = np.pi * np.arange(-3, 4), np.arccos(0.9) / 2
    truth = np.sum(stats.norm.cdf(centres + half) - stats.norm.cdf(centres - half))
    assert_agrees(seeded, truth, 0.01)


@RARE
def test_the_same_seed_gives_the_same_digits_and_calls_come_in_batches(method):
    sizes = []

    def model(x):
        sizes.append(len(x))
        return x.sum(axis=1)

    first, second = (run(method, "y > 5", 6000, model=model, dimension=2) for _ in range(2))
    assert (first.probability, first.interval) == (second.probability, second.interval)
    assert np.mean(sizes) > 20
