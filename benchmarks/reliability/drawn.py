"""Generators of hard problems with exact answers. A problem is named by its kind and its draw."""

import numpy as np
from scipy import optimize, stats

from benchmarks.reliability.problem import NORMAL, Problem, standard_normals

_SOURCE = "closed form"
_NORMAL = stats.norm


def _axes(dimension, count, rng):
    """Directions at right angles, turned at random. Projections on them are independent."""
    return stats.ortho_group.rvs(dimension, random_state=rng)[:, :count]


def _rare(rng, most=3, least=6):
    return 10 ** -rng.uniform(most, least)


def _bowl(beta, bend, inputs):
    """P(z > beta + bend * chi-squared), for a standard normal z."""
    return stats.chi2(inputs).expect(lambda s: _NORMAL.sf(beta + bend * s), epsabs=0)


def regions(rng):
    """Two to five regions in 5 to 20 inputs, whose margins differ up to 1000 times in scale.

    Every other margin is not linear. Where there are inputs to spare, the boundaries curve too.
    """
    count = rng.integers(2, 6)
    dimension = rng.integers(5, 21)
    curved = 2 * count <= dimension and rng.random() < 0.5
    axes = _axes(dimension, count * (1 + curved), rng)
    betas = _NORMAL.isf(_rare(rng, 3.5, 6)) + rng.uniform(0, 0.5, count)
    scales, bends = 10 ** rng.uniform(-1, 2, count), curved * rng.uniform(-0.05, 0.15, count)
    growth = 0.25 * (np.arange(count) % 2) + 1e-9

    def model(x):
        z = x @ axes
        distances = betas - z[:, :count] + bends * z[:, -count:] ** 2
        return (scales * np.expm1(growth * distances) / growth).min(axis=1)

    each = np.array([_bowl(beta, bend, 1) for beta, bend in zip(betas, bends, strict=True)])
    return standard_normals(dimension), model, -np.expm1(np.log1p(-each).sum())


def _at_least(count, chances):
    law = np.ones(1)
    for chance in chances:
        law = np.convolve(law, [1 - chance, chance])
    return law[count:].sum()


def _count(rng, *, turned):
    parts = rng.integers(6, 21)
    limits, sides = rng.uniform(1.2, 2.2, parts), rng.choice([-1, 1], parts)
    axes = _axes(parts, parts, rng) if turned else np.diag(sides)
    wanted = _rare(rng, 2.5, 5)
    tails = np.array([_at_least(count, _NORMAL.sf(limits)) for count in range(parts + 1)])
    count = np.abs(np.log(tails / wanted)).argmin()
    return (
        standard_normals(parts),
        lambda x: count - (x @ axes > limits).sum(axis=1) * 1.0,
        tails[count],
    )


def counts(rng):
    """A k-out-of-n system of 6 to 20 unlike parts. The output is an integer."""
    return _count(rng, turned=False)


def turned_counts(rng):
    """The same, but each part depends on all the inputs."""
    return _count(rng, turned=True)


def jumps(rng):
    """In 2 to 12 inputs, the margin drops by a step beyond a plane. Most of the event is there."""
    dimension = rng.integers(2, 13)
    axes, beta = _axes(dimension, 2, rng), _NORMAL.isf(_rare(rng, 4, 7))
    gate = rng.uniform(1.5, 0.8 * beta)
    rest = _NORMAL.isf(min(0.95, _NORMAL.sf(beta) * 10 ** rng.uniform(0, 2) / _NORMAL.sf(gate)))
    scale, growth = 10 ** rng.uniform(-2, 3), rng.uniform(1e-6, 0.2)

    def model(x):
        along, across = (x @ axes).T
        return scale * np.expm1(growth * (np.where(across > gate, rest, beta) - along)) / growth

    truth = _NORMAL.cdf(gate) * _NORMAL.sf(beta) + _NORMAL.sf(gate) * _NORMAL.sf(rest)
    return standard_normals(dimension), model, truth


def many_inputs(rng):
    """20 to 100 inputs that are not normal, and interact in a product or a ratio of sums."""
    dimension, probability, form = rng.integers(20, 101), _rare(rng), rng.integers(3)
    if form == 0:  # a product of powers of lognormal inputs
        spreads, powers = rng.uniform(0.05, 0.3, dimension), rng.uniform(-1, 1, dimension)
        laws = [{"distribution": "lognormal", "log_mean": 0, "log_std": s} for s in spreads]
        limit = np.exp(np.linalg.norm(spreads * powers) * _NORMAL.isf(probability))
        return _named(laws), lambda x: limit - np.prod(x**powers, axis=1), probability
    shapes = rng.uniform(1, 4, dimension)
    laws = [{"distribution": "gamma", "shape": shape, "scale": 1} for shape in shapes]
    half = dimension // 2
    first, second = stats.gamma(shapes[:half].sum()), stats.gamma(shapes[half:].sum())
    sign = 1 if form == 1 else -1  # a product of two sums, or their ratio

    def beyond(log_limit):
        nodes = second.ppf(_NORMAL.cdf(grid := np.linspace(-8, 8, 801)))
        return np.average(first.sf(np.exp(log_limit) / nodes**sign), weights=_NORMAL.pdf(grid))

    limit = np.exp(optimize.brentq(lambda log_limit: beyond(log_limit) - probability, -9, 20))
    return (
        _named(laws),
        lambda x: limit - x[:, :half].sum(1) * x[:, half:].sum(1) ** sign,
        probability,
    )


