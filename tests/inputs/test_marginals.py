import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from uq.inputs import JointLaw
from uq.inputs.sections import INPUTS

mp.mp.dps = 80


def build(distribution, **keys):
    return INPUTS[distribution](distribution=distribution, **keys).build({})


def triangle(a, c, b):
    def cdf(x):
        x = min(max(x, a), b)
        if x < c or c == b:
            return (x - a) ** 2 / mp.mpf((b - a) * (c - a))
        return 1 - (b - x) ** 2 / mp.mpf((b - a) * (b - c))

    return cdf


# Each law with its distribution function in 80 digits, and the same law in SciPy.
LAWS = [
    ("normal", {"mean": 1, "std": 2}, lambda x: mp.ncdf(x, 1, 2), stats.norm(1, 2)),
    (
        "lognormal",
        {"log_mean": 0, "log_std": 0.5},
        lambda x: mp.ncdf(2 * mp.log(x)) if x > 0 else 0,
        stats.lognorm(0.5),
    ),
    (
        "gumbel",
        {"mode": 1, "scale": 2},
        lambda x: mp.exp(-mp.exp(min((1 - x) / 2, 50))),
        stats.gumbel_r(1, 2),
    ),
    ("uniform", {"lower": 0, "upper": 4}, lambda x: min(max(x / 4, 0), 1), stats.uniform(0, 4)),
    (
        "uniform",
        {"lower": -4, "upper": 0},
        lambda x: min(max(1 + x / 4, 0), 1),
        stats.uniform(-4, 4),
    ),
    (
        "triangular",
        {"lower": 0, "mode": 1, "upper": 4},
        triangle(0, 1, 4),
        stats.triang(0.25, 0, 4),
    ),
    ("triangular", {"lower": 0, "mode": 0, "upper": 4}, triangle(0, 0, 4), stats.triang(0, 0, 4)),
    (
        "triangular",
        {"lower": -4, "mode": 0, "upper": 0},
        triangle(-4, 0, 0),
        stats.triang(1, -4, 4),
    ),
    ("exponential", {"rate": 2}, lambda x: -mp.expm1(-2 * max(x, 0)), stats.expon(0, 0.5)),
    (
        "weibull",
        {"shape": 1.5, "scale": 2},
        lambda x: -mp.expm1(-((max(x, 0) / mp.mpf(2)) ** 1.5)),
        stats.weibull_min(1.5, 0, 2),
    ),
]
CUTS = [(None, None), (0, None), (None, 0), (0.5, 3), (-1, None), (25, None)]
CASES = [
    pytest.param(name, keys, cdf, peer, cut, id=f"{name}{list(keys.values())}-{cut}")
    for name, keys, cdf, peer in LAWS
    for cut in CUTS
    if peer.sf(-np.inf if cut[0] is None else cut[0])
    > peer.sf(np.inf if cut[1] is None else cut[1])
]


@pytest.mark.parametrize(("name", "keys", "cdf", "peer", "cut"), CASES)
def test_the_map_is_exact_to_nine_sigma_in_both_tails(name, keys, cdf, peer, cut):
    law = build(name, **keys, truncate=cut)
    start, end = (
        side if at is None else cdf(mp.mpf(at)) for at, side in zip(cut, (0, 1), strict=True)
    )

    def score(x):
        share = min(max((cdf(mp.mpf(float(x))) - start) / (end - start), 0), 1)
        return float(mp.sqrt(2) * mp.erfinv(2 * share - 1))

    u = np.array([-9, -8, -6, -4.4, -2, 0, 0.5, 4.1, 6, 8, 9])
    x = law.from_standard(u)
    for wanted, found, back in zip(u, x, law.to_standard(x), strict=True):
        # Next to a bound that is not zero, a float is too coarse to tell 8 sigma from 9.
        grain = 4 * np.spacing(abs(found))
        assert score(found - grain) - 1e-9 <= wanted <= score(found + grain) + 1e-9
        assert score(found - grain) - 1e-9 <= back <= score(found + grain) + 1e-9


@pytest.mark.parametrize(
    ("name", "keys", "cdf", "peer", "cut"), [c for c in CASES if "25" not in c.id]
)
def test_moments_and_density_agree_with_scipy(name, keys, cdf, peer, cut):
    law = build(name, **keys, truncate=cut)
    low, high = np.clip(
        [-60 if cut[0] is None else cut[0], 90 if cut[1] is None else cut[1]], *peer.support()
    )
    mean = peer.expect(lb=low, ub=high, conditional=True)
    variance = peer.expect(lambda x: (x - mean) ** 2, lb=low, ub=high, conditional=True)
    assert law.moments() == pytest.approx((mean, variance**0.5), rel=1e-5)
    x = law.from_standard(np.linspace(-3, 3, 7))
    assert law.density(x) == pytest.approx(peer.pdf(x) / (peer.cdf(high) - peer.cdf(low)))


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel"])
def test_mean_and_std_are_those_of_the_variable_itself(name):
    x = JointLaw({"x": build(name, mean=300, std=90)}).sample(400_000, np.random.default_rng(0))
    assert (x.mean(), x.std()) == pytest.approx((300, 90), rel=0.01)


def test_the_faces_of_the_cube_map_to_finite_points():
    law = JointLaw({"x": build("gumbel", mean=0, std=1)})
    assert np.isfinite(law.from_uniform(np.array([[0.0], [1.0]]))).all()
