import re
from functools import partial

import numpy as np
import pytest
from scipy import stats

import uq
from benchmarks.reliability import drawn, ours
from tests.coverage import assert_admits_doubt, assert_coverage
from tests.reliability.runs import assert_agrees, quantile, run
from tests.reliability.test_reference_cases import CASES
from tests.reliability.test_studies import PAIR, SUM
from tests.support import NORMAL, cli, covers, reliability, study, write
from uq.inputs.laws import Normal


def hidden(x):
    return np.minimum(5 - x[:, 0], 100 * (4 - x[:, 1]))


def bowl(x):
    return x[:, 4] - (x[:, :4] ** 2).sum(axis=1)


def crashing(x):
    return np.where(x[:, 0] > 2.5, np.nan, x[:, 0])


def assert_covers_or_admits_doubt(result, truth):
    if result.converged:
        assert covers(result.interval, truth)
    else:
        assert_admits_doubt(result, truth)
        assert result.warnings


def assert_right_or_doubtful(results, truth, within, *, converged):
    """At least so many runs converge, and those are close and cover. The others say so."""
    sure = [result for result in results if result.converged]
    assert len(sure) >= converged
    assert max(abs(result.probability / truth - 1) for result in sure) < within
    assert_coverage([result.interval for result in sure], truth, at_least=1)
    for result in results:
        if not result.converged:
            assert_admits_doubt(result, truth)


@pytest.mark.parametrize(
    "name", ["excursion", "sphere 20", "three regions 5", "truss", "rare oscillator"]
)
def test_a_published_case_in_300_calls(name):
    model, inputs, truth = CASES[name]
    assert_agrees(
        partial(run, "auto", "y <= 0", 300, model=model, inputs=inputs, cov=0.03), truth, 0.1
    )


def test_a_pole_within_reach_of_the_search_may_cost_convergence_but_not_the_truth():
    model, inputs, truth = CASES["wing"]
    keys = {"model": model, "inputs": inputs, "cov": 0.03}
    results = [run("auto", "y <= 0", 300, seed=seed, **keys) for seed in range(4)]
    assert_right_or_doubtful(results, truth, 0.1, converged=1)


def test_a_steep_region_that_the_margin_does_not_lead_to():
    seeded = partial(run, "auto", "y < 0", 500, model=hidden, dimension=2, cov=0.01)
    result = assert_agrees(seeded, 3.196e-5, 0.05)
    large, small = result.details["regions"]
    assert (large["share"], small["share"]) == pytest.approx((0.991, 0.009), abs=0.004)
    assert large["point"] == pytest.approx({"x1": 0, "x2": 4}, abs=0.1)
    assert small["point"] == pytest.approx({"x1": 5, "x2": 0}, abs=0.1)
    assert sum(result.details["calls_by_purpose"].values()) == result.calls


@pytest.mark.parametrize("kind", ["regions", "counts", "many_inputs", "very_rare"])
def test_each_hard_kind(kind):
    problem = drawn.draw(kind, 2)
    found = ours.run("auto", problem, 500, 0, target_cov=0.03)
    assert found.probability == pytest.approx(problem.probability, rel=0.2, abs=0)
    assert covers(found.interval, problem.probability)


def test_a_jump_is_learned_or_the_run_says_that_it_was_not():
    """About one run in six does not converge. The last digits of BLAS decide which."""
    problem = drawn.draw("jumps", 2)
    runs = [ours.run("auto", problem, 500, seed, target_cov=0.03) for seed in range(4)]
    assert_right_or_doubtful(runs, problem.probability, 0.1, converged=2)


def test_a_piece_that_the_last_probe_finds_is_still_learned():
    """Here every call is safe beyond the jump, where three quarters of the event lie."""
    problem = drawn.draw("jumps", 102)
    assert covers(
        ours.run("auto", problem, 15_000, 0, target_cov=0.01).interval, problem.probability
    )


def rippled(x, size):
    """The ripple is too fine to learn. It is the same as normal noise of this size."""
    # Without the half, a call on the axis would give minus infinity, which is a failed call.
    return x[:, 0] + size * stats.norm.ppf(np.mod(1e6 * x[:, 1] + 0.5, 1))


def on_a_ripple(size, seeds):
    """The runs of several seeds, and the true probability."""
    model = partial(rippled, size=size)
    results = [run("auto", "y > 3", 150, model=model, dimension=2, seed=s) for s in range(seeds)]
    return results, stats.norm.sf(3 / np.hypot(1, size))


def contradictions(result):
    """The number of validation calls that the surrogate had put on the wrong side."""
    explanation = result.details["explanation"][0]
    return int(re.search(r"put (\d+) of them on the wrong side", explanation)[1])


