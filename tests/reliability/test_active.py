from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

import uq
from benchmarks.reliability import ours
from benchmarks.reliability.problems import select
from tests.coverage import assert_admits_doubt, assert_coverage
from tests.reliability.runs import assert_agrees, intervals, quantile, run
from tests.reliability.test_reference_cases import CASES
from tests.support import NORMAL, ROOT, covers, reliability, study
from uq.emulation.acquisition.boundary_gaps import boundary_gaps
from uq.emulation.acquisition.candidates import Candidates
from uq.emulation.acquisition.selection import LEARNING_FUNCTIONS
from uq.reliability.surrogate.active.methods import KRIGED

LOOSE = {"cov": 0.08, "dimension": 2}
CURVED = 1.462e-3  # by quadrature


def curved(x):
    return 2 + 2 * np.exp(-x[:, 0]) - x[:, 1]


def case(name, method, calls=None, **keys):
    """A function that runs the method on a published case, and the true probability."""
    model, inputs, truth = CASES[name]
    return partial(run, method, "y <= 0", calls, model=model, inputs=inputs, **keys), truth


@pytest.mark.parametrize("method", KRIGED)
def test_every_assembly_finds_three_regions_in_few_calls(method):
    result = assert_agrees(*case("three regions 3", method, cov=0.08), 0.15)
    assert result.calls < 130


@pytest.mark.parametrize(
    ("name", "method", "calls"),
    [
        ("three regions 5", "sur", 200),
        ("rare oscillator", "ak-ssis", 80),
        ("creep and fatigue", "ak-rbis", 135),
        ("oscillator", "ak-mcs", 85),
        ("spheroid 20", "ak-hdmr1", 250),
        ("rare oscillator", "ak-mcsi", 77),
        ("three regions 5", "ak-mcsi", 255),
    ],
)
def test_a_published_case_within_its_published_calls(name, method, calls):
    result = assert_agrees(*case(name, method), 0.1)
    assert result.calls <= calls


@pytest.mark.parametrize(
    "options",
    [
        *({"criterion": name} for name in LEARNING_FUNCTIONS),
        {"stop": "u"},
        {"stop": "signs"},
        {"criterion": "sur-bound", "batch": 4, "batch_rule": "k-means"},
        {"criterion": "eff", "batch": 4, "explore": False},
    ],
    ids=str,
)
def test_the_parts_are_interchangeable(options):
    seeded = partial(run, "ak-is", "y < 0", model=curved, options=options, **LOOSE)
    result = assert_agrees(seeded, CURVED, 0.15)
    assert result.calls < 70


@pytest.mark.parametrize("rule", ["k-means", "believer"])
def test_a_batch_has_the_size_asked_for_and_no_point_twice(rule):
    sizes = []

    def model(x):
        sizes.append(len(x))
        return CASES["three regions 3"][0](x)

    options = {"batch": 7, "batch_rule": rule, "explore": False}
    result = run("ak-mcs", "y < 0", model=model, options=options, **LOOSE)
    assert set(sizes[1:]) == {7}
    assert len(np.unique(result.samples.inputs, axis=0)) == result.calls


def test_expected_feasibility_is_its_integral():
    def expected(mean, std):
        law = stats.norm(mean, std)
        return integrate.quad(lambda g: (2 * std - abs(g)) * law.pdf(g), -2 * std, 2 * std)[0]

    pool = Candidates(np.zeros((2, 1)), np.array([0.3, 1.7]), np.array([2.0, 0.5]), None)
    assert LEARNING_FUNCTIONS["eff"](pool) == pytest.approx([expected(0.6, 2), expected(0.85, 0.5)])


def test_intervals_cover():
    found = intervals(15, "meta-ak-is", "y < 0", model=curved, **LOOSE)
    assert_coverage(found, CURVED, at_least=0.92)


