"""An output that adds up steps along single inputs, such as a count of broken parts."""

from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.prediction import Prediction

_LEAST_ERROR = 0.1  # of the usual step
_POINTS_PER_STEP = 3


@dataclass(frozen=True)
class Steps:
    """Step k lies somewhere between `before[k]` and `after[k]` along input `axes[k]`."""

    base: float
    axes: Ints
    before: Floats
    after: Floats
    heights: Floats

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        passed = np.clip((u[:, self.axes] - self.before) / (self.after - self.before), 0, 1)
        mean, unit = self.base + passed @ self.heights, np.median(np.abs(self.heights))
        variance = (passed * (1 - passed)) @ (self.heights / unit) ** 2 + _LEAST_ERROR**2
        return Prediction(mean, (mean - level) / (unit * np.sqrt(variance)))

    def median(self, u: Floats) -> Floats:
        return self.predict(u).median


def fit_steps(u: Floats, y: Floats, most: int, last: Steps | None = None) -> Steps | None:
    """Add steps greedily, and move them. None unless `most` or fewer give every output exactly."""
    order = np.argsort(u, axis=0, kind="stable")
    places, unit = np.take_along_axis(u, order, axis=0), np.ptp(y)
    counts = np.arange(1, len(y))[:, None]
    worth = (np.diff(places, axis=0) > 0) / (counts * (len(y) - counts))

    def best_step(residual: Floats) -> tuple[int, int]:
        gains = np.cumsum((residual - residual.mean())[order], axis=0)[:-1] ** 2 * worth
        return divmod(int(gains.argmax()), int(u.shape[1]))

    def column(step: tuple[int, int]) -> Floats:
        return np.asarray(u[:, step[1]] > places[step], dtype=float)

    def solve() -> tuple[Floats, Floats]:
        terms = np.column_stack([np.ones(len(y)), *map(column, steps)])
        heights = np.linalg.lstsq(terms, (y - y.min()) / unit)[0]
        return heights, (y - y.min()) / unit - terms @ heights

    steps: list[tuple[int, int]] = []
    for axis, middle in zip(last.axes, (last.before + last.after) / 2, strict=True) if last else ():
        steps.append((int(places[:-1, axis].searchsorted(middle, "right")) - 1, int(axis)))
    residual = solve()[1]
    for count in range(1, min(most, len(y) // _POINTS_PER_STEP) + 1):
        steps.append(best_step(residual))
        heights, residual = solve()
        if count % 4 == 0 or last:
            for index, height in enumerate(heights[1:]):
                residual = residual + height * column(steps[index])
                steps[index] = best_step(residual)
                residual -= height * column(steps[index])
            steps = list(dict.fromkeys(steps))
            heights, residual = solve()
        if np.abs(residual).max() < 1e-8:
            real = np.abs(heights[1:]) > 1e-7
            rows, axes = np.array(steps)[real].T
            before, after = places[_sure_ends(order, rows, axes), axes]
            return Steps(y.min() + unit * heights[0], axes, before, after, unit * heights[1:][real])
    return None


def _sure_ends(order: Ints, rows: Ints, axes: Ints) -> Ints:
    """The ranks on both sides of each step.

    A point next to steps along two inputs may be due to either, so both steps reach past it.
    """
    ends, sides = np.array([rows, rows + 1]), np.array([[-1], [1]])
    unsure = np.zeros(len(order), dtype=bool)
    while True:
        # An input counts once. Two of its steps that share an end would else push each other on.
        is_beside = np.zeros(order.shape, dtype=bool)
        is_beside[order[ends, axes], axes] = True
        unsure |= is_beside.sum(axis=1) > 1
        moved = np.clip(ends + sides * unsure[order[ends, axes]], 0, len(order) - 1)
        if np.array_equal(moved, ends):
            return ends
        ends = moved
