import json
import subprocess
import sys

import jsonschema
import numpy as np
import openturns as ot
import pytest
from scipy import stats

import uq
from tests.support import NORMAL, ROOT, propagation, study, write
from uq.study.plan import plan
from uq.study.schema import json_schema

STANDARD = {"distribution": "Normal", "mu": 0, "sigma": 1}
RICE = stats.rice(2 / 1.5, scale=1.5)
NAMED = [
    ({"distribution": "Rice", "beta": 1.5, "nu": 2}, RICE),
    ({"distribution": "rice", "nu": "2 * one", "beta": 1.5}, RICE),
    ({"distribution": "ot.Rice", "parameters": [1.5, {"between": [1, 3]}]}, RICE),
    ({"distribution": "openturns.Normal", "mu_0": 1, "sigma": 2}, stats.norm(1, 2)),
    ({"distribution": "weibull-min", "beta": 3, "alpha": 2}, stats.weibull_min(2, scale=3)),
    ({"distribution": "Gumbel", "beta": 2}, stats.gumbel_r(scale=2)),
    ({"distribution": "FisherSnedecor", "d1": 3, "d2": 5}, stats.f(3, 5)),
    ({"distribution": "Student", "nu": 5}, stats.t(5)),
    ({**STANDARD, "truncate": [1, None]}, stats.truncnorm(1, np.inf)),
    (
        {"distribution": "TruncatedDistribution", "parameters": [STANDARD, 0, 1]},
        stats.truncnorm(0, 1),
    ),
    ({"distribution": "RandomMixture", "parameters": [[STANDARD] * 2, [3, 4]]}, stats.norm(0, 5)),
    (
        {"distribution": "Histogram", "first": 0, "width": [1, 2], "height": [3, 1]},
        stats.rv_histogram(([3, 1], [0, 1, 3]), density=True),
    ),
    ({"distribution": "Hypergeometric", "n": 20, "k": 7, "m": 12}, stats.hypergeom(20, 7, 12)),
    ({"distribution": "UserDefined", "points": [0, 1], "weights": [3, 1]}, stats.bernoulli(0.25)),
]


def loaded(**keys):
    return uq.load(study("0", **{"inputs": {"a": NORMAL, "b": NORMAL}, **keys}))


def correlation(value):
    return ot.CorrelationMatrix(2, [1, value, value, 1])


@pytest.mark.parametrize(("entry", "truth"), NAMED)
def test_a_named_law_is_that_of_scipy(entry, truth):
    found = loaded(inputs={"x": entry}, parameters={"one": 1})
    levels, law = np.array([1e-5, 0.3, 0.6, 1 - 1e-5]), found.law.marginals["x"]
    assert law.quantile(levels, 1 - levels) == pytest.approx(truth.ppf(levels), 1e-6)
    assert law.moments() == pytest.approx((truth.mean(), truth.std()), 1e-3, 1e-9)
    assert found.spec.inputs["x"].is_integer == hasattr(truth, "pmf")


def test_the_json_schema_takes_named_laws_and_no_misspelt_one():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.validate(study("0", inputs={f"x{k}": entry for k, (entry, _) in enumerate(NAMED)}))
    for entry in ({"distribution": "Rise"}, {"distribution": "normal", "mu": 0, "sigma": 1}):
        assert not validator.is_valid(study("0", inputs={"x": entry}))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("Rise, beta: 1, nu: 2", "x.distribution: .* did you mean 'Rice'"),
        ("nromal, mean: 0, std: 1", "x.distribution: .* did you mean 'normal'"),
        ("Normal, mean: 0, std: 1", "x.distribution: .* did you mean 'normal'.* mu, sigma"),
        ("ot.SymbolicFunction", "x.distribution: unknown law of OpenTURNS"),
        ("Rice, betta: 1, nu: 2", "x.betta: .* did you mean 'beta'"),
        ("Rice, beta: 1", r"x: Rice takes \(beta, nu\), but has \(beta\)"),
        ("ot.Normal, parameters: [2]", r"x: Normal takes \(mu, sigma\)"),
        ("Rice, beta: 1, parameters: [1, 2]", "x: give each parameter once"),
        ("Rice, beta: -1, nu: 2", "x: OpenTURNS refuses these values: Beta MUST be positive"),
        ("Rice, beta: 1, nu: a", "x.nu: a law of OpenTURNS cannot depend on another input"),
        ("Binomial, n: 2.5, p: 0.1", "x: .* a whole number"),
        ("Geometric, p: 1e-12", "x: .* more than 1,000,000 values"),
        ("NormalGamma, parameters: [0, 1, 3, 1]", "x: .* 2 dimensions"),
    ],
)
def test_a_mistake_has_its_file_and_line(entry, message):
    text = f"""
        inputs:
          a: {{distribution: uniform, lower: 1, upper: 2}}
          x: {{distribution: {entry}}}
        model: {{formula: x}}
        analyses: {{a: {{kind: propagation}}}}
    """
    with pytest.raises(uq.StudyError, match=rf"^s.yaml:3: inputs.{message}"):
        uq.load(write("s.yaml", text))


