"""Which Sobol' indices are asked for, as sums of the variances of some sets of inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from uq.arrays import Floats, Mask
from uq.sensitivity.index import SHARE, Index, IndexEstimate


@dataclass(frozen=True)
class Effects:
    """A set S has a closed variance Var E[Y | X_S], and a total one E Var[Y | the others].

    The indices are: the first-order and the total one of each input, the same of each group, and
    the second-order one of each pair. That is the pair's closed variance less those of its inputs.
    """

    names: Sequence[str]
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    second_order: bool = False

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations(self.names, 2)) if self.second_order else []

    @cached_property
    def sets(self) -> Mask:
        """Of shape (sets, inputs): the single inputs, the groups, and the pairs."""
        members = [*([name] for name in self.names), *self.groups.values(), *self.pairs]
        return np.array([[name in each for name in self.names] for each in members])

    @cached_property
    def combination(self) -> Floats:
        """The indices are this matrix times the closed and then the total shares of the sets."""
        inputs, last_group = len(self.names), len(self.names) + len(self.groups)
        closed, total = np.split(np.eye(2 * len(self.sets)), 2)
        pairs = closed[last_group:] - self.sets[last_group:] @ closed[:inputs]
        groups = slice(inputs, last_group)
        return np.vstack([closed[:inputs], total[:inputs], closed[groups], total[groups], pairs])

    def terms(self, involved: Mask) -> Mask:
        """The terms of an expansion that count for each set, closed and then total, and last all.

        `involved` has the shape (terms, inputs).
        """
        inside, outside = self.sets @ involved.T, ~self.sets @ involved.T
        return np.vstack([inside & ~outside, inside, involved.any(axis=1)])

    def named(self, shares: IndexEstimate) -> dict[str, dict[str, Index]]:
        labels: dict[str, Sequence[str]] = {"first": self.names, "total": self.names}
        labels |= dict.fromkeys(["group_first", "group_total"], tuple(self.groups))
        labels["second"] = [",".join(pair) for pair in self.pairs]
        ends = np.cumsum([len(each) for each in labels.values()])[:-1]
        found = {
            kind: IndexEstimate(*part).indices(names)
            for (kind, names), part in zip(
                labels.items(), np.hsplit(np.array(shares), ends), strict=True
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
    if first.value is None or total.value is None or first.value <= total.value:
        return first, total
    weight = width_of(total) ** 2 / (width_of(first) ** 2 + width_of(total) ** 2)
    value = total.value + weight * (first.value - total.value)
    return _moved(first, value), _moved(total, value)


def _moved(index: Index, value: float) -> Index:
    low, high = index.interval or SHARE
    return index._replace(value=value, interval=(min(low, value), max(high, value)))


def width_of(index: Index) -> float:
    low, high = index.interval or SHARE
    return high - low
