"""Heat transfer, with changes of regime."""

import numpy as np

from benchmarks.yardstick.case import case
from benchmarks.yardstick.laws import gamma, gumbel, lognormal, normal, triangular, uniform, weibull


@case(
    "y > 370",
    {
        "rate": lognormal(2e-4, 0.15),
        "activation": normal(10_000, 300),
        "adiabatic_rise": lognormal(120, 0.06),
        "cooling_time": lognormal(135, 0.15),
        "coolant": normal(330, 1.5),
    },
)
def runaway_reactor(x):
    """The peak temperature in K of a cooled batch with an exothermic reaction of first order.

    The reactant obeys ċ = −k c with k = k₀ exp(θ (1/330 − 1/T)), and the temperature obeys
    Ṫ = ΔT k c − (T − T_c) / τ. Beyond a critical cooling time, the peak rises by most of ΔT.
    """
    rate, activation, adiabatic_rise, cooling_time, coolant = x.T
    step = 15.0
    kept = np.exp(-step / cooling_time / 2)
    reactant, excess, peak = np.ones(len(x)), np.zeros(len(x)), np.zeros(len(x))
    for _ in range(160):
        speed = rate * np.exp(activation * (1 / 330 - 1 / (coolant + excess)))
        burnt = -reactant * np.expm1(-step * speed)
        reactant = reactant - burnt
        excess = (excess * kept + adiabatic_rise * burnt) * kept
        peak = np.maximum(peak, excess)
    return coolant + peak


@case(
    "y > 80",
    {
        "power": gumbel(150, 0.1),
        "flow": weibull(7, 0.018),
        "diameter": normal(0.005, 1e-4),
        "inlet": triangular(15, 25, 40),
        "contact": lognormal(0.12, 0.2),
        "transition": uniform(2000, 2800),
    },
)
def cold_plate(x):
    """The temperature in °C of a power module on a water-cooled tube of 1.5 m.

    It is T_in + P (R + 1 / ṁ c + 1 / (π Nu k L)). The Nusselt number is 0.023 Re^0.8 Pr^0.4, but it
    drops to 4.36 below the Reynolds number of transition, so the output jumps.
    """
    power, flow, diameter, inlet, contact, transition = x.T
    viscosity = 2.414e-5 * 10 ** (247.8 / (inlet + 133.15))
    reynolds, prandtl = 4 * flow / (np.pi * diameter * viscosity), 4180 * viscosity / 0.6
    nusselt = np.where(reynolds > transition, 0.023 * reynolds**0.8 * prandtl**0.4, 4.36)
    return inlet + power * (contact + 1 / (4180 * flow) + 1 / (np.pi * nusselt * 0.6 * 1.5))


@case(
    "y > 750",
    {
        "fire_load": gumbel(110, 0.3),
        "opening": lognormal(0.06, 0.3),
        "lining": uniform(900, 1600),
        "conductivity": lognormal(0.12, 0.15),
        "thickness": gamma(0.025, 0.12),
        "section_factor": normal(160, 5),
    },
)
def steel_in_fire(x):
    """The peak temperature in °C of an insulated steel beam in a compartment fire.

    The gas follows 20 + 1325 (1 − 0.324 e^(−0.2 s) − 0.204 e^(−1.7 s) − 0.472 e^(−19 s)), in the
    scaled time s = t (29,000 O / b)². It heats for 0.0002 q / O hours, and then cools linearly. A
    fire shorter than 20 minutes is limited by its fuel instead, and takes O = 0.0003 q. The steel
    obeys Ṫ = λ A (T_gas − T) / (d V ρ c).
    """
    fire_load, opening, lining, conductivity, thickness, section_factor = x.T
    duration = 2e-4 * fire_load / opening
    pace = (29_000 * np.where(duration > 1 / 3, opening, 3e-4 * fire_load) / lining) ** 2
    cooling = (29_000 * opening / lining) ** 2
    cooling *= np.clip(250 * (3 - cooling * duration), 250, 625)
    duration = np.maximum(duration, 1 / 3)
    lag = 7850 * 600 * thickness / (3600 * conductivity * section_factor)
    gained = -np.expm1(-duration / 25 / lag)
    steel, peak = np.zeros((2, len(x)))
    for share in (np.arange(75) + 0.5) / 25:
        s = pace * duration * min(share, 1)
        gas = 1325 * (
            1 - 0.324 * np.exp(-0.2 * s) - 0.204 * np.exp(-1.7 * s) - 0.472 * np.exp(-19 * s)
        )
        gas = np.maximum(gas - cooling * duration * max(share - 1, 0), 0)
        steel += gained * (gas - steel)
        peak = np.maximum(peak, steel)
    return 20 + peak


CASES = (runaway_reactor, cold_plate, steel_in_fire)
