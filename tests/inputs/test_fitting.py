import hashlib
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import uq
from tests.support import NORMAL, cli, digits, monte_carlo, reliability, study, write
from uq.inputs.catalogue import build_marginal
from uq.inputs.estimators import ESTIMATORS, USUAL_CANDIDATES
from uq.inputs.fitting import fit, goodness_of_fit
from uq.inputs.mixture import KernelEstimate
from uq.inputs.observed import Observed

TRUTHS = {
    "normal": stats.norm(3, 2),
    "lognormal": stats.lognorm(0.6, scale=2e11),
    "gumbel": stats.gumbel_r(1, 2),
    "gumbel-min": stats.gumbel_l(1e6, 2e5),
    "weibull": stats.weibull_min(2.5, scale=1e-6),
    "gamma": stats.gamma(3),
    "logistic": stats.logistic(1e9, 1),
    "exponential": stats.expon(0, 4),
    "uniform": stats.uniform(2, 3),
    "log-uniform": stats.loguniform(1, 50),
    "triangular": stats.triang(0.2, 5, 3),
    "rayleigh": stats.rayleigh(0, 2),
    "beta": stats.beta(2, 5),
    "student": stats.t(4, 100, 2),
    "frechet": stats.invweibull(4),
    "gev": stats.genextreme(-0.2, 1000, 100),
    "gpd": stats.genpareto(0.2, 0, 300),
}


