"""A vine fitted to data, by pyvinecopulib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.inputs.copulas.assembly import vine_of
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.kernel import KERNEL_CONTROLS, with_ties_imputed
from uq.inputs.copulas.latent import LatentSample, PairSample
from uq.inputs.copulas.likelihood import independent, profiles
from uq.inputs.copulas.pair import ONE_SIDED, STRONGEST_TAU, Family, NonparametricPair, Pair
from uq.inputs.copulas.ranks import Ranks
from uq.inputs.copulas.structure import Edge


@dataclass(frozen=True)
class VineFit:
    ranks: Ranks
    families: Sequence[Family]
    """The parametric ones that were allowed."""
    edges: Sequence[Pair]
    """One for every two inputs, independent or not. Lower trees come first."""

    @property
    def pairs(self) -> list[Pair]:
        """Independent pairs below the last dependent one are listed, as they fix the structure."""
        dependent = [pair for pair in self.edges if pair.tau or not pair.is_gaussian]
        depth = max((len(pair.given) for pair in dependent), default=-1)
        return [pair for pair in self.edges if len(pair.given) <= depth]

    def copula(self, edges: Sequence[Pair] | None = None) -> Copula:
        """One copula for all its inputs, with other `edges` on the same trees if given."""
        trees = [
            [Edge(pair.inputs, pair.given) for pair in tree]
            for _, tree in groupby(self.edges, lambda pair: len(pair.given))
        ]
        return vine_of(self.ranks.names, trees, edges or self.edges)


def fit_vine(ranks: Ranks, families: Sequence[Family], *, nonparametric: bool = False) -> VineFit:
    """Choose the trees by Kendall's tau, and each pair's family by BIC.

    With `nonparametric`, the trees go by the maximal correlation, which also sees dependence that
    is not monotone. The families then go by AIC, since BIC would charge a kernel estimate so much
    for its many effective parameters that it would lose to a family that is plainly wrong.
    """
    import pyvinecopulib as pv

    names, size, tied = ranks.names, len(ranks), ranks.tied
    allowed = ["indep", *families, *["tll"] * nonparametric]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, family) for family in allowed],
        selection_criterion="aic" if nonparametric else "bic",
        tree_criterion="mcor" if nonparametric else "tau",
        # The library's shortlist goes by the shape of the corners, which ties distort.
        preselect_families=not tied,
        **KERNEL_CONTROLS,
    )
    upper, is_tied = np.asfortranarray(ranks.upper), np.isin(names, tied)
    if tied and nonparametric:
        # The library's kernel estimate is weakened by discrete variables, and at times lost. Ties
        # that are broken at random still give the trees, and a start for each pair.
        u, types = pv.to_pseudo_obs(_broken(ranks)), []
    else:
        u = np.hstack([np.where(is_tied, upper, pv.to_pseudo_obs(upper)), ranks.lower[:, is_tied]])
        types = ["d" if name in tied else "c" for name in names]
    vine: Any = pv.Vinecop.from_data(np.asfortranarray(u), controls, var_types=types)
    edges = [_pair(names, edge, size) for tree in vine.get_trees() for edge in tree]
    if tied:
        edges = _latent_pairs(ranks, edges, families, nonparametric)
    return VineFit(ranks, families, edges)


def _broken(ranks: Ranks) -> Floats:
    return np.asfortranarray(np.random.default_rng(0).uniform(ranks.lower, ranks.upper))


def _pair(names: Sequence[str], edge: dict[str, Any], rows: int) -> Pair:
    bicop = edge["pair_copula"]
    first, second = (names[label - 1] for label in edge["conditioned"])
    given = tuple(names[label - 1] for label in edge["conditioning"])
    family = bicop.family.name.replace("indep", "gaussian")
    if family == "tll":
        return NonparametricPair.of((first, second), given, bicop, rows)
    limit = STRONGEST_TAU.get(family, 0.999)
    return Pair(
        inputs=(first, second),
        family=family,
        tau=float(np.clip(bicop.tau, -limit, limit)),
        rotation=bicop.rotation if family in ONE_SIDED else None,
        dof=float(bicop.parameters[1, 0]) if family == "student" else None,
        given=given,
    )


def _latent_pairs(
    ranks: Ranks, edges: Sequence[Pair], families: Sequence[Family], nonparametric: bool
) -> list[Pair]:
    """Fit again the pairs in which the library's vine differs from the latent one.

    Its discrete vine conditions on "the day is dry", and ours on the latent value behind that. Two
    inputs that both follow that value would count their dependence twice.
    """
    latent, tied, pairs = LatentSample(ranks), set(ranks.tied), []
    penalty = 1 if nonparametric else math.log(len(ranks)) / 2
    for pair in edges:
        if tied & set(pair.given) or (nonparametric and tied & set(pair.inputs)):
            pair = _best_pair(latent.at(pair), pair, families, penalty)
        latent.add(pair)
        pairs.append(pair)
    return pairs


def _best_pair(sample: PairSample, start: Pair, families: Sequence[Family], penalty: float) -> Pair:
    """The one with the highest log-likelihood, less `penalty` for each parameter."""
    scored = [(0.0, independent(start))]
    for profile in profiles(sample, start, families):
        scored.append((profile.penalised(penalty), profile.pair(profile.peak[0])))
    if isinstance(start, NonparametricPair):
        pair = with_ties_imputed(sample, start)
        scored.append((sample.log_likelihood(pair.bicop()) - penalty * pair.parameters, pair))
    return max(scored, key=lambda each: each[0])[1]