def test_intervals_cover_where_the_surrogate_is_wrong():
    results, truth = on_a_ripple(0.05, 20)
    assert np.median([contradictions(result) for result in results]) >= 5
    # A run counts as a miss unless it converged, with an interval that spans at most a factor of 2.
    narrow = [
        result.interval
        if result.converged and result.interval[1] <= 2 * result.interval[0]
        else None
        for result in results
    ]
    assert_coverage(narrow, truth, at_least=0.9)


def test_a_surrogate_that_is_too_often_wrong_says_so():
    results, truth = on_a_ripple(0.5, 4)
    doubtful = [result for result in results if not result.converged]
    assert any("contradict the surrogate" in " ".join(result.warnings) for result in doubtful)
    for result in doubtful:
        assert_admits_doubt(result, truth)


def test_noise_turns_it_to_sampling_if_the_budget_allows():
    """The weights are so uneven here that few runs converge."""
    result = run("auto", "y > 5", 8000, model=partial(rippled, size=1.5), dimension=2)
    assert result.details["route"] == "sampling"
    assert_covers_or_admits_doubt(result, stats.norm.sf(5 / 3.25**0.5))


def test_a_width_that_validation_cannot_remove_turns_it_to_sampling():
    """The sine is too fine to learn, and acts as noise with a uniform phase."""
    phases = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    truth = stats.norm.sf(6 - np.sin(phases), scale=np.hypot(1.95, 0.3)).mean()
    keys = {"model": lambda x: x @ [1.95, 0.3] + np.sin(1e5 * x[:, 0]), "dimension": 2}
    seeded = partial(run, "auto", "y > 6", 4000, cov=0.1, **keys)
    # With this seed, learning takes the surrogate for sound, and only validation shows otherwise.
    result = assert_agrees(seeded, truth, 0.3, seed=3)
    assert result.details["route"] == "sampling"


def test_too_many_inputs_turn_it_to_sampling():
    seeded = partial(run, "auto", "y > 50", 20_000, dimension=250, cov=0.1)
    result = assert_agrees(seeded, stats.norm.sf(50 / 250**0.5), 0.3)
    assert "more than 200 inputs" in result.details["explanation"][0]


@pytest.mark.parametrize("calls", [1, 2, 15, 16, 39, 70])
@pytest.mark.parametrize("level", [0, 3, 30])
def test_any_budget_is_a_hard_cap_and_gives_an_honest_interval(calls, level):
    result = run("auto", f"y > {level}", calls, dimension=3, cov=0.1)
    assert result.calls <= calls
    assert_covers_or_admits_doubt(result, stats.norm.sf(level / 3**0.5))


def test_the_target_stops_it_early_and_a_larger_budget_does_better():
    early = assert_agrees(partial(run, "auto", "y > 4", cov=0.1), stats.norm.sf(4), 0.2)
    assert early.calls < 80
    assert_agrees(partial(run, "auto", "y > 4", 1500), stats.norm.sf(4), 0.01)


@pytest.mark.parametrize(("event", "truth"), [("y > -50", 1), ("y > 0", 0.5)])
def test_likely_and_certain_events(event, truth):
    assert_agrees(partial(run, "auto", event, 200, cov=0.02), truth, 1e-12 if truth == 1 else 0.03)


def test_a_very_likely_event_is_bounded_from_below():
    """The allowance for errors that no call met exceeds 1 - P, so the interval is cut off at 1."""
    result = run("auto", "y > -2", 200, cov=0.02)
    assert (result.probability, result.converged) == (pytest.approx(0.97725, rel=0.03), True)
    assert 0.9 < result.interval[0] <= 0.97725 <= result.interval[1]


@pytest.mark.parametrize("event", ["y > 9", "y < -9"])
def test_nine_standard_deviations(event):
    assert_agrees(partial(run, "auto", event, 300, cov=0.05), 1.1286e-19, 0.1)


def test_a_very_safe_design_is_shown_to_be_safe():
    seeded = partial(run, "auto", "x1 < 5", 1000, inputs=[Normal(16, 1)], cov=0.05)
    assert_agrees(seeded, stats.norm.sf(11), 0.1)


def test_an_impossible_event_gives_a_bound():
    result = run("auto", "0*y > 1", 1000)
    assert (result.probability, result.converged) == (0, False)
    assert 0 < result.interval[1] < 0.2


@pytest.mark.parametrize(
    ("event", "truth"),
    [
        ("y > 3.5 and y < 3.52", 2.24e-7),
        ("1e-6*x1 > 2e-6 and 1e6*x2 > 2.5e6", stats.norm.sf(2) * stats.norm.sf(2.5)),
        ("5 - x1 < 0 or 100*(4 - x2) < 0", 3.196e-5),
    ],
)
def test_bands_and_systems(event, truth):
    assert_agrees(partial(run, "auto", event, 400, model=bowl, dimension=5, cov=0.05), truth, 0.15)


