"""Both kinds as users meet them: in a study, with its report."""

import runpy

import numpy as np
import pytest
from scipy import integrate, stats

import uq
from tests.reliability.runs import APPROXIMATIONS, CLIMBING, SAMPLING, SPLITTING
from tests.support import NORMAL, ROOT, covers, reliability, study, write

# With this copula, a + b is normal.
PAIR = {
    "inputs": {"a": NORMAL, "b": NORMAL},
    "copula": {"pairs": [{"inputs": ["a", "b"], "family": "gaussian", "tau": 0.3}]},
}
SUM = stats.norm(0, np.sqrt(2 + 2 * np.sin(0.3 * np.pi / 2)))


def quantile(level, max_calls, **keys):
    return {"kind": "quantile", "level": level, "max_calls": max_calls, **keys}


def never_called(x):
    raise AssertionError


def test_every_method_follows_a_copula_and_has_its_plot():
    analyses = {name: reliability("y > 4", 10_000, method=name) for name in SAMPLING}
    analyses |= {name: reliability("y > 4", 500, method=name) for name in APPROXIMATIONS}
    analyses["moments"] = {**analyses["saddlepoint"], "options": {"expansion": "moments"}}
    result = uq.run(write("study.json", study("a + b", analyses=analyses, **PAIR)))
    sections = result.report.read_text().split("<h2>")
    for name, found in result.analyses.items():
        within = 3.5 * found["cov"] if name in SAMPLING else 1e-4
        assert found["probability"] == pytest.approx(SUM.sf(4), rel=within), name
        assert found["converged"], name
        assert "<img" in next(text for text in sections if text.startswith(f"{name}</h2>"))
    (point,) = result.analyses["form"]["design_points"]
    assert point["importance"] == pytest.approx({"a": 0.5, "b": 0.5})
    assert "log_weight" in result.samples("cross-entropy")


@pytest.mark.parametrize("method", ["monte-carlo", *SPLITTING, *CLIMBING])
def test_a_quantile_follows_a_copula(answer, method):
    analysis = quantile(0.995, 10_000, method=method, require={"below": 5})
    found = answer(study("a + b", analysis, **PAIR))
    assert found["value"] == pytest.approx(SUM.isf(0.005), abs=np.ptp(found["interval"]))
    assert (found["output"], found["level"], found["verdict"]) == ("y", 0.995, "met")


@pytest.mark.parametrize(
    ("require", "verdict"),
    [({"below": 9}, "undecided"), ({"above": 1}, "met"), ({"below": 1}, "violated")],
)
def test_an_open_interval_is_reported_and_judged(require, verdict):
    result = uq.run(study("x", quantile(1 - 1e-6, 500, method="monte-carlo", require=require)))
    found = result.analyses["a"]
    assert (found["interval"][1], found["converged"], found["verdict"]) == (None, False, verdict)
    assert ", ∞]" in result.report.read_text()


def test_an_approximation_decides_no_requirement_and_may_have_no_number():
    analyses = {
        "smooth": reliability("x > 5", 200, method="form", require={"below": 0.5}),
        "flat": reliability("y > 1", 200, method="sorm"),
        "unseen": reliability("y > 1", 600, method="cross-entropy"),
        "no lines": reliability("y > 1", 5, method="line"),
        "constant": quantile(0.999, 600, method="cross-entropy"),
    }
    found = uq.run(study("0 * x", analyses=analyses)).analyses
    assert found["smooth"]["verdict"] == "undecided"
    assert (found["flat"]["probability"], found["flat"]["converged"]) == (None, False)


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        *[
            (reliability("y > 1 and y < 2", 99, method=method), f"method '{method}' needs ineq")
            for method in [*APPROXIMATIONS, "importance", "mean-shift"]
        ],
        (reliability("y == 1", 99, method="form"), "method 'form' needs inequalities"),
        (reliability("y > 1", 99, method="form", target_cov=0.1), "target_cov.*no error"),
        (reliability("y > 1", 99, method="nais", options={"kept_share": 0.3}), "unknown key"),
        (
            reliability(
                "y > 1 or y < 0", 99, method="saddlepoint", options={"expansion": "moments"}
            ),
            "single comparison",
        ),
        (
            reliability(
                "y > 1", 99, method="saddlepoint", options={"expansion": "moments", "starts": 2}
            ),
            "makes no search",
        ),
        (quantile(0.9, 99, method="form"), "unknown method 'form'"),
        (quantile(1, 99), "level"),
    ],
)
def test_what_a_method_cannot_serve_is_refused_before_any_call(analysis, message):
    with pytest.raises(uq.StudyError, match=message):
        uq.run(study({"python": never_called}, analysis))


def test_slopes_refuse_a_discrete_input():
    inputs = {"x": {"distribution": "discrete", "values": [1, 2, 5]}}
    with pytest.raises(uq.StudyError, match=r"method 'form' needs slopes.*'x' is discrete"):
        uq.run(
            study({"python": never_called}, reliability("y > 9", 99, method="form"), inputs=inputs)
        )


def test_a_quantile_needs_to_know_its_output():
    with pytest.raises(uq.StudyError, match="say which 'output'"):
        uq.load(study({"formula": {"p": "x", "q": "-x"}}, quantile(0.9, 99)))


def test_the_fallout_zone_agrees_with_its_reference_and_is_mapped():
    """The references are from benchmarks/reliability/fallout_reference.py."""
    result = uq.run(ROOT / "configs/fallout.yaml")
    radius, outside = result.analyses.values()
    assert covers(radius["interval"], 21.844)
    assert covers(outside["interval"], 8.33e-7)
    samples = result.samples("outside")
    crossrange = samples.outputs.sel(output="crossrange").values[samples.in_event.values]
    assert 0.2 < np.mean(crossrange > 0) < 0.8
    assert result.report.read_text().count("<figcaption>Map of") == 2


def test_the_descent_agrees_with_an_adaptive_solver():
    def rates(time, state):
        velocity, relative = state[3:], state[3:] - [0, 6, 0]
        drag = 1.225 * np.exp(-state[2] / 7200) * 20 / 30e3 * np.linalg.norm(relative)
        return [*velocity, *(-drag * relative - [0, 0, 9.81])]

    def ground(time, state):
        return state[2]

    ground.terminal = True
    heading = np.radians(15)
    start = [0, 0, 70e3, 500 * np.cos(heading), 500 * np.sin(heading), 0]
    path = integrate.solve_ivp(rates, (0, 999), start, events=ground, rtol=1e-9)
    impact = runpy.run_path(str(ROOT / "configs/fallout/descent.py"))["impact"]
    found = impact(*np.array([[15.0], [0], [0], [0], [10], [6]]))
    assert 1e3 * found["crossrange"] == pytest.approx(path.y[1, -1], abs=1)