def test_a_surrogate_that_is_not_yet_sure_says_so_and_widens_the_intervals_on_its_way():
    seeded, truth = case("three regions 3", "ak-is", 25)
    result = seeded()
    assert_admits_doubt(result, truth)
    assert "not yet sure" in " ".join(result.warnings)
    low, high = (result.tables["convergence"][end] for end in ("low", "high"))
    assert ((low > 0) & (high < 1) & (high > 2 * low)).any()  # Sampling alone would give 1.27.


@pytest.mark.parametrize("event", ["y > 30", "0*y > 1"])
@pytest.mark.parametrize("method", ["ak-mcs", "ak-ss", "ak-ls", "ak-hdmr1"])
def test_a_design_that_has_seen_no_failure_is_never_converged(method, event):
    result = run(method, event, 70, dimension=2, cov=0.1)
    assert_admits_doubt(result, 1e-100)


@pytest.mark.parametrize("calls", [1, 2, 5, 20])
@pytest.mark.parametrize("method", ["ak-mcsi", "ak-rbis", "sur"])
def test_the_budget_is_a_hard_cap(method, calls):
    result = run(method, "y > 3", calls, dimension=3, cov=0.2)
    assert result.calls <= calls
    if result.converged:
        assert calls >= 17
        assert covers(result.interval, stats.norm.sf(3**0.5))
    else:
        assert_admits_doubt(result, stats.norm.sf(3**0.5))


def test_a_population_that_cannot_reach_the_event_says_so():
    result = run("ak-mcs", "y > 6")
    assert_admits_doubt(result, stats.norm.sf(6))
    assert "'ak-ss'" in result.warnings[-1]


@pytest.mark.parametrize("method", ["ak-mcs", "ak-ss", "ak-ls"])
def test_a_certain_event_gives_one(method):
    result = run(method, "y > -50", 60)
    assert (result.probability, result.converged) == (pytest.approx(1), True)


def test_failed_calls_are_not_numbers_to_the_surrogate():
    def crashing(x):
        return np.where(x[:, 0] > 2.5, np.nan, x[:, 0])

    bound = run("ak-mcs", "y > 2", 80, model=crashing, on_failure="bound")
    assert bound.interval == pytest.approx((0.01654, 0.02275), rel=0.1)
    assert covers(bound.interval, 0.01654)
    assert_agrees(
        partial(run, "ak-mcs", "y > 2", 80, model=crashing, on_failure="event"), 0.02275, 0.06
    )


@pytest.mark.parametrize(
    ("model", "event", "beta"),
    [
        (lambda x: np.maximum(x[:, 0] - 2.5, 0), "y > 1", 3.5),
        (lambda x: x[:, 0].round(1), "y > 3", 3.05),
    ],
)
def test_a_process_is_not_trusted_on_a_plateau_or_on_steps(model, event, beta):
    result = run("ak-is", event, 120, model=model, dimension=4, cov=0.08)
    assert_admits_doubt(result, stats.norm.sf(beta))
    assert "plateaus or steps" in result.warnings[-1]


@pytest.mark.parametrize("method", ["sur", "ak-is", "ak-ss"])
def test_far_points_that_share_a_radius_are_no_plateau(method):
    assert_agrees(*case("sphere 3", method, cov=0.08), 0.15)


def test_a_kink_between_two_failure_modes_is_learned_before_the_run_ends():
    seeded, truth = case("three regions 5", "sur")
    results = [seeded(seed=seed) for seed in range(1, 5)]
    assert_coverage([each.interval for each in results], truth)
    assert [each.probability for each in results] == pytest.approx([truth] * 4, rel=0.05)


def test_checks_go_to_the_gaps_that_hold_most_probability():
    boundary = np.append(np.linspace(0, 10, 101), 14)[:, None]
    called = np.array([[0.0], [1], [5], [6], [7], [10]])
    chosen = boundary[boundary_gaps(boundary, called, 2), 0]
    assert chosen == pytest.approx(
        [3, 8.5], abs=0.7
    )  # The lone point at 14 is farther from a call.


