"""Random fields as inputs, against closed forms and quadrature."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.spatial.distance import cdist

import uq
from tests.support import NORMAL, monte_carlo, propagation, write
from uq.axes import Axis
from uq.inputs.fields import decomposition, modes
from uq.inputs.fields.kernels import Kernel
from uq.study.plan import plan
from uq.study.stages import compute_inputs

LINE = {"start": 0, "stop": 10, "points": 101}
T = np.linspace(0, 10, 101)
SMOOTH = {"kernel": "squared-exponential", "length": 2}
ROUGH = {"kernel": "exponential", "length": 2}
GAUSSIAN = {**NORMAL, "correlation": SMOOTH}


def study(law, analysis=None, axis=LINE, model="max(w)", others=None, **keys):
    return {
        "axes": {"t": axis},
        "inputs": {"w": {"over": "t", **law}, **(others or {})},
        "model": model if isinstance(model, dict) else {"formula": {"r": model}},
        "analyses": {"a": analysis or propagation(32)},
        **keys,
    }


def field(law, axis=LINE, **keys):
    return uq.load(study(law, axis=axis, **keys)).law.fields["w"]


def result(given):
    return uq.run(given).to_dict()["analyses"]["a"]


def covariance(gaussian):
    size = len(gaussian.coordinates)
    basis = gaussian(np.eye(size)) - gaussian(np.zeros(size))
    return basis.T @ basis


def grid(side):
    nodes = np.dstack(np.meshgrid(*[np.linspace(0, 1, side)] * 2)).reshape(-1, 2)
    np.savetxt("nodes.csv", nodes, delimiter=",", header="x,y", comments="")
    return {"data": "nodes.csv", "columns": ["x", "y"]}, nodes


def save_curves(values):
    np.savetxt("curves.csv", np.vstack([T, values]), delimiter=",")
    return {"data": "curves.csv"}


def matern(h, nu):
    r = np.sqrt(2 * nu) * np.maximum(h, 1e-12)
    return 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r)


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({"kernel": "squared-exponential"}, lambda h: np.exp(-(h**2) / 2)),
        ({"kernel": "exponential"}, lambda h: np.exp(-h)),
        ({"kernel": "matern"}, lambda h: matern(h, 1.5)),
        ({"kernel": "matern", "smoothness": 0.8}, lambda h: matern(h, 0.8)),
        ({"kernel": "matern", "smoothness": 20}, lambda h: matern(np.maximum(h, 1e-4), 20)),
    ],
)
def test_the_covariance_is_the_kernels_on_a_line_and_a_mesh(keys, exact):
    line = field({**NORMAL, "std": 3, "correlation": {**keys, "length": 2}})
    assert covariance(line) == pytest.approx(9 * exact(np.abs(T - T[:, None]) / 2), abs=2e-4)
    axis, nodes = grid(12)
    mesh = field({**NORMAL, "correlation": {**keys, "length": [0.5, 0.2]}}, axis)
    scaled = nodes / [0.5, 0.2]
    assert covariance(mesh) == pytest.approx(exact(cdist(scaled, scaled)), abs=2e-5)


def test_a_smooth_process_keeps_few_modes_and_a_rough_one_all():
    assert 10 <= len(field(GAUSSIAN).coordinates) <= 14
    assert len(field({**NORMAL, "correlation": ROUGH}).coordinates) == 101
    assert covariance(field({**NORMAL, "correlation": {"kernel": "white"}})) == pytest.approx(
        np.eye(101)
    )


def test_a_hard_truncation_keeps_the_variance_and_is_a_doubt():
    law = {**NORMAL, "correlation": ROUGH, "modes": 21}
    assert np.diag(covariance(field(law))) == pytest.approx(1)
    found = result(study(law, monte_carlo("r > 1", 4000)))
    assert not found["converged"]
    assert "21 modes of w drop" in found["warnings"][0]


@pytest.mark.parametrize(("kernel", "error"), [("exponential", 0.005), ("matern", 0.005)])
def test_a_field_with_too_many_modes_is_drawn_node_by_node(monkeypatch, kernel, error):
    monkeypatch.setattr(decomposition, "MOST_MODES", 40)
    axis, nodes = grid(20)
    found = field({**NORMAL, "correlation": {"kernel": kernel, "length": 0.21}}, axis)
    assert found.gaussian.method == "node by node"
    exact = matern(cdist(nodes, nodes) / 0.21, 0.5 if kernel == "exponential" else 1.5)
    largest = np.abs(covariance(found) - exact).max()
    assert largest / 3 < found.gaussian.error <= largest + 1e-9 < error


def test_modes_from_some_nodes_serve_all(monkeypatch):
    monkeypatch.setattr(decomposition, "MOST_MODES", 100)
    axis, nodes = grid(25)
    found = field({**NORMAL, "correlation": {**SMOOTH, "length": 0.4}}, axis)
    assert len(found.coordinates) < 60
    assert covariance(found) == pytest.approx(np.exp(-(cdist(nodes, nodes) ** 2) / 0.32), abs=2e-5)


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        ({"distribution": "uniform", "lower": "t", "upper": "c * t + 1"}, stats.uniform(T, T + 1)),
        ({**NORMAL, "truncate": ["-t", None]}, stats.truncnorm(-T, np.inf)),
        ({"distribution": "gamma", "mean": 4, "std": "c"}, stats.gamma(4)),
        ({"distribution": "openturns.Rayleigh", "beta": 2}, stats.rayleigh(scale=2)),
        ({"distribution": stats.logistic(1, 2)}, stats.logistic(1, 2)),
    ],
)
def test_each_point_has_the_marginal_law_also_on_a_worker(law, exact):
    u = np.random.default_rng(0).standard_normal((45, 11))
    found = pickle.loads(pickle.dumps(field({**law, "correlation": SMOOTH}, parameters={"c": 2})))
    assert exact.cdf(found(u)) == pytest.approx(stats.norm.cdf(field(GAUSSIAN)(u)), abs=1e-8)


def test_a_covariance_model_of_openturns():
    import openturns as ot

    found = field({**NORMAL, "correlation": ot.SphericalModel([3.0], [5.0])})
    h = np.minimum(np.abs(T - T[:, None]) / 3, 1)
    assert covariance(found) == pytest.approx(1 - 1.5 * h + 0.5 * h**3, abs=2e-5)


@pytest.mark.parametrize("name", ["squared-exponential", "exponential"])
def test_last_digits_and_the_solver_turn_no_mode_of_a_square_grid(monkeypatch, name):
    nodes = grid(14)[1]
    axis = Axis("t", {"x": nodes[:, 0], "y": nodes[:, 1]})
    first = decomposition.decompose(Kernel(name, (0.3, 0.3)), axis, modes.Truncation())
    monkeypatch.setattr(modes, "_MOST_WORK_FOR_OPENTURNS", 0)
    second = decomposition.decompose(Kernel(name, (0.3, 0.3 + 1e-15)), axis, modes.Truncation())
    assert second.basis == pytest.approx(first.basis, abs=1e-7)
    assert second.signature() == first.signature()
    second.basis[-1] *= -1
    assert second.signature() != first.signature()


def test_the_digest_is_the_released_one():
    """Stored calls are keyed by it."""
    assert field(GAUSSIAN).digest.startswith("a04ce223ac9614d9")


def test_each_change_of_a_field_changes_its_stages_but_a_label_does_not():
    def keys(law, axis=LINE, c=2):
        stages = plan(uq.load(study({**GAUSSIAN, **law}, axis=axis, parameters={"c": c})))
        return [stage.key for stage in stages]

    named = {"correlation": {**SMOOTH, "length": "c"}}
    changed = [{}, {"std": 2}, {"mean": "t"}, {"modes": 10}, {"correlation": ROUGH}]
    found = [*map(keys, changed), keys(named, c=2.01), keys({}, {**LINE, "stop": 10.01})]
    assert len({key for each in found for key in each}) == 2 * len(found)
    assert keys({"unit": "m"}) == keys({})


def test_a_correlation_is_decomposed_once():
    assert field(GAUSSIAN).gaussian is field({**GAUSSIAN, "mean": 5}).gaussian


@pytest.mark.parametrize("most_modes", [2000, 10])
def test_a_load_has_the_covariance_of_its_spectrum(monkeypatch, most_modes):
    monkeypatch.setattr(decomposition, "MOST_MODES", most_modes)
    width = 0.1 + most_modes / 1e4
    found = field({"spectrum": f"3 / (1 + ((f - 0.5) / {width})**4)", "mean": "t"})
    assert found.gaussian.method == ("Fourier" if most_modes == 10 else "Karhunen-Loève")
    exact = [
        integrate.quad(lambda f: 3 / (1 + ((f - 0.5) / width) ** 4), 0, 5, weight="cos", wvar=lag)[
            0
        ]
        for lag in 2 * np.pi * T
    ]
    assert covariance(found)[0] == pytest.approx(exact, abs=0.003 * exact[0])
    assert found(np.zeros(len(found.coordinates))) == pytest.approx(T)


def test_a_spectrum_from_a_table_and_one_beyond_the_axis():
    write("psd.csv", "Hz,psd\n0.1,0\n0.3,4\n0.5,0\n")
    found = field({"spectrum": {"data": "psd.csv"}})
    assert np.diag(covariance(found)) == pytest.approx(0.8, rel=1e-4)
    assert not found.warnings
    assert "37% of its variance lies above" in field({"spectrum": "exp(-f / 5)"}).doubts[0]
    assert not field({"spectrum": 1, "cutoff": 5}).doubts


@pytest.mark.parametrize("count", [12, 150])
def test_a_measured_field_has_the_moments_of_its_curves(count):
    curves = np.random.default_rng(1).standard_normal((count, 101)).cumsum(axis=1) * (T > 0) + T
    found = field(save_curves(curves))
    assert covariance(found) == pytest.approx(np.cov(curves.T), abs=5e-3)
    assert found(np.zeros(len(found.coordinates))) == pytest.approx(curves.mean(axis=0))
    assert any("too few" in each for each in found.warnings) == (count == 12)
    assert not found.doubts


def test_skewed_curves_are_doubted_unless_they_are_taken_as_lognormal():
    table = save_curves(np.exp(field(GAUSSIAN)(np.random.default_rng(0).normal(size=(100, 11)))))
    assert "are not normal" in field(table).doubts[0]
    assert not field({**table, "distribution": "lognormal"}).doubts


def test_the_error_of_a_fit_is_flagged():
    rng = np.random.default_rng(0)
    table = save_curves(rng.normal(size=(30, 2)) @ [np.cos(T), np.sin(T)])
    assert result(study(table))["leaves_out"] == ["the error of the fit of w to 30 curves"]
    assert "leaves_out" not in result(study({**table, "fit_error": False}))
    np.savetxt("values.csv", rng.normal(size=40), header="w", comments="")
    fitted = {"data": "values.csv", "distribution": "normal", "correlation": SMOOTH}
    assert result(study(fitted))["leaves_out"] == ["the error of the fit of w"]


def test_a_coarse_axis_is_warned_of():
    coarse = result(study({**NORMAL, "correlation": {**SMOOTH, "length": 0.1}}))
    assert any("too coarse for the correlation length" in each for each in coarse["warnings"])


DESIGN = {
    "kind": "design",
    "variables": {"c": [1, 6]},
    "objective": {"output": "c"},
    "constraints": [{"event": "r > c", "probability": 0.05}],
}


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        (study(NORMAL), r"inputs.w: a field needs a 'correlation'.*white"),
        (study({**NORMAL, "corelation": SMOOTH}), "corelation.*correlation"),
        (study({**GAUSSIAN, "over": "s"}), "w.over: unknown axis 's'"),
        (study({**GAUSSIAN, "over": None}), "name its axis under 'over'"),
        (study({**GAUSSIAN, "std": "5 - t"}), "w.std: must be above 0.*where t = 5"),
        (study({**GAUSSIAN, "sdt": 1}), "w.sdt: unknown key"),
        (study({**GAUSSIAN, "mean": {"between": [0, 1]}}), "w.mean: a field takes no bounds"),
        (study({**NORMAL, "correlation": {**SMOOTH, "length": 0}}), "length: must be above 0"),
        (study({**NORMAL, "correlation": {**SMOOTH, "length": [1, 2]}}), "give one length"),
        (study({**NORMAL, "correlation": {"kernel": "matern"}}), "length: this key is missing"),
        (study({**NORMAL, "correlation": {**SMOOTH, "kernel": "gauss"}}), "kernel: unknown"),
        (
            study({**NORMAL, "correlation": "white"}, axis={**LINE, "points": 30_000}),
            "limit is 20,000",
        ),
        (
            study({**NORMAL, "correlation": ROUGH}, axis={**LINE, "points": 30_000}),
            "at most 20,000",
        ),
        (study({**GAUSSIAN, "mean": "x"}, others={"x": NORMAL}), "cannot depend on the input x"),
        (study(GAUSSIAN, others={"x": {**NORMAL, "mean": "max(w)"}}), "w is a field, on which"),
        (
            study(
                GAUSSIAN,
                others={"x": NORMAL},
                copula={"pairs": [{"inputs": ["w", "x"], "family": "gaussian", "tau": 0.5}]},
            ),
            "copula: w is a field",
        ),
        (study(GAUSSIAN, {"kind": "extremum"}), "'w' is a random field"),
        (study({**GAUSSIAN, "std": "c"}, DESIGN, parameters={"c": 2}), "it changes the field w"),
        (study({"spectrum": "1 - f"}), "spectrum: must be finite and 0 or more"),
        (study({"spectrum": "1 / f"}), "cannot be integrated"),
        (study({"spectrum": "exp(-omega)"}), "formula in the frequency f"),
        (study({"spectrum": 1}, axis={"values": [0, 1, 3]}), "even steps"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(given, problem):
    with pytest.raises(uq.StudyError, match=problem):
        uq.load(given)


def test_a_design_and_an_unknown_dependence_beside_a_field():
    """The value at one point is standard normal."""
    design = {**DESIGN, "max_calls": 20_000, "method": "direct"}
    found = result(study(GAUSSIAN, design, model="at(w, 3)", parameters={"c": 2}))
    assert found["optimum"]["c"] == pytest.approx(stats.norm.isf(0.05), abs=0.15)
    search = {"kind": "dependence", "event": "r > 3", "tau": [0, 0.5], "families": ["gaussian"]}
    search |= {"evaluation": "direct", "max_calls": 20_000, "target_cov": 0.07}
    two = {"a": NORMAL, "b": NORMAL}
    found = result(study(GAUSSIAN, search, model="at(w, 3) + a + b", others=two))
    assert found["worst"]["value"] == pytest.approx(stats.norm.sf(3 / (3 + 2**0.5) ** 0.5), rel=0.2)


def test_users_see_a_field_as_one_input():
    write("model.py", "def f(w, k):\n    assert w.max() < 4 * k, 'gust'\n    return w.mean()\n")
    given = study(
        {**NORMAL, "correlation": "white"},
        axis={**LINE, "points": 1000},
        model={"python": "model.py:f"},
        others={"k": {"distribution": "constant", "value": 0.1}},
    )
    with pytest.raises(uq.SimulationError, match=r"at k=0.1, w=\(1,000 values from") as failure:
        uq.run(given)
    assert len(failure.value.point["w"]) == 1000
    run = uq.run({**given, "model": {"formula": "k * max(w)"}})
    inputs = compute_inputs(uq.load(given)).result["inputs"]
    assert list(inputs) == ["w", "k"]
    assert inputs["w"]["quantiles"]["0.95"] == pytest.approx([1.6449] * 1000, abs=1e-4)
    assert run.samples("inputs").curve_w.shape == (4, 1000)
    page = Path(run.report).read_text()
    assert "The field w" in page
    assert "w[500]" not in page
