"""Structures and machines that vibrate."""

import numpy as np

from benchmarks.yardstick.case import case
from benchmarks.yardstick.laws import gumbel, lognormal, normal, uniform, weibull
from benchmarks.yardstick.solvers import opensees_frame as frame


@case(
    "y > 0.025",
    {
        "mass": lognormal(1e5, 0.1),
        "stiffness": lognormal(6e7, 0.15),
        "lower_strength": lognormal(9e5, 0.12),
        "upper_strength": lognormal(5.5e5, 0.12),
        "acceleration": lognormal(2.0, 0.4),
    },
    solver=frame.peak_drift,
)
def yielding_frame(x):
    """The largest drift ratio of a two-storey shear frame under a pulse of ground motion.

    Each floor obeys m ü + α m u̇ + V_below − V_above = −m a g(t). The storey shears V are bilinear
    with kinematic hardening, and either storey may yield first. Central differences integrate it.
    """
    mass, stiffness, *strengths, acceleration = x.T
    reach = (1 - frame.HARDENING) * np.array(strengths)
    before, now, drift, shear, peak = np.zeros((5, 2, len(x)))
    drag = frame.DAMPING * frame.STEP / 2
    for ground in frame.PULSE:
        force = np.array([shear[1] - shear[0], -shear[1]]) / mass - acceleration * ground
        before, now = now, (2 * now - (1 - drag) * before + frame.STEP**2 * force) / (1 + drag)
        new = np.array([now[0], now[1] - now[0]])
        centre = frame.HARDENING * stiffness * new
        shear = np.clip(shear + stiffness * (new - drift), centre - reach, centre + reach)
        drift, peak = new, np.maximum(peak, abs(new))
    return peak.max(axis=0) / frame.HEIGHT


@case(
    "y > 1.5",
    {
        "mass": lognormal(500, 0.04),
        "stiffness": lognormal(5e6, 0.06),
        "absorber_stiffness": lognormal(5e5, 0.06),
        "damping": lognormal(0.02, 0.3),
        "absorber_damping": lognormal(0.04, 0.3),
        "speed": normal(100, 3),
        "unbalance": weibull(4, 0.1),
    },
)
def tuned_absorber(x):
    """The steady amplitude in mm of an unbalanced machine with a tuned absorber of 50 kg.

    It is e ω² / |k − m ω² + i c ω − m_a ω² z / (z − m_a ω²)|, with z = k_a + i c_a ω. The absorber
    leaves a resonance on each side of the running speed.
    """
    mass, stiffness, absorber_stiffness, damping, absorber_damping, speed, unbalance = x.T
    link = absorber_stiffness + 2j * absorber_damping * np.sqrt(50 * absorber_stiffness) * speed
    own = stiffness - mass * speed**2 + 2j * damping * np.sqrt(mass * stiffness) * speed
    inertia = 50 * speed**2
    return 1e3 * unbalance * speed**2 / abs(own - inertia * link / (link - inertia))


@case(
    "y > 85",
    {
        "natural_frequency": lognormal(5, 0.08),
        "damping": lognormal(0.08, 0.25),
        "hardening": lognormal(400, 0.3),
        "gap": uniform(0.018, 0.024),
        "amplitude": gumbel(5, 0.25),
        "frequency": lognormal(8, 0.12),
    },
)
def isolator_with_stops(x):
    """The peak acceleration in m/s² of equipment on a hardening mount with elastic stops.

    It obeys z̈ + 2 ζ ω ż + ω² (z + β z³ + 10 s) = −a sin²(π t) sin(2 π f t) for one second, where s
    is the travel beyond the gap. The semi-implicit Euler rule integrates it in 400 steps.
    """
    natural_frequency, damping, hardening, gap, amplitude, frequency = x.T
    omega, step = 2 * np.pi * natural_frequency, 1 / 400
    square, drag, twice_cosine = (
        omega**2,
        2 * damping * omega,
        2 * np.cos(2 * np.pi * frequency * step),
    )
    travel, velocity, peak, wave = np.zeros((4, len(x)))
    earlier = -amplitude * np.sin(2 * np.pi * frequency * step)
    for envelope in np.sin(np.pi * step * np.arange(400)) ** 2:
        free = np.minimum(np.maximum(travel, -gap), gap)
        spring = travel * (1 + hardening * travel * travel) + 10 * (travel - free)
        felt = drag * velocity + square * spring
        velocity -= step * (felt + envelope * wave)
        travel += step * velocity
        peak = np.maximum(peak, abs(felt))
        # This recurrence gives the next value of the sine.
        earlier, wave = wave, twice_cosine * wave - earlier
    return peak


CASES = (yielding_frame, tuned_absorber, isolator_with_stops)
