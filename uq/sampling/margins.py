"""What a sampler of rare events needs of a model, or of a surrogate."""

from typing import Any, NamedTuple, Protocol

from uq.arrays import Floats, Mask


class Margins(NamedTuple):
    """Values of a limit-state function g, each of shape (points,)."""

    values: Floats
    """At most 0 in the event. A failed call is -inf, so that it is never counted as safe."""
    unknown: Mask
    """The failed calls that the interval must also allow to be safe."""


class MarginFunction(Protocol):
    """A limit-state function g on standard normal space, which counts its calls."""

    @property
    def dimension(self) -> int: ...

    @property
    def calls(self) -> int: ...

    def at_standard(self, u: Floats, **columns: Any) -> Margins:
        """Evaluate g at points of shape (n, dimension). `columns` are kept with the samples."""
