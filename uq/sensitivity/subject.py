"""What a sensitivity method is given: one quantity of a model, and the calls it may spend."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.axes import Axis
from uq.errors import SimulationError
from uq.estimation.contract import Context, Evaluator, Outputs, Samples, Table
from uq.estimation.samples import SampleKeeper, row_limit
from uq.language import Formula
from uq.sampling.designs import sobol
from uq.sampling.shared_rows import Layout
from uq.sampling.weights import pareto_shape
from uq.sections import Section
from uq.sensitivity.fields import number_columns
from uq.sensitivity.index import FOLDS, IndexEstimate, Undefined
from uq.sensitivity.noise import REPEATED_SHARE, noise_of_repeats
from uq.sensitivity.spool import Spool
from uq.text import describe_point, with_texts

FEWEST_DRAWS = 4 * FOLDS
FEWEST_EXCEPTIONS = 10
_REPEAT = "repeat"
_SHOWN_POINTS = 1000
_ENOUGH_EXCEPTIONS = 50
_HARMLESS_SHARE = 0.005
_POINTS_FOR_A_TAIL = 400
_HEAVIEST_TAIL = 0.5  # beyond this Pareto shape, the squares have no variance


class Needs(NamedTuple):
    """What a method asks of its study."""

    usual_calls: int = 5000
    fewest_calls: int = FEWEST_DRAWS
    own_points: bool = False
    """It cannot work on a sample that it is given."""
    independence: bool = False
    continuity: bool = False
    order: bool = False
    """It takes steps along each input, which a categorical one does not have."""
    conditioning: bool = False
    """It draws some inputs given the others."""
    determinism: bool = False
    """It would take the noise of a stochastic model for an effect of the inputs."""
    numbers: bool = False
    """It works on one column at a time, so it cannot take a field as one input."""


class Options(Section):
    """This method has no options."""

    def needs(self, dimension: int) -> Needs:
        """`dimension` is the number of inputs, of which a field is one."""
        return Needs(numbers=True)


class Draws(NamedTuple):
    """A sample of the inputs and of the quantity."""

    x: Floats
    y: Floats
    fold: Ints

    def take(self, rows: Mask | Ints) -> Self:
        return type(self)(self.x[rows], self.y[rows], self.fold[rows])


@dataclass(frozen=True)
class Given:
    """Points that were evaluated before."""

    samples: Samples
    replicated: bool = False
    """They come from one of our designs. Otherwise they are independent of each other."""
    rare_event: Mapping[str, Any] | None = None
    """The result of the reliability analysis that drew them."""
    layout: Layout | None = None
    """Of a table whose rows share coordinates."""

    def draws(self, *, whole_groups: bool = False) -> Mask:
        """The rows that are independent draws from the law, or those in independent groups.

        This leaves out repeats, and later points that were kept only for lying in an event.
        """
        size, columns = len(self.samples.inputs), self.samples.columns
        rows = columns["call"] == np.arange(size)
        if _REPEAT in columns:
            rows &= columns[_REPEAT] != 1
        if self.layout and not whole_groups:
            rows &= self.layout.independent[:size]
        return np.asarray(rows)

    def plain(self) -> Samples:
        rows = self.draws()
        outputs = {name: values[rows] for name, values in self.samples.outputs.items()}
        return Samples(self.samples.inputs[rows], outputs, {"call": np.flatnonzero(rows)}, None)

    def folds(self, rows: Mask, rng: np.random.Generator) -> Ints:
        """Rows that share coordinates share a fold."""
        group = np.arange(rows.sum())
        if self.layout and self.layout.group is not None:
            group = np.unique(self.layout.group[: len(rows)][rows], return_inverse=True)[1]
        dealt = np.arange(group.max(initial=-1) + 1) % FOLDS
        # The rows of a table may be sorted, or follow a pattern.
        return (dealt if self.replicated else rng.permutation(dealt))[group]


class Subject:
    """`output` is a formula, and by default the only output. An `event` alone counts as 1 or 0.

    `curves` are the formulas that the evaluator gives as curves. If `output` is one of them, its
    curves go to the `spool`, and a curve's row there stands in place of the quantity's value.
    """

    def __init__(
        self,
        evaluate: Evaluator,
        context: Context,
        max_calls: int,
        *,
        output: str | None = None,
        event: str | None = None,
        given: Given | None = None,
        curves: Mapping[str, Axis] | None = None,
    ) -> None:
        self.curves = curves or {}
        self.axis = self.curves.get(output or "")
        self.evaluate, self.max_calls, self.given = evaluate, max_calls, given
        self.law, self.constants = context.law, context.constants
        self.output, self.event, self.on_failure = output, event, context.on_failure
        self.name = output or event or ""
        self.keeper = SampleKeeper(self.law.dimension)
        self.doubts: list[str] = []
        self.scatter: Table | None = None
        self.stochastic = context.stochastic
        self.noise: IndexEstimate | None = None
        """The share of the variance that no input explains, once it is measured."""
        self.sample: Draws | None = None
        self._expect_pairs = context.expect_pairs

    @cached_property
    def spool(self) -> Spool:
        return Spool()

    def paired_calls(self) -> int:
        """The calls that are left for a design whose calls share inputs. Ask before making any."""
        return self.max_calls - self._expect_pairs()

    @property
    def unseen_share(self) -> float:
        """A further allowance for effects that a design's few independent rows may have missed."""
        layout = self.given and self.given.layout
        return 1 / layout.independent.sum() if layout else 0.0

    def at(self, x: Floats, **columns: Any) -> Floats:
        """The quantity at points of shape (..., inputs). It is NaN where a call fails."""
        return self._evaluated(x, self.keeper, columns)

    def _evaluated(self, x: Floats, keeper: SampleKeeper | None, columns: Table) -> Floats:
        points, values = x.reshape(-1, self.law.dimension), []
        limit = min([row_limit(self.law.dimension), *(a.block for a in self.curves.values())])
        for start in range(0, len(points), limit):
            outputs = self.evaluate(batch := points[start : start + limit])
            if keeper:
                numbers = {name: y for name, y in outputs.items() if name not in self.curves}
                keeper.add(batch, numbers, None, **columns)
            values.append(self._quantity(batch, outputs))
        return np.concatenate(values).reshape(x.shape[:-1])

    def draws(
        self, rng: np.random.Generator, size: int | None = None, *, whole_groups: bool = False
    ) -> Draws:
        """The given sample, or else `size` new calls. It leaves out failed calls.

        With `whole_groups`, points of one fold may share coordinates. Only a fit can use those.
        """
        if self.given:
            samples, rows = self.given.samples, self.given.draws(whole_groups=whole_groups)
            # Repeats show the noise. The later points of an event would overstate the variance.
            fair = samples.columns["call"] == np.arange(len(rows))
            x, rows = samples.inputs[fair], rows[fair]
            outputs = {name: values[fair] for name, values in samples.outputs.items()}
            # A sample holds no curves, so its calls are asked for again. The journal has them.
            y = self._evaluated(x, None, {}) if self.curves else self._quantity(x, outputs)
            sample = Draws(x[rows], y[rows], self.given.folds(rows, rng))
        else:
            size = size or self.max_calls
            repeats = int(REPEATED_SHARE * size) * self.stochastic
            cube = np.vstack(list(sobol(size - repeats, self.law.dimension, rng)))
            x = self.law.from_uniform(cube)
            y = self.at(x, **{_REPEAT: 0}) if repeats else self.at(x)
            sample = Draws(x, y, np.arange(len(x)) % FOLDS)
            if repeats:
                y = np.append(y, self.at(x[:repeats], **{_REPEAT: 1}))
                x = np.vstack([x, x[:repeats]])
        sample = sample.take(self.complete(sample.y[:, None], "points", FEWEST_DRAWS // 2))
        if self.axis:
            return sample
        self.show(sample.x, sample.y)
        self.require_variety(sample.y, "points")
        self.sample = sample
        if self.stochastic:
            known = np.isfinite(y)
            self.noise = noise_of_repeats(x[known], standardised(y[known]))
        return sample

    def complete(self, y: Floats, what: str, fewest: int = 4) -> Mask:
        """Which rows of `y`, each a group of calls, have no failed call."""
        whole = np.asarray(np.isfinite(y).all(axis=1))
        if lost := len(y) - int(whole.sum()):
            self.doubts.append(
                f"Failed calls left out {lost:,} of {len(y):,} {what}. The indices and their "
                "intervals describe the rest, and may be far off if failures have a pattern."
            )
        if whole.sum() < fewest:
            raise Undefined(f"Too few {what} are left to give any index.")
        return whole

    def require_variance(self, y: Floats) -> None:
        if np.ptp(y) <= 4 * np.spacing(np.abs(y).max()):
            raise Undefined(
                f"{self.name} has no variance: it was {y.flat[0]:.6g} at all {y.size:,} points, "
                f"so no input has an index.{self._hint}"
            )

    def require_variety(self, y: Floats, what: str) -> None:
        """An output that is nearly always the same rests on the few rows where it is not."""
        self.require_variance(y)
        usual = np.median(y)
        count = int((y != usual).reshape(len(y), -1).any(axis=1).sum())
        self.require_exceptions(count, len(y), f"{usual:.6g}", what)

    def require_exceptions(self, count: int, size: int, usual: str, what: str) -> None:
        if count >= min(_ENOUGH_EXCEPTIONS, size / 4):
            return
        seen = f"{self.name} differs from {usual} in only {count} of {size:,} {what}"
        if count < FEWEST_EXCEPTIONS:
            raise Undefined(f"{seen}, too few to give any index.{self._hint}")
        self.doubts.append(f"{seen}, so the intervals may be too narrow.{self._hint}")

    @property
    def suits_delta(self) -> bool:
        return not (self.axis or self.law.fields)

    @property
    def _hint(self) -> str:
        return " For a rare event, use method 'failure'." if self.event else ""

    def doubt_heavy_tail(self, y: Floats) -> None:
        """Add a doubt if the output's tail is so heavy that the intervals may be too narrow.

        A sample that lacks the far values looks the most precise, so the tail's shape is tested
        too.
        """
        self.doubt_heavy_squares(standardised(y).ravel() ** 2)

    def doubt_heavy_squares(self, squares: Floats) -> None:
        """The same from each call's squared distance from the mean."""
        share = squares.max() / squares.sum()
        # Calls that share inputs repeat their values, and a fit would take those for an end.
        distinct = np.unique(squares)
        if share > max(0.05, 20 / squares.size):
            sign = f"One value carries {share:.0%} of the variance of {self.name}"
        elif (
            share > _HARMLESS_SHARE
            and len(distinct) >= _POINTS_FOR_A_TAIL
            and pareto_shape(distinct) > _HEAVIEST_TAIL
        ):
            sign = f"{self.name} has a heavy tail, which may hold variance that no call has seen"
        else:
            return
        advice = self._hint or " Method 'delta' does not mind a heavy tail." * self.suits_delta
        self.doubts.append(f"{sign}, so the intervals may be too narrow.{advice}")

    def show(self, x: Floats, y: Floats) -> None:
        """Keep some of a sample for the report's scatter plots."""
        self.scatter = {"inputs": x[:_SHOWN_POINTS], "output": y[:_SHOWN_POINTS]}

    def samples(self) -> Samples:
        if not self.given:
            return self.keeper.finish()
        return replace(self.given.samples, note=None)

    def formula(self, text: str, x: Floats, outputs: Outputs) -> Floats:
        """A formula's values at evaluated points, with NaN for the failed calls."""
        failed = failed_calls(outputs, len(x))
        if failed.all():
            return np.full(len(x), np.nan)
        values = Formula(text)({**self.constants, **self.law.columns(x), **outputs})
        if (undefined := np.flatnonzero(~np.isfinite(values) & ~failed)).size:
            point = {n: float(x[undefined[0], k]) for n, k in number_columns(self.law).items()}
            point = with_texts(point, self.law.categories)
            raise SimulationError(f"{text!r} is not defined at {describe_point(point)}", point)
        return np.where(failed, np.nan, values)

    def _quantity(self, x: Floats, outputs: Outputs) -> Floats:
        if self.axis:
            return self.spool.add(outputs[self.name])
        if text := self.output or self.event:
            values = self.formula(text, x, outputs)
            counts = self.on_failure == "event" and not self.output
            return np.nan_to_num(values, nan=1.0) if counts else values
        self.name = next(iter(outputs), "the output")
        return np.asarray(outputs.get(self.name, np.full(len(x), np.nan)))


def failed_calls(outputs: Outputs, size: int) -> Mask:
    """A call that merely lacks one of the outputs has not failed."""
    ran = np.zeros(size, dtype=bool)
    for values in outputs.values():
        ran |= np.isfinite(values if values.ndim == 1 else values[:, 0])
    return ~ran


def standardised(y: Floats) -> Floats:
    """With mean 0 and variance 1, whatever the offset and the units."""
    centred = y - np.median(y)
    centred /= np.abs(centred).max()
    return np.asarray((centred - centred.mean()) / centred.std())
