"""Propagation by sampling."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from uq.arrays import Floats, Mask
from uq.axes import Axis
from uq.axes.described import describe_axis
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Interval, Outputs, Result
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.propagation.band import Band
from uq.propagation.curves import NO_CURVES, Curves
from uq.propagation.statistics import OutputStream, Statistic
from uq.sampling.designs import DESIGNS

DEFAULT_LEVELS = (0.01, 0.05, 0.5, 0.95, 0.99)
_FEWEST_POINTS = 30
_MOST_SOBOL_INPUTS = 21_201  # Joe and Kuo's direction numbers end here.
_ROUNDING = 1e-9  # Of a curve's largest spread. At a fixed point, a solver prints only round-off.
_NOTABLE_PART = 0.05  # Of an axis. Its intervals miss at as many points by chance.


@dataclass(frozen=True)
class OutputSummary:
    mean: Statistic
    std: Statistic
    quantiles: Mapping[float, Statistic]
    further: Mapping[str, Any] = field(default_factory=dict)
    """Other JSON fields, such as the skewness from the moment method."""
    axis: Axis | None = None
    band: Band | None = None

    @property
    def width(self) -> int:
        """How many values the output has in one call."""
        return len(self.axis) if self.axis else 1

    def without_intervals(self) -> Self:
        return replace(self._with_intervals(lambda interval: None), band=None)

    def widened(self, reach: float) -> Self:
        return self._with_intervals(lambda ends: (ends[0] - reach, ends[1] + reach))

    def _with_intervals(self, change: Callable[[Interval], Interval | None]) -> Self:
        def changed(each: Statistic) -> Statistic:
            return Statistic(each.value, change(each.interval) if each.interval else None)

        quantiles = {level: changed(each) for level, each in self.quantiles.items()}
        return replace(self, mean=changed(self.mean), std=changed(self.std), quantiles=quantiles)

    def fields(self) -> dict[str, Any]:
        quantiles = {repr(level): statistic for level, statistic in self.quantiles.items()}
        band = self.band and self.band.fields()
        return {
            "mean": self.mean.value,
            "mean_interval": self.mean.interval,
            "std": self.std.value,
            "std_interval": self.std.interval,
            **self.further,
            "quantiles": {level: found.value for level, found in quantiles.items()},
            "quantile_intervals": {level: found.interval for level, found in quantiles.items()},
            **({"band": band, "axis": describe_axis(self.axis)} if self.axis else {}),
        }


@dataclass(frozen=True, kw_only=True)
class PropagationResult(Result):
    outputs: Mapping[str, OutputSummary]
    details: Mapping[str, Any] = field(default_factory=dict)

    def answers(self) -> dict[str, Any]:
        outputs = {name: summary.fields() for name, summary in self.outputs.items()}
        return {"outputs": outputs, **self.details}


def propagate(
    evaluate: Evaluator,
    law: JointLaw,
    *,
    samples: int,
    design: str = "sobol",
    levels: Sequence[float] = DEFAULT_LEVELS,
    output: str | None = None,
    curves: Curves = NO_CURVES,
    rng: np.random.Generator,
) -> PropagationResult:
    """The mean, standard deviation and quantiles of `output`, or of every output.

    The `samples` points of the design are mapped from the unit cube by Rosenblatt's inverse
    transform. `OutputStream` gives the estimators and their 95% intervals.
    """
    if design == "sobol" and law.dimension > _MOST_SOBOL_INPUTS:  # Several long fields have more.
        design = "random"
    blocks = map(law.from_uniform, DESIGNS[design](samples, law.dimension, rng))
    keeper, independent = SampleKeeper(law.dimension), design == "random"
    return summarise(
        evaluate,
        blocks,
        keeper,
        method=design,
        independent=independent,
        levels=levels,
        output=output,
        curves=curves.for_calls(samples),
    )


def summarise(
    evaluate: Evaluator,
    blocks: Iterable[Floats],
    keeper: SampleKeeper,
    *,
    method: str,
    independent: bool,
    levels: Sequence[float],
    output: str | None,
    curves: Curves = NO_CURVES,
) -> PropagationResult:
    """Evaluate blocks of points, each of shape (n, dimension), and summarise the outputs.

    Points that are not `independent` must come in interleaved replicates, as the designs give them.
    """
    streams: dict[str, OutputStream] = {}
    bands = curves.bands()
    for x in curves.cut(blocks):
        outputs = evaluate(x)
        keeper.add(x, numbers(outputs))
        for name in [output] if output else outputs:
            if name not in streams:
                streams[name] = curves.stream(name)
            streams[name].add(outputs[name])
        for name, band in bands.items():
            band.add(outputs[name])
    samples = keeper.calls
    if not streams or not all(stream.ranks.size for stream in streams.values()):
        raise SimulationError(f"all {samples:,} calls failed, so there is nothing to summarise")

    summaries, doubts, warnings = {}, [], []
    for name, stream in streams.items():
        mean, std = stream.mean(independent), stream.std(independent)
        if failed := samples - stream.ranks.size:
            # A failed call could have had any value, so nothing bounds the moments.
            mean, std = Statistic(mean.value, None), Statistic(std.value, None)
            doubts.append(
                f"The statistics leave out {failed:,} failed calls. The mean and standard "
                "deviation have no interval; those of the quantiles allow for any missing values."
            )
        quantiles = {level: stream.quantile(level, samples) for level in levels}
        summaries[name] = OutputSummary(mean, std, quantiles)
        if name in bands:
            held = bands[name].band()
            summaries[name] = replace(summaries[name], axis=curves.axes[name], band=held)
            warnings += [] if held else [f"{name} has no band: {bands[name].why_none()}."]
        if unbounded := [f"{level:g}" for level, found in quantiles.items() if not found.interval]:
            warnings.append(
                f"Too few values to give an interval for the quantiles at {', '.join(unbounded)}."
            )
        if samples >= _FEWEST_POINTS:
            grave, mild = _tail_warnings(name, stream, std)
            doubts, warnings = doubts + grave, warnings + mild
    if samples < _FEWEST_POINTS:
        doubts.append(f"With fewer than {_FEWEST_POINTS} points, the intervals are rough.")
    return PropagationResult(
        method=method,
        outputs=summaries,
        calls=samples,
        converged=not doubts,
        warnings=tuple(dict.fromkeys(doubts + warnings)),
        samples=keeper.finish(),
    )


def numbers(outputs: Outputs) -> Outputs:
    """Those that are no curves."""
    return {name: values for name, values in outputs.items() if values.ndim == 1}


def _tail_warnings(name: str, stream: OutputStream, std: Statistic) -> tuple[list[str], list[str]]:
    """Doubts, and warnings that concern only a part of an axis."""
    size, doubts, warnings = stream.ranks.size, list[str](), list[str]()
    spread = np.atleast_1d(np.array(std.value, dtype=float))
    is_constant = spread <= _ROUNDING * spread.max()

    def where(flags: Mask) -> str:
        return f" at {flags.sum():,} of its {len(flags):,} points" * (len(flags) > 1)

    # A curve often has a fixed start or end, which needs no word, or a fixed edge.
    if is_constant.all() or is_constant[1:-1].sum() > _NOTABLE_PART * len(is_constant):
        calls = f" in all {size:,} calls" if len(is_constant) > 1 else f" at all {size:,} points"
        (doubts if is_constant.all() else warnings).append(
            f"{name} had the same value{calls}{where(is_constant)}. It may still differ with a "
            f"probability of up to {3.7 / size:.2g}, which its intervals do not allow for."
        )
    # For a light tail, the farthest value's share of the variance falls like log(n) / n.
    shares = np.atleast_1d(stream.largest_share())
    if (is_heavy := (shares > max(0.1, 20 / size)) & ~is_constant).any():
        share = f"{'up to ' * (len(shares) > 1)}{shares[is_heavy].max():.0%}"
        (doubts if is_heavy.mean() > _NOTABLE_PART else warnings).append(
            f"One value carries {share} of the variance of {name}{where(is_heavy)}. With so heavy "
            "a tail, the intervals of its mean and standard deviation may be too narrow; its "
            "quantiles hold."
        )
    return doubts, warnings