def test_an_output_that_is_only_pass_or_fail():
    keys = {"model": lambda x: 1.0 * (x.sum(axis=1) > 6), "dimension": 3, "cov": 0.05}
    assert_agrees(partial(run, "auto", "y == 1", 500, **keys), stats.norm.sf(6 / 3**0.5), 0.15)


@pytest.mark.parametrize("seed", range(3))
def test_an_output_that_is_zero_until_near_the_event(seed):
    keys = {"model": lambda x: np.maximum(x.sum(axis=1) / 2 - 2.5, 0), "dimension": 4, "cov": 0.05}
    assert_agrees(partial(run, "auto", "y > 1", 150, **keys), stats.norm.sf(3.5), 0.1, seed=seed)


@pytest.mark.parametrize("method", ["auto", "ak-is", "ak-hdmr1"])
def test_calls_that_fail_at_random_are_not_taken_for_a_small_region(method):
    def model(x):
        return np.where(np.mod(1e6 * x[:, 1], 1) < 0.05, np.nan, x[:, 0])

    result = run(method, "y > 3", 110, model=model, dimension=2, cov=0.1, on_failure="event")
    assert_admits_doubt(result, 0.05 + 0.95 * stats.norm.sf(3))
    assert any("'retries'" in warning for warning in result.warnings)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_outputs_of_any_scale(scale):
    keys = {"model": lambda x: scale * x[:, 0], "dimension": 2, "cov": 0.08}
    assert_agrees(partial(run, "auto", f"y > {3 * scale}", 120, **keys), stats.norm.sf(3), 0.1)


def test_failed_calls_are_never_safe():
    bound = run("auto", "y > 2", 400, model=crashing, on_failure="bound", cov=0.02)
    assert bound.interval == pytest.approx((0.01654, 0.02275), rel=0.1)
    assert bound.interval[0] < 0.01654 < 0.02275 < bound.interval[1]
    event = partial(run, "auto", "y > 2", 400, model=crashing, on_failure="event", cov=0.02)
    assert_agrees(event, 0.02275, 0.05)


@pytest.mark.parametrize("level", [1e-9, 0.3, 0.999, 1 - 1e-7])
def test_a_quantile_in_either_tail(level):
    keys = {"model": lambda x: np.exp(x.sum(axis=1) / 4), "dimension": 4, "target_cov": 0.03}
    seeded = partial(quantile, "auto", level, 300, **keys)
    assert_agrees(seeded, np.exp(stats.norm.ppf(level) / 2), 0.02)


def test_a_steep_region_sets_the_quantile():
    seeded = partial(quantile, "auto", 1e-6, 500, model=hidden, dimension=2, target_cov=0.03)
    assert_agrees(seeded, 100 * (4 - stats.norm.isf(1e-6)), 0.03)


def test_it_is_the_default_follows_a_copula_and_explains_itself():
    analyses = {
        "p": reliability("y > 6", 150, target_cov=0.05),
        "q": {"kind": "quantile", "level": 1e-5, "target_cov": 0.05},
    }
    path = write("study.json", study("a + b", analyses=analyses, **PAIR))
    shown, result = cli("run", path, "--direct").stdout, uq.run(path)
    probability, value = result.analyses.values()
    assert (probability["method"], value["method"]) == ("auto", "auto")
    assert covers(probability["interval"], SUM.sf(6))
    assert covers(value["interval"], SUM.ppf(1e-5))
    assert probability["regions"][0]["point"] == pytest.approx({"a": 3, "b": 3}, abs=0.1)
    page = result.report.read_text()
    for words in ("A surrogate was learned", "Calls went", "One region", "share of the region at"):
        assert (shown.count(words), page.count(words)) == (2, 2)
    assert "learned boundary" in page


def test_discrete_and_constant_inputs(answer):
    inputs = {
        "x": NORMAL,
        "k": {"distribution": "discrete", "values": [0, 1, 2]},
        "c": {"distribution": "constant", "value": 1},
    }
    result = answer(study("x + k + c", reliability("y > 6", 400, target_cov=0.05), inputs=inputs))
    assert result["converged"]
    assert covers(result["interval"], stats.norm.sf([5, 4, 3]).mean())


def test_a_budget_too_small_to_adapt_is_reported_as_monte_carlo():
    explanation = run("auto", "y > 1", 10).details["explanation"]
    assert explanation[0].startswith("Monte Carlo was used")
