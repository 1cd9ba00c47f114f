"""The learning space widens rare atoms, and its likelihood ratio gives the true law back."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import NORMAL, propagation, study
from uq.emulation.space import InStandardSpace, LearningSpace
from uq.sampling.densities import standard


def law_of(**inputs):
    return uq.load(study("k", propagation(8), inputs=inputs)).law


def discrete(weights):
    return {"distribution": "discrete", "values": list(range(len(weights))), "weights": weights}


def drawn_weights(seed):
    rng = np.random.default_rng(seed)
    weights = 10.0 ** rng.uniform(-9, 0, rng.integers(2, 9))
    return weights / weights.sum()


def normal_points(size, dimension):
    return np.random.default_rng(0).standard_normal((size, dimension))


@pytest.mark.parametrize("seed", range(12))
def test_every_level_is_common_and_the_ratio_restores_its_weight(seed):
    weights = drawn_weights(seed)
    law, v = law_of(x=NORMAL, k=discrete(weights.tolist())), normal_points(40_000, 2)
    space = LearningSpace.of(law)
    x, k = law.from_standard(space.to_standard(v)).T
    assert np.bincount(k.astype(int), minlength=len(weights)).min() > 0.03 * len(v)
    restored = np.bincount(k.astype(int), space.likelihood_ratio(v)) / len(v)
    assert restored == pytest.approx(weights, rel=0.1, abs=0)
    assert x == pytest.approx(v[:, 0])
    assert (law.from_standard(space.to_standard(space.centred(v)))[:, 1] == k).all()


def test_an_atom_inside_a_mixture_is_widened_and_the_rest_keeps_its_law():
    atom = {"distribution": "discrete", "values": [0.5]}
    law = law_of(k={"distribution": "mixture", "components": [NORMAL, atom], "weights": [999, 1]})
    space, v = LearningSpace.of(law), normal_points(40_000, 1)
    k, ratio = law.from_standard(u := space.to_standard(v))[:, 0], space.likelihood_ratio(v)
    assert np.mean(k == 0.5) > 0.1
    assert np.mean(ratio * (k == 0.5)) == pytest.approx(0.001, rel=0.05)
    assert np.mean(ratio * (k > 1)) == pytest.approx(0.999 * stats.norm.sf(1), rel=0.05)
    assert space.from_standard(u)[k != 0.5] == pytest.approx(v[k != 0.5], abs=1e-6)


def test_a_density_on_it_weighs_standard_space_rightly():
    space = LearningSpace.of(law_of(k=discrete([0.6, 0.001, 0.399])))
    density = InStandardSpace(standard(1), space)
    u = density.draw(40_000, np.random.default_rng(0))
    weights = np.exp(standard(1).log_density(u) - density.log_density(u))
    for edge in (-1, 0.255, 2):
        assert np.mean(weights * (u[:, 0] > edge)) == pytest.approx(stats.norm.sf(edge), rel=0.1)


def test_without_atoms_it_is_standard_space():
    assert LearningSpace.of(law_of(k=NORMAL)) == LearningSpace()
