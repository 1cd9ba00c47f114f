"""Statistics along an axis, the band of whole curves, and how users get at them."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import stats

import uq
from tests.coverage import assert_coverage, assert_joint_coverage
from tests.support import NORMAL, digits, propagation, study, write
from uq.axes import Axis
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.propagation import curves as curve_settings
from uq.propagation.curves import Curves
from uq.propagation.learned import propagate_learning
from uq.propagation.sampling import propagate
from uq.propagation.statistics import CurveStream
from uq.report import changes
from uq.report.export import export
from uq.store import Store
from uq.store.runs import find_run
from uq.study.rebuild import open_datasets

AXES = {"t": {"start": 0, "stop": 2, "points": 21, "unit": "s"}}
T = np.linspace(0, 2, 21)
LAW = JointLaw({name: Normal(0, 1) for name in "ab"})


def wave(x):
    """Its mean is t, and its deviation is 1."""
    return T + x[:, :1] * np.cos(3 * T) + x[:, 1:] * np.sin(3 * T)


def summary(model, samples, seed, way=propagate, **keys):
    curves, rng = Curves({"y": Axis.line("t", T)}), np.random.default_rng(seed)
    found = way(lambda x: {"y": model(x)}, LAW, samples=samples, curves=curves, rng=rng, **keys)
    return found.outputs["y"]


def at(statistic, point):
    return tuple(end[point] for end in statistic.interval)


def share_inside(ends, curves):
    return ((ends[0] <= curves) & (curves <= ends[1])).all(axis=1).mean()


def recorded(result):
    store = Store(Path(".uq"))
    return store, find_run(store, result.run_id)


@pytest.mark.parametrize("design", ["sobol", "random"])
def test_intervals_cover_and_the_band_holds_its_share_of_new_curves(design):
    runs = [summary(wave, 200, seed, design=design, levels=[0.9]) for seed in range(100)]
    assert_joint_coverage(
        [[at(s, 7) for s in (each.mean, each.std, each.quantiles[0.9])] for each in runs],
        [T[7], 1, T[7] + stats.norm.ppf(0.9)],
    )
    new = wave(np.random.default_rng(999).standard_normal((20_000, 2)))
    shares = [share_inside(each.band.ends, new) for each in runs]
    assert np.mean(shares) == pytest.approx(0.95, abs=0.007)  # three standard errors
    assert_coverage([each.band.share_interval for each in runs], shares)
    # The wave's amplitude has Rayleigh's law, which gives the narrowest band.
    widths = [np.mean(np.subtract(*each.band.ends)) / -2 for each in runs]
    assert np.median(widths) == pytest.approx(stats.rayleigh.ppf(0.95), rel=0.08)


def test_order_statistics_are_bracketed_past_the_curves_that_are_held():
    y = np.maximum(np.random.default_rng(0).standard_normal((3000, 5)), -0.5)
    y[:100] *= 1e-200  # The first curves give no idea of the scale.
    stream = CurveStream(5, room=500)
    for block in np.array_split(y, 40):
        stream.add(block)
    for rank in (1, 30, 1500, 2900, 3000):
        (low, high), exact = stream.ranks.bracket(rank), np.sort(y, axis=0)[rank - 1]
        assert (low <= exact).all()
        assert (exact <= high).all()
        assert (high - low).max() < 0.3
    assert (stream.quantile(0.1, 3000).value == -0.5).all()
    assert stream.std(independent=True).value == pytest.approx(y.std(axis=0, ddof=1))


def test_round_off_at_a_support_is_no_doubt_and_does_not_widen_the_band():
    def supported(x):
        return np.column_stack([1e-30 * x[:, 0] ** 15, wave(x)[:, 1:]])

    clean = summary(lambda x: supported(x) * (T > 0), 128, 1).band.ends
    assert np.array(summary(supported, 128, 1).band.ends) == pytest.approx(
        np.array(clean), abs=1e-6
    )
    assert uq.run(study("where(t > 0, x, 1e-30 * x**15)", propagation(128), axes=AXES)).analyses[
        "a"
    ]["converged"]


def test_a_chaos_narrows_the_intervals_of_a_smooth_curve():
    def growth(x):
        return np.exp(0.2 * x[:, :1] + 0.1 * T * x[:, 1:])

    exact = stats.lognorm(np.hypot(0.2, 0.1 * T[-1]))
    runs = [summary(growth, 64, seed, propagate_learning) for seed in range(4)]
    assert_joint_coverage(
        [[at(each.mean, -1), at(each.std, -1)] for each in runs], [exact.mean(), exact.std()]
    )
    assert np.ptp(at(runs[0].mean, -1)) < np.ptp(at(summary(growth, 64, 0).mean, -1)) / 10


def test_all_outputs_are_summarised_shown_and_exported():
    model = {"formula": {"y": "t * (3 + x)", "z": "2 * x"}}
    result = uq.run(study(model, {"kind": "propagation"}, axes=AXES, outputs={"y": {"unit": "m"}}))
    y, z = map(result.analyses["a"]["outputs"].get, "yz")
    assert y["axis"] == {"name": "t", "values": pytest.approx(T)}
    assert y["mean"] == pytest.approx(3 * T, abs=0.01)
    assert y["std"] == pytest.approx(T, rel=0.02)
    assert y["quantiles"]["0.95"] == pytest.approx(T * stats.norm(3).ppf(0.95), rel=0.02)
    assert y["band"]["high"] == pytest.approx(T * stats.norm(3).ppf(0.975), rel=0.05)
    assert z["std"] == pytest.approx(2, rel=0.02)
    assert result.analyses["a"]["converged"]
    assert "highest mean of y (m), at t = 2" in repr(result)
    assert len(repr(result).splitlines()) < 35
    assert result.samples("a").statistics_y.sel(statistic="std").values.tolist() == y["std"]

    store, run = recorded(result)
    export(run, open_datasets(store, run), Path("out"), ".csv")
    rows = list(csv.DictReader(Path("out/1-a-y-statistics.csv").read_text().splitlines()))
    assert [float(row["mean_interval.low"]) for row in rows] == y["mean_interval"][0]
    x = result.samples("a").inputs.values[:, 0]
    curves = np.loadtxt("out/1-a-y-curves.csv", delimiter=",", skiprows=1)
    assert curves == pytest.approx(np.column_stack([T, np.outer(T, 3 + x)]))
    assert len(Path("out/results.csv").read_text().splitlines()) < 50
    export(run, open_datasets(store, run), Path("out"), ".nc")
    with xarray.open_dataset("out/1-a.nc") as found:
        assert found.statistics_y.sel(statistic="band.low").values.tolist() == y["band"]["low"]


@pytest.mark.parametrize("columns", ["uv", "uvw"])
def test_a_mesh_is_drawn_as_maps(columns):
    nodes = np.random.default_rng(0).random((30, 3))
    np.savetxt("nodes.csv", nodes, delimiter=",", header="u,v,w", comments="")
    axes = {"part": {"data": "nodes.csv", "columns": list(columns)}}
    result = uq.run(study("u + v * x", propagation(32, quantiles=[]), axes=axes))
    assert result.analyses["a"]["outputs"]["y"]["axis"]["columns"] == list(columns)
    assert "it takes 38 calls" in " ".join(result.analyses["a"]["warnings"])
    assert "Standard deviation of y" in next(Path(".uq/runs").glob("*/report.html")).read_text()


def test_a_comparison_finds_where_a_curve_moved_and_a_sweep_shows_its_extremes():
    def spec(**keys):
        formula, analysis = "x + t + k * (abs(t - 0.5) < 0.01)", {"kind": "propagation"}
        return study(formula, analysis, axes=AXES, **{"parameters": {"k": 0}, **keys})

    (store, before), (_, after), (_, other) = (
        recorded(uq.run(each)) for each in (spec(), spec(parameters={"k": 0.5}), spec(seed=5))
    )
    moved = {
        q["quantity"]: q["change"] for q in changes.compare(store, before, after)["quantities"]
    }
    assert moved["y.mean at t = 0.5"] == "beyond noise"
    assert moved["y.mean.highest"] == "none"
    noise = changes.compare(store, before, other)["quantities"]
    assert {each["change"] for each in noise} == {"within noise"}

    swept = uq.run(spec(sweep={"grid": {"parameters.k": [0, 3]}}))
    highest = swept.samples("sweep").estimate.sel(quantity="a.y.mean.highest")
    assert highest.values == pytest.approx([2, 3.5], abs=0.01)
    store, run = recorded(swept)
    _, along = export(run, open_datasets(store, run), Path("out"), ".csv")
    assert len(along.read_text().splitlines()) == 1 + 2 * len(T)


def test_failed_calls_count_as_curves_outside_the_band():
    def run(limit):
        model = {"formula": f"x * t + 0 * sqrt({limit} - x)", "on_failure": "bound"}
        return uq.run(study(model, {"kind": "propagation"}, axes=AXES)).analyses["a"]

    few, many = run(2.3), run(1)
    y, new = few["outputs"]["y"], np.outer(stats.norm.ppf(np.linspace(0.001, 0.989, 989)), T)
    assert y["mean_interval"] is None
    assert not few["converged"]
    assert share_inside([y["band"]["low"], y["band"]["high"]], new) * 0.989 > 0.94
    assert many["outputs"]["y"]["band"] is None
    assert "too many calls failed" in " ".join(many["warnings"])


def test_a_sorted_table_of_points_is_a_design(monkeypatch):
    monkeypatch.setattr(curve_settings, "_HELD_VALUES", 300 * len(T))
    x = np.sort(np.random.default_rng(0).standard_normal(2000))
    np.savetxt("points.csv", x, header="x", comments="")
    analysis = {"kind": "propagation", "design": {"data": "points.csv"}}
    y = uq.run(study("x + t", analysis, axes=AXES)).analyses["a"]["outputs"]["y"]
    assert y["mean"] == pytest.approx(x.mean() + T)
    assert y["quantiles"]["0.95"] == pytest.approx(np.quantile(x, 0.95) + T, abs=0.05)


def test_a_stochastic_model_is_replayed_with_the_same_digits():
    body = "return x + t * np.random.default_rng(seed).standard_normal()"
    write("model.py", f"import numpy as np\n\ndef f(x, t, seed):\n    {body}\n")
    model = {"python": "model.py:f", "over": {"y": "t"}, "stochastic": True}
    first = uq.run(spec := study(model, propagation(400), axes=AXES)).analyses["a"]
    assert first["outputs"]["y"]["std"] == pytest.approx(np.hypot(1, T), rel=0.12)
    shutil.rmtree(".uq/stages")
    assert (again := uq.run(spec).analyses["a"])["new_calls"] == 0
    assert digits(again) == digits(first)


def test_a_field_of_a_thousand_coordinates_takes_the_default_design():
    axes = {"t": {"start": 0, "stop": 1, "points": 1200}}
    inputs = {"w": {**NORMAL, "over": "t", "correlation": {"kernel": "white"}}}
    analysis = {"kind": "propagation", "samples": 256}
    y = uq.run(study("w + t", analysis, axes=axes, inputs=inputs)).analyses["a"]["outputs"]["y"]
    (low, high), exact = y["mean_interval"], np.linspace(0, 1, 1200)
    assert np.mean((low <= exact) & (exact <= high)) > 0.93


def test_bounds_on_a_law_are_carried_along_a_short_curve_and_flagged_on_a_long_one():
    def run(points):
        inputs = {"x": {**NORMAL, "mean": {"between": [-1, 1]}}}
        axes = {"t": {**AXES["t"], "points": points}}
        analysis = {"kind": "propagation", "samples": 512, "quantiles": [0.5]}
        return uq.run(study("x * (t - 0.5)", analysis, axes=axes, inputs=inputs)).analyses["a"]

    y, reach = (short := run(21))["outputs"]["y"], np.abs(T - 0.5)
    assert "leaves_out" not in short
    assert np.array(y["mean_bounds"]) == pytest.approx(np.array([-reach, reach]), abs=0.02)
    for mean in (-1, 1):
        new = np.outer(stats.norm(mean).ppf(np.linspace(0.0005, 0.9995, 1000)), T - 0.5)
        assert share_inside([y["band"]["low"], y["band"]["high"]], new) > 0.93
    assert run(2001)["leaves_out"]


def test_under_a_budget_a_curve_makes_its_own_calls():
    found = uq.run(
        study("x * t", {"kind": "propagation"}, axes=AXES, budget={"calls": 48})
    ).analyses["a"]
    assert found["calls"] == 48
    assert found["outputs"]["y"]["std"] == pytest.approx(T, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"method": "moments"}, "the moment method gives no quantiles or band"),
        ({"require": {"below": 1}}, r"judged on one number.*max\(y\)"),
        ({"output": "max(y)", "band": 0.9}, "only a curve has a band"),
        ({"band": 1}, "band"),
    ],
)
def test_what_a_curve_cannot_serve_is_refused(keys, cause):
    with pytest.raises(uq.StudyError, match=cause):
        uq.load(study("x * t", {"kind": "propagation", **keys}, axes=AXES))
