import numpy as np
import pytest
from scipy import stats

from tests.coverage import assert_coverage
from tests.support import covers, propagation, study
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.propagation.sampling import propagate
from uq.sampling.designs import DESIGNS, REPLICATES

LAW = JointLaw({name: Normal(0, 1) for name in "abc"})
MODELS = {
    "normal": (lambda x: x.sum(axis=1), stats.norm(0, 3**0.5)),
    "skewed": (lambda x: np.exp(x.sum(axis=1) / 3**0.5 / 2), stats.lognorm(0.5)),
}


def run(model, samples, design="random", seed=0, **keys):
    rng = np.random.default_rng(seed)
    return propagate(
        lambda x: {"y": model(x)}, LAW, samples=samples, design=design, rng=rng, **keys
    )


def points(design, size, dimension=3):
    return np.concatenate(list(DESIGNS[design](size, dimension, np.random.default_rng(1))))


@pytest.mark.parametrize("design", ["random", "lhs", "sobol", "stratified"])
@pytest.mark.parametrize("name", MODELS)
def test_intervals_cover(design, name):
    model, truth = MODELS[name]
    found = [run(model, 512, design, seed, levels=[0.95]).outputs["y"] for seed in range(300)]
    assert_coverage([y.mean.interval for y in found], truth.mean(), at_least=0.92)
    assert_coverage([y.std.interval for y in found], truth.std(), at_least=0.92)
    assert_coverage([y.quantiles[0.95].interval for y in found], truth.ppf(0.95), at_least=0.92)


def test_the_std_of_a_heavy_tail_is_covered_also_where_the_sample_looks_tame():
    results = [run(lambda x: np.exp(x[:, 0]), 1024, seed=seed) for seed in range(300)]
    tame = [result.outputs["y"].std.interval for result in results if result.converged]
    assert_coverage(tame, stats.lognorm(1).std(), at_least=0.9)


def test_sobol_points_give_a_much_narrower_interval_than_random_ones():
    widths = [
        np.ptp(run(MODELS["skewed"][0], 4096, d).outputs["y"].mean.interval)
        for d in ("sobol", "random")
    ]
    assert widths[0] < widths[1] / 3


def test_estimates_are_numpys_also_far_from_zero():
    result = run(lambda x: 1e9 + x[:, 0], 1000, levels=[0.1, 0.5])
    y, values = result.outputs["y"], result.samples.outputs["y"]
    assert y.mean.value == pytest.approx(values.mean(), abs=1e-6)
    assert y.std.value == pytest.approx(values.std(ddof=1))
    assert y.quantiles[0.1].value == pytest.approx(np.quantile(values, 0.1), abs=1e-6)


@pytest.mark.parametrize("size", [7, 64, 1001])
def test_a_latin_hypercube_has_one_point_in_each_bin(size):
    assert (np.arange(size) == np.sort((points("lhs", size) * size).astype(int), axis=0).T).all()


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_each_replicate_is_stratified(design):
    replicate = points(design, 32 * REPLICATES)[3::REPLICATES]
    assert (np.arange(32) == np.sort((replicate * 32).astype(int), axis=0).T).all()


@pytest.mark.parametrize("design", ["random", "sobol", "stratified"])
def test_a_larger_design_extends_a_smaller_one(design):
    assert (points(design, 70_001)[:1000] == points(design, 1000)).all()


def test_a_quantile_beyond_the_sample_has_no_interval():
    result = run(lambda x: x[:, 0], 100, levels=[0.5, 0.999])
    assert result.outputs["y"].quantiles[0.999].interval is None
    assert "0.999" in result.warnings[0]


def test_a_heavy_tail_is_not_called_converged():
    results = [run(lambda x: x[:, 0] / x[:, 1], 2000, seed=seed) for seed in range(20)]
    assert not any(result.converged for result in results)


def test_an_output_that_never_varied_says_what_it_may_have_missed():
    result = run(lambda x: 1.0 * (x[:, 0] > 5), 1000)
    assert not result.converged
    assert "0.0037" in result.warnings[0]


def test_failed_calls_widen_the_quantiles_and_leave_the_mean_unbounded():
    result = run(lambda x: np.where(x[:, 0] > 1, np.nan, x[:, 0]), 4000, levels=[0.5])
    assert result.outputs["y"].mean.interval is None
    assert covers(result.outputs["y"].quantiles[0.5].interval, 0)
    assert not result.converged


def test_max_calls_caps_the_samples(answer):
    result = answer(study("x", propagation(500, max_calls=100)))
    assert (result["calls"], result["converged"]) == (100, False)


@pytest.mark.parametrize(("statistic", "verdict"), [("mean", "met"), (0.95, "violated")])
def test_a_requirement_may_name_its_statistic(answer, statistic, verdict):
    analysis = propagation(1000, require={"statistic": statistic, "below": 0.5})
    assert answer(study("x", analysis))["verdict"] == verdict
