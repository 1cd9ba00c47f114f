import numpy as np
import pytest
from scipy.stats import qmc

from uq.sampling import sobol


def test_the_directions_are_those_of_scipys_engine():
    bits, dimension = 16, 200
    points = (qmc.Sobol(dimension, scramble=False, bits=32).random(2**bits) * 2**32).astype(
        np.uint32
    )
    powers = 2 ** np.arange(bits)
    assert (sobol.directions(dimension)[:bits] == points[powers] ^ points[powers - 1]).all()


@pytest.mark.parametrize("table", [sobol._TABLE, "moved.npz"])
def test_scrambled_points_are_a_net_in_however_many_draws(monkeypatch, table):
    monkeypatch.setattr(sobol, "_TABLE", table)
    sobol.directions.cache_clear()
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
