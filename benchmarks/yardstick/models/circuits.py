"""Circuits whose parts vary."""

import numpy as np

from benchmarks.yardstick.case import case
from benchmarks.yardstick.laws import (
    gamma,
    lognormal,
    normal,
    standard_normals,
    triangular,
    uniform,
)
from benchmarks.yardstick.solvers import ngspice_ladder as ladder


@case(
    "y > 1.8",
    {
        "c1": lognormal(5.43e-9, 0.04),
        "l2": lognormal(9.79e-6, 0.04),
        "c3": lognormal(8.09e-9, 0.04),
        "l4": lognormal(9.79e-6, 0.04),
        "c5": lognormal(5.43e-9, 0.04),
        "winding": gamma(0.5, 0.2),
        "load": triangular(42, 50, 58),
    },
    solver=ladder.worst_loss,
)
def ladder_filter(x):
    """The worst loss in dB over the pass band of a fifth-order Chebyshev ladder of 1 MHz.

    Going from the load to the source, a capacitor adds i ω C V to the current and a coil adds
    (r + i ω L) I to the voltage. The loss is 20 log₁₀ |V_source / 2 V_load|, and any of its ripples
    may be the highest.
    """
    c1, l2, c3, l4, c5, winding, load = x.T
    worst = np.zeros(len(x))
    for s in 2j * np.pi * ladder.FREQUENCIES:
        voltage, current = 1, 1 / load + s * c5
        for coil, capacitor in ((l4, c3), (l2, c1)):
            voltage = voltage + (winding + s * coil) * current
            current = current + s * capacitor * voltage
        worst = np.maximum(worst, abs(voltage + ladder.SOURCE * current))
    return 20 * np.log10(worst / 2)


def _path_weights():
    """Each of 48 paths on a ring has gates in all 16 zones, and most of them in the nearest."""
    angles = 2 * np.pi * (np.arange(16)[:, None] / 16 - np.arange(48) / 48)
    weights = np.exp(2.5 * np.cos(angles))
    return weights / weights.sum(axis=0)


_PATHS = _path_weights()
_NOMINAL_DELAYS = 1 - 0.03 * (np.arange(48) * 0.618 % 1)


@case("y > 15.5", {**standard_normals("zone", 16), "supply": normal(0.9, 0.006)})
def late_paths(x):
    """The number of a chip's 48 paths that miss a clock of 1.06 times the nominal delay.

    A gate's delay goes as V / (V − V_t)^1.3, and its zone sets V_t = 0.35 exp(0.06 ξ). A path's
    delay is a weighted sum over all zones. The count is 0 nearly everywhere.
    """
    supply, threshold = x[:, -1:], 0.35 * np.exp(0.06 * x[:, :-1])
    gates = supply / 0.9 * (0.55 / np.maximum(supply - threshold, 0.01)) ** 1.3
    return (gates @ _PATHS * _NOMINAL_DELAYS > 1.06).sum(axis=1).astype(float)


@case(
    "y > 18",
    {
        "junction": normal(0.65, 0.006),
        "gain": lognormal(10.9, 0.008),
        "area_ratio": lognormal(8, 0.015),
        "offset": normal(0, 4e-4),
        "curvature": uniform(2.6, 3.4),
        "trim_error": normal(0, 8e-4),
    },
)
def trimmed_bandgap(x):
    """The largest error in mV of a bandgap reference of 1.236 V, from 233 K to 398 K.

    With τ = T / 300 K, it gives 1.16 (1 − τ) + V_be τ − η V_T ln τ + G (V_T ln N + V_os) + t τ. The
    trim t cancels the error that is measured at 300 K, but its range is only ±30 mV.
    """
    junction, gain, area_ratio, offset, curvature, trim_error = x.T

    def error(tau):
        thermal = 0.02585 * tau
        diode = 1.16 * (1 - tau) + junction * tau - curvature * thermal * np.log(tau)
        return diode + gain * (thermal * np.log(area_ratio) + offset) - 1.236

    trim = np.clip(trim_error - error(1.0), -0.03, 0.03)
    tau = np.linspace(233, 398, 12)[:, None] / 300
    return 1e3 * abs(error(tau) + trim * tau).max(axis=0)


CASES = (ladder_filter, late_paths, trimmed_bandgap)
