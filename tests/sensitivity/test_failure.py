import numpy as np
import pytest
from scipy import stats

from benchmarks.sensitivity.awkward import beyond
from benchmarks.sensitivity.cases import PAIR, Case, D, E, linear
from tests.sensitivity.checks import assert_indices_cover, covered, ranked, says, values, with_model
from uq.inputs import JointLaw
from uq.inputs.discrete import Discrete
from uq.inputs.laws import Normal

KINDS = ("target", "conditional", "shapley")
BEYOND_TWO = Case(linear([1, 0]).law, lambda x: x[:, 0], {}, "y > 2")
P = stats.norm.sf(2)


@pytest.mark.parametrize("sampler", ["cross-entropy", "subset"])
@pytest.mark.parametrize("case", [D, E], ids="DE")
def test_one_run_gives_the_probability_and_all_indices(case, sampler):
    result = case.run("failure", 25_000, sampler=sampler)
    for kind in KINDS:
        assert values(result, kind) == pytest.approx(case.truth[kind], abs=0.05)
        assert covered(result, kind, case.truth[kind]).all()
    assert result.fields["probability"] == pytest.approx(case.probability, rel=0.25)
    assert result.calls <= 25_000


@pytest.mark.parametrize(
    ("divergence", "truth"),
    [("kullback-leibler", -np.log(P)), ("hellinger", 1 - P**0.5), ("chi-squared", 1 / P - 1)],
)
def test_other_divergences(divergence, truth):
    result = BEYOND_TWO.run("failure", 8000, divergence=divergence)
    assert result.indices["target"]["x1"].value == pytest.approx(truth, rel=0.05)
    assert covered(result, "target", [truth, 0]).all()


def sum_beyond_six(divergence):
    """x1 + x2 > 6, where the variances are 1 and 5."""
    return beyond([1, 5**0.5], 6**0.5, divergence=divergence)


@pytest.mark.parametrize("sampler", ["cross-entropy", "subset"])
@pytest.mark.parametrize(("divergence", "x2"), [("kullback-leibler", 0.181), ("hellinger", 0.049)])
def test_conditional_indices_by_other_divergences(divergence, x2, sampler):
    case = sum_beyond_six(divergence)
    result = case.run("failure", 25_000, sampler=sampler, divergence=divergence, shapley=False)
    index = result.indices["conditional"]["x2"]
    assert case.truth["conditional"][1] == pytest.approx(x2, abs=5e-4)
    assert index.value == pytest.approx(x2, rel=0.15)
    assert x2 / 2 < index.interval[0] <= x2 <= index.interval[1] < 1.6 * x2
    assert values(result, "target") == pytest.approx(case.truth["target"], rel=0.1)
    assert result.converged


@pytest.mark.parametrize("divergence", ["kullback-leibler", "hellinger"])
def test_the_intervals_of_other_divergences_cover(divergence):
    case, options = beyond([1, 7], 3, divergence=divergence), {"divergence": divergence}
    assert_indices_cover(case, "failure", 6000, 5, KINDS[:2], shapley=False, **options)


def test_a_chi_squared_that_the_far_tail_rules_has_only_a_lower_bound():
    case = sum_beyond_six("chi-squared")
    result = case.run("failure", 25_000, divergence="chi-squared", shapley=False)
    weak, strong = result.indices["conditional"].values()
    assert weak.interval[0] <= case.truth["conditional"][0] <= weak.interval[1] < 0.1
    assert strong.interval is None
    assert strong.noise_floor < strong.value < 0.96 < case.truth["conditional"][1]
    assert (result.converged, says(result, "for x2, and may be far above")) == (False, True)


def test_an_input_that_fixes_the_output_has_the_largest_conditional_index():
    infinite = BEYOND_TWO.run("failure", 4000, divergence="kullback-leibler", shapley=False)
    assert infinite.indices["conditional"]["x1"].interval is None
    assert not infinite.converged
    bounded = BEYOND_TWO.run("failure", 4000, divergence="hellinger", shapley=False)
    low, high = bounded.indices["conditional"]["x1"].interval
    assert 0.8 < low < high == 1


def test_a_weight_tilts_the_law():
    # exp(y) shifts a standard normal input by 1.
    case = Case(BEYOND_TWO.law, BEYOND_TWO.model, {}, "y > -8")
    result = case.run("failure", 10_000, sampler="monte-carlo", weight="exp(y)", shapley=False)
    assert values(result, "target") == pytest.approx([2 * stats.norm.cdf(0.5) - 1, 0], abs=0.03)


def test_shapley_effects_of_an_event_under_dependence():
    both = stats.multivariate_normal(cov=[[1, 0.64], [0.64, 1]]).cdf([-2, -2])
    half = (both - P**2) / (P * (1 - P)) / 2
    result = Case(PAIR.law, PAIR.model, {}, "y > 2").run("failure", 20_000)
    assert values(result, "shapley") == pytest.approx([1 - half, half], abs=0.02)


def test_a_discrete_input():
    switch = Discrete(np.array([0.0, 1.0]), np.array([0.9, 0.1]))
    law = JointLaw({"on": switch, "x": Normal(0, 1)})
    result = Case(law, lambda x: 2 * x[:, 0] + x[:, 1], {}, "y > 3").run("failure", 10_000)
    on, off = 0.1 * stats.norm.sf(1), 0.9 * stats.norm.sf(3)
    assert result.indices["target"]["on"].value == pytest.approx(on / (on + off) - 0.1, abs=0.02)


def test_an_output_that_is_only_yes_or_no():
    case = Case(BEYOND_TWO.law, lambda x: 1.0 * (x[:, 0] > 2), {}, "y > 0.5")
    result = case.run("failure", 10_000, sampler="subset")
    assert covered(result, "target", [1 - P, 0]).all()
    assert ranked(result, "target") == ["x1"]
    assert says(result, "no conditional indices")


def test_an_event_that_is_never_seen_has_no_indices():
    result = with_model(BEYOND_TWO, lambda x: np.tanh(x[:, 0])).run("failure", 1000)
    assert (result.fields["probability"], result.converged) == (0, False)
    assert result.indices["target"]["x1"].value is None


def test_failed_calls_are_never_taken_for_safe():
    case = with_model(BEYOND_TWO, lambda x: np.where(x[:, 1] > 2, np.nan, x[:, 0]))
    result = case.run("failure", 10_000)
    assert ranked(result, "target") == ["x1", "x2"]
    assert (result.converged, says(result, "may have been safe")) == (False, True)