def save(name="x.csv", **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(name, table, delimiter=",", header=",".join(columns), comments="")


def normal(size, seed=0):
    return np.random.default_rng(seed).normal(10, 1, size)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_law_is_recovered_and_ranked_first(name):
    data = TRUTHS[name].rvs(3000, random_state=1)
    best = fit(Observed.of(data), [name, *USUAL_CANDIDATES])[0]
    u = np.array([-2.0, 0, 2])
    assert best.distribution == name
    assert stats.norm.ppf(TRUTHS[name].cdf(best.law.from_standard(u))) == pytest.approx(u, abs=0.12)
    pasted = build_marginal(name, best.parameters)
    assert (pasted.from_standard(u) == best.law.from_standard(u)).all()


@pytest.mark.parametrize("decimals", [12, 0])
def test_the_test_rejects_a_true_law_once_in_twenty(decimals):
    samples = (np.round(3 * normal(60, seed + 1), decimals) for seed in range(200))
    p = np.array([goodness_of_fit("normal", sample) for sample in samples])
    assert 0.015 <= np.mean(p <= 0.05) <= 0.09
    assert 0.38 <= np.mean(p <= 0.5) <= 0.62  # with the parameters taken as known, about 0.03


def test_the_test_sees_what_kolmogorovs_tables_would_miss():
    data = stats.gumbel_r.rvs(size=100, random_state=2)
    assert stats.kstest(data, "norm", (data.mean(), data.std())).pvalue > 0.05
    assert goodness_of_fit("normal", data) <= 0.05


@pytest.mark.parametrize("size", [40, 5000])
def test_the_kernel_estimate_is_scipys(size):
    data = np.append(normal(size), [15, 16])
    law = KernelEstimate(data)
    peer = stats.gaussian_kde(data, law.bandwidth / data.std(ddof=1))
    u = np.array([-8, -3, 0, 1, 2.5])
    x = law.from_standard(u)
    scores = stats.norm.ppf([peer.integrate_box_1d(-np.inf, value) for value in x])
    assert scores == pytest.approx(u, abs=0.01)
    assert law.density(x[1:]) == pytest.approx(peer(x[1:]), rel=0.03)
    assert law.to_standard(law.from_standard(-u)) == pytest.approx(-u)


def test_no_candidate_fits_two_humps_but_a_kernel_does(answer):
    save(x=np.append(normal(100), normal(100, 1) + 8))
    inputs = {"x": {"data": "x.csv", "candidates": ["normal", "lognormal"]}}
    assert "No candidate fits the data of x" in answer(study("x", inputs=inputs))["warnings"][-1]
    inputs = {"x": {"data": "x.csv", "distribution": "kernel"}}
    result = answer(study("x", monte_carlo("abs(y - 14) < 0.5", 10_000), inputs=inputs))
    assert result["probability"] < 0.03


@pytest.mark.parametrize(
    ("event", "warned"), [("y > 14.5", True), ("y < 5.5", True), ("y > 11", False)]
)
def test_an_event_beyond_the_data_is_flagged(answer, event, warned):
    save(x=normal(200))
    inputs = {"x": {"data": "x.csv", "distribution": "normal"}}
    result = answer(study("x", reliability(event, 5000, method="subset"), inputs=inputs))
    assert any("beyond its data" in warning for warning in result["warnings"]) == warned


def test_an_event_beyond_the_reach_of_a_vine_is_flagged(answer):
    copula = {"pairs": [{"inputs": ["a", "b"], "family": "gumbel", "tau": 0.3}]}
    analysis = reliability("y > 6.2", 30_000, method="subset")
    result = answer(study("a", analysis, inputs={"a": NORMAL, "b": NORMAL}, copula=copula))
    assert any("do not trust" in warning for warning in result["warnings"])


def test_a_changed_file_is_refitted_and_its_hash_is_in_the_lineage():
    plan, means = study("x", inputs={"x": {"data": "x.csv", "distribution": "normal"}}), []
    for shift in (0, 5):
        save(x=normal(50) + shift)
        result = uq.run(write("s.json", plan))
        means.append(result.analyses["a"]["outputs"]["y"]["mean"])
    assert means[1] - means[0] == pytest.approx(5)
    digest = hashlib.sha256(Path("x.csv").read_bytes()).hexdigest()
    assert result.samples("inputs").attrs["lineage"]["data_files"] == {"x.csv": digest}
    assert digest[:16] in cli("lineage", result.run_id).stdout
    assert "Q-Q plot of x" in result.report.read_text()


def test_another_way_to_save_gives_the_same_digits_and_a_gap_is_told(answer):
    rows = [f"{index},{value:.4f}" for index, value in enumerate(normal(50))]
    plan = study("x", inputs={"x": {"data": "x.csv", "candidates": ["normal", "lognormal"]}})
    write("x.csv", "\n".join(["id,x", *rows]))
    expected = digits(answer(plan))
    text = "\r\n".join(["Portées", "", "id,X", *rows[::-1]]).replace(",", ";").replace(".", ",")
    Path("x.csv").write_bytes(text.encode("cp1252"))
    assert digits(answer(plan)) == expected
    write("x.csv", "\n".join(["id,x", *rows, "50,"]))
    assert "line 52 was left out" in " ".join(answer(plan)["warnings"])


def test_a_vine_is_recovered_from_data_and_can_be_pasted():
    ot.RandomGenerator.SetSeed(0)
    u = np.array(ot.ClaytonCopula(3).getSample(1000))
    noise = np.random.default_rng(0).normal(size=(2, 1000))
    save(a=1 - u[:, 0], b=u[:, 1], c=stats.norm.ppf(u[:, 1]) + noise[0], d=noise[1])
    plan = study("a", inputs=dict.fromkeys("abcde", NORMAL), copula={"data": "x.csv"})
    loaded = uq.load(plan)
    x = loaded.law.sample(20_000, np.random.default_rng(0))
    # Turned round, Joe's family is all but the same as Clayton's.
    assert {"clayton", "joe"} & {pair.family for pair in loaded.dependence.pairs}
    taus = [stats.kendalltau(x[:, 1], x[:, other]).statistic for other in (0, 2, 3, 4)]
    assert taus == pytest.approx([-0.6, 0.5, 0, 0], abs=0.04)
    corner = np.mean((x[:, 0] > 1.645) & (x[:, 1] < -1.645))
    assert corner == pytest.approx(0.05 * 2 ** (-1 / 3), rel=0.15)
    pasted = {"pairs": [pair.model_dump() for pair in loaded.dependence.pairs]}
    assert (
        uq.load(plan | {"copula": pasted}).law.sample(9, np.random.default_rng(0)) == x[:9]
    ).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"data": "y.csv"}, r"x\.data: unknown file 'y.csv'; did you mean 'x.csv'"),
        ({"column": "xx"}, r"x\.column: x.csv: unknown column 'xx'"),
        ({"column": "same"}, "as a constant"),
        ({"distribution": "lognormal"}, "cannot be fitted to values from -1"),
        ({"candidates": ["nromal"]}, r"x\.candidates: .*did you mean 'normal'"),
        ({"mean": 1}, "unknown key 'mean'"),
        ({"sheet": "a"}, "unknown sheet"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(keys, words):
    save(x=np.arange(-1, 9), same=np.ones(10))
    with pytest.raises(uq.StudyError, match=words):
        uq.load(study("x", inputs={"x": {"data": "x.csv", **keys}}))
