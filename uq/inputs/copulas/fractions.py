"""A law for columns that have a constant sum, which no copula on fixed margins would keep."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from scipy.special import betainc, ndtr

from uq.arrays import Floats
from uq.inputs.conditional import fractions
from uq.inputs.copulas.dependence import Dependence
from uq.inputs.copulas.goodness import LEVEL, model_size, worst_misfit
from uq.inputs.copulas.ranks import Ranks
from uq.inputs.marginal import Marginal

# Distribution functions that differ by less, as Beta(2, 4) and the normal law with its moments
# just do, count as the same.
_TOLERANCE = 0.05
_WEAKEST_TAU = 0.05
_ADVICE = "Give the fractions laws that name each other, and leave them out of the copula."


def dirichlet_for(
    laws: Mapping[str, Marginal], values: Floats, total: float, fitted: Sequence[str]
) -> Dependence:
    """Dirichlet's law with the means and the pooled variance of the inputs' own `laws`.

    `values` has a column for each law. The `fitted` laws have an error of their own.
    """
    names, shares = list(laws), values / total
    listed = ", ".join(names)
    means, stds = np.array([law.moments() for law in laws.values()]).T
    # Only the ranks of a table count, so it may hold percentages where the laws hold fractions.
    scale = next((s for s in (0.01, 100) if abs(means.sum() / (s * total) - 1) < _TOLERANCE), 1)
    alphas = _matched(means, stds, total := total * scale)
    if alphas is None:
        alphas = _matched(shares.mean(axis=0), shares.std(axis=0), 1, least=1e-3)
    assert alphas is not None
    warning = (
        f"{listed} sum to {total:g} in the copula's data. To keep that sum, they follow "
        f"Dirichlet's law with the alphas {', '.join(f'{alpha:.3g}' for alpha in alphas)}, in "
        "place of their own laws and of a copula. These alphas are taken as exact."
    )
    doubts = []
    # A fitted distribution function is off by up to about 1 / sqrt(rows).
    errors = np.isin(names, fitted) / math.sqrt(len(values))
    gaps = _gaps_to_laws(alphas, total, list(laws.values()))
    if (gaps > _TOLERANCE + errors).any():
        worst = int((gaps - errors).argmax())
        doubts.append(
            f"Dirichlet's law keeps the sum of {listed}, but changes the law of {names[worst]}: "
            f"its distribution function moves by up to {gaps[worst]:.2f}. {_ADVICE}"
        )
    elif problem := _misfit_to_data(alphas, names, shares):
        doubts.append(
            f"Dirichlet's law keeps the sum of {listed}, but does not fit their data: {problem}. "
            + _ADVICE
        )
    factors = fractions(dict(zip(names, alphas.tolist(), strict=True)), total)
    return Dependence(warnings=[warning], doubts=doubts, factors=factors)


def lost_dependence(ranks: Ranks, parts: Sequence[int], others: Sequence[int]) -> list[str]:
    """A doubt if the fractions in the columns `parts` depend on any of the columns `others`."""
    from scipy.stats import kendalltau, qmc

    if not (across := list(product(parts, others))):
        return []
    cube = qmc.Sobol(len(ranks.names), rng=0).random(model_size(len(ranks)))
    misfit = worst_misfit(ranks, cube, across)
    found = [misfit.inputs] if misfit.rejects else []
    # Kendall's test has more power against a weak dependence that is monotone.
    for part, other in across:
        tau, p_value = kendalltau(ranks.upper[:, part], ranks.upper[:, other])
        if abs(tau) > _WEAKEST_TAU and p_value * len(across) < LEVEL / 2:
            found.append((ranks.names[part], ranks.names[other]))
    return [
        f"{part} depends on {other} in the copula's data, but Dirichlet's law for the fractions "
        f"loses that. Give {other} a law whose parameters name {part}, and leave it out of the "
        "copula."
        for part, other in found[:1]
    ]


def _matched(means: Floats, stds: Floats, total: float, least: float = 0) -> Floats | None:
    """The alphas A m, where the shares m have the variances m (1 - m) / (A + 1) on the whole."""
    if not (np.isfinite([means, stds]).all() and (means > 0).all() and stds.any()):
        return None
    shares = means / means.sum()
    concentration = max((shares * (1 - shares)).sum() / ((stds / total) ** 2).sum() - 1, least)
    return concentration * shares if concentration > 0 else None


def _gaps_to_laws(alphas: Floats, total: float, laws: Sequence[Marginal]) -> Floats:
    """Kolmogorov's distance of each law from the beta law that replaces it."""
    scores = np.linspace(-3, 3, 121)
    shares = np.clip([law.from_standard(scores) / total for law in laws], 0, 1).T
    below = betainc(alphas, alphas.sum() - alphas, shares)
    return np.asarray(np.abs(below - ndtr(scores)[:, None]).max(axis=0))


def _misfit_to_data(alphas: Floats, names: Sequence[str], shares: Floats) -> str | None:
    from scipy.stats import kstwo

    ranks = Ranks.of(names, shares)
    # Rounded values are compared with the middle of their step.
    gaps = np.abs(betainc(alphas, alphas.sum() - alphas, np.clip(shares, 0, 1)) - ranks.middle)
    if gaps.max() > max(_TOLERANCE, kstwo.isf(LEVEL / len(names), len(ranks))):
        name = names[gaps.max(axis=0).argmax()]
        return f"the distribution function of {name} is off by up to {gaps.max():.2f}"
    if len(names) == 2:  # The sum leaves two parts no freedom.
        return None
    model = np.random.default_rng(0).dirichlet(alphas, 8 * model_size(len(ranks)))
    misfit = worst_misfit(ranks, model)
    return str(misfit) if misfit.rejects else None