def test_an_ordinary_study_and_the_help_do_not_import_it():
    write("s.json", study("x"))
    script = """
        import sys, uq, uq.cli, uq.report.figures
        uq.report.figures.Plot.data_uri = lambda plot, form: ""
        uq.run("s.json")
        sys.argv = ["uq", "--help"]
        try:
            uq.cli.main()
        finally:
            print("openturns" in sys.modules)
    """
    done = subprocess.run([sys.executable, write("s.py", script)], capture_output=True, text=True)
    assert "Usage" in done.stdout, done.stderr
    assert done.stdout.split()[-1] == "False"


def test_a_joint_distribution_gives_names_marginals_and_copula():
    blocks = ot.BlockIndependentCopula([ot.IndependentCopula(1), ot.PlackettCopula(5)])
    joint = ot.JointDistribution([ot.Poisson(2), ot.Normal(1, 2), ot.Uniform(0, 1)], blocks)
    joint.setDescription(["2nd count", "Young's modulus", "pi"])
    found = loaded(inputs=joint)
    assert found.law.names == ("X2nd_count", "Young_s_modulus", "pi_")
    assert [each.is_integer for each in found.spec.inputs.values()] == [True, False, False]
    x = found.law.sample(20_000, np.random.default_rng(0))
    assert x.mean(axis=0) == pytest.approx([2, 1, 0.5], abs=0.05)
    spearman = 6 / 4 - 10 * np.log(5) / 16  # of Plackett's copula
    assert stats.spearmanr(x).statistic[[0, 1], 2] == pytest.approx([0, spearman], abs=0.02)


def test_a_multivariate_normal_keeps_its_far_tails():
    law = loaded(inputs=ot.Normal([1, 2], [3, 4], correlation(0.6))).law
    x = law.from_standard(np.array([[7.0, 1.0]]))
    assert x[0] == pytest.approx([1 + 3 * 7, 2 + 4 * (0.6 * 7 + 0.8)])


@pytest.mark.parametrize(
    "copula",
    [
        ot.NormalCopula(correlation(-0.6)),
        ot.StudentCopula(4, correlation(0.6)),
        ot.ClaytonCopula(2),
        ot.ClaytonCopula(-0.2),
        ot.GumbelCopula(2),
        ot.FrankCopula(-3),
        ot.PlackettCopula(5),
        ot.Dirichlet([2, 2, 3]).getCopula(),
    ],
    ids=str,
)
def test_a_copula_has_the_density_and_the_map_of_the_library(copula):
    (ours,) = loaded(copula=copula).law.copulas
    u = np.array([[0.3, -1.0], [-1.2, 0.8], [2.0, 1.5]])
    z = ours.from_standard(u)
    points = stats.norm.cdf(z)
    assert np.exp(ours.log_density(z)) == pytest.approx(np.ravel(copula.computePDF(points)), 1e-5)
    # A vine starts from its last input. These copulas are the same either way round.
    first, second = (0, 1) if np.allclose(z[:, 0], u[:, 0]) else (1, 0)
    levels = [copula.computeConditionalCDF(point[second], [point[first]]) for point in points]
    assert levels == pytest.approx(stats.norm.cdf(u[:, second]).tolist(), 1e-5)
    assert ours.to_standard(z) == pytest.approx(u, 1e-5)


def test_a_copula_joins_the_inputs_that_are_named():
    inputs, copula = dict.fromkeys("abc", NORMAL), ot.PlackettCopula(5)
    given = loaded(inputs=inputs, copula={"openturns": copula, "inputs": ["c", "b"]})
    copula.setDescription(["c", "a"])
    described = loaded(inputs=inputs, copula=copula)
    assert [each.law.copulas[0].names for each in (given, described)] == [("c", "b"), ("c", "a")]


