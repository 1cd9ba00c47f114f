"""The processes of a model's outputs, and of formulas in them, as the calls grow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints
from uq.emulation.emulator import Emulator
from uq.emulation.settings import Bulk
from uq.emulation.shared.calls import Calls
from uq.emulation.shared.process import OutputProcess
from uq.emulation.shared.scales import Scales
from uq.emulation.shared.setting import Setting
from uq.errors import SimulationError
from uq.language import Formula
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.selection import SearchSpace, extended, fit
from uq.surrogates.piecewise.levels import are_levels, plateau_of
from uq.text import describe_point


class Quantity(NamedTuple):
    """An output, or a formula with the values of its constants."""

    text: str
    constants: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, text: str | None, setting: Setting, calls: Calls) -> Self:
        """By default the only output."""
        if text is None or text in calls.output_names:
            return cls(text or calls.output_names[0])
        fixed = setting.context.constants.keys() - setting.parameters.keys()
        used = [name for name in Formula(text).names if name in fixed]
        return cls(text, tuple((name, setting.context.constants[name]) for name in used))

    def values(self, calls: Calls) -> Floats:
        """NaN for a failed call."""
        if self.text in calls.outputs:
            return calls.outputs[self.text]
        arguments = dict(zip(calls.argument_names, calls.arguments.T, strict=True))
        values = Formula(self.text)({**dict(self.constants), **arguments, **calls.outputs})
        failed = calls.training.failed
        if (undefined := np.flatnonzero(~np.isfinite(values) & ~failed)).size:
            point = {name: float(column[undefined[0]]) for name, column in arguments.items()}
            raise SimulationError(f"{self.text!r} is not defined at {describe_point(point)}", point)
        return np.where(failed, np.nan, values)


class OutputProcesses:
    """A failed call is left out. `watched` are the quantities that steer the calls."""

    def __init__(self, settings: Sequence[Setting], calls: Calls) -> None:
        self.scales = Scales.of(settings, calls.arguments)
        self.watched: dict[Quantity, None] = {}
        self._settings = list({each.key: each for each in settings}.values())
        self._calls, self._remoteness = calls, np.empty(0)
        self._found: dict[Quantity, OutputProcess] = {}
        self._tuned_at: dict[Quantity, int] = {}
        self._growth = Bulk.tuning_growth

    def refit(self, calls: Calls, *, is_final: bool = False) -> Emulator:
        self._calls, self._growth = calls, Bulk.final_growth if is_final else Bulk.tuning_growth
        return Emulator([self[quantity].model for quantity in self.watched])

    def __getitem__(self, quantity: Quantity) -> OutputProcess:
        values, last = quantity.values(self._calls), self._found.get(quantity)
        if not len(rows := np.flatnonzero(self._calls.is_fitted & ~np.isnan(values))):
            raise SimulationError(f"no call gave a value of {quantity.text}, so nothing is learned")
        is_due = len(rows) >= self._growth * self._tuned_at.get(quantity, 0)
        is_due = is_due and not (last and self._is_exact(last, values, rows))
        if last and not is_due and len(rows) == len(last.rows):
            return last
        centre = last.centre if last else float(np.median(values[rows]))
        u = self.scales(self._calls.arguments[rows])
        data = Data(u, values[rows] - centre, self._remote()[rows], None, self.scales.categories)
        if last and not is_due:
            found = extended(last.fit, data)
        else:
            # Many equal values draw a logarithm's pole to them, and the process then runs wild.
            space = SearchSpace(warps=not self._has_ties(quantity, data.y))
            start = last.fit if last and (space.warps or last.fit.warp.kind == "plain") else None
            found, self._tuned_at[quantity] = fit(data, space, start), len(rows)
        limits = _guarded(data.y, self._bounds(quantity, data.y))
        self._found[quantity] = OutputProcess(self.scales, centre, found, rows, limits)
        return self._found[quantity]

    def known_outputs(self) -> list[str]:
        """Those that any call gave."""
        fitted = self._calls.is_fitted
        return [name for name, y in self._calls.outputs.items() if not np.isnan(y[fitted]).all()]

    def of_outputs(self) -> Mapping[str, OutputProcess]:
        return {name: self[Quantity(name)] for name in self.known_outputs()}

    def kept(self, output: str) -> OutputProcess:
        """For a user's own points, which may lie far beyond the calls."""
        process = self[Quantity(output)]
        return replace(process, limits=self._bounds(Quantity(output), process.fit.data.y))

    def _is_exact(self, process: OutputProcess, values: Floats, rows: Ints) -> bool:
        """Whether it foresaw the latest calls so well that tuning it again would gain nothing."""
        new = rows[len(process.rows) :]
        if len(new) < Bulk.smallest_batch:
            return False
        errors = process(self._calls.arguments[new]) - values[new]
        return bool(np.abs(errors).max() < Bulk.exact_error * values[rows].std())

    def _bounds(self, quantity: Quantity, y: Floats) -> tuple[float, float]:
        """A least or a largest value that many calls share is a bound, as in max(0, y)."""
        if not self._has_ties(quantity, y) or are_levels(*np.unique(y, return_counts=True)):
            return -math.inf, math.inf
        plateau, low, high = plateau_of(y), float(y.min()), float(y.max())
        return low if plateau == low else -math.inf, high if plateau == high else math.inf

    def _has_ties(self, quantity: Quantity, y: Floats) -> bool:
        is_tied = plateau_of(y) is not None or are_levels(*np.unique(y, return_counts=True))
        inputs = self._settings[0].law.dimension
        return is_tied and self._calls.shows_ties(quantity.values(self._calls), inputs)

    def _remote(self) -> Floats:
        """How far each call lies beyond the bulk of every law, as in `Data`."""
        if len(new := self._calls.arguments[len(self._remoteness) :]):
            # A design's corner on the bounds of a law is no further out than its neighbours.
            places = (
                np.clip(s.place_of(new), -Bulk.farthest, Bulk.farthest) for s in self._settings
            )
            ordered = self.scales.categories.blanked
            distance = np.min([np.linalg.norm(ordered(each), axis=1) for each in places], axis=0)
            radius = math.sqrt(self._settings[0].law.dimension) + Bulk.reach
            self._remoteness = np.append(
                self._remoteness, np.maximum(distance / radius - 1, 0) ** 2
            )
        return self._remoteness


def _guarded(y: Floats, bounds: tuple[float, float]) -> tuple[float, float]:
    reach = Bulk.overshoot * float(np.ptp(y)) or math.inf
    return max(bounds[0], float(y.min()) - reach), min(bounds[1], float(y.max()) + reach)
