"""The trend of an emulator of inputs that may have atoms."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from uq.arrays import Floats
from uq.emulation.settings import Atoms
from uq.emulation.space import Combinations, LearningSpace
from uq.inputs import JointLaw
from uq.surrogates.gaussian_process.covariance import TRENDS, Terms
from uq.surrogates.gaussian_process.trends import physical_terms


def trend_in(space: LearningSpace, law: JointLaw) -> tuple[Terms, ...]:
    """The usual trend, and an offset for each atom, and for each combination of a few.

    With those, one level may differ from its neighbours while the process stays smooth.
    """
    physical = [partial(_at_standard, terms, space) for terms in physical_terms(law)]
    # Categories have their own terms, in `Covariance`.
    ordered = LearningSpace(
        tuple(a for a in space.axes if law.names[a.column] not in law.categories)
    )
    orders = (list(ordered.combinations(order)) for order in Atoms.orders)
    offsets = [
        partial(_indicators, groups)
        for groups in orders
        if 0 < sum(len(group.mass) for group in groups) <= Atoms.most_offsets
    ]
    return (*TRENDS["quadratic"], *physical, *offsets)


def _at_standard(terms: Terms, space: LearningSpace, v: Floats) -> Floats:
    return terms(space.to_standard(v))


def _indicators(groups: Sequence[Combinations], v: Floats) -> Floats:
    blocks = [np.eye(len(group.mass))[group.of(v)] for group in groups]
    return np.hstack(blocks) / math.sqrt(len(groups))
