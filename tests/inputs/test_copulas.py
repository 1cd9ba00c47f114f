from itertools import combinations

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import uq
from tests.support import NORMAL, covers, monte_carlo, study
from uq.inputs.copulas.assembly import assemble
from uq.inputs.copulas.pair import STRONGEST_TAU, Pair

FAMILIES = ["gaussian", "student", "clayton", "gumbel", "frank", "joe"]
LOGNORMAL = {"distribution": "lognormal", "log_mean": 0, "log_std": 1}


def joint(copula, names="abc", **laws):
    inputs = dict.fromkeys(names, NORMAL) | laws
    return uq.load(study("a", inputs=inputs, copula=copula)).law


def pair(names, family, tau, **keys):
    keys |= {"dof": 4} if family == "student" else {}
    return {"inputs": list(names), "family": family, "tau": tau, **keys}


def draw(law, size=2**14):
    return law.from_uniform(stats.qmc.Sobol(law.dimension, rng=5).random(size))


def tau(x, i, j):
    return stats.kendalltau(x[:, i], x[:, j]).statistic


@pytest.mark.parametrize("wanted", [-0.85, -0.3, 0.05, 0.6])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_sampled_tau_is_the_one_asked_for(family, wanted):
    x = draw(joint({"pairs": [pair("ca", family, wanted)]}))
    assert (tau(x, 0, 2), tau(x, 0, 1)) == pytest.approx((wanted, 0), abs=0.004)
    assert stats.kstest(x[:, 0], "norm").statistic < 0.005


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("family", STRONGEST_TAU)
def test_each_family_reaches_its_stated_limit(family, sign):
    wanted = sign * STRONGEST_TAU[family]
    x = draw(joint({"pairs": [pair("ab", family, wanted)]}, "ab"))
    assert tau(x, 0, 1) == pytest.approx(wanted, abs=0.002)


@pytest.mark.parametrize("names", ["ab", "ba", "bc", "cb"])
@pytest.mark.parametrize(
    ("rotation", "corner"), [(0, (-1, -1)), (90, (1, -1)), (180, (1, 1)), (270, (-1, 1))]
)
def test_a_rotation_loads_its_corner_whatever_the_order(names, rotation, corner):
    loaded = pair(names, "clayton", 0.5 * corner[0] * corner[1], rotation=rotation)
    law = joint({"pairs": [loaded, pair("ac", "gaussian", 0.2)]})
    x = draw(law)[:, ["abc".index(name) for name in names]]
    clayton = (2 * 0.05**-2 - 1) ** -0.5
    assert np.mean((x * corner > stats.norm.isf(0.05)).all(axis=1)) == pytest.approx(clayton, 0.06)


MATRIX = [[1, 0.5, -0.3], [0.5, 1, 0.1], [-0.3, 0.1, 1]]
R = ot.CorrelationMatrix(MATRIX)
KENDALL = {"correlation": np.arcsin(MATRIX) * 2 / np.pi, "measure": "kendall"}


@pytest.mark.parametrize(
    ("copula", "peer"),
    [
        (KENDALL, ot.NormalCopula(R)),
        (KENDALL | {"family": "student", "dof": 3}, ot.StudentCopula(3, R)),
        ({"pairs": [pair("ab", "clayton", 0.5)]}, ot.ClaytonCopula(2)),
        ({"pairs": [pair("ab", "gumbel", 0.5)]}, ot.GumbelCopula(2)),
        (
            {"pairs": [pair("ab", "frank", ot.FrankCopula(-4).getKendallTau()[0, 1])]},
            ot.FrankCopula(-4),
        ),
    ],
)
def test_the_density_is_that_of_openturns(copula, peer):
    size = peer.getDimension()
    law = joint(copula, "abc"[:size], a=LOGNORMAL)
    whole = ot.JointDistribution([ot.LogNormal(0, 1)] + [ot.Normal()] * (size - 1), peer)
    x = draw(law, 32)
    assert law.density(x) == pytest.approx(np.ravel(whole.computePDF(x)), rel=1e-4)
    assert law.density(-np.abs(x)).max() == 0


VINE = {
    "pairs": [pair("ab", "joe", -0.4), pair("cb", "student", 0.3), pair("ac", "frank", 0.1)],
}


@pytest.mark.parametrize(
    ("copula", "reach"),
    [
        (KENDALL, 8),
        (KENDALL | {"family": "student", "dof": 3}, 8),
        ({"pairs": [pair("ab", "gaussian", 0.4), pair("bc", "gaussian", 0.7)]}, 8),
        (VINE, 3),
    ],
)
def test_the_maps_are_inverse_and_do_not_depend_on_the_batch(copula, reach):
    law = joint(copula, a=LOGNORMAL)
    u = np.random.default_rng(0).uniform(-reach, reach, (203, 3))
    x = law.from_standard(u)
    assert law.to_standard(x) == pytest.approx(u, abs=1e-4)
    parts = [law.from_standard(part) for part in np.split(u, [1, 4, 101])]
    assert (np.concatenate(parts) == x).all()
    assert np.isfinite(law.from_standard(np.array([[9.0, 9, 9], [-9, 9, -9]]))).all()


@pytest.mark.parametrize("family", [{}, {"family": "student", "dof": 4}])
@pytest.mark.parametrize("measure", ["pearson", "spearman", "kendall"])
def test_each_measure_of_correlation_is_met(measure, family):
    skewed = {"distribution": "gumbel", "mean": 1, "std": 1}
    flat = {"distribution": "uniform", "lower": 0, "upper": 1}
    x = draw(joint({"correlation": MATRIX, "measure": measure, **family}, a=skewed, b=flat), 2**16)
    statistic = {
        "pearson": stats.pearsonr,
        "spearman": stats.spearmanr,
        "kendall": stats.kendalltau,
    }
    for i, j in combinations(range(3), 2):
        found = statistic[measure](x[:, i], x[:, j]).statistic
        assert found == pytest.approx(MATRIX[i][j], abs=0.002)


