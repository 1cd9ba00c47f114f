"""The curves that a propagation summarises, and the memory that they may take."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from numpy.typing import NDArray

from uq.axes import Axis
from uq.axes.axis import BLOCK_VALUES
from uq.propagation.band import BandStream
from uq.propagation.statistics import CurveStream, OutputStream

DEFAULT_SHARE = 0.95
# The first curves are held for the quantiles, in 128 MB. However long they are, enough are held
# for the 1% quantile to lie among them nine times in ten.
_HELD_VALUES, _FEWEST_HELD = 2**24, 256
_FEWEST_AT_ONCE = 64  # Workers wait for each other at the end of a block.


@dataclass(frozen=True)
class Curves:
    axes: Mapping[str, Axis]
    """By the names of the outputs."""
    share: float = DEFAULT_SHARE
    """That of whole curves which a band holds."""
    calls: int = sys.maxsize

    def for_calls(self, calls: int) -> Self:
        return replace(self, calls=calls)

    @property
    def points(self) -> int:
        return sum(map(len, self.axes.values()))

    @property
    def room(self) -> int:
        """How many of the calls may have their curves held."""
        if not self.axes:
            return self.calls
        return min(self.calls, max(_HELD_VALUES // self.points, _FEWEST_HELD))

    def cut(self, blocks: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
        """The same rows, in blocks whose curves fit in memory."""
        size = max(BLOCK_VALUES // self.points, _FEWEST_AT_ONCE) if self.axes else sys.maxsize
        for block in blocks:
            yield from (block[start : start + size] for start in range(0, len(block), size))

    def stream(self, name: str) -> OutputStream:
        return CurveStream(len(self.axes[name]), self.room) if name in self.axes else OutputStream()

    def bands(self) -> dict[str, BandStream]:
        return {name: BandStream(self.share, self.room) for name in self.axes}


NO_CURVES = Curves({})
