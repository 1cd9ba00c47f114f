"""The conditions under which a question is asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.space import LearningSpace
from uq.estimation.contract import Context
from uq.inputs import JointLaw

_FARTHEST = 12.0  # A call on a bound of its law has an infinite score.


@dataclass(frozen=True, eq=False)
class Setting:
    """The model's arguments are the inputs, and then the `parameters`."""

    context: Context
    key: str = ""
    """It names the law and the model, the same in every run. Weights hold under one key only."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The model's parameters in which the variants of a sweep differ."""

    @property
    def law(self) -> JointLaw:
        return self.context.law

    @cached_property
    def space(self) -> LearningSpace:
        return LearningSpace.of(self.law)

    def under(self, law: JointLaw, name: str) -> Self:
        return replace(self, context=self.context.under(law), key=f"{self.key} {name}")

    @cached_property
    def wide(self) -> Self:
        """Under a law that covers all that the inputs may have."""
        imprecise = self.context.imprecise
        return self.under(imprecise.wide, "wide") if imprecise else self

    def arguments(self, x: Floats) -> Floats:
        if not self.parameters:
            return x
        return np.hstack([x, np.tile(list(self.parameters.values()), (len(x), 1))])

    def at(self, v: Floats) -> Floats:
        """The arguments at points of the learning space."""
        return self.arguments(self.law.from_standard(self.space.to_standard(v)))

    def place_of(self, arguments: Floats) -> Floats:
        """The points of the learning space that have the same inputs."""
        with np.errstate(all="ignore"):
            u = self.law.to_standard(arguments[:, : self.law.dimension])
        return self.space.from_standard(np.clip(np.nan_to_num(u), -_FARTHEST, _FARTHEST))

    def holds_at(self, arguments: Floats) -> Mask:
        """Which calls were made with these parameters."""
        own = arguments[:, self.law.dimension :] == list(self.parameters.values())
        return np.asarray(own.all(axis=1))
