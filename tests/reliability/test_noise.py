"""Probabilities and quantiles over inputs and noise together. The true values are by quadrature."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.stochastic_coverage import CASES, estimate
from tests.coverage import assert_coverage
from tests.support import NORMAL, covers, study


@pytest.mark.parametrize(
    ("case", "method", "calls", "quantile"),
    [
        ("slight noise", "auto", 400, False),
        ("equal noise", "auto", 4000, False),
        ("mostly noise", "auto", 1500, False),
        ("two sides", "auto", 1000, True),
        ("a third", "subset", 6000, False),
        ("a third", "cross-entropy", 6000, False),
    ],
)
def test_intervals_cover(case, method, calls, quantile):
    runs = [estimate(CASES[case], method, calls, seed, quantile) for seed in range(8)]
    assert_coverage([run.interval for run, _ in runs], [truth for _, truth in runs])


def noisy_sum(x, z, seed):
    return x + z + np.random.default_rng(seed).normal(size=np.shape(x))


MODEL = {"python": noisy_sum, "stochastic": True, "vectorized": True}


def test_the_default_method_of_a_study_counts_the_noise(answer):
    analysis = {"kind": "reliability", "event": "y > 5", "max_calls": 4000}
    result = answer(study(MODEL, analysis, inputs={"x": NORMAL, "z": NORMAL}))
    assert result["converged"]
    assert covers(result["interval"], stats.norm.sf(5 / 3**0.5))  # 0.0002 without the noise


def test_so_does_the_worst_dependence(answer):
    analysis = {"kind": "dependence", "event": "y > 4", "tau": [-0.5, 0.5], "max_calls": 20_000}
    result = answer(study(MODEL, analysis, inputs={"x": NORMAL, "z": NORMAL}))
    variance = 3 + 2 * np.sin(np.pi / 4)
    assert covers(result["worst"]["interval"], stats.norm.sf(4 / variance**0.5))
