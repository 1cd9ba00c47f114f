"""The delta of a group of inputs, by a vine copula (Derennes, chapter 6)."""

from collections.abc import Mapping, Sequence

import numpy as np

from uq.arrays import Floats
from uq.inputs import JointLaw
from uq.sensitivity.double_loop import (
    INNER_POINTS,
    ChaosSurrogate,
    fit_surrogate,
    holding,
    inner_points,
)
from uq.sensitivity.fields import owners
from uq.sensitivity.index import FOLDS, Index, IndexEstimate, of_means, stacked
from uq.sensitivity.paths import dependent_inputs, surrogate_points
from uq.sensitivity.ranks import uniform_ranks
from uq.sensitivity.subject import Draws
from uq.surrogates.chaos.contrasts import category_effects

_MOST_FITTED = 2500
_MOST_POINTS = 20_000
_POOR_FIT = 0.05


def group_deltas(
    law: JointLaw, draws: Draws, groups: Mapping[str, Sequence[str]], rng: np.random.Generator
) -> tuple[dict[str, Index], list[str]]:
    """The indices, and doubts about them.

    A vine can miss interactions, and then gives too little. A double loop on a surrogate checks it.
    """
    draws = draws.take(np.arange(len(draws.y))[:_MOST_POINTS])
    surrogate, found, doubts = fit_surrogate(law, draws, rng), [], []
    for name, members in groups.items():
        group = [law.names.index(member) for member in members]
        linked = len(set(members) & set(dependent_inputs(law))) > 1
        unordered = [place for place, member in enumerate(members) if member in law.categories]
        vine = _by_vine(draws._replace(x=draws.x[:, group]), linked, unordered, rng)
        loop = _by_surrogate(law, surrogate, owners(law)[group].tolist(), rng)
        if surrogate.error > _POOR_FIT:
            found.append(vine._replace(high=1.0))
            doubts.append(
                "A vine can miss interactions, and no polynomial follows the output closely enough "
                "to check it. So the deltas of groups may be far too low, as their intervals show."
            )
        else:
            value = loop.value if loop.low > vine.high else vine.value
            found.append(IndexEstimate(value, vine.low, max(vine.high, loop.high)))
            if loop.low > vine.high + 0.05:
                doubts.append(
                    f"The vine of the group {name} misses part of its effect, and gives only "
                    f"{vine.value:.2f}. Its delta is that of a polynomial chaos instead."
                )
    return stacked(found).indices(groups), doubts


def _by_vine(
    draws: Draws, linked: bool, unordered: Sequence[int], rng: np.random.Generator
) -> IndexEstimate:
    """Delta as P(A) - Q(A), for the joint law P and the law Q with an independent output.

    A is where a vine has more density than Q. It is fitted on one half of the points, and measured
    on the other. It takes the categories of the `unordered` columns by their effect on that half.
    """
    ranks = np.column_stack([uniform_ranks(column, rng) for column in (*draws.x.T, draws.y)])
    terms = np.empty(len(ranks))
    for half in (draws.fold % 2 == 0, draws.fold % 2 == 1):
        for place in unordered:
            category = draws.x[:, place].astype(int)
            effects = category_effects(category[~half], ranks[~half, -1], category.max() + 1)
            ranks[:, place] = uniform_ranks(effects[category], rng)
        fitting, points = ranks[~half][:_MOST_FITTED], ranks[half]
        shuffles = [np.c_[points[:, :-1], rng.permutation(points[:, -1])] for _ in range(4)]
        log_ratio = _log_density(fitting, np.vstack([points, *shuffles])).reshape(5, -1)
        if linked:
            log_ratio -= _log_density(fitting[:, :-1], points[:, :-1])
        terms[half] = (log_ratio[0] > 0) - (log_ratio[1:] > 0).mean(axis=0)
    return of_means(float, terms, draws.fold).widened_if_degenerate(len(terms))


def _log_density(fitting: Floats, points: Floats) -> Floats:
    import pyvinecopulib as pv

    families = [pv.BicopFamily.indep, pv.BicopFamily.gaussian, pv.BicopFamily.tll]
    controls = pv.FitControlsVinecop(family_set=families, tree_criterion="hoeffd")
    vine = pv.Vinecop.from_data(np.asfortranarray(fitting), controls)
    return np.asarray(vine.logpdf(np.asfortranarray(points)))


def _by_surrogate(
    law: JointLaw, surrogate: ChaosSurrogate, group: Sequence[int], rng: np.random.Generator
) -> IndexEstimate:
    place = holding(
        group, len(law.inputs), surrogate_points(law) // INNER_POINTS // 4 // FOLDS or 1
    )
    points = (
        inner_points(law, law.sample(len(place), rng), place, INNER_POINTS, rng, [len(group)])
        for _ in range(FOLDS)
    )
    means = np.array([surrogate.shifts(x, rng).mean(axis=(0, 1)) for x in points])
    found = of_means(lambda mean: mean, means, np.arange(FOLDS))
    low, high, noisy = found.value
    bias = abs(low - noisy)
    return IndexEstimate(
        (low + high) / 2, found.low[0] - bias, found.high[1] + bias + 4 / INNER_POINTS
    )
