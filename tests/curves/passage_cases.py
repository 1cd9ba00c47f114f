"""First passages, with reference values that owe nothing to the package."""

from pathlib import Path

import numpy as np
from scipy import stats
from scipy.linalg import toeplitz

HERE = Path(__file__).resolve()
STANDARD = {"distribution": "normal", "mean": 0, "std": 1}
POLYNOMIAL = "x1**2 * x2 - 5 * x1 * t + (x2 + 1) * t**2 - 20"
STEP, FREQUENCY, DAMPING = 0.02, 2 * np.pi, 0.05


def union_of_planes(normals, levels, draws=20_000, seed=0):
    """P(normals @ u > levels for some row), by row: that for the rows up to each one.

    It draws from one of the linear events, chosen by its probability, and averages the sum of
    their probabilities over the number that hold.
    """
    rng, lengths = np.random.default_rng(seed), np.linalg.norm(normals, axis=1) + 1e-300
    units, betas = normals / lengths[:, None], np.minimum(levels / lengths, 30)
    masses, found = stats.norm.sf(betas), np.zeros(len(normals))
    for _ in range(draws // 5000):
        rows = rng.choice(len(masses), 5000, p=masses / masses.sum())
        u = rng.standard_normal((5000, normals.shape[1]))
        reach = stats.norm.isf(masses[rows] * rng.random(5000))
        u += (reach - np.sum(u * units[rows], axis=1))[:, None] * units[rows]
        holds = u @ units.T >= betas - 1e-9
        found += np.bincount(holds.argmax(axis=1), 1 / holds.sum(axis=1), len(found))
    return masses.sum() * np.cumsum(found) / draws


def polynomial(**analysis):
    law = {"distribution": "normal", "mean": 3.5, "std": 0.3}
    return {
        "axes": {"t": {"start": 0, "stop": 5, "points": 101}},
        "inputs": {"x1": law, "x2": law},
        "model": {"formula": {"g": POLYNOMIAL}},
        "analyses": {"a": {"kind": "reliability", "event": "min(g) < 0", **analysis}},
    }


def polynomial_by_time():
    """The margin is linear in x2, so one quadrature over x1 is left."""
    z, t = np.linspace(-8, 8, 8001)[:, None], np.linspace(0, 5, 101)
    x1 = 3.5 + 0.3 * z
    limit = np.maximum.accumulate((20 + 5 * x1 * t - t**2) / (x1**2 + t**2), axis=1)
    return np.trapezoid(stats.norm.pdf(z) * stats.norm.cdf(limit, 3.5, 0.3), z, axis=0)


def process(kernel, event="max(y) > 4", points=101, law=STANDARD, **analysis):
    field = {**law, "over": "t", "correlation": {"kernel": kernel, "length": 2}}
    return {
        "axes": {"t": {"start": 0, "stop": 10, "points": points}},
        "inputs": {"z": field},
        "model": {"formula": {"y": "z"}},
        "analyses": {"a": {"kind": "reliability", "event": event, **analysis}},
    }


def process_by_time(kernel, level=4.0, points=101, draws=200_000):
    lags = toeplitz(np.linspace(0, 10, points)) / 2
    values, vectors = np.linalg.eigh(np.exp(-lags if kernel == "exponential" else -(lags**2) / 2))
    return union_of_planes(vectors * np.sqrt(np.maximum(values, 0)), level, draws)


def sway(force, cubic=0.0, yielding=np.inf):
    """An oscillator at rest, in units of its stationary deviation if it is linear.

    Its spring may harden, or yield with a tenth of its stiffness left.
    """
    push = np.atleast_2d(force) * np.sqrt(4 * DAMPING * FREQUENCY**3 / STEP)
    x, v, z, found = *np.zeros((3, len(push))), np.empty(push.shape)
    for step in range(push.shape[1]):
        spring = 0.1 * x + 0.9 * z + cubic * x**3
        v = v + STEP * (push[:, step] - 2 * DAMPING * FREQUENCY * v - FREQUENCY**2 * spring)
        x, z = x + STEP * v, np.clip(z + STEP * v, -yielding, yielding)
        found[:, step] = x
    return found


def oscillator(level, steps=1000, cubic=0.0, yielding=1e9, **analysis):
    return {
        "axes": {"t": {"start": STEP, "stop": STEP * steps, "points": steps}},
        "parameters": {"cubic": cubic, "yielding": yielding},
        "inputs": {"force": {**STANDARD, "over": "t", "correlation": {"kernel": "white"}}},
        "model": {"python": f"{HERE}:sway", "over": {"y": "t"}, "vectorized": True},
        "analyses": {"a": {"kind": "reliability", "event": f"max(abs(y)) > {level}", **analysis}},
    }


def oscillator_by_time(level, steps=1000, draws=20_000):
    responses = sway(np.eye(steps)).T
    both = np.stack([responses, -responses], axis=1).reshape(2 * steps, steps)
    return union_of_planes(both, level, draws)[1::2]
