"""The examples with curves, in their real solvers, against NumPy."""

import platform
import sys

import numpy as np
import pytest

import uq
from tests.end_to_end import twins
from tests.support import ROOT, covers, program

pytestmark = pytest.mark.usefixtures("answer")  # It leaves out the plots.


def run(name):
    result = uq.run(ROOT / "configs" / f"{name}.yaml")
    assert all(each["converged"] for each in result.analyses.values())
    kept = result.samples("band")
    return result.analyses, kept, lambda name: kept.inputs.sel(input=name).values


def check_band(analysis, curves):
    """`curves` are a large sample of their own."""
    (found,) = analysis["outputs"].values()
    low, high = (np.array(found["band"][edge]) for edge in ("low", "high"))
    # Where the system is all but at rest, the band is narrower than the two calculations agree.
    slack = 1e-5 * abs(curves).max()
    is_inside = ((curves >= low - slack) & (curves <= high + slack)).all(axis=1)
    assert covers(found["band"]["share_interval"], is_inside.mean())
    widest = curves.std(axis=0).argmax()
    assert covers([end[widest] for end in found["mean_interval"]], curves[:, widest].mean())


def check_passage(analysis, has_failed):
    assert covers(analysis["interval"], has_failed.any(axis=1).mean())
    middle = has_failed.shape[1] // 2
    so_far = has_failed[:, : middle + 1].any(axis=1).mean()
    assert covers([end[middle] for end in analysis["passage"]["interval"]], so_far)


def test_the_frame_in_opensees():
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("OpenSeesPy is installed only on Linux for x86-64")
    found, kept, _ = run("frame")
    exact = twins.drift(*kept.inputs.values.T)
    # OpenSees takes steps of 0.01 s. With 0.002 s, the two agree six times better.
    assert (abs(kept.curve_drift.values - exact).max(axis=1) < 0.04 * abs(exact).max(axis=1)).all()
    drifts = twins.drifts(2**15)
    # The mean is known more closely than the two schemes agree, so their mean difference is added.
    check_band(found["band"], drifts + (kept.curve_drift.values - exact).mean(axis=0))
    check_passage(found["passage"], abs(drifts) > 3.5)
    first = found["drivers"]["aggregated"]["first"]
    assert max(first, key=lambda name: first[name]["value"]) == "pga"


def test_the_ripple_in_ngspice():
    program("ngspice", "ngspice")
    found, kept, column = run("ripple")
    exact = twins.rail(kept.curve_supply.values, column("R"), column("C"))
    assert kept.curve_rail.values == pytest.approx(exact, abs=1e-5)
    rails = twins.rails(2**16)
    check_band(found["band"], rails)
    check_passage(found["dips"], rails < 4.5)
    # The mean is 5 V whatever R and C are, so they have no effect of the first order.
    assert found["drivers"]["aggregated"]["first"]["C"]["interval"][0] == 0


def test_the_joist_in_calculix():
    program("ccx", "calculix-ccx")
    found, kept, column = run("joist")
    exact = twins.sag(kept.curve_E.values, column("F"))
    assert kept.curve_sag.values == pytest.approx(exact, abs=2e-3)
    sags = twins.sags(2**16)
    check_band(found["band"], sags)
    assert covers(found["too_soft"]["interval"], (sags.max(axis=1) > 16).mean())
    # The sag is the force times a function of the field, and the force has a c.o.v. of 0.15.
    weights = np.r_[0.5, np.ones(19), 0.5]
    share = weights @ (0.15 * sags.mean(axis=0)) ** 2 / (weights @ sags.var(axis=0))
    assert covers(found["drivers"]["aggregated"]["first"]["F"]["interval"], share)
