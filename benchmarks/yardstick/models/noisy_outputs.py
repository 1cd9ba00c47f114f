"""Outputs with numerical noise or few digits. The same point always gives the same value."""

import numpy as np

from benchmarks.yardstick.case import case
from benchmarks.yardstick.laws import gamma, gumbel, lognormal, normal, triangular, uniform, weibull


@case(
    "y > 1",
    {
        "force": gumbel(4.4e4, 0.15),
        "width": normal(100, 1.5),
        "hole": uniform(26, 34),
        "thickness": lognormal(10, 0.04),
        "strength": lognormal(355, 0.07),
    },
)
def remeshed_plate(x):
    """The peak stress over the strength in a plate with a hole, meshed anew for each geometry.

    The stress is K F / ((w − d) t), with K = 2 + (1 − d / w)³. The mesh adds an error with a
    standard deviation of 2%, which is the sum of three fine saw-teeth in the dimensions.
    """
    force, width, hole, thickness, strength = x.T
    stress = (2 + (1 - hole / width) ** 3) * force / ((width - hole) * thickness)
    counts = np.array([37.1 * width, 53.7 * hole, 91.3 * thickness + 17.9 * (width - hole)])
    return stress * (1 + 0.04 * (counts % 1 - 0.5).sum(axis=0)) / strength


@case(
    "y > 14.5",
    {
        "pressure": gumbel(50, 0.15),
        "preconsolidation": lognormal(150, 0.15),
        "compression": lognormal(0.3, 0.25),
        "recompression": lognormal(0.04, 0.25),
        "void_ratio": gamma(1.0, 0.12),
        "depth": triangular(3, 4, 6),
    },
)
def rounded_settlement(x):
    """The settlement of a clay layer, reported in whole centimetres.

    It is H [C_r log₁₀(min(σ, σ_p) / 80) + C_c log₁₀ max(σ / σ_p, 1)] / (1 + e₀), under the stress
    σ = 80 + q in kPa. The clay is much softer beyond its preconsolidation stress σ_p, at least 80.
    """
    pressure, preconsolidation, compression, recompression, void_ratio, depth = x.T
    stress, known = 80 + pressure, np.maximum(preconsolidation, 80)
    strain = recompression * np.log10(np.minimum(stress, known) / 80)
    strain += compression * np.log10(np.maximum(stress / known, 1))
    return np.round(100 * depth * strain / (1 + void_ratio))


@case(
    "y > 1002.5",
    {
        "speed": normal(33, 1),
        "delay": lognormal(2, 0.25),
        "braking": normal(1.1, 0.06),
        "adhesion": weibull(9, 0.16),
        "slope": uniform(-0.01, 0.01),
        "drag": lognormal(1e-4, 0.2),
    },
)
def braking_train(x):
    """The stopping distance of a train, from a simulation with coarse steps, to the nearest 5 m.

    It is v t + ln(1 + c v² / a) / 2c, where a is the lesser of the brakes' and the rails' limit,
    plus the slope's part. The delay t is rounded up to a step of 0.5 s, and the last step adds an
    error of up to 1% that depends on where in it the train stops.
    """
    speed, delay, braking, adhesion, slope, drag = x.T
    slowing = np.maximum(np.minimum(braking, 9.81 * adhesion) + 9.81 * slope, 0.05)
    distance = speed * np.ceil(2 * delay) / 2 + np.log1p(drag * speed**2 / slowing) / (2 * drag)
    return 5 * np.round(distance * (1 + 0.02 * (2 * speed / slowing % 1 - 0.5)) / 5)


CASES = (remeshed_plate, rounded_settlement, braking_train)
