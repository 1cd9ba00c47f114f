import math

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import uq
from tests.support import NORMAL, covers, propagation, study
from uq.inputs.catalogue import DISTRIBUTIONS
from uq.inputs.sections import INPUTS

U = np.array([-8, -7, -5, -2, -0.3, 0, 1, 4, 6.5, 8])
BESIDE = {
    "student": {"dof": 5},
    "gev": {"shape": 0.1},
    "gpd": {"shape": -0.1},
    "beta": {"lower": 0, "upper": 1e4},
}
CONTINUOUS = sorted(DISTRIBUTIONS.keys() - {"constant", "poisson", "binomial"})


def build(distribution, **keys):
    return INPUTS[distribution](distribution=distribution, **keys).build({})


def load(law, **keys):
    return uq.load(study("x", inputs={"x": law}, **keys)).law.marginals["x"]


def assert_round_trip(law):
    x = law.from_standard(U)
    # Next to a bound that is not zero, a float is too coarse to tell 7 sigma from 8.
    grain = 8 * np.spacing(np.maximum(np.abs(x), abs(x[5]) * (np.abs(x) > 1e-3 * abs(x[5]))))
    assert (law.to_standard(x - grain) - 1e-6 <= U).all()
    assert (law.to_standard(x + grain) + 1e-6 >= U).all()
    assert law.to_standard(x)[3:7] == pytest.approx(U[3:7], abs=1e-6)


def moments_by_quadrature(law):
    u = np.linspace(-14, 14, 5601)
    x, weights = law.from_standard(u), stats.norm.pdf(u)
    mean = np.average(x, weights=weights)
    return mean, np.average((x - mean) ** 2, weights=weights) ** 0.5


@pytest.mark.parametrize("name", [*CONTINUOUS, "mixture"])
@settings(max_examples=6)
@given(mean=st.floats(10, 1000), cov=st.floats(0.2, 0.9))
def test_every_law_has_the_moments_asked_for_and_maps_back_from_eight_sigma(name, mean, cov):
    if name == "mixture":
        parts = [{"distribution": part, "mean": mean, "cov": cov} for part in ("normal", "gumbel")]
        law = build(name, components=parts, weights=[1, 3])
    else:
        law = build(name, mean=mean, cov=cov, **BESIDE.get(name, {}))
    assert moments_by_quadrature(law) == pytest.approx((mean, cov * mean), rel=1e-5)
    assert law.moments() == pytest.approx((mean, cov * mean), rel=1e-6)
    assert_round_trip(law)


OWN = [
    ("beta", {"alpha": 2, "beta": 5, "lower": 1, "upper": 4}, ot.Beta(2, 5, 1, 4)),
    ("gamma", {"shape": 3, "scale": 2}, ot.Gamma(3, 0.5)),
    ("gamma", {"shape": 3, "rate": 2, "location": 1}, ot.Gamma(3, 2, 1)),
    ("student", {"df": 4, "loc": 1, "scale": 2}, ot.Student(4, 1, 2)),
    ("log-uniform", {"lower": 1, "upper": math.e**2}, ot.LogUniform(0, 2)),
    ("rayleigh", {"scale": 2}, ot.Rayleigh(2)),
    ("logistic", {"location": 1, "scale": 2}, ot.Logistic(1, 2)),
    ("frechet", {"shape": 5, "scale": 2}, ot.Frechet(2, 5)),
    ("gev", {"shape": 0.2, "scale": 2, "location": 1}, ot.GeneralizedExtremeValue(1, 2, 0.2)),
    ("gev", {"shape": -0.2, "scale": 2}, ot.GeneralizedExtremeValue(0, 2, -0.2)),
    ("gpd", {"shape": 0.2, "scale": 2, "location": 1}, ot.GeneralizedPareto(2, 0.2, 1)),
    ("gumbel-min", {"mode": -1, "scale": 2}, ot.Gumbel(2, 1) * -1.0),
    ("weibull", {"shape": 2, "scale": 3, "location": 1}, ot.WeibullMin(3, 2, 1)),
    ("lognormal", {"log_mean": 1, "log_std": 0.3, "location": 2}, ot.LogNormal(1, 0.3, 2)),
    (
        "mixture",
        {"components": [NORMAL, {**NORMAL, "mean": 9}], "weights": [0.3, 0.7]},
        ot.Mixture([ot.Normal(0, 1), ot.Normal(9, 1)], [0.3, 0.7]),
    ),
]


