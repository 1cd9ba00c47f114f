"""The yielding frame in OpenSeesPy."""

import os

import numpy as np

from benchmarks.yardstick.solvers.batches import in_batches

HEIGHT = 3.0
HARDENING = 0.03
DAMPING = 1.5
"""The factor α of damping in proportion to mass, in 1/s. It is about 5% in the first mode."""
STEP = 0.02
_TIMES = STEP * np.arange(80)
PULSE = np.sin(np.pi * np.minimum(_TIMES / 1.2, 1)) ** 2 * np.cos(2 * np.pi * (_TIMES - 0.6) / 0.5)
"""The ground's acceleration at each step, with a peak of 1."""


def peak_drift(x):
    return in_batches(_solve, x, 100)


def _solve(x):
    # The import is late so that the other models run where OpenSeesPy is not installed.
    import openseespy.opensees as ops

    ops.wipe()
    # Each analysis would print a note that it starts from rest.
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.timeSeries("Path", 1, "-dt", STEP, "-values", *PULSE.tolist(), 0.0)
    ops.pattern("Plain", 1, 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for index, (mass, stiffness, *strengths, acceleration) in enumerate(x.tolist()):
        below = 0
        for floor, strength in enumerate(strengths, start=2 * index + 1):
            ops.node(floor, 0.0, "-mass", mass)
            ops.uniaxialMaterial("Steel01", floor, strength, stiffness, HARDENING)
            ops.element("zeroLength", floor, below, floor, "-mat", floor, "-dir", 1)
            ops.load(floor, -mass * acceleration)
            below = floor
    ops.rayleigh(DAMPING, 0.0, 0.0, 0.0)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("CentralDifference")
    ops.analysis("Transient")
    history = []
    for _ in PULSE:
        if ops.analyze(1, STEP):
            raise RuntimeError("OpenSees could not make a step")
        history.append([ops.nodeDisp(floor + 1, 1) for floor in range(2 * len(x))])
    drifts = np.diff(np.reshape(history, (len(PULSE), len(x), 2)), prepend=0)
    return abs(drifts).max(axis=(0, 2)) / HEIGHT
