import math

import numpy as np
import pytest
from scipy import stats

from tests.reliability.runs import APPROXIMATIONS, run
from uq.inputs.laws import Lognormal, Normal, Uniform, Weibull

EVERY = pytest.mark.parametrize("method", APPROXIMATIONS)


@EVERY
@pytest.mark.parametrize("event", ["y > 9", "y < -9"])
def test_nine_standard_deviations_with_no_interval(method, event):
    result = run(method, event)
    assert result.probability == pytest.approx(1.1286e-19, rel=1e-3, abs=0)
    assert (result.interval, result.converged) == (None, True)
    assert "no interval" in result.warnings[-1]


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize("idle", [0, 6])
def test_a_modulus_in_pascals_printed_to_six_digits(method, idle):
    def printed(x):
        return np.array([float(f"{value:.6g}") for value in x[:, 0]])

    inputs = [Normal(2.1e11, 2e10), *[Lognormal(3, 0.2)] * idle]
    result = run(method, "y < 1.5e11", model=printed, inputs=inputs)
    assert result.probability == pytest.approx(1.350e-3, rel=1e-3)
    (point,) = result.answers()["design_points"]
    assert point["point"]["x1"] == pytest.approx(1.5e11, rel=1e-4)
    assert point["importance"]["x1"] == pytest.approx(1)


def test_an_output_with_few_digits_of_its_scatter():
    result = run("sorm", "y > 105", model=lambda x: np.round(100 + x @ [0.6, 0.8], 3), dimension=2)
    assert result.converged
    assert result.probability == pytest.approx(stats.norm.sf(5), rel=0.02)


def test_importance_factors_are_the_shares_of_a_sum():
    result = run("form", "y > 15", inputs=[Normal(0, 3), Normal(0, 4)])
    (point,) = result.answers()["design_points"]
    assert point["importance"] == pytest.approx({"x1": 0.36, "x2": 0.64})
    assert point["beta"] == pytest.approx(3)


@EVERY
@pytest.mark.parametrize("event", ["min(5 - x1, 100*(4 - x2)) < 0", "x1 > 5 or 100*x2 > 400"])
def test_a_second_design_point_is_found_and_warned_of(method, event):
    result = run(method, event, dimension=2)
    assert result.probability == pytest.approx(3.196e-5, rel=1e-3)
    assert any("Several design points" in warning for warning in result.warnings)


def test_overlapping_regions_are_not_counted_twice():
    result = run("form", "x1 > 1 or x2 > 1", dimension=2)
    assert result.probability == pytest.approx(1 - stats.norm.cdf(1) ** 2, rel=1e-6)


@EVERY
@pytest.mark.parametrize(
    ("event", "truth"), [("y < 1", 0.841345), ("abs(y) < 1", 0.682689), ("y <= 0", 0.5)]
)
def test_an_origin_in_the_event(method, event, truth):
    assert run(method, event).probability == pytest.approx(truth, rel=1e-4)


def test_the_three_corrections_agree_with_openturns():
    import openturns as ot

    text = "3 - x3 + 0.1*x1**2 - 0.04*x2**2 + 0.05*x1*x2"
    function = ot.SymbolicFunction(["x1", "x2", "x3"], [text.replace("**", "^")])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(3)))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * 3)
    peer = ot.SORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.0))
    peer.run()
    ours = run("sorm", f"{text} < 0", dimension=3, options={"formula": "tvedt"})
    found = ours.answers()["approximations"]
    for name in ("breitung", "hohenbichler", "tvedt"):
        expected = getattr(peer.getResult(), f"getEventProbability{name.title()}")()
        assert found[name] == pytest.approx(expected, rel=1e-4)
    assert ours.probability == found["tvedt"]