@pytest.mark.parametrize(("name", "keys", "peer"), OWN, ids=[case[0] for case in OWN])
def test_own_parameters_mean_what_they_do_in_openturns(name, keys, peer):
    law, u = build(name, **keys), np.linspace(-3, 3, 7)
    x = law.from_standard(u)
    assert np.ravel(peer.computeCDF(x[:, None])) == pytest.approx(stats.norm.cdf(u))
    assert law.density(x) == pytest.approx(np.ravel(peer.computePDF(x[:, None])))
    assert law.moments() == pytest.approx((peer.getMean()[0], peer.getStandardDeviation()[0]))
    assert_round_trip(law)


@pytest.mark.parametrize(
    ("name", "keys", "quantiles"),
    [
        *((name, BESIDE.get(name, {}), {"0.05": 20, "95%": 40}) for name in CONTINUOUS),
        *(
            (n, {}, {"0.05": 20, "0.5": 28, "95%": 40})
            for n in ("gev", "gamma", "weibull", "lognormal", "triangular")
        ),
        ("triangular", {"mode": 24}, {"0.05": 20, "95%": 40}),
        ("beta", {"lower": 19, "upper": 41}, {"0.05": 20, "95%": 40}),
    ],
)
def test_every_law_can_be_given_by_quantiles(name, keys, quantiles):
    law = build(name, quantiles=quantiles, **keys)
    start = law.from_standard(np.array([-8.0]))[0]
    for level, value in ((0.05, 20), (0.95, 40)):
        assert law.tails(np.array([float(value)]))[0] == pytest.approx(level)
    between = integrate.quad(lambda x: law.density(np.array([x]))[0], 20, 40)[0]
    assert (between, start < 20) == (pytest.approx(0.9, abs=1e-5), True)


def test_a_mean_alone_gives_an_exponential_from_zero():
    assert build("exponential", mean=4).tails(np.array([4.0]))[1] == pytest.approx(1 / math.e)


@pytest.mark.parametrize("name", ["weibull", "gamma", "frechet", "log-uniform"])
@pytest.mark.parametrize("cov", [0.002, 2])
def test_very_narrow_and_very_wide_laws(name, cov):
    assert build(name, mean=2e11, cov=cov).moments() == pytest.approx((2e11, cov * 2e11), rel=1e-5)


@pytest.mark.parametrize(
    ("law", "finite"),
    [
        ({"distribution": "student", "dof": 1}, (False, False)),
        ({"distribution": "student", "dof": 2}, (True, False)),
        ({"distribution": "student", "dof": 2, "truncate": [0, None]}, (True, False)),
        ({"distribution": "student", "dof": 1, "truncate": [0, 9]}, (True, True)),
        ({"distribution": "frechet", "shape": 0.4, "scale": 1}, (False, False)),
        ({"distribution": "gev", "shape": 0.7, "scale": 1}, (True, False)),
    ],
)
def test_a_moment_that_does_not_exist_is_not_given(law, finite):
    assert tuple(np.isfinite(load(law).moments())) == finite


@given(st.dictionaries(st.integers(-9, 9), st.floats(1e-3, 1), min_size=1))
def test_discrete_values_have_their_weights_and_map_back(weights):
    law = build("discrete", values=list(weights), weights=list(weights.values()))
    x = law.from_standard(stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000))
    for value, weight in weights.items():
        assert np.mean(x == value) == pytest.approx(weight / sum(weights.values()), abs=2e-4)
    x = law.from_standard(U)
    assert (law.from_standard(law.to_standard(x)) == x).all()
    assert (x[0], x[-1]) == (min(weights), max(weights))


def test_a_mixture_may_hold_a_constant():
    parts = [{"distribution": "constant", "value": 0}, NORMAL]
    x = build("mixture", components=parts).from_standard(stats.norm.ppf([0.1, 0.26, 0.74, 0.9]))
    assert x.tolist() == [
        pytest.approx(stats.norm.ppf(0.2)),
        0,
        0,
        pytest.approx(stats.norm.ppf(0.8)),
    ]


