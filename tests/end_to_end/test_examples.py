import os
import subprocess

import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import ROOT, UQ, covers, program

CONFIGS = ROOT / "configs"
# Against a reference, here or with the tests of their methods.
CHECKED = ("flood", "filter", "beam", "fallout", "truss", "container", "dike-heights")
CHECKED += ("frame", "ripple", "joist")


@pytest.mark.parametrize(
    "name", sorted({path.stem for path in CONFIGS.glob("*.yaml")} - {*CHECKED})
)
def test_every_other_example_runs_and_converges(name):
    results = uq.run(CONFIGS / f"{name}.yaml").analyses.values()
    assert all(result["converged"] for result in results)


def test_the_flood_agrees_with_its_reference():
    """The references are from benchmarks/flood_reference.py, which uses SciPy alone."""
    whole = uq.run(CONFIGS / "flood.yaml").to_dict()
    analyses = whole["analyses"]
    assert whole["calls"] <= 400
    height = analyses["levels"]["outputs"]["S"]
    assert covers(height["mean_interval"], -10.94449)
    assert covers(height["quantile_intervals"]["0.99"], -8.2131)
    assert covers(analyses["overflow"]["interval"], 1.938e-5)
    first = analyses["drivers"]["indices"]["first"]
    assert max(first, key=lambda name: first[name]["value"]) == "Q"
    assert covers(analyses["dependent"]["worst"]["interval"], -7.243)
    assert all(result["converged"] for result in analyses.values())


def product_of_lognormals(factor, *terms):
    """The law of factor * prod(x ** power), from the mean, std and power of each x."""
    means, stds, powers = np.array(terms).T
    variances = np.log1p((stds / means) ** 2)
    scale = factor * np.exp(powers @ (np.log(means) - variances / 2))
    return stats.lognorm(np.sqrt(powers**2 @ variances), scale=scale)


def test_the_filter_in_ngspice_agrees_with_its_closed_form():
    program("ngspice", "ngspice")
    result = uq.run(CONFIGS / "filter.yaml")
    samples = result.samples("rejects")
    resistance, capacitance = samples.inputs.values.T
    cutoff = 1 / (2 * np.pi * resistance * capacitance)
    assert samples.outputs.values[:, 0] == pytest.approx(cutoff, rel=1e-4)
    law = product_of_lognormals(1 / (2 * np.pi), (1590, 32, -1), (100e-9, 5e-9, -1))
    assert covers(result.analyses["rejects"]["interval"], law.cdf(900) + law.sf(1100))
    assert covers(result.analyses["spread"]["outputs"]["cutoff"]["mean_interval"], law.mean())


def test_the_beam_in_calculix_agrees_with_its_closed_form():
    program("ccx", "calculix-ccx")
    result = uq.run(CONFIGS / "beam.yaml")
    samples, factor = result.samples("too_soft"), 4 * 1000**3 / 20
    force, modulus, height = samples.inputs.values.T
    sag = factor * force / (modulus * height**3)
    assert samples.outputs.values[:, 0] == pytest.approx(sag, rel=1e-3)  # the rest is shear
    law = product_of_lognormals(factor, (100, 15, 1), (210e3, 10e3, -1), (21.5, 0.4, -3))
    assert covers(result.analyses["too_soft"]["interval"], law.sf(13))
    assert covers(result.analyses["spread"]["outputs"]["sag"]["mean_interval"], law.mean())


@pytest.mark.parametrize(("name", "package"), [("filter", "ngspice"), ("beam", "calculix-ccx")])
def test_without_its_solver_an_example_says_what_to_install(name, package):
    command = [*UQ, "run", CONFIGS / f"{name}.yaml"]
    done = subprocess.run(command, env={**os.environ, "PATH": "."}, capture_output=True, text=True)
    assert (done.returncode, f"apt install {package}" in done.stderr) == (2, True)
