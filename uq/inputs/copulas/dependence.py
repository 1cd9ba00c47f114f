"""What the `copula` section of a study comes to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.pair import Pair
from uq.inputs.joint import Factor


class CopulaFit(NamedTuple):
    rows: int
    draw: Callable[[int, np.random.Generator], Sequence[Sequence[Copula]]]
    """So many equally likely sets of copulas that the data allow. They may repeat."""


@dataclass(frozen=True)
class Dependence:
    copulas: Sequence[Copula] = ()
    pairs: Sequence[Pair] = ()
    """As they sit in the vine, if it is one."""
    warnings: Sequence[str] = ()
    is_complete: bool = False
    """Whether it settles every two inputs that it joins, and not only its `pairs`."""
    doubts: Sequence[str] = ()
    """Evidence that the copula is wrong. With any, no answer is converged."""
    fit: CopulaFit | None = None
    """Of a copula that was fitted to data, unless the study takes it as exact."""
    factors: Mapping[str, Factor] = field(default_factory=dict)
    """Laws that replace those of some inputs, as for fractions whose data have a fixed sum."""
    p_value: float | None = None
    """Of the test of a fitted vine. Below 0.01 the vine is rejected."""
