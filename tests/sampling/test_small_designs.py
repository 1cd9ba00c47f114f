"""The default design where its sequences are short."""

import hashlib

import numpy as np
import pytest
from scipy.special import ndtri

from tests.coverage import assert_coverage
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.propagation.sampling import propagate
from uq.sampling.balanced_starts import balanced_starts
from uq.sampling.designs import REPLICATES, sobol


def points(size, dimension, seed=1):
    return np.vstack(list(sobol(size, dimension, np.random.default_rng(seed))))


def digest(cube):
    rows = sorted(row.tobytes() for row in cube.astype("<f8"))
    return hashlib.sha256(b"".join(rows)).hexdigest()[:16]


def test_the_std_of_a_correlated_pair_beats_random_points_and_is_covered():
    law = JointLaw({f"x{place}": Normal(0, 1) for place in range(1, 11)})
    found = [
        propagate(lambda x: {"y": x[:, 7] + x[:, 8]}, law, samples=200, rng=rng).outputs["y"]
        for rng in map(np.random.default_rng, range(80))
    ]
    # Random points have an RMSE of 1 / √(2 n), which is 5%. Plain replicates have 8%.
    assert np.sqrt(np.mean([(y.std.value / 2**0.5 - 1) ** 2 for y in found])) < 0.04
    assert_coverage([y.std.interval for y in found], 2**0.5)
    assert_coverage([y.mean.interval for y in found], 0)
    # Random points give a width of 2 * 1.96 * √(2 / n), which is 0.39.
    assert np.median([np.ptp(y.mean.interval) for y in found]) < 0.39 / 2


@pytest.mark.parametrize(("dimension", "size"), [(6, 256), (7, 768), (10, 1024), (50, 2048)])
def test_no_pair_of_inputs_is_far_worse_than_on_random_points(dimension, size):
    """The variance is in units of that of random points. Plain replicates reach 2.7 to 52."""
    scores = [ndtri(points(size, dimension, seed)) for seed in range(40)]
    variance = np.mean([(z.T @ z) ** 2 for z in scores], axis=0) / size
    pairs = variance[np.triu_indices(dimension, 1)]
    assert pairs.mean() < 0.7
    assert pairs.max() < 1.5  # the largest of many estimates, each good to about a quarter


def test_the_starts_cannot_favour_any_part_of_the_cube():
    """They are the same after any digital shift, under which the points' law does not change."""
    cube = points(32 * REPLICATES, 6).reshape(32, REPLICATES, 6).swapaxes(0, 1)
    shift = np.random.default_rng(0).integers(2**32, size=6)
    shifted = ((cube * 2**32).astype(np.int64) ^ shift) / 2**32
    assert (starts := balanced_starts(cube)).any()
    assert (starts == balanced_starts(shifted)).all()


@pytest.mark.parametrize("dimension", [5, 10, 30, 50])
def test_a_small_design_is_the_beginning_of_a_large_one(dimension):
    large = points(9000, dimension)
    assert all((large[:size] == points(size, dimension)).all() for size in (200, 3000))


@pytest.mark.parametrize(
    ("dimension", "size", "released"),
    [
        (2, 200, "9d3f9344ed9e3361"),
        (3, 128, "fe845a13ae6a8344"),
        (3, 515, "b4c295e4ccdd14cb"),
        (7, 512, "abb85f4aa645b884"),
        (7, 2051, "59cbe2c200f3268b"),
        (10, 2048, "ed93d6f85d7ed4b8"),
        (10, 8195, "c86f33645e0ae3d4"),
        (15, 4096, "9cf225ac274c17c2"),
        (20, 16384, "f6c8dfae13630010"),
        (21, 2**17, "a3d49924678dd3be"),
    ],
)
def test_large_samples_keep_the_points_of_release_db4539d(dimension, size, released):
    assert digest(points(size, dimension)) == released


@pytest.mark.parametrize(
    ("dimension", "stored"), [(10, "beb1f1fe466e6f44"), (30, "6ca0bb8754bc2698")]
)
def test_small_samples_keep_their_points_from_now_on(dimension, stored):
    """Users' journals are keyed by these bytes."""
    assert digest(points(200, dimension)) == stored
