import json

import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import cli, monte_carlo, propagation, study, write
from uq.report.changes import change, compare
from uq.report.headlines import Headline
from uq.store import Store
from uq.store.runs import earlier_run, find_run


@pytest.fixture(autouse=True)
def _no_plots(answer):
    """The fixture `answer` leaves them out."""


def compared(before, after):
    store = Store(".uq")
    return compare(store, find_run(store, before.run_id), find_run(store, after.run_id))


def share_beyond_noise(first, second, size):
    rng = np.random.default_rng(0)

    def estimate(probability):
        hits = rng.binomial(size, probability)
        low, high = stats.beta.ppf([0.025, 0.975], [hits, hits + 1], [size - hits + 1, size - hits])
        return Headline("probability", hits / size, np.nan_to_num(low), high)

    return np.mean(
        [change(estimate(first), estimate(second)) == "beyond noise" for _ in range(600)]
    )


def test_noise_alone_is_flagged_once_in_twenty_and_a_real_change_as_often_as_by_a_z_test():
    assert 0.025 < share_beyond_noise(0.1, 0.1, 10_000) < 0.065
    assert share_beyond_noise(3e-4, 3e-4, 10_000) < 0.05
    power = stats.norm.cdf(0.01 / np.sqrt((0.1 * 0.9 + 0.11 * 0.89) / 10_000) - 1.96)
    assert share_beyond_noise(0.1, 0.11, 10_000) == pytest.approx(power, abs=0.06)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ((1, None, None), (1, None, None), "none"),
        ((1, None, None), (2, 1.9, 2.1), "no interval"),
        ((None, 0, 1), (2, 1.9, 2.1), "no interval"),
        ((1, 0.9, None), (2, 1.9, 2.1), "within noise"),
        ((1, None, 1.1), (2, 1.9, None), "beyond noise"),
    ],
)
def test_missing_values_and_open_ends(before, after, expected):
    assert change(Headline("", *before), Headline("", *after)) == expected
    assert change(Headline("", *after), Headline("", *before)) == expected


def test_the_command_shows_what_moved_and_why():
    write("m.py", "def f(x): return x")
    analyses = {"risk": monte_carlo("y > 2", 400, require={"below": 0.1}), "old": propagation(8)}
    write("s.json", study({"python": "m.py:f"}, analyses=analyses))
    before = uq.run("s.json")
    write("m.py", "def f(x): return x + 2")
    after = uq.run("s.json", overrides=["analyses.old=null"])
    found = json.loads(cli("compare", before.run_id, "latest", "--json").stdout)
    [quantity] = found["quantities"]
    assert quantity["after"]["interval"] == after.analyses["risk"]["interval"]
    assert (quantity["change"], found["only_before"]) == ("beyond noise", ["old"])
    assert found["causes"] == ["now analyses.old=null", "the model's file m.py"]
    shown = cli("compare", before.run_id, after.run_id).stdout
    for words in ("1 beyond the noise", "risk: probability", "from met to violated"):
        assert words in shown


def test_sweeps_are_compared_variant_by_variant():
    def run(values, mean):
        write("x.csv", "\n".join(["x", *map(str, stats.norm(mean).rvs(50, random_state=1))]))
        inputs = {"x": {"data": "x.csv", "distribution": "normal"}}
        keys = {"parameters": {"c": 0}, "sweep": {"grid": {"parameters.c": values}}}
        return uq.run(study("c*x", monte_carlo("y > 1", 500), inputs=inputs, **keys))

    found = compared(run([0, 1, 2], 0), run([1, 0], 1))
    changes = {each["variant"]: each["change"] for each in found["quantities"]}
    assert changes == {"c = 0": "none", "c = 1": "beyond noise"}
    assert (found["only_before"], found["causes"][-1]) == (["c = 2: a"], "the data in x.csv")


def test_the_last_run_is_of_the_same_file_and_not_someones_experiment():
    def run(path, *overrides):
        return uq.run(write(path, study("x")), overrides=overrides).run_id

    plain, trial, _ = run("s.json"), run("s.json", "seed=1"), run("t.json")
    later = [run("s.json", "seed=2"), run("s.json", "seed=1"), run("s.json")]
    store = Store(".uq")
    assert earlier_run(store, find_run(store, plain)) is None
    assert [earlier_run(store, find_run(store, r)).run_id for r in later] == [plain, trial, plain]
