"""Published cases, against values found by closed form, quadrature or long runs of other code.

They are from Morio, Pastel and Le Gland, and from the theses of Piera Martinez and Lelièvre.
"""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from tests.coverage import assert_admits_doubt
from tests.reliability.runs import assert_agrees, run
from uq.inputs.catalogue import build_marginal
from uq.inputs.laws import Normal, Uniform


def laws(distribution, *moments):
    return [build_marginal(distribution, {"mean": mean, "std": std}) for mean, std in moments]


def normals(dimension):
    return [Normal(0, 1)] * dimension


def wing(x):
    force, length, modulus, inertia = x.T
    return 4 - force * length**3 / (6 * modulus * inertia)


def excursion(x):
    return 0.7 - np.sinc(2 * x[:, 0]) - 0.1 * np.sin(15 * x[:, 0])


def pi_cell(x):
    inner, outer = x.T
    jw = 2j * np.pi * 6e6
    z, a = 0.01 + jw * 1e-7, jw * 1e-10 * inner
    s = 2 * inner + z * (2 + a)
    source = 30 / (a + (1 + a / 2) * (2 + a * z))
    return 0.23 - np.abs(source / (outer + s / (2 + a + jw * 1e-10 * s / 2)))


def rastrigin(b):
    return lambda x: b - (x**2 - 5 * np.cos(2 * np.pi * x)).sum(axis=1)


def three_regions(c):
    def margin(x):
        a, b = x.T
        return np.minimum(c - 1 - b + np.exp(-(a**2) / 10) + (a / 5) ** 4, c**2 / 2 - a * b)

    return margin


def truss(x):
    chords = x[:, 4:] @ [36, 100, 140, 140, 100, 36] / (x[:, 0] * x[:, 2])
    diagonals = x[:, 4:] @ [1, 3, 5, 5, 3, 1] * 8**0.5 / (x[:, 1] * x[:, 3])
    return 0.11 - chords - diagonals


def creep_fatigue(x):
    creep, fatigue, first, second = x[:, 2] / x[:, 0], x[:, 3] / x[:, 1], x[:, 4], x[:, 5]
    mixed = (np.exp(first) - 2) * np.expm1(-second * creep) / np.expm1(-second)
    return 2 - np.exp(first * creep) + mixed - fatigue


def oscillator(x):
    c1, c2, mass, r, time, force = x.T
    omega = np.sqrt((c1 + c2) / mass)
    return 3 * r - np.abs(2 * force / (mass * omega**2) * np.sin(omega * time / 2))


def spheroid(radius):
    return lambda x: radius - x**2 @ (1 / (1 + np.arange(1, x.shape[1] + 1) / 10))


def valdebenito(x):
    return 3 - x[:, 0] - 1 / (1 + 0.05 * (x[:, 1:] ** 2).sum(axis=1))


def griewank(x):
    return np.cos(x / np.sqrt(np.arange(1, 51))).prod(axis=1) - (x**2).sum(axis=1) / 4000 + 0.22


TRUSS = laws("lognormal", (2.1e11, 2.1e10), (2.1e11, 2.1e10), (2e-3, 2e-4), (1e-3, 1e-4))
TRUSS += laws("gumbel", *[(5e4, 7.5e3)] * 6)
CREEP = laws("lognormal", *[(mean, mean / 5) for mean in (5490, 17100, 549, 4000)])
CREEP += laws("normal", (0.42, 0.084), (6, 1.2))
SPRINGS = laws("normal", (1, 0.1), (0.1, 0.01), (1, 0.05), (0.5, 0.05), (1, 0.2))
CASES = {
    "wing": (wing, laws("normal", (1, 1), (10, 1), (50, 1), (5, 1)), 2.871e-3),
    "excursion": (excursion, [Uniform(-1, 1)], 0.23189),
    "pi cell": (pi_cell, [Uniform(30, 300)] * 2, 0.100),
    "sphere 3": (lambda x: 19.7 - (x**2).sum(axis=1), normals(3), 1.9586e-4),
    "sphere 20": (lambda x: 50.6 - (x**2).sum(axis=1), normals(20), 1.8163e-4),
    "rastrigin 10": (rastrigin(10), normals(2), 7.298e-2),
    "rastrigin 20": (rastrigin(20), normals(2), 5.371e-4),
    "rastrigin 30": (rastrigin(30), normals(2), 3.606e-6),
    "three regions 3": (three_regions(3), normals(2), 3.479e-3),
    "three regions 4": (three_regions(4), normals(2), 9.008e-5),
    "three regions 5": (three_regions(5), normals(2), 8.977e-7),
    "truss": (truss, TRUSS, 8.81e-3),
    "creep and fatigue": (creep_fatigue, CREEP, 1.432e-4),
    "oscillator": (oscillator, [*SPRINGS, Normal(1, 0.2)], 2.860e-2),
    "rare oscillator": (oscillator, [*SPRINGS, Normal(0.45, 0.075)], 1.509e-8),
    "spheroid 20": (spheroid(20), normals(20), 1.389e-2),
    "spheroid 100": (spheroid(35), normals(100), 8.861e-3),
    "valdebenito 50": (valdebenito, normals(50), 3.450e-3),
    "valdebenito 200": (valdebenito, normals(200), 1.820e-3),
    "griewank 50": (griewank, normals(50), 5.94e-3),
}
SUMS = [(1, 3.5), (3, 5.7), (7, 8.5), (10, 11.5), (20, 15.5), (30, 21)]
MOMENTS = {"expansion": "moments"}


