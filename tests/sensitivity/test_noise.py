"""y = a + a b + noise, with an idle input c. Each term has a third of the variance."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.coverage import assert_joint_coverage
from tests.support import NORMAL, covers, propagation, study, write

INPUTS = dict.fromkeys("abc", NORMAL)
EXACT = {
    "first": np.array([1, 0, 0]) / 3,
    "total": np.array([2, 1, 0]) / 3,
    "shapley": np.array([1.5, 0.5, 0]) / 3,
}


def noisy(a, b, c, seed):
    return a + a * b + np.random.default_rng(seed).normal(size=np.shape(a))


MODEL = {"python": noisy, "stochastic": True, "vectorized": True}


def shares(result, exact=EXACT, noise=1 / 3):
    """The noise's share and each index, with its true value."""
    pairs = [({"value": result["noise_share"], "interval": result["noise_share_interval"]}, noise)]
    for kind in sorted(exact.keys() & result["indices"].keys()):
        pairs += zip(result["indices"][kind].values(), exact[kind], strict=True)
    return pairs


def errors(pairs):
    return np.array([index["value"] - true for index, true in pairs])


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"max_calls": 600},
        {"method": "shapley", "max_calls": 2000},
        {"options": {"estimator": "ranks"}, "max_calls": 3000},
        {"method": "hsic", "max_calls": 3000},
    ],
)
def test_the_noise_has_its_own_share_and_no_input_gets_any(answer, keys):
    analyses = {str(name): {"kind": "sensitivity", **keys} for name in range(8)}
    results = uq.run(study(MODEL, inputs=INPUTS, analyses=analyses)).analyses.values()
    runs = [shares(result) for result in results]
    assert np.abs(np.mean([errors(pairs) for pairs in runs], axis=0)).max() < 0.04
    intervals = [[index["interval"] for index, _ in pairs] for pairs in runs]
    assert_joint_coverage(intervals, [true for _, true in runs[0]], at_least=0.85)
    assert all(result["calls"] <= keys.get("max_calls", 5120) for result in results)


def test_earlier_samples_give_the_noise_or_say_that_they_only_bound_it(answer):
    analyses = {
        "plain": propagation(2000),
        "repeated": {"kind": "sensitivity", "method": "hsic", "max_calls": 2000},
        "bounded": {"kind": "sensitivity", "samples_from": "plain"},
        "measured": {"kind": "sensitivity", "samples_from": "repeated"},
    }
    found = uq.run(study(MODEL, inputs=INPUTS, analyses=analyses)).analyses
    for name in ("bounded", "measured"):
        assert np.abs(errors(shares(found[name]))).max() < 0.08
        is_bound = "may be lower" in " ".join(found[name]["warnings"])
        assert is_bound == (found[name]["noise_share_interval"][0] == 0) == (name == "bounded")


def test_the_replicates_of_a_table_give_the_noise(answer):
    x = np.repeat(np.random.default_rng(0).normal(size=(500, 3)), 3, axis=0)
    rows = [",".join(map(str, row)) for row in np.c_[x, noisy(*x.T, 1)]]
    model = {"data": str(write("runs.csv", "\n".join(["a,b,c,y", *rows])))}
    with pytest.raises(uq.StudyError, match="stochastic: true"):
        uq.load(study(model, inputs=INPUTS))
    result = answer(study({**model, "stochastic": True}, {"kind": "sensitivity"}, inputs=INPUTS))
    assert np.abs(errors(shares(result))).max() < 0.07
    assert all(covers(index["interval"], true) for index, true in shares(result))


def test_the_shapley_effects_of_an_event_leave_out_the_noise(answer):
    """For a + noise > 2, two calls at one point both fail with a bivariate normal probability."""
    model = {**MODEL, "python": lambda a, b, c, seed: noisy(a, 0, c, seed)}
    analysis = {"kind": "sensitivity", "event": "y > 2", "max_calls": 20_000}
    result = answer(study(model, analysis, inputs=INPUTS))
    p, both = stats.norm.sf(2**0.5), stats.multivariate_normal.cdf([-2, -2], cov=[[2, 1], [1, 2]])
    explained = (both - p**2) / (p - p**2)
    found = shares(result, {"shapley": [explained, 0, 0]}, 1 - explained)
    assert np.abs(errors(found)).max() < 0.04
