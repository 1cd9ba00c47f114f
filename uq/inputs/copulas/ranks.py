"""All that a copula may learn from a table: the ranks of its values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from uq.arrays import Floats

# A column is discrete if one value fills this share of it, and so many rows that it is no chance.
# With a smaller share, mean ranks move Kendall's tau by less than 0.005.
_TIED_SHARE, _TIED_ROWS = 0.05, 5


@dataclass(frozen=True)
class Ranks:
    """Each value stands for a latent uniform one, between F(x-) and F(x) of its column."""

    names: tuple[str, ...]
    lower: Floats
    """The share of the column that is smaller, of shape (rows, names)."""
    upper: Floats
    """The share that is no larger."""

    @classmethod
    def of(cls, names: Sequence[str], values: Floats) -> Self:
        from scipy.stats import rankdata

        lower, upper = rankdata(values, "min", axis=0) - 1, rankdata(values, "max", axis=0)
        return cls(tuple(names), lower / len(values), upper / len(values))

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def tied(self) -> list[str]:
        """The columns with so many equal values that mean ranks would bias a fit."""
        largest = ((self.upper - self.lower).max(axis=0) * len(self)).round()
        least = max(_TIED_ROWS, _TIED_SHARE * len(self))
        return [name for name, count in zip(self.names, largest, strict=True) if count >= least]