@pytest.mark.parametrize(("method", "within"), [("cross-entropy", 0.15), ("subset", 0.5)])
@pytest.mark.parametrize("name", CASES)
def test_a_published_case(name, method, within):
    model, inputs, truth = CASES[name]
    seeded = partial(run, method, "y <= 0", 20_000, model=model, inputs=inputs)
    if (name, method) == ("rastrigin 30", "subset"):
        # Chains cannot cross between its small islands, and the result must say so.
        assert_admits_doubt(seeded(), truth)
    else:
        assert_agrees(seeded, truth, within)


@pytest.mark.parametrize(
    ("method", "options"),
    [("form", {}), ("saddlepoint", {}), ("saddlepoint", MOMENTS), ("line", {})],
)
@pytest.mark.parametrize(("dimension", "level"), SUMS)
def test_a_sum_is_exact(method, options, dimension, level):
    result = run(method, f"y > {level}", 3000, dimension=dimension, options=options)
    assert result.probability == pytest.approx(stats.norm.sf(level / dimension**0.5), rel=1e-5)
    assert result.converged


@pytest.mark.parametrize(
    ("name", "first_order", "saddlepoint"),
    [("sphere 3", 4.53e-6, 1.9950e-4), ("sphere 20", 5.66e-13, 1.8185e-4)],
)
def test_the_approximations_of_a_sphere(name, first_order, saddlepoint):
    model, inputs, _ = CASES[name]
    plane = run("form", "y <= 0", model=model, inputs=inputs, options={"starts": 1})
    assert plane.probability == pytest.approx(first_order, rel=2e-3, abs=0)
    moments = run("saddlepoint", "y <= 0", model=model, inputs=inputs, options=MOMENTS)
    assert (moments.probability, moments.converged) == (pytest.approx(saddlepoint, rel=1e-4), True)


def test_form_finds_all_three_design_points():
    found = run("form", "y <= 0", model=three_regions(4), dimension=2).tables["design"]["point"]
    expected = np.array([[-(8**0.5), -(8**0.5)], [0, 4], [8**0.5, 8**0.5]])
    assert found[np.argsort(found[:, 0])] == pytest.approx(expected, abs=0.05)


def test_form_on_the_oscillator_and_the_spheroid():
    model, inputs, _ = CASES["oscillator"]
    assert run("form", "y <= 0", model=model, inputs=inputs).beta == pytest.approx(1.865, abs=2e-3)
    result = run("form", "y <= 0", model=spheroid(20), dimension=20)
    assert result.tables["design"]["beta"][0] == pytest.approx(22**0.5, abs=2e-3)
    assert not result.converged  # the truth is 10,000 times as large


@pytest.mark.parametrize("method", ["twisting", "nais", "scaling", "translation"])
@pytest.mark.parametrize("level", [2, 3, 4, 5])
def test_the_normal_tail(method, level):
    assert_agrees(partial(run, method, f"y > {level}", 4000), stats.norm.sf(level), 0.2)


@pytest.mark.parametrize(
    ("degrees", "level", "truth"), [(1, 244.85, 1.3e-3), (2, 19.57, 1.3004e-3)]
)
@pytest.mark.parametrize("method", ["cross-entropy", "twisting"])
def test_a_student_tail(method, degrees, level, truth):
    seeded = partial(
        run,
        method,
        f"y > {level}",
        6000,
        model=lambda x: stats.t.isf(stats.norm.sf(x[:, 0]), degrees),
    )
    assert_agrees(seeded, truth, 0.15)
