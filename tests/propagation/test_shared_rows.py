"""Tables whose rows share coordinates. The designs are SALib's."""

import itertools

import numpy as np
import pytest
from SALib.sample import morris, saltelli, sobol
from scipy.stats import qmc

import uq
from tests.coverage import assert_coverage
from tests.support import NORMAL, covers, study, write
from uq.sampling.shared_rows import shared_coordinates

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
UNIFORM = {"distribution": "uniform", "lower": 0, "upper": 1}


def problem(size):
    return {"num_vars": size, "names": [*"abcde"[:size]], "bounds": [[0, 1]] * size}


def radial(size, groups, rng):
    base, other = rng.random((2, groups, 1, size))
    return np.where(np.eye(size + 1, size, -1), other, base).reshape(-1, size)


def stacked(size, groups, rng):
    """As SciPy and OpenTURNS write a Saltelli design: A, B, and then A with each column of B."""
    a, b = rng.random((2, groups, size))
    return np.vstack([a, b, *(np.where(np.arange(size) == i, b, a) for i in range(size))])


DESIGNS = {
    "saltelli": lambda rng: sobol.sample(problem(5), 128, calc_second_order=False, seed=rng),
    "second order": lambda rng: sobol.sample(problem(3), 128, seed=rng),
    "two inputs": lambda rng: sobol.sample(problem(2), 128, calc_second_order=False, seed=rng),
    "unscrambled": lambda rng: saltelli.sample(problem(3), 128),
    "stacked": lambda rng: stacked(4, 128, rng),
    "rounded": lambda rng: stacked(4, 128, rng).round(2),
    "shuffled": lambda rng: rng.permutation(stacked(4, 128, rng))[:-30],
    "radial": lambda rng: radial(4, 200, rng),
    "replicates": lambda rng: rng.permutation(np.repeat(rng.random((200, 3)).round(3), 4, axis=0)),
}


def plan(x, y, **analyses):
    names = "abcde"[: x.shape[1]]
    rows = [",".join(map(str, row)) for row in np.c_[x, y]]
    write("runs.csv", "\n".join([",".join([*names, "y"]), *rows]))
    return study({"data": "runs.csv"}, inputs=dict.fromkeys(names, UNIFORM), analyses=analyses)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_design_gives_idle_inputs_no_index(answer, design):
    x = DESIGNS[design](np.random.default_rng(0))
    analyses = {
        "sobol": {"kind": "sensitivity"},
        "ranks": {"kind": "sensitivity", "options": {"estimator": "ranks"}},
        "spread": {"kind": "propagation"},
        "later": {"kind": "sensitivity", "samples_from": "spread"},
    }
    found = uq.run(plan(x, x[:, 0] + 2 * x[:, 1], **analyses)).analyses
    exact = [0.2, 0.8, 0, 0, 0][: x.shape[1]]
    for name, kind in itertools.product(("sobol", "later"), ("first", "total")):
        values = [index["value"] for index in found[name]["indices"][kind].values()]
        assert values == pytest.approx(exact, abs=1e-3)
    by_ranks = found["ranks"]["indices"]["first"].values()
    assert all(covers(index["interval"], true) for index, true in zip(by_ranks, exact, strict=True))
    assert all("not independent" in " ".join(result["warnings"]) for result in found.values())


def test_intervals_cover_on_a_design_where_no_polynomial_is_exact(answer):
    """The variances of (a > 0.5) and of 2 b are 1/4 and 1/3, and the mean is 1.5."""
    runs = []
    for seed in range(12):
        x = stacked(4, 100, np.random.default_rng(seed))
        analyses = {"s": {"kind": "sensitivity"}, "p": {"kind": "propagation"}}
        found = uq.run(plan(x, (x[:, 0] > 0.5) + 2 * x[:, 1], **analyses)).analyses
        totals = [index["interval"] for index in found["s"]["indices"]["total"].values()]
        runs.append([*totals, found["p"]["outputs"]["y"]["mean_interval"]])
    for intervals, truth in zip(zip(*runs, strict=True), [3 / 7, 4 / 7, 0, 0, 1.5], strict=True):
        assert_coverage(intervals, truth, at_least=10 / 12)


def grid(levels, size):
    return np.array([*itertools.product((np.arange(levels) + 0.5) / levels, repeat=size)])


@pytest.mark.parametrize(
    "x",
    [
        grid(8, 2),
        grid(30, 2),
        np.random.default_rng(0).permutation(grid(10, 3))[:950],
        morris.sample(problem(4), 60, seed=0),
        stacked(4, 20, np.random.default_rng(0)),
    ],
)
def test_a_design_without_enough_independent_draws_is_refused(x):
    with pytest.raises(uq.StudyError, match="a design"):
        uq.load(plan(x, x[:, 0], a={"kind": "sensitivity"}))


def test_a_grid_has_statistics_but_no_intervals(answer):
    result = answer(plan(x := grid(12, 2), x[:, 0], a={"kind": "propagation"}))
    assert (result["converged"], result["outputs"]["y"]["mean_interval"]) == (False, None)


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("rows", [64, 1000, 20_000])
def test_rounded_and_discrete_samples_are_no_design(size, rows):
    rng, names = np.random.default_rng(rows), "abcde"[:size]

    def is_design(law, x):
        loaded = uq.load(study("a", inputs=dict.fromkeys(names, law)))
        return shared_coordinates(x, loaded.law)

    for places in (1, 2, 3, 6):
        z = rng.normal(size=(rows, size))
        assert not is_design(NORMAL, z.round(places))
        assert not is_design(NORMAL, np.vectorize(lambda v, p=places: float(f"{v:.{p}e}"))(z))
        assert not is_design(
            UNIFORM, qmc.LatinHypercube(size, rng=rng).random(rows).round(places + 1)
        )
    assert not is_design(
        {"distribution": "discrete", "values": [0, 1]}, rng.integers(2, size=z.shape) * 1.0
    )
