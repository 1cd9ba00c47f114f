"""Max-stable processes, against Smith's closed forms. `benchmarks/max_stable.py` has more seeds."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import uq
from tests.coverage import assert_coverage
from tests.curves.max_stable_cases import AXIS, CASES, T, brown_resnick, fitted, smith, smith_rate
from tests.support import covers, study, write
from uq.axes import Axis
from uq.errors import StudyError
from uq.estimation.contract import Context
from uq.extremes.analysis import Extremes
from uq.extremes.inference import NONE_EXCLUDED
from uq.extremes.maxstable import answers
from uq.extremes.maxstable.margins import fit_form
from uq.extremes.maxstable.thinning import Thinning
from uq.inputs import JointLaw

RATE = 1 + 10 / np.sqrt(2 * np.pi)
AXES = {"t": {"start": 0, "stop": 10, "points": 101}}
PROCESS = {"kind": "extremes", "method": "max-stable"}
TABLE = {**PROCESS, "data": "curves.csv", "over": "t"}
generator = np.random.default_rng


def on_curves(curves, axis=AXIS, **keys):
    np.savetxt("curves.csv", curves, "%.6g", ",")
    analysis = Extremes.model_validate(TABLE | keys)
    context = Context(JointLaw({}), {}, "stop", over={"t": axis})
    analysis.check(context, ())
    result = analysis.run(None, context, generator(0))
    return result.answers() | {"converged": result.converged, "said": " ".join(result.warnings)}


def test_the_simulator_and_the_quadrature_have_smiths_law():
    assert smith_rate(1.0) == pytest.approx(4.989, rel=1e-3)
    curves = smith(generator(0), 2000)
    assert stats.kstest(RATE / curves.max(axis=1), "expon").pvalue > 0.01
    assert stats.kstest(1.383 / curves[:, [30, 40]].max(axis=1), "expon").pvalue > 0.01


def test_one_point_has_scipys_fit():
    values = stats.genextreme(-0.2, 3, 2).rvs((300, 1), random_state=generator(0))
    tails = fit_form("constant", values, np.zeros((1, 1)), 300).tails
    found = -tails.shape, *tails.parameters()
    assert np.ravel(found) == pytest.approx(stats.genextreme.fit(values, -0.2, loc=3), abs=3e-3)


def test_a_study_of_a_table_recovers_smiths_process_and_follows_its_axis():
    np.savetxt("curves.csv", smith(generator(0), 200), "%.6g", ",")
    analyses = {"a": TABLE | {"event": "max(z) > 5000", "require": {"below": 0.01}}}
    found = uq.run({"axes": AXES, "analyses": analyses}).analyses["a"]
    assert (found["converged"], found["verdict"], found["margins"]) == (True, "met", "gev")
    assert covers(found["interval"], -np.expm1(-RATE / 5000))
    assert found["interval"][1] < 6 * found["interval"][0]
    dependence = found["dependence"]
    assert dependence["parameters"] == pytest.approx({"variance": 1}, rel=0.2)
    exact = 2 * stats.norm.cdf(np.array(dependence["lags"]) / 2)
    assert dependence["theta"] == pytest.approx(exact, abs=0.15)
    for key in ("location", "scale", "shape"):
        assert found["tail"][key] == pytest.approx(np.ones(101), abs=0.2)
    longer = uq.run({"axes": {"t": AXES["t"] | {"stop": 20}}, "analyses": analyses}).analyses["a"]
    assert longer["dependence"]["parameters"] == pytest.approx({"variance": 4}, rel=0.2)


@pytest.mark.parametrize("name", ["Smith, Fréchet", "Smith, varying location and scale"])
def test_the_interval_covers(name):
    case, rngs = CASES[name], map(generator, range(10))
    fits, level = (fitted(case.draw(rng, 100), rng) for rng in rngs), case.level(1e-3)
    assert_coverage((answers.probability(f, level, NONE_EXCLUDED)[1:3] for f in fits), 1e-3)


def test_a_lower_tail_and_its_quantile():
    found = on_curves(-np.log(smith(generator(1), 200)), level=0.001)
    assert (found["output"], found["converged"]) == ("min(y)", True)
    assert covers(found["interval"], -np.log(RATE / -np.log(0.999)))


def test_rough_curves_get_brown_and_resnicks_model():
    curves = brown_resnick(generator(0), 200)
    dependence = on_curves(curves)["dependence"]
    assert dependence["parameters"] == pytest.approx({"range": 1, "exponent": 1}, rel=0.25)
    assert "but not smith" in on_curves(curves, options={"dependence": "smith"})["said"]


def test_a_mesh():
    nodes = generator(0).uniform(0, 3, (40, 2))
    mesh = Axis("t", {"east": nodes[:, 0], "north": nodes[:, 1]})
    found = on_curves(smith(generator(0), 200, nodes), mesh, event="max(rain) > 1000")
    assert found["dependence"]["parameters"] == pytest.approx({"variance": 1}, rel=0.2)
    centres = np.stack(np.meshgrid(*[np.arange(-6, 9, 0.1)] * 2), axis=-1).reshape(-1, 1, 2)
    rate = 0.01 * stats.multivariate_normal([0, 0]).pdf(nodes - centres).max(axis=1).sum()
    assert covers(found["interval"], rate / 1000)


@pytest.mark.parametrize("points", [129, 1001, 10_000])
def test_thinning_loses_no_maximum(points):
    line = Axis.line("t", np.arange(points))
    mesh = Axis("m", dict(zip("xy", generator(0).random((2, points)), strict=True)))
    for axis in (line, mesh):
        stretches = Thinning.of(axis, 200).stretches
        assert len(stretches) <= 128
        assert len(np.unique(stretches)) == points


@pytest.mark.parametrize("margins", ["auto", "gev"])
def test_a_gaussian_process_is_doubted(margins):
    case = CASES["Gaussian process"]
    keys = {"event": "max(y) > 4", "options": {"margins": margins}}
    found = on_curves(case.draw(generator(0), 400), **keys)
    assert not found["converged"]
    assert ("asymptotically independent" if margins == "auto" else "not look like") in found["said"]
    assert covers(found["interval"], 2.984e-4)


def test_ordinary_curves_are_fitted_by_their_tails():
    case = CASES["Smith, exponential margins"]
    found = on_curves(case.draw(generator(0), 500), event=f"max(y) > {case.level(0.005)}")
    assert found["margins"] == "pot"
    assert covers(found["interval"], 0.005)


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.normal(size=(60, 1)) * np.sin(T),
        lambda rng: rng.normal(size=(60, 101)),
        lambda rng: rng.random((60, 1)) + rng.random((60, 1)) * T,
        lambda rng: np.round(10 * np.log(smith(rng, 60))),
        lambda rng: np.maximum(smith(rng, 30), 1) * (T > 2),
    ],
)
def test_odd_curves_get_an_ordered_interval(make):
    found = on_curves(make(generator(0))[:, ::5], Axis.line("t", T[::5]), level=0.99)
    low, high = found["interval"]
    assert low <= found["value"] <= high


def test_a_model_with_a_long_axis_and_failed_calls():
    write(
        "model.py",
        """
        import numpy as np

        def f(x, t):
            rng = np.random.default_rng(int(abs(x) * 1e12))
            sizes = 22 / np.sqrt(2 * np.pi) / np.cumsum(rng.exponential(size=(100, 1)), axis=0)
            centres = rng.uniform(-6, 16, (100, 1))
            return (sizes * np.exp(-((t - centres) ** 2) / 2)).max(axis=0) / (x < 2.2 or np.nan)
        """,
    )
    model = {"python": "model.py:f", "over": {"y": "t"}, "on_failure": "event"}
    analysis = PROCESS | {"output": "y", "event": "max(y) > 100", "max_calls": 200}
    run = uq.run(study(model, analysis, axes={"t": AXES["t"] | {"points": 501}}))
    found, failing = run.analyses["a"], stats.norm.sf(2.2)
    assert found["curves"] + found["failed_calls"] == found["calls"] == 200
    assert covers(found["interval"], 1 - (1 - failing) * np.exp(-RATE / 100))
    assert found["dependence"]["parameters"] == pytest.approx({"variance": 1}, rel=0.2)


def test_other_methods_take_a_reduction_and_the_max_of_a_column():
    values = generator(0).gumbel(size=200)
    Path("sea.csv").write_text("level\n" + "\n".join(map(str, values)))
    table = {"kind": "extremes", "method": "gev", "data": "sea.csv"}
    analyses = {
        "plain": table | {"event": "level > 5"},
        "reduced": table | {"event": "max(level) > 5"},
        "curve": {"kind": "extremes", "event": "max(y) > 12.5", "samples": 1000},
    }
    found = uq.run(study("x + t", axes=AXES, analyses=analyses)).analyses
    assert found["plain"]["interval"] == found["reduced"]["interval"]
    assert covers(found["curve"]["interval"], stats.norm.sf(2.5))


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        (PROCESS | {"event": "y > 3"}, r"as in max\(y\) > 3"),
        (PROCESS | {"event": "max(y) < 3"}, "passes a number anywhere"),
        (PROCESS | {"output": "mean(y)"}, "needs a curve"),
        (PROCESS | {"output": "sway"}, "unknown name 'sway'"),
        (PROCESS | {"max_calls": 20}, "at least 30 calls"),
        (PROCESS | {"level": 1}, "for an endpoint"),
        (PROCESS | {"data": "curves.csv"}, "name the axis"),
        (TABLE | {"event": "max(a - b) > 3"}, "it has a, b"),
        (TABLE, "too few curves: there are 20"),
        (TABLE | {"method": "pot"}, "only method 'max-stable'"),
    ],
)
def test_refusals(analysis, message):
    np.savetxt("curves.csv", smith(generator(0), 20), delimiter=",")
    with pytest.raises(StudyError, match=message):
        uq.load(study("x + t", analysis, axes=AXES))
