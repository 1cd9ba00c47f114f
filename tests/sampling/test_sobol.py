import hashlib

import numpy as np
import pytest
from scipy.stats import qmc

from uq.errors import UQError
from uq.sampling import sobol

# Made by release db4539d: the dimension, the sizes of the draws, a hash of the points' bytes, and
# the generator's next number. Users' journals are keyed by such bytes, so these must never change.
RELEASED = [
    (1, (1, 2, 5), "a87ab93d32b51922", 134041),
    (7, (0, 3, 1021, 1, 70000), "ca4bf42440b9f5a1", 752977),
    (2, (2**21, 5), "1c00f987dcac6e72", 499269),
    (300, (64, 1000), "81d25e8553df87dc", 606952),
    (21201, (9,), "afb7e4a78dfa302f", 736981),
]


def test_the_first_points_are_the_released_ones():
    cells = [
        [208505583, 360843153, 1619799228],
        [3058338540, 2740323629, 4278525417],
        [3796484870, 1986724491, 589075999],
        [1483653893, 3233742903, 3163924298],
    ]
    points = sobol.sobol_sequence(3, np.random.default_rng(0))(4)
    assert (points == (np.array(cells) + 0.5) / 2**32).all()


@pytest.mark.parametrize(("dimension", "counts", "digest", "following"), RELEASED)
def test_long_and_wide_sequences_are_the_released_ones(dimension, counts, digest, following):
    draw = sobol.sobol_sequence(dimension, rng := np.random.default_rng(dimension))
    points = np.concatenate([draw(count) for count in counts])
    assert hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()[:16] == digest
    assert rng.integers(10**6) == following


def test_far_direction_numbers_follow_their_recurrence():
    """That of the second coordinate comes from the polynomial x + 1."""
    first, second = sobol.direction_numbers(2, 26).T
    assert (first == 2 ** np.arange(31, 5, -1)).all()
    assert (second[1:] == second[:-1] ^ (second[:-1] >> 1)).all()


@pytest.mark.parametrize(
    ("dimension", "count", "limit"),
    [(2, 2**32, "4,294,967,295 points"), (21202, 1, "21,201 dimensions")],
)
def test_a_sequence_beyond_the_direction_numbers_is_refused(dimension, count, limit):
    with pytest.raises(UQError, match=f"at most {limit}"):
        sobol.sobol_sequence(dimension, np.random.default_rng(0))(count)


def test_scrambled_points_are_a_net_in_however_many_draws():
    draw = sobol.sobol_sequence(5, np.random.default_rng(0))
    points = np.concatenate([draw(count) for count in (1, 0, 99, 156)])
    assert (points == sobol.sobol_sequence(5, np.random.default_rng(0))(256)).all()
    assert (np.arange(256) == np.sort((points * 256).astype(int), axis=0).T).all()
    for rows in (2, 16, 64):
        assert (np.histogram2d(*points.T[:2], (rows, 256 // rows), [(0, 1)] * 2)[0] == 1).all()


def test_the_error_is_that_of_scipys_scramble():
    def errors(draws):
        return np.array([np.prod(2 * draw(256), axis=1).mean() - 1 for draw in draws])

    ours = errors(sobol.sobol_sequence(4, rng) for rng in np.random.default_rng(0).spawn(600))
    theirs = errors(qmc.Sobol(4, rng=seed).random for seed in range(600))
    assert abs(ours.mean()) < 3 * ours.std() / 600**0.5
    assert np.abs(ours).mean() == pytest.approx(np.abs(theirs).mean(), rel=0.2)
