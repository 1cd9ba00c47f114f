"""The examples with curves, worked out with NumPy alone. Each takes arrays of many calls."""

import numpy as np
from scipy import stats


def lognormal(mean, cov, normal):
    variance = np.log1p(cov**2)
    return mean * np.exp(np.sqrt(variance) * normal - variance / 2)


def normals(dimension, size):
    return stats.norm.ppf(stats.qmc.Sobol(dimension, seed=0).random(size))


def correlated(correlation, independent):
    variances, shapes = np.linalg.eigh(correlation)
    return independent @ (shapes * np.sqrt(variances.clip(0))).T[::-1]


def drift(mass, stiffness, strength, pga, step=0.004):
    """By central differences, with a bilinear spring as an elastic one beside a slider."""
    floors, speeds, sliders = np.zeros((3, 2, len(mass)))
    history = []
    for t in np.arange(round(3 / step) + 1) * step:
        history.append(floors[0] * 100 / 3.2)
        ground = 9.81 * pga * np.exp(-(((t - 1) / 0.45) ** 2)) * np.cos(2 * np.pi * (t - 1) / 0.8)
        shears = 0.05 * stiffness * np.diff(floors, axis=0, prepend=0) + 0.95 * sliders
        push = np.diff(shears, axis=0, append=0) / mass - ground
        speeds = (speeds * (1 - 0.65 * step) + step * push) / (1 + 0.65 * step)
        floors = floors + step * speeds
        slip = stiffness * step * np.diff(speeds, axis=0, prepend=0)
        sliders = np.clip(sliders + slip, -strength, strength)
    return np.transpose(history[:: round(0.02 / step)])


def drifts(size):
    laws = [(60e3, 0.08), (30e6, 0.12), (350e3, 0.1), (0.35, 0.15)]
    return drift(*(lognormal(*law, u) for law, u in zip(laws, normals(4, size).T, strict=True)))


def rail(supply, resistance, capacitance):
    """The exact response to each straight piece, from the steady state of the first value."""
    steps = resistance * capacitance / 1e-4
    lags = [np.zeros(len(supply))]
    for rise in np.diff(supply).T:
        lags.append(rise * steps + (lags[-1] - rise * steps) * np.exp(-1 / steps))
    return supply - np.transpose(lags)


def rails(size):
    t, u = np.linspace(0, 0.01, 101), normals(103, size)
    supply = 5 + 0.2 * correlated(np.exp(-(((t - t[:, None]) / 0.002) ** 2) / 2), u[:, 2:])
    return rail(supply, lognormal(100, 0.05, u[:, 0]), lognormal(10e-6, 0.2, u[:, 1]))


def sag(moduli, force):
    """The unit-load method with shear. Gauss's two points are exact between two nodes."""
    nodes = np.linspace(0, 4000, 21)[:, None]
    s = (nodes[:-1] + 100 + np.array([-100, 100]) / np.sqrt(3)).ravel()
    moments = np.minimum(s, nodes) * (1 - np.maximum(s, nodes) / 4000)
    shears = (s < nodes) - nodes / 4000
    work = moments * moments[10] / (60 * 200**3 / 12) + shears * shears[10] * 2 / (60 * 200)
    return force[:, None] * (100 / np.repeat(moduli, 4, axis=1)) @ work.T


def sag_inputs(u):
    middles = np.linspace(200, 3800, 10)
    field = correlated(np.exp(-abs(middles - middles[:, None]) / 1500), u[:, 1:])
    return lognormal(11000, 0.2, field), lognormal(3500, 0.15, u[:, 0])


def sags(size):
    return sag(*sag_inputs(normals(11, size)))
