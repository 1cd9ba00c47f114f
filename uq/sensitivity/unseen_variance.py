"""An allowance in Sobol' indices for the variance that lies beyond the farthest call.

Most samples of a heavy tail lack the values that carry its variance. They understate that input's
index and its scatter together, so an interval from the scatter alone misses on one side. The tail
is judged for each input's own effect, where the other inputs cannot mask it.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats
from uq.sampling.weights import pareto_shape
from uq.sensitivity.index import IndexEstimate

# On ten models with lognormal, Pareto and Student tails, this gave a coverage of at least 0.92 from
# 128 and from 1,024 groups. On six with light tails it added 0% to 3% to the width at 1,024.
_LARGEST_TERMS = 8
# Beyond this Pareto shape, a mean converges too slowly (Vehtari and others, 2024).
_HEAVIEST_TAIL = 0.7
_HARMLESS_SHARE = 0.01  # A tail whose largest term has less of the variance raises no doubt.
_FEWEST_TERMS = 25  # `pareto_shape` fits a fifth of the terms, and needs five.
_ALIKE = 0.99  # Points of a curve whose terms have this cosine share one fit, to save time.


class EffectTails(NamedTuple):
    """The upper tail of each input's squared effects. The fields have the shape (inputs, ...)."""

    shape: Floats
    """The Pareto shape k: 0 for a normal effect, and 1 where the variance becomes infinite."""
    largest: Floats
    """The largest term's share of the output's variance."""

    @classmethod
    def of(cls, terms: Floats) -> Self:
        """`terms` has the shape (groups, inputs, ...), and its means are the total indices."""
        shapes = [
            _shapes(each.T) if each.ndim > 1 else _shape(each) for each in terms.swapaxes(0, 1)
        ]
        return cls(np.clip(shapes, 0, 1), terms.max(axis=0, initial=0) / len(terms))

    def widen(self, shares: IndexEstimate) -> IndexEstimate:
        """Widen the inputs' first-order and total indices, and any further ones after them.

        An input may have an unseen share u = 8 k² m of the variance, where m is `largest`. That
        would raise its index S to (S + u) / (1 + u), and divide the others by 1 + u. If it is a
        joint effect, it lowers the input's own first-order index too. A group or a pair may have
        all that is unseen, or none of it.
        """
        unseen = _LARGEST_TERMS * self.shape**2 * self.largest
        every = unseen.sum(axis=0)
        further = np.full((len(shares.value) - 2 * len(unseen), *every.shape), every)
        own = np.r_[unseen, unseen, further]
        others = every - np.r_[0 * unseen, unseen, 0 * further]
        value = np.clip(shares.value, 0, 1)
        return shares.widened(value * others / (1 + others), (1 - value) * own / (1 + own))

    def doubts(self, names: Sequence[str]) -> list[str]:
        is_heavy = (self.shape > _HEAVIEST_TAIL) & (self.largest > _HARMLESS_SHARE)
        heavy = [name for name, flag in zip(names, is_heavy, strict=True) if flag]
        return [
            f"The effect of {', '.join(heavy)} has a heavy tail. The intervals are widened for "
            "variance that no call has seen, but these calls cannot bound it. Raise max_calls, or "
            "use method 'delta'."
        ] * bool(heavy)


def _shapes(along: Floats) -> list[float]:
    """For each point of a curve, from its row of terms."""
    directions = np.ascontiguousarray(along / (np.linalg.norm(along, axis=1)[:, None] + 1e-300))
    found, fitted = list[float](), 0
    for point, direction in enumerate(directions):
        if found and (direction @ directions[fitted] > _ALIKE):
            found.append(found[-1])
        else:
            found.append(_shape(along[fitted := point]))
    return found


def _shape(terms: Floats) -> float:
    # A step in the model repeats its term but for rounding, and a fit would take that for a tail.
    distinct = np.unique(terms[terms > 0].astype(np.float32)).astype(float)
    return pareto_shape(distinct) if len(distinct) >= _FEWEST_TERMS else 0.0
