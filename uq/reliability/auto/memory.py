"""What learning once knew. A later belief can be far worse, as when a false piece is fitted."""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.reliability.densities import Gaussian, Mixture
from uq.reliability.learning.belief import Belief
from uq.reliability.learning.cloud import Cloud
from uq.reliability.learning.design import Design
from uq.reliability.learning.tracker import Tracker

_USEFUL_RISK = 1.0
_SETBACK_RISK, _SETBACK_GROWTH = 0.3, 3.0
_DENIAL = 2.5
_SAME_PLACE = 1.5
_BORNE_OUT = 0.6  # of the calls beyond a design point must be in the event
_MOST_LANDMARKS = 24


class Moment(NamedTuple):
    belief: Belief
    cloud: Cloud
    tracker: Tracker
    risk: float
    forms: list[str]


class Memory:
    def __init__(self) -> None:
        self._moments: list[Moment] = []
        self._anchors: list[Floats] = []

    def note(self, moment: Moment) -> None:
        self._anchors += list(moment.tracker.anchors)
        if moment.risk < _USEFUL_RISK:
            self._moments.append(moment)

    def better_than(self, risk: float, design: Design) -> Moment | None:
        """A much surer belief, which still allows for every call that was in the event."""
        for moment in sorted(self._moments, key=lambda each: each.risk):
            if risk < max(_SETBACK_RISK, _SETBACK_GROWTH * moment.risk):
                break
            failing = design.u[design.margin <= moment.belief.level]
            if len(failing) and moment.belief.outlook(failing).score.max() < _DENIAL:
                return moment
        return None

    def landmarks(self, design: Design, level: float) -> Mixture[Gaussian] | None:
        """Around the design points that the calls bear out. Those of later beliefs weigh more."""
        kept: list[Floats] = []
        for anchor in reversed(self._anchors):
            length = float(np.linalg.norm(anchor))
            failing = design.margin[design.u @ anchor > length**2] <= level
            is_new = all(np.linalg.norm(anchor - other) > _SAME_PLACE for other in kept)
            if is_new and len(failing) and failing.mean() > _BORNE_OUT:
                kept.append(anchor)
        parts = [Gaussian.round(anchor) for anchor in kept[:_MOST_LANDMARKS]]
        return Mixture(parts, 1 / (4 + np.arange(len(parts)))) if parts else None
