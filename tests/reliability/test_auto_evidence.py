"""`auto` follows up what its calls show, or widens its interval by as much as they warrant."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from benchmarks.reliability import drawn, ours
from tests.coverage import assert_coverage
from tests.reliability.runs import assert_agrees, run
from tests.reliability.test_hidden_regions import law_of
from tests.support import NORMAL, covers, reliability, study
from uq.estimation.probability import Estimate
from uq.reliability.surrogate.auto.widening import with_bounds
from uq.surrogates.gaussian_process.warps import Warp

NORM = stats.norm


def levels(*weights):
    return {"distribution": "discrete", "values": [1, 2, 3], "weights": list(weights)}


def marginals(**inputs):
    return list(law_of(inputs).marginals.values())


def test_a_rare_level_decides_the_requirement(answer):
    inputs = {"R": {**NORMAL, "mean": 10}, "G": {**NORMAL, "mean": 4}}
    inputs["k"] = levels(0.6, 0.005, 0.395)
    analysis = reliability("y < 0", 200, require={"below": 1e-4})
    result = answer(study("R - G - where(k == 2, 4, 0)", analysis, inputs=inputs))
    assert covers(result["interval"], [0.995, 0.005] @ NORM.sf(np.array([6, 2]) / 2**0.5))
    assert (result["converged"], result["verdict"]) == (True, "violated")


def test_a_pair_of_rare_levels():
    def model(x):
        return x[:, 0] + 3 * ((x[:, 1] == 2) & (x[:, 2] == 1))

    inputs = marginals(x=NORMAL, j=levels(0.5, 0.02, 0.48), k=levels(0.03, 0.9, 0.07))
    seeded = partial(run, "auto", "y > 4.5", 200, model=model, inputs=inputs)
    assert_agrees(seeded, [1 - 6e-4, 6e-4] @ NORM.sf([4.5, 1.5]), 0.2)


def test_an_atom_of_a_mixture():
    atom = {"distribution": "discrete", "values": [0.5]}
    mixture = {"distribution": "mixture", "components": [NORMAL, atom], "weights": [499, 1]}
    keys = {"model": lambda x: x[:, 0] + 3 * (x[:, 1] == 0.5)}
    seeded = partial(run, "auto", "y > 4.5", 200, inputs=marginals(x=NORMAL, k=mixture), **keys)
    assert_agrees(seeded, [0.998, 0.002] @ NORM.sf([4.5, 1.5]), 0.2)


def test_levels_that_were_never_called_are_added_to_the_upper_end():
    many = {"distribution": "discrete", "values": list(range(45))}
    keys = {"model": lambda x: x[:, 0], "inputs": marginals(x=NORMAL, k=many)}
    result = run("auto", "y > 3", 60, **keys)
    assert not result.converged
    assert any("never called" in warning for warning in result.warnings)
    assert 1 / 45 < result.interval[1] < 1


def test_a_thin_band_that_a_call_met_is_within_the_interval():
    """The band holds 3% of the inputs and nearly all of the event. No slope leads to it."""
    edges = NORM.ppf([0.6, 0.63])

    def model(x):
        return x[:, 0] + 3 * ((edges[0] < x[:, 1]) & (x[:, 1] < edges[1]))

    results = [run("auto", "y > 4.5", 200, model=model, dimension=4, seed=s) for s in range(4)]
    truth = [0.97, 0.03] @ NORM.sf([4.5, 1.5])
    assert_coverage([result.interval for result in results], truth, at_least=1)


def test_a_poor_surrogate_gives_a_wide_interval_that_does_not_reach_1():
    keys = {"model": lambda x: np.abs(x).max(axis=1), "dimension": 10}
    results = [run("auto", "y > 4.5", 200, seed=seed, **keys) for seed in range(3)]
    truth = 1 - (1 - 2 * NORM.sf(4.5)) ** 10
    assert_coverage([result.interval for result in results], truth, at_least=1)
    for result in results:
        low, high = result.interval
        assert result.cov == pytest.approx((high - low) / 3.92 / result.probability, rel=0.5)


def test_modes_that_the_surrogate_lacks_are_within_the_interval():
    """The validation calls alone give 0.52 to 0.77 times the truth."""
    keys = {"model": lambda x: 4.4 - np.abs(x).max(axis=1), "dimension": 7, "seed": 1}
    assert covers(run("auto", "y <= 0", 800, **keys).interval, 1 - (1 - 2 * NORM.sf(4.4)) ** 7)


def test_the_cov_grows_with_the_interval():
    narrow = Estimate(100, 1e-3, 0.804e-3, 1.196e-3, 0.1)
    assert with_bounds(narrow, narrow.low, 1.588e-3).cov == pytest.approx(0.2, rel=1e-3)


def test_networks_guide_the_sampling_of_many_design_points():
    """Of these 16 modes, a Gaussian process learns ten at best."""
    keys = {"model": lambda x: np.abs(x).max(axis=1), "dimension": 8}
    result, truth = run("auto", "y > 4.4", 1500, **keys), 1 - (1 - 2 * NORM.sf(4.4)) ** 8
    assert "guided by neural networks" in result.details["explanation"][0]
    assert result.probability == pytest.approx(truth, rel=0.3)
    assert covers(result.interval, truth)
    assert result.interval[1] < 2 * result.interval[0]


def test_a_drawn_combination_of_levels():
    problem = drawn.draw("rare_levels", 2)
    found = ours.run("auto", problem, 300, 0)
    assert found.converged
    assert covers(found.interval, problem.probability)


def test_a_warp_keeps_its_pole_a_step_away_from_tied_outputs():
    """The likelihood would grow without bound as the pole neared them."""
    edge, least, _ = Warp("log-above").limits(np.array([-3.0, 1, 2, 4, 4, 4, 4]))
    assert (edge, least) == (4, 2)
