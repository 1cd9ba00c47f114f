import numpy as np
import pytest
from scipy import stats

from tests.coverage import assert_coverage
from tests.extremes import cases
from tests.extremes.cases import CABLE, CABLE_EVENT, CABLE_PROBABILITY, Case
from tests.support import covers
from uq.errors import SpecError
from uq.extremes.joint import marginals
from uq.extremes.joint.conditional import regress
from uq.extremes.joint.diagnostics import chi_curves, pair_tail
from uq.extremes.joint.logistic import FAMILIES, Logistic

THRESHOLDS = {name: margin[0] for name, margin in cases.CABLE_MARGINS.items()}


@pytest.fixture
def quick(no_evidence, monkeypatch):
    """A short bootstrap gives narrower intervals, so it is no kinder to a check of coverage."""
    monkeypatch.setattr("uq.extremes.joint.estimate._REPLICATES", 20)


def scores_of(case, size, seed=0):
    outputs = case.model(np.random.default_rng(seed).standard_normal((size, case.dimension)))
    return marginals.rank_scores(np.argsort([*outputs.values()]), np.ones(size, dtype=int))


def test_the_published_model_of_the_cable_gives_the_published_probability():
    tails = [
        cases.CABLE_RATE * stats.genpareto.sf(0, shape, threshold, scale)
        for threshold, scale, shape in cases.CABLE_MARGINS.values()
    ]
    levels = marginals.laplace_isf(np.array(tails))[:, None]
    failure = marginals.FailureSet(lambda y: (y > levels).any(axis=0), [marginals.SCORES] * 2)
    model = Logistic(FAMILIES["logistic"], np.array([cases.CABLE_ALPHA]))
    assert model.probability(failure) == pytest.approx(CABLE_PROBABILITY, abs=5e-6)


@pytest.mark.parametrize("model", [*FAMILIES, "de-haan-sinha", "heffernan-tawn"])
@pytest.mark.usefixtures("no_evidence")
def test_each_model_finds_the_cable(model):
    keys = {"threshold": THRESHOLDS, "options": {"dependence": model}}
    result = CABLE.analyse(event=CABLE_EVENT, samples=20_000, **keys)
    found = result.answers()
    assert result.converged
    assert covers(found["interval"], CABLE_PROBABILITY)
    assert found["interval"][1] < 1.5 * found["interval"][0]
    assert found["dependence"]["model"] == model
    assert found["dependence"]["chi"] == pytest.approx(0.909, abs=0.04)


@pytest.mark.usefixtures("quick")
def test_the_interval_of_a_joint_extreme_covers():
    case, truth = cases.logistic_pair(0.6), cases.logistic_both(0.6, 7, 7)
    found = [case.analyse(s, event="a > 7 and b > 7", samples=2000).answers() for s in range(8)]
    assert_coverage([answer["interval"] for answer in found], truth, at_least=7 / 8)
    assert 0.5 < np.median([answer["probability"] for answer in found]) / truth < 2


@pytest.mark.parametrize("name", FAMILIES)
def test_the_derivatives_of_each_model_are_right(name):
    family, x, step = FAMILIES[name], np.array([[0.3], [0.7]]), 1e-4

    def at(along, across):
        return family.exponent(x + step * np.array([[along], [across]]), np.array(family.start))

    gradient = [at(1, 0).value - at(-1, 0).value, at(0, 1).value - at(0, -1).value]
    assert at(0, 0).gradient == pytest.approx(np.array(gradient) / (2 * step), rel=1e-6)
    minus_mixed = (at(-1, 0).gradient[1] - at(1, 0).gradient[1]) / (2 * step)
    assert at(0, 0).minus_mixed == pytest.approx(minus_mixed, rel=1e-6)


def test_censored_likelihood_recovers_the_parameters():
    fitted = Logistic.fit(FAMILIES["logistic"], scores_of(cases.logistic_pair(0.4), 20_000), 0.05)
    assert fitted.parameters["alpha"] == pytest.approx(0.4, abs=0.025)

    def lopsided(u):
        """The larger of a shared and an own Fréchet part: p1 is 0.4, and p2 is 1."""
        a, b = -1 / np.log1p(-cases.logistic_tails(u[:, :4], 0.3))
        return {"a": np.maximum(0.4 * a, -0.6 / stats.norm.logcdf(u[:, 4])), "b": b}

    scores = scores_of(Case(5, lopsided), 20_000)
    fitted = Logistic.fit(FAMILIES["asymmetric-logistic"], scores, 0.05)
    assert fitted.values == pytest.approx([0.3, 0.4, 1], abs=0.07)
    assert pair_tail(scores, 0.05).family == "asymmetric-logistic"


