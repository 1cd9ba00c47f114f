"""Extremes of random processes and fields. Each has a continuum of design points."""

import numpy as np

from benchmarks.yardstick.case import case
from benchmarks.yardstick.laws import gumbel, lognormal, standard_normals


def _harmonics(frequencies, spectrum, places):
    """The cosines and then the sines of a Gaussian process of variance 1, one to a row."""
    phases, sizes = np.outer(frequencies, places), np.sqrt(spectrum / spectrum.sum())[:, None]
    return np.vstack([sizes * np.cos(phases), sizes * np.sin(phases)])


def _impulse_responses():
    lags = np.maximum(np.arange(1, 201) * 0.05 - np.arange(100)[:, None] * 0.1, 0)
    omega = 2 * np.pi * np.sqrt(1 - 0.05**2)
    return np.exp(-0.05 * 2 * np.pi * lags) * np.sin(omega * lags) / omega


RESPONSES = _impulse_responses()


@case("y > 2.1", standard_normals("impulse", 100))
def first_passage(x):
    """The largest displacement in 10 s of an oscillator of 1 Hz and 5% damping under white noise.

    The noise is an impulse ξ_j every 0.1 s, and the output is the maximum over t of
    |Σ ξ_j h(t − t_j)|, where h(t) = exp(−ζ ω t) sin(ω_d t) / ω_d.
    """
    return abs(x @ RESPONSES).max(axis=1)


_WAVENUMBERS = 2 * np.pi * (np.arange(12) + 0.5) / 12
_WALL = _harmonics(_WAVENUMBERS, np.exp(-((0.25 * _WAVENUMBERS) ** 2)), np.linspace(0, 12, 121))


@case(
    "y < 1",
    {
        **standard_normals("mode", 24),
        "strength": lognormal(480, 0.04),
        "pressure": gumbel(5.5, 0.04),
    },
)
def corroded_pipe(x):
    """The burst pressure of the weakest section of a corroded pipe of 12 m, over the pressure.

    Corrosion leaves the wall t(s) = 10 exp(−0.15 exp(0.4 Z(s))) mm, where Z is a smooth Gaussian
    field of 24 terms. A section bursts at 2 σ t / D, with a diameter D of 600 mm.
    """
    wall = 10 * np.exp(-0.15 * np.exp(0.4 * (x[:, :-2] @ _WALL).max(axis=1)))
    return 2 * x[:, -2] * wall / 600 / x[:, -1]


_OMEGA = np.linspace(0.4, 1.15, 15)
_SEA = _harmonics(_OMEGA, _OMEGA**-5 * np.exp(-1.25 * (0.55 / _OMEGA) ** 4), np.arange(0, 60, 0.5))
_SEA_QUADRATURE = np.vstack([_SEA[15:], -_SEA[:15]])


@case("y > 11", {**standard_normals("wave", 30), "height": lognormal(8, 0.08)})
def wave_crest(x):
    """The highest crest in m during one minute of a storm, to second order in steepness.

    The linear sea η has 15 frequencies of a Pierson–Moskowitz spectrum, and a standard deviation of
    H_s / 4. With its Hilbert transform η̂, the surface is η + k (η² − η̂²) / 2, at k = 0.031 / m.
    """
    amplitudes = x[:, :-1] * x[:, -1:] / 4
    linear, quadrature = amplitudes @ _SEA, amplitudes @ _SEA_QUADRATURE
    return (linear + 0.031 / 2 * (linear**2 - quadrature**2)).max(axis=1)


CASES = (first_passage, corroded_pipe, wave_crest)
