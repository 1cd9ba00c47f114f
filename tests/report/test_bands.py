"""What the plots draw as an interval is an interval that a test holds to a known truth.

| Band or bar | Its coverage is tested in |
|---|---|
| Tail curves | `reliability/test_tail_curve.py` |
| Convergence | this file: the band holds the reported interval throughout |
| Return levels, shape, χ, χ-bar, a region's edge | `extremes/test_bands.py` |
| The confirmed worst dependence | `dependence/test_confirmation.py` |
| Sensitivity indices | `sensitivity/` |
| The band of distribution functions under bounds | `imprecision/test_bounds.py` |
| A sweep's bars, which are its variants' intervals | the tests of their analyses |
"""

from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.reliability.runs import quantile, run
from uq.report import extremes_evidence, reliability, sweep
from uq.report import quantile as quantile_view
from uq.store.datasets import Dataset, Variable


def stored(result, without=(), **fields):
    """The stage and the dataset of a result, as far as the plots of its tables need them."""
    variables = {
        f"{name}_{key}": Variable((name,), column)
        for name, table in result.tables.items()
        for key, column in table.items()
        if key not in without
    }
    for name in ("input", "output"):
        variables[name] = Variable((name,), np.array([name]))
        variables[f"{name}s"] = Variable(("sample", name), np.zeros((1, 1)))
    common = {"method": result.method, "converged": result.converged, "failed_calls": 0}
    stage = SimpleNamespace(result={**result.answers(), **common, **fields}, require=None)
    return stage, Dataset(variables, {"lineage": {"section": {"parameters": {}}}})


def drawn(plots, caption):
    (plot,) = [plot for plot in plots if plot.caption.startswith(caption)]
    plot.draw(axes := Figure().add_subplot())
    return axes


def band_at(axes, x):
    (band,) = axes.collections
    corners = band.get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


def bar(axes):
    (line,) = [line for line in axes.lines if line.get_label() == "reported interval"]
    return line.get_xydata()


def test_both_bands_meet_the_reported_interval():
    result = run("subset", "y > 3", 5000)
    plots = reliability.plots(*stored(result))
    for caption, x in (("Tail", 3), ("Convergence", result.calls)):
        axes = drawn(plots, caption)
        assert band_at(axes, x) == result.interval == tuple(bar(axes)[:, 1])


@pytest.mark.parametrize(
    ("method", "calls"), [("monte-carlo", 2000), ("line", 2000), ("ak-is", 20)]
)
def test_the_band_of_convergence_covers_wherever_the_reported_interval_does(method, calls):
    result = run(method, "y > 2.5", calls, model=lambda x: x[:, 0] + np.sin(x[:, 1]), dimension=2)
    axes = drawn(reliability.plots(*stored(result)), "Convergence")
    low, high = np.clip(result.interval, *axes.get_ylim())
    for count in result.tables["convergence"]["calls"]:
        assert band_at(axes, count)[0] <= low < high <= band_at(axes, count)[1]


def test_a_band_does_not_cut_across_the_steps_of_a_count():
    result = run("monte-carlo", "y > 2", 5000, model=lambda x: np.floor(x[:, 0]))
    (band,) = drawn(reliability.plots(*stored(result)), "Tail").collections
    # P(y >= t) is 0.1587 for 0 < t <= 1, and 0.5 at 0.
    assert band.get_paths()[0].contains_points([(0.05, 0.1587), (0.95, 0.1587)]).all()


def test_a_stored_table_with_untested_bounds_is_drawn_without_them():
    plots = reliability.plots(*stored(run("subset", "y > 3", 2000), without=["reported"]))
    assert not drawn(plots, "Tail curve: estimates at other thresholds").collections


def test_an_open_end_of_a_quantile_runs_off_the_plot():
    result = quantile("monte-carlo", 0.999, 300)
    assert result.interval[1] == np.inf
    plots = quantile_view.plots(*stored(result, interval=[result.interval[0], None]))
    axes = drawn(plots, "Tail")
    assert tuple(bar(axes)[:, 0]) == (result.interval[0], axes.get_xlim()[1])


@pytest.mark.parametrize(
    ("converged", "failed_calls", "bands"), [(True, 0, 1), (False, 0, 0), (True, 3, 0)]
)
def test_a_fitted_tail_has_bands_only_if_nothing_speaks_against_it(converged, failed_calls, bands):
    result = run("pot", "y > 2.5", 500)
    plots = extremes_evidence.plots(*stored(result, converged=converged, failed_calls=failed_calls))
    found = [len(drawn(plots, name).collections) for name in ("Return", "Stability", "Mean")]
    assert found == [bands, bands, 0]


@pytest.mark.parametrize(
    ("field", "answers"),
    [
        ("probability", [(0.1, [0.05, 0.2]), (1e-3, [0, 0.5]), (1e-2, None)]),
        ("value", [(3, [2, 4]), (5, [None, 9]), (4, None)]),
    ],
)
def test_the_bars_of_a_sweep_are_its_intervals_and_open_ends_run_off(field, answers):
    results = [{"kind": "any", field: value, "interval": ends} for value, ends in answers]
    variants = [{"analyses": {"a": result}} for result in results]
    given = {"variants": variants, "grid": {"c": [1, 2, 3]}, "requirements": {}}
    axes = drawn(sweep.plots(given, "a"), field)
    (bars,) = axes.collections
    closed, open_ended = (list(segment[:, 1]) for segment in bars.get_segments())
    assert closed == answers[0][1]
    assert open_ended == [axes.get_ylim()[0], answers[1][1][1]]
