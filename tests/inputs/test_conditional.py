import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import NORMAL, covers, reliability, study, write

PARENT = {"distribution": "uniform", "lower": 1, "upper": 2}


def law_of(**inputs):
    return uq.load(study(next(iter(inputs)), inputs=inputs)).law


def given(a):
    """Laws with `a` in their parameters. As text it names an input; as a number it is fixed."""
    zero = {"distribution": "constant", "value": 0}
    return [
        {"distribution": "lognormal", "mean": a, "cov": f"0.2 * {a}"},
        {"distribution": "lognormal", "quantiles": {"5%": a, "95%": f"3 * {a}"}},
        {"distribution": "weibull", "mean": a, "std": 0.5},
        {"distribution": "gamma", "shape": f"2 * {a}", "rate": a},
        {"distribution": "gumbel-min", "mean": 0, "std": a},
        {"distribution": "beta", "mean": f"{a} / 3", "std": 0.1},
        {"distribution": "triangular", "lower": 0, "mode": a, "upper": 3},
        {"distribution": "gev", "shape": f"{a} - 1.4", "scale": 1},
        {"distribution": "normal", "mean": a, "std": 1, "truncate": [0, f"3 * {a}"]},
        {"distribution": "normal", "mean": f"3 * {a}", "std": 1, "type": "integer"},
        {"distribution": "poisson", "mean": a, "truncate": [1, None]},
        {"distribution": "binomial", "trials": 5, "probability": f"{a} / 3"},
        {"distribution": "discrete", "values": [2, a, 0], "weights": [a, 1, 1]},
        {"distribution": "constant", "value": f"2 * {a}"},
        {"distribution": "mixture", "weights": [a, 1], "components": [zero, {**NORMAL, "mean": a}]},
    ]


@pytest.mark.parametrize("row", range(len(given("a"))))
def test_a_conditional_law_is_the_fixed_one_at_each_point(row):
    law, u = law_of(b=given("a")[row], a=PARENT), np.random.default_rng(row).normal(0, 1.5, (6, 2))
    x = law.from_standard(u)
    for (b, a), score, log in zip(x.tolist(), u[:, 0], law.log_density(x), strict=True):
        fixed = law_of(b=given(a)[row])
        own = fixed.from_standard(np.array([[score]]))
        assert b == pytest.approx(own.item(), rel=1e-4)
        assert log == pytest.approx(fixed.log_density(own).item(), abs=1e-3)
    assert law.from_standard(law.to_standard(x)) == pytest.approx(x, rel=1e-9)


def test_a_chain_is_the_normal_law_that_it_factors():
    law = law_of(a=NORMAL, b={**NORMAL, "mean": "a / 2"}, c={**NORMAL, "mean": "a - b", "std": 2})
    root = np.array([[1, 0, 0], [0.5, 1, 0], [0.5, -1, 2]])
    u = np.random.default_rng(0).standard_normal((50, 3))
    assert law.from_standard(u) == pytest.approx(u @ root.T)
    assert law.log_density(u) == pytest.approx(
        stats.multivariate_normal(cov=root @ root.T).logpdf(u)
    )
    assert law.marginals["c"].moments() == pytest.approx((0, 5.25**0.5), abs=0.02)


def test_a_wave_period_given_its_height(answer):
    inputs = {
        "hs": {"distribution": "weibull", "shape": 1.5, "scale": 2.8},
        "tz": {
            "distribution": "lognormal",
            "log_mean": "0.1 + 1.5 * hs**0.2",
            "log_std": "0.04 + 0.17 * exp(-0.2 * hs)",
        },
    }
    found = answer(study("hs / tz**2", reliability("y > 0.1", 120), inputs=inputs))
    assert found["converged"]
    assert covers(found["interval"], 0.014369)  # by quadrature


def test_counts_follow_scipy():
    law = law_of(
        n={"distribution": "poisson", "mean": 2},
        k={"distribution": "binomial", "n": 7, "p": 0.3},
        m={**PARENT, "upper": 4, "type": "integer"},
    )
    cube = np.random.default_rng(0).random((300, 3))
    exact = stats.poisson(2), stats.binom(7, 0.3), stats.randint(1, 5)
    assert (
        [each.ppf(p) for each, p in zip(exact, cube.T, strict=True)] == law.from_uniform(cube).T
    ).all()


def test_fractions_have_dirichlets_law_and_their_sum():
    alphas = {"sand": 2, "silt": 3, "clay": 0.8}
    law = law_of(
        **{n: {"distribution": "dirichlet", "alpha": a, "total": 100} for n, a in alphas.items()}
    )
    x, exact = law.sample(4000, np.random.default_rng(0)), stats.dirichlet([*alphas.values()])
    assert x.sum(axis=1) == pytest.approx(100)
    assert x.min() > 0
    assert law.log_density(x) == pytest.approx(exact.logpdf(x.T / 100) - 2 * np.log(100))
    assert x.mean(axis=0) == pytest.approx(100 * exact.mean(), abs=1)


def test_a_parameter_may_be_invalid_where_no_input_will_ever_be():
    law = law_of(a={**NORMAL, "mean": 8}, b={**NORMAL, "std": "a"})
    assert law.from_standard(np.array([[-7.0, 1], [-9, 1]]))[:, 1] == pytest.approx([1, 8])


@pytest.mark.parametrize(
    ("b", "more", "words"),
    [
        (
            "normal, mean: 0, std: 3 - a",
            "",
            "4: inputs.b.std: must be above 0, not -.*, where a=[3-6]",
        ),
        (
            "normal, mean: sqrt(a + 2), std: 1",
            "",
            "4: inputs.b.mean: must be a finite .* where a=-",
        ),
        (
            "normal, mean: c, std: 1",
            "  c: {distribution: poisson, mean: b}",
            "[45]: inputs.[bc]: .* cycle",
        ),
        (
            "normal, mean: a, std: 1",
            "copula: {pairs: [{inputs: [a, b], tau: 0.2}]}",
            "5: copula: b has a conditional",
        ),
        ("dirichlet, alpha: 1", "", "4: inputs.b: it is the only fraction"),
        ("discrete, values: [1, 2.5], type: integer", "", "4: inputs.b.values.1: .* cannot be 2.5"),
        ("categorical, values: [x, x]", "", "4: inputs.b.values.1: 'x' is listed twice"),
    ],
)
def test_mistakes_are_refused_with_their_line(b, more, words):
    text = "model: {formula: a}\ninputs:\n  a: {distribution: normal, mean: 0, std: 1}\n"
    text += f"  b: {{distribution: {b}}}\n{more}\nanalyses: {{p: {{kind: propagation}}}}"
    with pytest.raises(uq.StudyError, match=f"study.yaml:{words}"):
        uq.load(write("study.yaml", text))


@pytest.mark.parametrize("analysis", [{"kind": "extremum"}, {"kind": "dependence", "level": 0.9}])
def test_searches_that_need_each_inputs_own_law_refuse(analysis):
    inputs = {"a": PARENT, "b": {**PARENT, "upper": "1 + a"}}
    with pytest.raises(uq.StudyError, match="depends on other inputs"):
        uq.load(study("a + b", analysis, inputs=inputs))
