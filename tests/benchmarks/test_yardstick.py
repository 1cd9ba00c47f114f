"""The yardstick's models, their references, and the scores of runs on them."""

import math
import platform
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.reliability import compare, ours, runs, scores
from benchmarks.reliability.problem import Outcome, Problem, standard_normals
from benchmarks.reliability.problems import select
from benchmarks.yardstick import rare_event, references, sets
from benchmarks.yardstick.models import CASES, FIELDS
from tests.support import ROOT, program

BY_NAME = {case.name: case for case in CASES}
each_case = pytest.mark.parametrize("case", CASES, ids=list(BY_NAME))


def standard_points(case, size, spread):
    return spread * np.random.default_rng(0).standard_normal((size, len(case.laws)))


def test_a_third_of_each_field_is_set_aside():
    development, aside = ({p.name for p in select([name])} for name in ("development", "set-aside"))
    assert (len(development), len(aside), len(development | aside)) == (16, 8, 24)
    assert all(sum(case.name in aside for case in field.CASES) == 1 for field in FIELDS)


@each_case
def test_the_study_has_the_law_of_the_reference(case):
    u = standard_points(case, 500, 1.2)
    found = sets.problem(case).study().law.from_standard(u)
    maps = [case]
    if case.copula:
        # Both copulas are symmetric, so the law is the same whichever input is drawn first.
        maps.append(replace(case, copula=case.copula._replace(inputs=case.copula.inputs[::-1])))
    assert any(np.allclose(found, each.from_standard(u), rtol=1e-6, atol=0) for each in maps)


@each_case
def test_a_model_is_finite_far_out_and_treats_each_point_alone(case):
    x = case.from_standard(np.clip(standard_points(case, 500, 3), -8, 8))
    y = case.function(x)
    assert np.isfinite(y).all()
    assert case.function(x[7:8]) == pytest.approx(y[7:8], rel=1e-9)


@each_case
def test_the_reference_is_precise_and_belongs_to_the_model(case, monkeypatch):
    reference = references.recorded()[case.name]
    probability = reference["probability"]
    assert reference["event"] == case.event
    assert reference["cov"] <= 0.01
    assert 1e-6 <= probability <= 1e-3
    monkeypatch.setattr(rare_event, "PARTICLES", 4000)
    rng = np.random.default_rng(2)
    _, points = rare_event.subset_simulation(case.margin, len(case.laws), rng)
    terms = rare_event.importance_terms(case.margin, points, rng)
    again = rare_event.average(terms, target_cov=0.05, least=30_000, most=200_000)
    assert again.probability == pytest.approx(probability, rel=4 * again.cov + 0.01)
    mantissa, exponent = f"{probability:.2e}".split("e")
    (row,) = (
        line
        for line in (ROOT / "docs/yardstick.md").read_text().splitlines()
        if line.startswith(f"| `{case.name}`")
    )
    assert f"{mantissa}e{int(exponent)}" in row


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("yielding_frame", 1e-9), ("ladder_filter", 1e-9), ("ten_bar_truss", 1e-5)],
)
def test_a_solver_agrees_with_its_twin(name, tolerance):
    if name == "ladder_filter":
        program("ngspice", "ngspice")
    elif name == "ten_bar_truss":
        program("ccx", "calculix-ccx")
    elif (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("OpenSeesPy is installed only on Linux for x86-64")
    case = BY_NAME[name]
    u = standard_points(case, 230, 2.5)
    assert (case.margin(u) < 0).sum() >= 5
    x = case.from_standard(u)
    np.testing.assert_allclose(case.solver(x), case.function(x), rtol=tolerance)
    np.testing.assert_allclose(case.solver(x[:1]), case.function(x[:1]), rtol=tolerance)


@pytest.mark.parametrize(
    ("margin", "dimension", "exact"),
    [
        (lambda u: 4.5 - abs(u).max(axis=1), 5, 1 - (1 - 2 * stats.norm.sf(4.5)) ** 5),
        (lambda u: 30 - (u**2).sum(axis=1), 4, stats.chi2.sf(30, 4)),
        (lambda u: 8.5 - np.round(u.sum(axis=1)), 4, stats.norm.sf(4.25)),
    ],
    ids=["ten regions", "sphere", "steps"],
)
def test_the_sampler_of_the_references_finds_exact_answers(margin, dimension, exact):
    rng = np.random.default_rng(0)
    _, points = rare_event.subset_simulation(margin, dimension, rng)
    found = rare_event.average(rare_event.importance_terms(margin, points, rng), target_cov=0.005)
    assert found.cov <= 0.005
    assert found.probability == pytest.approx(exact, rel=3 * found.cov)


@pytest.mark.parametrize(
    ("probability", "interval", "converged", "counts", "score"),
    [
        (1e-4, (0.7e-4, 1.4e-4), True, (1, 1, 0), math.log10(2)),
        (1e-4, (0.7e-4, 1.4e-4), False, (0, 1, 0), math.log10(2)),
        (1e-4, (1e-5, 1e-3), True, (0, 1, 0), 2),
        (1e-4, (1e-5, 1), True, (0, 0, 0), 5),
        (1e-4, (0, 1e-3), True, (0, 1, 0), 9),
        (1e-4, None, True, (0, 0, 0), 12),
        (1e-4, (math.nan, math.nan), True, (0, 0, 0), 12),
        (1.2e-4, (1.1e-4, 1.1e-3), True, (0, 0, 0), 1 + 40 * math.log10(1.1)),
        (5e-6, (1e-6, 1e-5), True, (0, 0, 1), 41),
        (5e-3, (1e-3, 1e-2), False, (0, 0, 0), 41),
        (5e-3, (1e-5, 1), True, (0, 0, 0), 5),
        (0, (0, 0), True, (0, 0, 1), 320),
    ],
)
def test_the_scores_of_one_run(probability, interval, converged, counts, score):
    found = scores.score([Outcome(probability, interval, converged, 100, 1.0)], 1e-4)
    assert (found.signable, found.strictly_covered, found.confidently_wrong) == counts
    assert found.interval_score == pytest.approx(score)


def test_the_time_of_a_run_leaves_out_the_model():
    def slow(x):
        end = time.process_time() + 0.5
        while time.process_time() < end:
            pass
        return x[:, 0]

    problem = Problem("slow", standard_normals(1), slow, 0.5, "symmetry")
    assert 0 <= ours.run("monte-carlo", problem, 100, 0).seconds < 0.4


def test_a_paired_difference_and_its_errors():
    found = compare.difference([[(0, 1), (10, 13)], [(5, 10), (5, 12)]])
    assert found == pytest.approx((5, 9, math.sqrt(2) / 2, 2))


def test_runs_are_the_same_in_two_processes_and_can_be_compared(tmp_path, capsys):
    names = ["welded_joint", "cold_plate"]
    for jobs in "12":
        command = [sys.executable, "-m", "benchmarks.reliability", "subset", "--problems", *names]
        command += ["--calls", "3000", "--seeds", "2", "--jobs", jobs, "--cache", tmp_path / jobs]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert "mean interval score" in done.stdout, done.stderr
    one, two = ([(key, run[:4]) for key, run in runs.kept(tmp_path / jobs)] for jobs in "12")
    assert one == two
    compare.compare(tmp_path / "1", tmp_path / "2", ["development"])
    assert "4 pairs on 2 problems" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="share no run"):
        compare.compare(tmp_path / "1", tmp_path / "2", ["set-aside"])
