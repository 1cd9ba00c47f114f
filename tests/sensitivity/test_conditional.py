from itertools import permutations

import numpy as np
import pytest
from scipy.stats import norm

import uq
from benchmarks.sensitivity.cases import Case
from tests.sensitivity.checks import covered, values
from tests.support import NORMAL, covers
from uq.errors import StudyError
from uq.inputs import JointLaw
from uq.inputs.conditional import Conditional
from uq.inputs.copulas.elliptical import GaussianCopula
from uq.inputs.discrete import Discrete
from uq.inputs.laws import Normal
from uq.sensitivity.paths import conditional_paths


def normal_given(name, std, **slopes):
    def build(parents):
        return Normal(sum(slope * parents[each] for each, slope in slopes.items()), std)

    return Conditional(name, list(slopes), build)


def covariance_of(rows):
    """Each row writes an input as a sum of independent standard normal values."""
    return np.array(rows) @ np.array(rows).T


def gaussian_shapley(covariance, slopes):
    def explained(held):
        shared = (covariance @ slopes)[held]
        return shared @ np.linalg.solve(covariance[np.ix_(held, held)], shared)

    orders, effects = list(permutations(range(len(slopes)))), np.zeros(len(slopes))
    for order in map(list, orders):
        effects[order] += np.diff([explained(order[:k]) for k in range(len(order) + 1)])
    return effects / len(orders) / (slopes @ covariance @ slopes)


# The last input of the chain comes first, so that the order of the columns is not that of the laws.
CHAIN = JointLaw(
    {"c": normal_given("c", 0.6, b=0.8), "a": Normal(0, 1), "b": normal_given("b", 0.6, a=0.8)}
)
OF_CHAIN = covariance_of([[0.64, 0.48, 0.6], [1, 0, 0], [0.8, 0.6, 0]])
WITH_COPULA = JointLaw(
    {"a": Normal(0, 1), "b": Normal(0, 1), "c": normal_given("c", 0.5, a=1)},
    [GaussianCopula(["a", "b"], np.array([[1, 0.6], [0.6, 1]]))],
)
OF_WITH_COPULA = covariance_of([[1, 0, 0], [0.6, 0.8, 0], [1, 0, 0.5]])
SLOPES = np.array([1.0, -2, 0.5])


@pytest.mark.parametrize(
    ("law", "covariance", "given"), [(CHAIN, OF_CHAIN, False), (WITH_COPULA, OF_WITH_COPULA, True)]
)
def test_shapley_effects_of_linear_gaussian_laws(law, covariance, given):
    truth = gaussian_shapley(covariance, SLOPES)
    result = Case(law, lambda x: x @ SLOPES, {}).run("shapley", 2000, given=given)
    assert result.converged
    assert covered(result, "shapley", truth).all()
    assert values(result, "shapley") == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("held", [0.5, 4.5])
def test_ancestors_forget_their_start_also_in_a_far_tail(held):
    rng, mean = np.random.default_rng(0), held * OF_CHAIN[0]
    covariance = OF_CHAIN - np.outer(OF_CHAIN[0], OF_CHAIN[0])
    x = rng.multivariate_normal(mean, covariance, 4000)
    drawn = conditional_paths(CHAIN, x, np.tile([0, 1, 2], (len(x), 1)), rng, [1])[:, 0]
    assert drawn.mean(axis=0) == pytest.approx(mean, abs=0.04)
    assert np.cov(drawn.T) == pytest.approx(covariance, abs=0.04)
    assert abs(np.corrcoef(x[:, 1], drawn[:, 1])[0, 1]) < 0.06


def test_a_categorical_parent_is_drawn_given_its_child():
    masses, means, effects = np.array([[0.5, 0.3, 0.2], [0, 2, -1], [1, -1, 3]])
    load = Conditional("load", ["site"], lambda x: Normal(means[x["site"].astype(int)], 1))
    law = JointLaw({"site": Discrete(range(3), masses), "load": load}, (), {"site": list("abc")})
    centred = effects - masses @ effects
    joint = masses * norm.pdf(np.linspace(-8, 9, 1701)[:, None], means)
    by_load = 0.01 * np.sum((joint @ centred) ** 2 / joint.sum(axis=1)) / (masses @ centred**2)
    result = Case(law, lambda x: effects[x[:, 0].astype(int)], {}).run("shapley", 2000)
    assert values(result, "shapley") == pytest.approx([1 - by_load / 2, by_load / 2], abs=0.015)


def test_a_target_index_is_measured_against_the_marginal_law():
    """Given c > 2, the law of c has lost all but P(c > 2) of its mass."""
    result = Case(CHAIN, lambda x: x[:, 0], {}, "y > 2").run("failure", 6000, shapley=False)
    grid, p = np.linspace(-8, 8, 1601), norm.sf(2)
    truth = [1 - p] + [
        0.005 * norm.pdf(grid) @ np.abs(norm.sf((2 - r * grid) / np.sqrt(1 - r * r)) / p - 1)
        for r in OF_CHAIN[0, 1:]
    ]
    assert covered(result, "target", truth).all()
    assert values(result, "target") == pytest.approx(truth, abs=0.03)


CHILD = {"distribution": "normal", "mean": "0.8 * a", "std": 0.6}
COPY = {"distribution": "constant", "value": "2 * a"}


def study(b, method, **keys):
    return {
        "inputs": {"a": NORMAL, "c": NORMAL, "b": b},
        "model": {"formula": "a + b + c"},
        "analyses": {"s": {"kind": "sensitivity", "method": method, **keys}},
    }


@pytest.mark.parametrize(
    ("b", "method", "options", "words"),
    [
        (CHILD, "sobol", {}, "the law of b depends on a: use method 'shapley'"),
        (CHILD, "sobol", {"estimator": "ranks"}, "need independent inputs"),
        (CHILD, "morris", {}, "needs independent inputs"),
        (CHILD, "dgsm", {}, "needs independent inputs"),
        (CHILD, "delta", {"estimator": "nataf"}, "needs independent inputs"),
        (COPY, "sobol", {}, "use method 'delta'"),
        (COPY, "shapley", {}, "b is wholly or partly fixed by a"),
        (COPY, "delta-shapley", {}, "b is wholly or partly fixed by a"),
        (COPY, "delta", {"groups": {"g": ["a", "c"]}}, "without groups"),
        ({**CHILD, "mean": "a * c", "std": 0.01}, "shapley", {}, "tie a, c, b too tightly"),
        ({**CHILD, "mean": "a**2", "std": 0.001}, "shapley", {}, "tie a, b too tightly"),
    ],
)
def test_what_cannot_hold_is_refused(b, method, options, words):
    with pytest.raises(StudyError, match=words):
        uq.run(study(b, method, options=options))


def test_an_event_has_no_shapley_effects_if_an_input_is_a_function_of_others(answer):
    result = answer(study(COPY, "failure", event="y > 7", max_calls=3000))
    assert set(result["indices"]) == {"target", "conditional"}
    assert any("b is wholly or partly fixed by a" in each for each in result["warnings"])
    assert covers(result["interval"], norm.sf(7 / 10**0.5))


def test_shapley_effects_from_a_budgets_emulator(answer):
    result = answer({**study(CHILD, "shapley"), "budget": 50})
    truth = gaussian_shapley(covariance_of([[1, 0, 0], [0, 1, 0], [0.8, 0, 0.6]]), np.ones(3))
    found = [each["value"] for each in result["indices"]["shapley"].values()]
    assert (result["estimator"], found) == ("emulator", pytest.approx(truth, abs=0.02))