def test_nataf_agrees_with_the_closed_form_for_lognormals():
    law = joint({"correlation": [[1, 0.6], [0.6, 1]]}, "ab", a=LOGNORMAL, b=LOGNORMAL)
    assert law.copulas[0].correlation[0, 1] == pytest.approx(np.log1p(0.6 * (np.e - 1)), abs=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "gumbel"])
def test_a_pair_that_closes_a_cycle_keeps_its_tau(family):
    taus = {"ab": 0.5, "bc": 0.4, "cd": -0.3, "da": 0.1, "ac": 0.2}
    x = draw(joint({"pairs": [pair(k, family, v) for k, v in taus.items()]}, "abcd"))
    for names, wanted in taus.items():
        assert tau(x, *map("abcd".index, names)) == pytest.approx(wanted, abs=0.006)


def test_a_pair_with_given_has_a_partial_correlation():
    pairs = [pair("ab", "gaussian", 0.6), pair("bc", "gaussian", 0.6)]
    law = joint({"pairs": [*pairs, pair("ac", "gaussian", -1 / 3, given=["b"])]})
    precision = np.linalg.inv(np.corrcoef(draw(law).T))
    partial = -precision[0, 2] / np.sqrt(precision[0, 0] * precision[2, 2])
    assert partial == pytest.approx(-0.5, abs=0.003)


@settings(max_examples=60)
@given(st.permutations(list(combinations("abcdef", 2))), st.integers(1, 15))
def test_any_pairs_make_a_vine_that_can_be_written_back(links, count):
    pairs = [Pair(inputs=link, family="clayton", tau=-0.2) for link in links[:count]]
    first = assemble("abcdef", pairs, conditional=True)
    again = assemble("abcdef", first.pairs)
    assert again.pairs == first.pairs
    for one, other in zip(first.copulas, again.copulas, strict=True):
        z = one.even_sample(16)
        assert other.log_density(z) == pytest.approx(one.log_density(z))


def test_a_probability_under_dependence(answer):
    copula = {"pairs": [pair("ab", "gaussian", 0.8)]}
    inputs = {"a": NORMAL, "b": NORMAL}
    result = answer(study("a + b", monte_carlo("y > 6", 10**6), inputs=inputs, copula=copula))
    assert covers(result["interval"], stats.norm.sf(6 / np.sqrt(2 + 2 * np.sin(0.4 * np.pi))))


def test_a_change_of_copula_is_not_read_back_from_the_store(answer):
    plan = study("a + b", inputs={"a": NORMAL, "b": NORMAL})
    plans = [plan | {"copula": {"pairs": [pair("ab", "gaussian", t)]}} for t in (-0.9, 0.9)]
    narrow, wide = (answer(plan)["outputs"]["y"]["std"] for plan in plans)
    assert narrow < 0.3 < 1.5 < wide


@pytest.mark.parametrize(
    ("copula", "words"),
    [
        (
            {"correlation": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "measure": "spearman"},
            r"copula\.correlation: .*positive definite.*between 0\.62 and 1",
        ),
        ({"correlation": [[1, -0.9], [-0.9, 1]], "inputs": ["a", "b"]}, r"0\.1: .*-0\.7629"),
        ({"correlation": [[1, 0.5], [0.5, 1]]}, "3 rows of 3"),
        ({"correlation": [[1, 0.5], [0.4, 1]], "inputs": ["a", "b"]}, "symmetric"),
        ({"correlation": [[4, 0.5], [0.5, 1]], "inputs": ["a", "b"]}, "diagonal"),
        ({"correlation": MATRIX, "family": "student"}, "needs 'dof'"),
        ({"pairs": [pair("ab", "frank", 0.95)]}, r"pairs\.0\.tau: .*-0\.891 to 0\.891"),
        ({"pairs": [pair("ab", "gaussian", 1)]}, r"pairs\.0\.tau: .*between -1 and 1"),
        ({"pairs": [pair("ab", "joe", -0.5, rotation=180)]}, "negative one 90 or 270"),
        ({"pairs": [pair("ab", "frank", 0.5, rotation=90)]}, r"0\.rotation: only"),
        ({"pairs": [pair("ab", "claton", 0.5)]}, "did you mean 'clayton'"),
        ({"pairs": [pair("ax", "joe", 0.5)]}, r"pairs\.0\.inputs: unknown input 'x'"),
        ({"pairs": [pair("aa", "joe", 0.5)]}, "two different inputs"),
        ({"pairs": [pair("ab", "joe", 0.5), pair("ba", "joe", 0.1)]}, "paired twice"),
        (
            {
                "pairs": [
                    pair(k, "gaussian", t) for k, t in [("ab", 0.9), ("ac", 0.9), ("bc", -0.9)]
                ]
            },
            r"pairs\.2\.tau: .*between 0\.8 and .*given: \[a\]",
        ),
        (
            {"pairs": [pair("ab", "joe", 0.1, given=["c"]), pair("ac", "joe", 0.1, given=["b"])]},
            "no vine",
        ),
        ({"pair": []}, "did you mean 'pairs'"),
    ],
)
def test_an_impossible_dependence_is_refused(copula, words):
    with pytest.raises(uq.StudyError, match=words):
        joint(copula, a=LOGNORMAL)