def test_a_system_has_one_process_for_each_comparison():
    seeded = partial(run, "ak-sys", "3 - x1 < 0 or 1e6*(2.5 - x2) < 0", dimension=2)
    result = assert_agrees(seeded, 1 - stats.norm.cdf(3) * stats.norm.cdf(2.5), 0.05)
    assert result.calls <= 25


@pytest.mark.parametrize(
    ("method", "level"),
    [("ak-mcs", 0.99), ("ak-ss", 1e-6), ("sur", 1 - 1e-9), ("ak-ls", 1e-4), ("ak-hdmr2", 0.999)],
)
def test_a_quantile(method, level):
    keys = {"model": lambda x: np.exp(x.sum(axis=1) / 4), "dimension": 2, "target_cov": 0.08}
    seeded = partial(quantile, method, level, 150, **keys)
    assert_agrees(seeded, np.exp(stats.norm.ppf(level) * 2**0.5 / 4), 0.03)


def test_an_additive_model_that_is_wrong_says_so():
    seeded, truth = case("griewank 50", "ak-hdmr1")
    assert_admits_doubt(seeded(), truth)


def test_mild_interactions_are_in_the_interval_of_an_additive_model():
    index = np.arange(1, 21)
    form = np.diag(1 / (1 + index / 10)) + np.triu(0.5 / (1 + np.outer(index, index)), 1)
    keys = {"model": lambda x: 20 - (x @ form * x).sum(axis=1), "dimension": 20, "cov": 0.3}
    results = [run("ak-hdmr1", "y <= 0", seed=seed, **keys) for seed in range(10)]
    truth = 0.01436  # by Imhof's integral
    assert_coverage([each.interval for each in results], truth)
    assert np.median([each.interval[1] / each.interval[0] for each in results]) < 2.2


def test_planes_learn_the_interactions_that_lines_miss():
    def model(x):  # a product of two normal inputs, and two idle ones
        return 4 - x[:, 0] * x[:, 1]

    truth = 2 * integrate.quad(lambda t: stats.norm.pdf(t) * stats.norm.sf(4 / t), 0, 9)[0]
    assert_agrees(partial(run, "ak-hdmr2", "y < 0", model=model, dimension=4), truth, 0.06)
    lines = run("ak-hdmr1", "y < 0", model=model, dimension=4)
    assert_admits_doubt(lines, truth)


def test_a_budget_too_small_for_the_cuts_is_refused():
    inputs = {f"x{index}": NORMAL for index in range(30)}
    with pytest.raises(uq.StudyError, match="needs at least 1,920 calls for 30 inputs"):
        uq.run(study("x1", reliability("y > 1", 500, method="ak-hdmr2"), inputs=inputs))


def test_principal_lengths_learn_a_truss_of_52_inputs():
    (problem,) = select(["truss_52"])
    found = ours.run("ak-pca", problem, 250, 0, target_cov=0.25)
    assert found.converged
    assert covers(found.interval, problem.probability)


def test_the_truss_example_and_its_plots():
    result = uq.run(ROOT / "configs/truss.yaml")
    assert covers(result.analyses["too_soft"]["interval"], 8.81e-3)
    assert all(each["converged"] and each["calls"] < 150 for each in result.analyses.values())
    page = result.report.read_text()
    assert (page.count("The evaluated points") >= 2, "Convergence" in page) == (True, True)


def test_calls_in_the_journal_are_not_paid_for_again(answer):
    def asked(calls):
        analysis = reliability("y > 3", calls, method="ak-is", options={"batch": 1})
        return answer(study("a + abs(sin(2*b))", analysis, inputs={"a": NORMAL, "b": NORMAL}))

    first, second = asked(24), asked(200)
    assert second["calls"] > first["calls"]
    assert second["new_calls"] == second["calls"] - first["calls"]
