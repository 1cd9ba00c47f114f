"""A two-storey shear frame with yielding columns, in OpenSeesPy. Units: kg, N, m and s."""

import os

import numpy as np
import openseespy.opensees as ops

HEIGHT = 3.2
HARDENING = 0.05
DAMPING = 1.3  # In proportion to mass, in 1/s. It is about 5% in the first mode.
STEP, STEPS = 0.01, 300


def ground(t):
    """A pulse from a nearby fault, with a peak of 1."""
    return np.exp(-(((t - 1) / 0.45) ** 2)) * np.cos(2 * np.pi * (t - 1) / 0.8)


def shake(mass, stiffness, strength, pga):
    """The history of the ground storey's drift, in percent of its height."""
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Steel01", 1, strength, stiffness, HARDENING)
    for floor in (1, 2):
        ops.node(floor, 0.0, "-mass", mass)
        ops.element("zeroLength", floor, floor - 1, floor, "-mat", 1, "-dir", 1)
    record = 9.81 * pga * ground(STEP * np.arange(STEPS + 2))
    ops.timeSeries("Path", 1, "-dt", STEP, "-values", *record.tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.rayleigh(DAMPING, 0.0, 0.0, 0.0)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.test("NormDispIncr", 1e-10, 25)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")

    times, drifts = [0.0], [0.0]
    for _ in range(STEPS):
        if ops.analyze(1, STEP) != 0:
            break  # The history then ends early, and that fails the call.
        times.append(ops.getTime())
        drifts.append(100 * ops.nodeDisp(1, 1) / HEIGHT)
    return times, drifts