def test_a_study_of_odd_laws_runs_to_its_report():
    inputs = {
        "a": {"distribution": "constant", "value": "2 * k"},
        "b": {"distribution": "discrete", "values": [1, 2, 9], "truncate": [None, 2]},
        "c": {"distribution": "student", "dof": 1},
        "d": {"distribution": "normal", "quantiles": {0.1: "-k", 0.9: "k"}},
    }
    result = uq.run(study("a + b + d", propagation(4000), inputs=inputs, parameters={"k": 2}))
    assert covers(result.analyses["a"]["outputs"]["y"]["mean_interval"], 5.5)
    assert "Density of b" in result.report.read_text()


@pytest.mark.parametrize(
    ("law", "mean", "std"),
    [
        (stats.gamma(4, scale=2), 8, 4),
        (stats.Normal(mu=1, sigma=2), 1, 2),
        (stats.poisson(4), 4, 2),
        (stats.binom(4, 0.5), 2, 1),
        (stats.rv_discrete(values=([0.5, 2.5], [0.5, 0.5])), 1.5, 1),
        (ot.Gamma(4, 0.5), 8, 4),
        (ot.Poisson(4), 4, 2),
        (
            {"distribution": stats.norm(), "truncate": [0, None]},
            *np.sqrt([2 / np.pi, 1 - 2 / np.pi]),
        ),
    ],
    ids=range(8),
)
def test_distributions_of_scipy_and_openturns_are_accepted(law, mean, std):
    marginal = load(law)
    assert marginal.moments() == pytest.approx((mean, std))
    if not len(marginal.atoms[0]):
        assert_round_trip(marginal)


def test_another_object_is_not_read_back_from_the_store(answer):
    results = [answer(study("x", inputs={"x": stats.norm(mean)})) for mean in (0, 9, 9)]
    assert [round(result["outputs"]["y"]["mean"]) for result in results] == [0, 9, 9]
    assert [result["new_calls"] for result in results] == [32, 32, 0]


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("loguniform", {"lower": 0, "upper": 5}, r"x\.lower: must be above 0"),
        ("gamma", {"mean": 1, "scale": 5}, r"x: gamma takes \(shape, scale.*has \(scale, mean\)"),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, r"\(mean, cov\)"),
        ("normal", {"mean": 1, "quantiles": {0.9: 2}}, "two quantiles"),
        ("normal", {"quantiles": {0.9: 2}}, "2 parameters to find from 1"),
        ("normal", {"quantiles": {0.1: 2, 0.9: 1}}, r"x\.quantiles: .*must be above"),
        ("normal", {"quantiles": {5: 1, 95: 2}}, r"quantiles\.5: .*0\.05 or 5%"),
        ("normal", {"mean": 0, "cov": 1}, r"x\.cov: .*give 'std'"),
        ("weibull", {"quantiles": {0.1: -1, 0.9: 1}}, "above its location"),
        ("weibull", {"mean": -1, "std": 1}, "above its location"),
        ("beta", {"mean": 0.5, "std": 0.6}, r"std² below"),
        ("beta", {"mean": 0.5}, "beta takes"),
        ("student", {"mean": 0, "std": 1}, "'dof' is missing"),
        ("student", {"mean": 0, "std": 1, "dof": 2}, "dof above 2"),
        ("gev", {"mean": 0, "std": 1}, r"\(mean, std, shape\)"),
        ("gpd", {"shape": -0.5, "scale": 1, "truncate": [3, 4]}, r"x\.truncate: .*no mass"),
        ("constant", {"quantiles": {0.5: 1}}, r"constant takes \(value\)"),
        ("discrete", {"values": [1, 2], "weights": [1]}, r"x\.weights: expected 2"),
        ("discrete", {"values": [1, 2], "weights": [1, -1]}, "0 or more"),
        ("discrete", {"values": [1, 2], "truncate": [3, 4]}, "no mass"),
        ("mixture", {"components": [NORMAL | {"std": 0}]}, r"x\.components\.0\.std: "),
        (stats.norm(0, -1), {}, "valid values"),
        (stats.gamma, {}, "valid values"),
        (stats.zipf(1.5), {}, "more than 1,000,000 values"),
        (ot.Normal(2), {}, "2 dimensions"),
    ],
    ids=range(25),
)
def test_a_law_that_cannot_be_is_refused(name, keys, words):
    with pytest.raises(uq.StudyError, match=words):
        load({"distribution": name, **keys})