def test_the_conditional_model_recovers_its_parameters():
    rng = np.random.default_rng(0)
    x = 2 + rng.exponential(size=20_000)
    found = regress(x, 0.6 * x + x**0.3 * rng.normal(0.2, 0.5, len(x)))
    assert found[:2] == pytest.approx((0.6, 0.3), abs=0.05)


def test_chi_and_chi_bar_have_their_known_values():
    lasting = chi_curves(scores_of(cases.logistic_pair(0.5), 50_000))
    assert lasting["chi"][:10] == pytest.approx(2 - 2**0.5, abs=0.04)
    fading = chi_curves(scores_of(cases.normal_pair(0.5), 50_000))
    tail = fading["tail"][8]
    both = cases.normal_both(0.5, *stats.norm.isf([tail, tail]))
    assert (
        fading["chi_bar_low"][8] < 2 * np.log(tail) / np.log(both) - 1 < fading["chi_bar_high"][8]
    )


@pytest.mark.parametrize(
    ("case", "is_independent"),
    [
        *((cases.normal_pair(rho), True) for rho in (-0.5, 0, 0.5)),
        *((cases.logistic_pair(alpha), False) for alpha in (0.2, 0.8)),
    ],
)
def test_asymptotic_independence_is_detected(case, is_independent):
    assert (
        sum(
            pair_tail(scores_of(case, 5000, s), 0.1).is_independent == is_independent
            for s in range(10)
        )
        >= 9
    )


@pytest.mark.usefixtures("no_evidence")
def test_a_logistic_model_gives_way_under_asymptotic_independence():
    keys = {"event": "a > 3.3 and b > 3.3", "options": {"dependence": "logistic"}}
    result = cases.normal_pair(0.4).analyse(samples=20_000, **keys)
    found = result.answers()
    assert found["dependence"]["model"] == "heffernan-tawn"
    assert "asymptotically independent" in " ".join(result.warnings)
    assert covers(found["interval"], cases.normal_both(0.4, 3.3, 3.3))
    # A lasting dependence would keep the share of joint extremes that the data show.
    assert found["interval"][1] < found["dependence"]["chi"] * stats.norm.sf(3.3)


@pytest.mark.parametrize("model", ["de-haan-sinha", "logistic"])
@pytest.mark.usefixtures("no_evidence")
def test_any_failure_set_and_either_tail(model):
    pair = cases.logistic_pair(0.4)
    many = pair.model(np.random.default_rng(1).standard_normal((500_000, 4)))
    turned = Case(4, lambda u: {"a": pair.model(u)["a"], "b": -pair.model(u)["b"]})
    found = turned.analyse(event="a - 2 * b > 21", options={"dependence": model}).answers()
    assert [margin["worse"] for margin in found["margins"]] == ["higher", "lower"]
    assert covers(found["interval"], np.mean(many["a"] + 2 * many["b"] > 21))
    assert found["interval"][1] < 10 * found["interval"][0]


@pytest.mark.usefixtures("quick")
def test_three_outputs_and_both_ends_of_one():
    case = Case(2, lambda u: {"a": u[:, 0], "b": u[:, 1]})
    found = case.analyse(event="a > 3.3 or a < -3.3 or b > 3.3").answers()
    assert covers(found["interval"], 3 * stats.norm.sf(3.3))
    assert found["probability"] == pytest.approx(3 * stats.norm.sf(3.3), rel=0.5)


def test_an_event_beyond_the_fitted_endpoints_gives_a_bound():
    case = Case(2, lambda u: dict(zip("ab", stats.norm.cdf(u.T), strict=True)))
    result = case.analyse(event="a > 2 or b > 2", samples=500)
    assert result.answers()["interval"] == pytest.approx((0, 1 - 0.025 ** (1 / 500)))
    assert not result.converged


@pytest.mark.usefixtures("quick")
def test_failed_calls_count_in_a_joint_event():
    def crashing(u):
        return {name: np.where(u[:, 2] > 2.054, np.nan, u[:, i]) for i, name in enumerate("ab")}

    found = Case(3, crashing).analyse(event="a > 3 and b > 3", samples=2000).answers()
    assert covers(found["interval"], 0.02)
    assert covers(found["interval"], stats.norm.sf(3) ** 2)


def test_a_set_that_is_no_tail_is_refused():
    with pytest.raises(SpecError, match="both ends of a"):
        cases.normal_pair(0).analyse(event="hypot(a, b) > 4", options={"dependence": "auto"})