@pytest.mark.parametrize(("digits", "noise"), [(15, 0), (3, 0), (15, 1e-3)])
def test_the_curvature_across_a_resonance(digits, noise):
    from openturns.usecases.oscillator import Oscillator

    oscillator, rng = Oscillator(), np.random.default_rng(0)
    laws = [oscillator.distribution.getMarginal(index) for index in range(8)]

    def margin(x):
        return np.round(np.ravel(oscillator.model(x)), digits) + noise * rng.normal(size=len(x))

    inputs = [Lognormal(*list(law.getParameter())[:2]) for law in laws]
    # This is the value of OpenTURNS' SORM. The true probability is 3.77e-7.
    result = run("sorm", "y < 0", model=margin, inputs=inputs)
    assert result.probability == pytest.approx(3.68e-7, rel=0.05)


def bent(bend, calls=None):
    """SORM on a plane at 4 that is bent along an oblique axis, and the true probability."""
    normal, across = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 2)))[0].T
    keys = {"model": lambda x: 4 - x @ normal + bend(x @ across), "dimension": 5}
    truth = stats.norm.expect(lambda z: stats.norm.sf(4 + bend(z)), lb=-8, ub=8, points=[0])
    return run("sorm", "y < 0", calls, **keys), truth


@pytest.mark.parametrize(
    "bend",
    [lambda z: 5 * z**2, lambda z: 2 * z**2 / (1 + z**2), lambda z: (np.cosh(3 * z) - 1) / 5],
    ids=["parabola", "flatter", "steeper"],
)
def test_a_sharp_bend_is_measured_where_the_probability_lies(bend):
    result, truth = bent(bend)
    assert result.probability == pytest.approx(truth, rel=0.1)
    assert result.converged


@pytest.mark.parametrize("bend", [np.abs, lambda z: 4 * z**4], ids=["kink", "quartic"])
def test_a_curvature_that_depends_on_its_step_is_not_converged(bend):
    result, _ = bent(bend)
    assert not result.converged
    assert "did not settle" in result.warnings[0]


def test_a_curvature_is_kept_in_doubt_if_no_calls_are_left_to_shorten_its_step():
    calls = bent(lambda z: 5 * z**2)[0].calls - 1
    result, truth = bent(lambda z: 5 * z**2, calls)
    assert result.probability == pytest.approx(truth, rel=0.1)
    assert result.calls <= calls
    assert not result.converged


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_a_sphere_of_design_points_is_not_converged(method):
    keys = {"model": lambda x: (x**2).sum(axis=1), "dimension": 3}
    assert not run(method, "y > 19.7", **keys).converged
    single = run(method, "y > 19.7", options={"starts": 1}, **keys)
    assert (single.probability, single.converged) == (pytest.approx(4.53e-6, rel=1e-2), False)


def test_the_saddlepoint_follows_inputs_that_are_not_normal():
    lives = run("saddlepoint", "y > 25", inputs=[Weibull(1, 1)] * 10)
    assert lives.probability == pytest.approx(stats.gamma.sf(25, 10), rel=0.01)
    parts = run("saddlepoint", "y < 1", inputs=[Uniform(0, 1)] * 6)
    assert parts.probability == pytest.approx(1 / math.factorial(6), rel=0.03)
    heavy = run("saddlepoint", "y > exp(2)", inputs=[Lognormal(0, 0.5)])
    assert heavy.probability == pytest.approx(stats.norm.sf(4), rel=0.01)


def test_moments_that_miss_the_tail_are_not_converged():
    result = run("saddlepoint", "exp(y) > 50", options={"expansion": "moments"})
    assert not result.converged
    assert "far from the model" in result.warnings[0]


@EVERY
def test_a_flat_margin_gives_no_number(method):
    result = run(method, "y > 0.5", model=lambda x: 1.0 * (x[:, 0] > 3), dimension=2)
    assert math.isnan(result.probability)
    assert "No design point" in result.warnings[0]


@EVERY
@pytest.mark.parametrize("calls", [1, 5, 20, 45])
def test_a_search_keeps_to_its_budget_and_says_so(method, calls):
    result = run(method, "y > 5", calls, dimension=3)
    assert result.calls <= calls
    assert not result.converged


@EVERY
def test_failed_calls_are_not_passed_over(method):
    def crashing(x):
        return np.where(x[:, 1] > 2, np.nan, x[:, 0])

    assert not run(method, "y > 3", model=crashing, dimension=2).converged
