"""The surrogate that a method learns, with the calls that it needs first."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from uq.arrays import Floats
from uq.reliability.learning.belief import Belief, own_units
from uq.reliability.learning.design import Design
from uq.surrogates.additive import AdditiveModeller, cut_points
from uq.surrogates.covariance import TRENDS
from uq.surrogates.kriging import Kriging
from uq.surrogates.modellers import Modeller, SmoothModeller
from uq.surrogates.principal import PrincipalModeller
from uq.surrogates.selection import Choices

ANCHOR_TRIALS = 20


class Modelling(Protocol):
    @property
    def modellers(self) -> Sequence[Modeller]:
        """One for each row of the design's `parts`."""

    def place(self, u: Floats) -> Floats:
        """Where to call the model, to learn about these points."""

    def kriging(self, belief: Belief, u: Floats) -> Kriging | None:
        """The process that most of the doubt at these points comes from."""


class Processes:
    def __init__(
        self, design: Design, room: int, rng: np.random.Generator, *, principal: bool = False
    ) -> None:
        choices = Choices(trend=(*TRENDS["quadratic"], *own_units(design.state.law)))
        self.modellers = [
            PrincipalModeller(choices, rng) if principal else SmoothModeller(choices)
            for _ in design.parts
        ]
        design.start(max(1, min(design.dimension + 10, room // 2)), rng)

    def place(self, u: Floats) -> Floats:
        return u

    def kriging(self, belief: Belief, u: Floats) -> Kriging | None:
        part = 0
        if len(belief.parts) > 1:
            scores = [each.forecast(u, belief.level - belief.centre).score for each in belief.parts]
            part = int(np.bincount(np.abs(scores).argmin(axis=0)).argmax())
        fit = self.modellers[part].fit
        return fit.kriging if fit else None


class Cuts:
    """Lines, and for `order` 2 planes, through the worst of a few random points."""

    def __init__(self, design: Design, room: int, rng: np.random.Generator, *, order: int) -> None:
        design.add(rng.standard_normal((ANCHOR_TRIALS, design.dimension)), "start")
        anchor = design.u[np.where(design.crashed, np.inf, design.margin).argmin()]
        design.add(cut_points(anchor, order, rng), "start")
        self.modellers = [AdditiveModeller(anchor, order)]

    def place(self, u: Floats) -> Floats:
        return self.modellers[0].project(u)

    def kriging(self, belief: Belief, u: Floats) -> None:
        return None