def very_rare(rng):
    """A curved boundary in 3 to 15 inputs, with a probability from 1e-7 to 1e-9."""
    dimension = rng.integers(3, 16)
    bent = rng.integers(1, min(dimension, 5))
    axes, bend = _axes(dimension, 1 + bent, rng), rng.uniform(-0.05, 0.2)
    probability, growth = _rare(rng, 7, 9), rng.uniform(-0.4, 0.4)
    beta = optimize.brentq(lambda beta: np.log(_bowl(beta, bend, bent) / probability), 2, 9)

    def model(x):
        z = x @ axes
        distance = beta - z[:, 0] + bend * (z[:, 1:] ** 2).sum(axis=1)
        return np.expm1(growth * distance) / growth * (2 + np.sin(x[:, 0]))

    return standard_normals(dimension), model, probability


def rare_levels(rng):
    """One to three discrete inputs beside 2 to 8 normal ones. A rare level lowers the margin.

    In half of the draws it takes a combination of levels. The level may lie between common ones.
    """
    dimension, sizes = rng.integers(2, 9), rng.integers(2, 7, rng.integers(1, 4))
    involved = len(sizes) if rng.random() < 0.5 else 1
    chance, odd = _rare(rng, 1.5, 3.5), rng.integers(sizes)
    weights = [rng.dirichlet(np.full(size, 3)) for size in sizes]
    for each, level in zip(weights[:involved], odd, strict=False):
        each[level] = 0
        each *= (1 - chance ** (1 / involved)) / each.sum()
        each[level] = chance ** (1 / involved)
    axis, shifts = _axes(dimension, 1, rng)[:, 0], [rng.normal(0, 0.2, size) for size in sizes]
    beta = _NORMAL.isf(chance * _rare(rng, 1.5, 3))
    odd_beta, growth = rng.uniform(0, 2.5), rng.uniform(-0.2, 0.2)

    def distances(levels):
        is_odd = (levels == odd)[:, :involved].all(axis=1)
        shift = sum(each[level] for each, level in zip(shifts, levels.T, strict=True))
        return np.where(is_odd, odd_beta, beta) + shift

    def model(x):
        distance = distances(x[:, dimension:].astype(int)) - x[:, :dimension] @ axis
        return np.expm1(growth * distance) / growth

    every = np.array(list(np.ndindex(*sizes)))
    masses = np.prod([each[level] for each, level in zip(weights, every.T, strict=True)], axis=0)
    laws = [
        {"distribution": "discrete", "values": list(range(len(each))), "weights": each.tolist()}
        for each in weights
    ]
    return _named([NORMAL] * dimension + laws), model, masses @ _NORMAL.sf(distances(every))


def thin_bands(rng):
    """In 2 to 8 inputs, the margin drops within a thin band near the origin, as at a resonance."""
    dimension = rng.integers(2, 9)
    axes, beta = _axes(dimension, 2, rng), _NORMAL.isf(_rare(rng, 4, 6))
    start, chance, band_beta = rng.uniform(0.15, 0.8), _rare(rng, 1.5, 2.3), rng.uniform(0, 2.5)

    def model(x):
        along, across = (x @ axes).T
        is_inside = np.abs(_NORMAL.cdf(across) - start - chance / 2) < chance / 2
        return np.where(is_inside, band_beta, beta) - along

    truth = chance * _NORMAL.sf(band_beta) + (1 - chance) * _NORMAL.sf(beta)
    return standard_normals(dimension), model, truth


def maxima(rng):
    """The largest of 6 to 60 modes in 10 to 100 inputs. The modes share one factor."""
    dimension = rng.integers(10, 101)
    count, shared = rng.integers(3, min(dimension - 1, 30) + 1), rng.uniform(0, 0.5)
    axes, wanted = _axes(dimension, count + 1, rng), _rare(rng, 3, 5)
    sizes, growth = rng.uniform(0.9, 1, count), rng.uniform(-0.2, 0.2)
    nodes = np.linspace(-8, 8, 801)

    def beyond(limit):
        reach = np.maximum(limit - shared**0.5 * nodes[:, None], 1e-9) / (1 - shared) ** 0.5
        safe = np.log1p(-2 * _NORMAL.sf(reach / sizes)).sum(axis=1)
        return np.average(-np.expm1(safe), weights=_NORMAL.pdf(nodes))

    limit = optimize.brentq(lambda limit: np.log(beyond(limit) / wanted), 2, 8)

    def model(x):
        z = x @ axes
        peak = shared**0.5 * z[:, 0] + (1 - shared) ** 0.5 * np.abs(z[:, 1:] * sizes).max(axis=1)
        return np.expm1(growth * (limit - peak)) / growth

    return standard_normals(dimension), model, wanted


def _named(laws):
    return {f"x{index + 1}": law for index, law in enumerate(laws)}


KINDS = {
    kind.__name__: kind
    for kind in (
        regions,
        counts,
        turned_counts,
        jumps,
        many_inputs,
        very_rare,
        rare_levels,
        thin_bands,
        maxima,
    )
}


def draw(kind, number):
    inputs, model, probability = KINDS[kind](np.random.default_rng([number, *kind.encode()]))
    name = f"{kind}:{number} (d={len(inputs)})"
    return Problem(name, inputs, model, float(probability), _SOURCE)
