"""A proposal for a first passage: one half-space for each instant of a curve's surrogate.

Such an event has as many design points as instants, which no mixture of a few Gaussians covers.
"""

import numpy as np

from uq.emulation.event.limit_state import LimitStateSurrogate
from uq.emulation.settings import Integration
from uq.sampling.half_spaces import SoftUnion
from uq.surrogates.piecewise.passage import curve_of, predicts_by_curve


def half_spaces(
    limit_state: LimitStateSurrogate, dimension: int, rng: np.random.Generator
) -> SoftUnion | None:
    """A plane is fitted to each instant. It is as soft as its misfit and the surrogate's error."""
    parts = []
    for output, threshold in zip(
        limit_state.emulator.outputs, limit_state.domain.thresholds, strict=True
    ):
        if not predicts_by_curve(output.surrogate) or not (found := curve_of(output.surrogate)):
            continue
        (curve, embed), level = found, output.focus.distance(threshold.value_at(limit_state.level))
        u = rng.standard_normal((Integration.plane_points * (dimension + 20), dimension))
        gaps, errors = curve.gaps(embed(limit_state.space.centred(u)), level)
        design = np.column_stack([np.ones(len(u)), u])
        fitted = np.linalg.lstsq(design, gaps)[0]
        misfit = np.mean((gaps - design @ fitted) ** 2 + errors**2, axis=0)
        softness = np.sqrt(2 * misfit + (Integration.least_softness * gaps.std(axis=0)) ** 2)
        parts.append((fitted[0], fitted[1:].T, softness))
    if not parts:
        return None
    union = SoftUnion.below_zero(*map(np.concatenate, zip(*parts, strict=True)))
    return union.thinned(Integration.most_planes)
