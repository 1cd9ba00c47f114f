"""From an event to the marginals of its joint tail, and to the set on them."""

from collections.abc import Sequence

import numpy as np

from uq.arrays import Floats, Mask
from uq.errors import SpecError
from uq.extremes.joint.marginals import Indicator
from uq.extremes.observations import Observations
from uq.extremes.quantities import Side
from uq.extremes.single import Series
from uq.language import Event
from uq.language.parser import Variable


def by_comparisons(
    event: Event, sides: Sequence[Side], rows: Observations
) -> tuple[list[Series], Indicator]:
    """One marginal for each quantity that the event compares with a level."""
    distinct = list(dict.fromkeys((side.quantity, side.sign) for side in sides))
    places = [distinct.index((side.quantity, side.sign)) for side in sides]
    levels = np.array([[side.level] for side in sides])
    return (
        [rows.series(quantity, sign) for quantity, sign in distinct],
        lambda values: event.combine(levels - values[places]) <= 0,
    )


def by_names(event: Event, rows: Observations) -> tuple[list[Series], Indicator]:
    """One marginal for each name in a single comparison, signed so that higher is worse."""
    names = [name for name in event.names if name not in rows.constants]
    values = np.array([rows.columns[name][~rows.absent] for name in names])

    def margin(points: Floats) -> Floats:
        named = {**rows.constants, **dict(zip(names, points, strict=True))}
        return np.asarray(event.margins(named, points.shape[1])[0])

    signs = np.ones((len(names), 1))
    for index, name in enumerate(names):
        moved = values.copy()
        moved[index] = np.roll(values[index], 1)
        slopes = (margin(moved) - margin(values)) * (moved[index] - values[index])
        if (slopes > 0).any() and (slopes < 0).any():
            raise SpecError(
                f"the event lies towards both ends of {name}, so it is in no one joint tail: "
                "leave this option out, and the tail of the whole expression is fitted",
                "options",
                "dependence",
            )
        signs[index] = -1 if (slopes > 0).any() else 1

    def holds(points: Floats) -> Mask:
        return margin(signs * points) <= 0

    pairs = zip(names, signs[:, 0].tolist(), strict=True)
    return [rows.series(Variable(name), sign) for name, sign in pairs], holds
