"""Fatigue of metal parts."""

import numpy as np
from scipy import special

from benchmarks.yardstick.case import case
from benchmarks.yardstick.copulas import Gaussian, SurvivalClayton
from benchmarks.yardstick.laws import gumbel, lognormal, normal, triangular, uniform, weibull


@case(
    "y < 85000",
    {
        "coefficient": lognormal(7e-12, 0.5),
        "exponent": normal(3.1, 0.12),
        "flaw": weibull(1.3, 6e-4),
        "stress_range": lognormal(90, 0.15),
        "threshold": lognormal(4, 0.15),
        "toughness": weibull(8, 70),
    },
    copula=Gaussian(("coefficient", "exponent"), -0.6),
)
def crack_growth(x):
    """The cycles until an edge crack is critical, by Paris' law, and at most 1e8.

    The crack grows by da/dN = C ΔK^m, with ΔK = 1.12 Δσ √(π a), until 2 ΔK reaches the toughness. A
    flaw below the threshold of ΔK never grows, so about half of the parts are run-outs.
    """
    coefficient, exponent, flaw, stress_range, threshold, toughness = x.T
    intensity, power = 1.12 * stress_range * np.sqrt(np.pi), 1 - exponent / 2
    critical = np.maximum((toughness / 2 / intensity) ** 2, flaw)
    cycles = (critical**power - flaw**power) / (power * coefficient * intensity**exponent)
    return np.where(intensity * np.sqrt(flaw) > threshold, np.minimum(cycles, 1e8), 1e8)


@case(
    "y > 1",
    {
        "stress_scale": lognormal(3.65, 0.15),
        "shape": triangular(0.8, 0.95, 1.1),
        "concentration": lognormal(1.3, 0.1),
        "misalignment": normal(0, 0.03),
        "capacity": lognormal(4e12, 0.48),
        "miner_limit": lognormal(1, 0.3),
        "cycles": uniform(0.8e8, 1.2e8),
    },
)
def welded_joint(x):
    """Miner's sum over its limit, for a weld under stress ranges with a Weibull law.

    The S-N curve has the slopes 3 and 5, which meet at S₁ after 1e7 cycles. With z = (S₁ / q)^h,
    the sum is n [q³ Γ(1 + 3/h, z) + q⁵ γ(1 + 5/h, z) / S₁²] / A. A misalignment e of either sign
    raises the scale q by the factor 1 + 3 |e|.
    """
    stress_scale, shape, concentration, misalignment, capacity, miner_limit, cycles = x.T
    scale, knee = (
        stress_scale * concentration * (1 + 3 * abs(misalignment)),
        np.cbrt(capacity / 1e7),
    )
    z, high, low = (knee / scale) ** shape, 1 + 3 / shape, 1 + 5 / shape
    above = scale**3 * special.gamma(high) * special.gammaincc(high, z)
    below = scale**5 * special.gamma(low) * special.gammainc(low, z) / knee**2
    return cycles * (above + below) / capacity / miner_limit


@case(
    "y < 1",
    {
        "bending": gumbel(200, 0.15),
        "torque": gumbel(415, 0.2),
        "ultimate": lognormal(750e6, 0.06),
        "endurance_ratio": weibull(14, 0.42),
        "fillet": lognormal(2e-3, 0.25),
        "keyway": triangular(1.6, 1.9, 2.4),
        "diameter": normal(0.04, 2e-4),
    },
    copula=SurvivalClayton(("bending", "torque"), 0.4),
)
def notched_shaft(x):
    """The least safety factor of a rotating shaft: at its shoulder, at its keyway, or by yield.

    At each notch, Goodman's line gives 1 / n = K σ / S_e + √3 K_s τ / S_u. The shoulder has
    K = 1 + 0.2 √(d / r). High bending moments and high torques come together.
    """
    bending, torque, ultimate, endurance_ratio, fillet, keyway, diameter = x.T
    modulus = np.pi * diameter**3 / 32
    alternating, steady = bending / modulus / ultimate, np.sqrt(0.75) * torque / modulus / ultimate
    shoulder = (1 + 0.2 * np.sqrt(diameter / fillet)) * alternating / endurance_ratio + 1.4 * steady
    slot = keyway * (0.6 * alternating / endurance_ratio + 1.4 * steady)
    yielding = np.hypot(2 * alternating, 2.6 * steady) / 0.7
    return 1 / np.max([shoulder, slot, yielding], axis=0)


CASES = (crack_growth, welded_joint, notched_shaft)
