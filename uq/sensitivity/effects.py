"""Which Sobol' indices are asked for, as sums of the variances of some sets of inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from uq.arrays import Floats, Mask
from uq.inputs import JointLaw
from uq.sensitivity.fields import owners
from uq.sensitivity.index import SHARE, Index, IndexEstimate
from uq.surrogates.chaos.sparse import Chaos


@dataclass(frozen=True)
class Effects:
    """A set S has a closed variance Var E[Y | X_S], and a total one E Var[Y | the others].

    The indices are: the first-order and the total one of each input, the same of each group, and
    the second-order one of each pair. That is the pair's closed variance less those of its inputs.
    """

    law: JointLaw
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    second_order: bool = False

    @cached_property
    def names(self) -> list[str]:
        return list(self.law.inputs)

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations(self.names, 2)) if self.second_order else []

    @cached_property
    def sets(self) -> Mask:
        """Of shape (sets, columns). A field's columns are all in a set, or none is."""
        return self._members[:, owners(self.law)]

    @cached_property
    def _members(self) -> Mask:
        """Of shape (sets, inputs): the single inputs, the groups, and the pairs."""
        members = [*([name] for name in self.names), *self.groups.values(), *self.pairs]
        return np.array([[name in each for name in self.names] for each in members])

    @cached_property
    def combination(self) -> Floats:
        """The indices are this matrix times the closed and then the total shares of the sets."""
        inputs, last_group = len(self.names), len(self.names) + len(self.groups)
        closed, total = np.split(np.eye(2 * len(self.sets)), 2)
        pairs = closed[last_group:] - self._members[last_group:] @ closed[:inputs]
        groups = slice(inputs, last_group)
        return np.vstack([closed[:inputs], total[:inputs], closed[groups], total[groups], pairs])

    def terms(self, chaos: Chaos) -> Mask:
        """The terms that count for each set, closed and then total, and last all."""
        involved, sets = chaos.degrees > 0, self.sets[:, chaos.columns]
        inside, outside = sets @ involved.T, ~sets @ involved.T
        return np.vstack([inside & ~outside, inside, involved.any(axis=1)])

    def named(self, shares: IndexEstimate) -> dict[str, dict[str, Index]]:
        labels: dict[str, Sequence[str]] = {"first": self.names, "total": self.names}
        labels |= dict.fromkeys(["group_first", "group_total"], tuple(self.groups))
        labels["second"] = [",".join(pair) for pair in self.pairs]
        ends = np.cumsum([len(each) for each in labels.values()])[:-1]
        found = {
            kind: IndexEstimate(*part).indices(names)
            for (kind, names), part in zip(
                labels.items(), np.split(np.array(shares), ends, axis=1), strict=True
            )
            if names
        }
        for first, total in (("first", "total"), ("group_first", "group_total")):
            for name in found.get(first, ()):
                found[first][name], found[total][name] = _in_order(
                    found[first][name], found[total][name]
                )
        return found


def _in_order(first: Index, total: Index) -> tuple[Index, Index]:
    """Impose S_i <= T_i, which holds for independent inputs.

    Values out of order both become their mean, weighted by 1 / width²: this is isotonic regression.
    Each keeps its own interval, since cutting one by the other would lower its coverage.
    """
    lower, upper = (np.asarray(each.value, dtype=float) for each in (first, total))
    if not (crossed := lower > upper).any():
        return first, total
    weight = width_of(total) ** 2 / (width_of(first) ** 2 + width_of(total) ** 2)
    value = upper + weight * (lower - upper)
    return _moved(first, value, crossed), _moved(total, value, crossed)


def _moved(index: Index, value: Floats, where: Mask) -> Index:
    low, high = index.interval or SHARE
    moved = value, np.minimum(low, value), np.maximum(high, value)
    new, low, high = np.where(where, moved, np.array([index.value, low, high])).tolist()
    return index._replace(value=new, interval=(low, high))


def width_of(index: Index) -> Any:
    low, high = index.interval or SHARE
    return np.subtract(high, low)
