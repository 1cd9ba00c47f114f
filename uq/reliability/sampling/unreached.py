"""The part of an event that lies nearer than any line of line sampling met it.

A hundred lines seldom pass through a region that lies across their direction. Their scatter then
says nothing of it, although the few lines that do would carry much of the probability.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Ints
from uq.estimation.intervals import TAIL
from uq.estimation.probability import Estimate
from uq.sampling.margins import MarginFunction, Margins

# Up to this share of the probability, the part only widens the interval. In sound runs on the
# yardstick's development models it was a few hundredths.
_HARMLESS_SHARE = 0.1


class Unreached:
    """A margin for that part alone, so that a wide search is not drawn to the rest of the event.

    A point belongs to the plane that it is furthest beyond. `normals` has shape (planes,
    dimension), and `betas` has the planes' distances.
    """

    def __init__(self, model: MarginFunction, normals: Floats, betas: Floats) -> None:
        self._model, self._normals, self._betas = model, normals, betas
        self._nearest = np.full(len(betas), np.inf)

    def record(self, planes: Ints, starts: Floats) -> None:
        """Note where lines along the normals of these planes entered the event."""
        np.minimum.at(self._nearest, planes, starts)

    @property
    def dimension(self) -> int:
        return self._model.dimension

    @property
    def calls(self) -> int:
        return self._model.calls

    def at_standard(self, u: Floats, **columns: Any) -> Margins:
        places = u @ self._normals.T
        own = (places - self._betas).argmax(axis=1)
        rows = places[np.arange(len(u)), own] < self._nearest[own]
        values, unknown = np.full(len(u), np.inf), np.zeros(len(u), bool)
        if rows.any():
            values[rows], unknown[rows] = self._model.at_standard(u[rows], **columns)
        return Margins(values, unknown)


def allow_for(unreached: float, estimate: Estimate) -> Estimate:
    """Add that probability to the upper end, and as much to the c.o.v. as the interval grows."""
    if not unreached or estimate.cov is None:
        return estimate
    high = min(estimate.high + unreached, 1)
    growth = math.log(high / estimate.high) / (2 * float(ndtri(1 - TAIL)))
    return estimate._replace(high=high, cov=estimate.cov + growth)


def unreached_doubts(unreached: float, estimate: Estimate) -> list[str]:
    """A doubt, if that probability is large, and more than the lines' own error allows for."""
    allowed = max(estimate.high - estimate.probability, _HARMLESS_SHARE * estimate.probability)
    if unreached <= allowed:
        return []
    return [
        f"A wide search found a probability of about {unreached:.2g} where no line met the event. "
        "The interval is widened. Use method 'cross-entropy'."
    ]
