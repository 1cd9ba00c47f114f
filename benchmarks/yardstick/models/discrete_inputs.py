"""Models with discrete inputs, some of whose levels are rare."""

import numpy as np

from benchmarks.yardstick.case import case
from benchmarks.yardstick.laws import (
    discrete,
    gamma,
    gumbel,
    lognormal,
    normal,
    often_zero,
    triangular,
    uniform,
    weibull,
)


@case(
    "y > 1",
    {
        "mode": discrete([1, 2, 3], [0.7, 0.003, 0.297]),
        "velocity": weibull(5, 1.6),
        "wave_speed": normal(1100, 60),
        "static": gumbel(1.0e6, 0.12),
        "closing": lognormal(1, 0.2),
        "rating": lognormal(3.2e6, 0.08),
    },
)
def water_hammer(x):
    """The peak pressure over the rating of a main of 800 m, when its valve closes.

    The surge is ρ v min(c, 2 L / t). The valve takes about 8 s in mode 1 and 5 s in mode 3. In the
    rare mode 2, which lies between them, it slams shut in 1.5 s.
    """
    mode, velocity, wave_speed, static, closing, rating = x.T
    time = closing * np.interp(mode, [1, 2, 3], [8, 1.5, 5])
    return (static + 1000 * velocity * np.minimum(wave_speed, 1600 / time)) / rating


@case(
    "y > 1",
    {
        "snow": often_zero(0.7, gamma(0.5, 0.7)),
        "wind": gumbel(0.25, 0.35),
        "dead": normal(0.6, 0.05),
        "spacing": discrete([0.4, 0.6, 0.8], [0.3, 0.6, 0.1]),
        "grade": discrete([16, 24, 30], [0.04, 0.66, 0.3]),
        "strength_factor": lognormal(1.4, 0.2),
    },
)
def snowy_roof(x):
    """The bending stress over the strength of a timber rafter that spans 4.5 m.

    The stress is (g + s + w) b L² / 8 W, with a section modulus W of 3e-4 m³. There is no snow in
    70% of the years, and the spacing b and the timber's grade each have three levels.
    """
    snow, wind, dead, spacing, grade, strength_factor = x.T
    stress = 1e-3 * (dead + snow + wind) * spacing * 4.5**2 / 8 / 3e-4
    return stress / (grade * strength_factor)


@case(
    "y > 5",
    {
        "pumps": discrete([1, 2, 3], [0.004, 0.076, 0.92]),
        "screen": discrete([0, 1], [0.97, 0.03]),
        "inflow": gumbel(0.5, 0.25),
        "duration": lognormal(1800, 0.3),
        "shutoff_head": normal(20, 1),
        "lift": triangular(7, 8, 10),
        "friction": uniform(4, 7),
    },
)
def pump_station(x):
    """The highest level in m in the basin of a storm-water pumping station.

    With n pumps running, the flow is Q = √((H₀ − H) / (60 / n² + k)), and a clogged screen adds 15
    to k. The level is 1 + q / 2Q, plus the overflow max(q − Q, 0) t spread over 400 m².
    """
    pumps, screen, inflow, duration, shutoff_head, lift, friction = x.T
    flow = np.sqrt(np.maximum(shutoff_head - lift, 0.1) / (60 / pumps**2 + friction + 15 * screen))
    return 1 + inflow / flow / 2 + np.maximum(inflow - flow, 0) * duration / 400


CASES = (water_hammer, snowy_roof, pump_station)