@pytest.mark.parametrize("copula", [correlation(0.6), {"correlation": correlation(0.6)}])
def test_a_correlation_matrix_is_pearsons(copula):
    lognormal = {"distribution": "lognormal", "log_mean": 0, "log_std": 1}
    (ours,) = loaded(inputs={"a": lognormal, "b": lognormal}, copula=copula).law.copulas
    assert ours.correlation[0, 1] == pytest.approx(np.log1p(0.6 * (np.e - 1)), 1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"copula": ot.MinCopula(2)}, "not continuous"),
        ({"copula": ot.NormalCopula(3)}, "joins 3 inputs, but is given a, b"),
        ({"inputs": ot.Multinomial(3, [0.2, 0.3])}, "not continuous"),
        ({"inputs": ot.Dirichlet([1, 2, 3]), "copula": correlation(0.5)}, "has a copula already"),
        ({"model": ot.SymbolicFunction(["p"], ["p"])}, r"takes \(p\), but the study has \(a, b\)"),
        ({"model": ot.SymbolicFunction(["b", "c"], ["b"])}, "its b would get a"),
    ],
)
def test_objects_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(uq.StudyError, match=message):
        uq.load(study("0", inputs={"a": NORMAL, "b": NORMAL}) | keys)


def chaos():
    x = np.random.default_rng(0).standard_normal((30, 2))
    algorithm = ot.FunctionalChaosAlgorithm(x, x[:, :1] - 2 * x[:, 1:], ot.Normal(2))
    algorithm.run()
    return {"python": algorithm.getResult().getMetaModel(), "outputs": ["gap"]}


def test_a_function_gets_its_inputs_by_name_or_else_by_order():
    given = study("0", inputs={"a": NORMAL, "b": NORMAL})
    named = ot.SymbolicFunction(["k", "b", "a"], ["a - k * b"])
    for model, parameters, output in ((named, {"k": 2}, "y0"), (chaos(), {}, "gap")):
        section = uq.load(given | {"model": model, "parameters": parameters}).spec.model
        assert section.vectorized
        outputs = section.python(a=np.array([1.0, 0.0]), b=np.array([0.25, 1.0]), **parameters)
        assert outputs[output] == pytest.approx([0.5, -2], 1e-3)


def test_a_python_function_is_called_point_by_point(answer):
    function = ot.PythonFunction(3, 1, lambda x: [x[0] - x[2] * x[1]])
    given = study("0", propagation(8), inputs={"b": NORMAL, "a": NORMAL}, parameters={"k": 2})
    found = uq.load(given | {"model": function})
    assert not found.spec.model.vectorized
    samples = uq.run(found).samples("a")
    b, a = samples.inputs.values.T
    assert samples.outputs.sel(output="y0").values == pytest.approx(b - 2 * a)


def test_the_manuals_script_costs_no_call_in_another_process(answer):
    text = (ROOT / "docs/openturns.md").read_text().partition("```python\n")[2].partition("```")[0]
    text = text.replace("GumbelCopula(2)", "PlackettCopula(5)")
    exec(text, names := {})
    first = names["result"].analyses["spread"]
    truth = np.exp(1 + 0.1**2 / 2) - (1 + 0.2 * np.euler_gamma)
    assert first["outputs"]["margin"]["mean"] == pytest.approx(truth, abs=0.02)
    before = "import openturns, uq.report.figures as f\nf.Plot.data_uri = lambda *_: ''\n"
    before += "others = [openturns.Normal(k) for k in (1, 2, 3)]\n"
    after = "import json; print(json.dumps(result.analyses))"
    printed = subprocess.check_output([sys.executable, write("s.py", before + text + after)])
    assert json.loads(printed)["spread"] == first | {"new_calls": 0}


def test_different_objects_are_different_stages():
    def key(**keys):
        return plan(uq.load(study("0", inputs={"a": NORMAL, "b": NORMAL}) | keys))[-1].key

    def rice(nu):
        return {"x": {"distribution": "Rice", "parameters": [{"between": [1, 2]}, nu]}}

    def keys():
        copulas = [ot.PlackettCopula, ot.ClaytonCopula, lambda x: ot.NormalCopula(correlation(x))]
        return [
            *(key(copula=make(x)) for make in copulas for x in (0.5, 0.500001)),
            *(key(inputs=rice(nu)) for nu in (1, 2)),
            *(key(model=ot.SymbolicFunction(["a", "b"], [text])) for text in ("a", "b")),
        ]

    first = keys()
    assert len(set(first)) == len(first)
    assert keys() == first
