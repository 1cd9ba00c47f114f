"""The limits that a search must aim at, for its design to be safe within the bounds of the laws.

A search knows only the law in the middle. Each confirmation tells how the reliability index of the
worst law goes with that law's, and the next search aims at the index that leaves enough.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from uq.design.problem import Problem

MOST_PASSES = 3  # Two confirmations fix a line, on which the third search lands.
_CLOSE = 0.03  # In the reliability index: 10% of a probability of 1e-3, about twice its error.
_SLOPES = 0.5, 4.0  # Two noisy confirmations that lie close together could give any slope.

Confirmed = Sequence[Mapping[str, Any]]


def tightened(problem: Problem, searched: Problem, passes: Sequence[Confirmed]) -> Problem | None:
    """None if the latest design, found for the problem `searched`, is good as it is."""
    constraints, is_off = list(searched.constraints), False
    for place, own in enumerate(problem.constraints):
        seen = [
            [c["probability"], c["bounds"][1]]
            for each in passes
            if "event" in (c := each[place]) and "bounds" in c
        ]
        if not seen or not own.probability or not np.isfinite(indices := -ndtri(seen)).all():
            continue
        (middle, worst), wanted = indices[-1], -ndtri(own.probability)
        aimed = -ndtri(constraints[place].probability)
        is_binding = middle < aimed + 3 * _CLOSE
        is_off |= worst < wanted - _CLOSE or (is_binding and worst > wanted + _CLOSE)
        rise, run = indices[-1] - indices[0]
        slope = np.clip(rise / run if abs(run) > 3 * _CLOSE else 1, *_SLOPES)
        limit = min(float(ndtr(-middle - slope * (wanted - worst))), own.probability)
        constraints[place] = own.model_copy(update={"probability": limit})
    return replace(problem, constraints=constraints) if is_off else None
