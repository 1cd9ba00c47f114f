"""Propagation by sampling."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from uq.arrays import Floats
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Interval, Result
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.propagation.statistics import OutputStream, Statistic
from uq.sampling.designs import DESIGNS

DEFAULT_LEVELS = (0.01, 0.05, 0.5, 0.95, 0.99)
_FEWEST_POINTS = 30


@dataclass(frozen=True)
class OutputSummary:
    mean: Statistic
    std: Statistic
    quantiles: Mapping[float, Statistic]
    further: Mapping[str, Any] = field(default_factory=dict)
    """Other JSON fields, such as the skewness from the moment method."""

    def without_intervals(self) -> Self:
        return self._with_intervals(lambda interval: None)

    def widened(self, reach: float) -> Self:
        return self._with_intervals(lambda ends: (ends[0] - reach, ends[1] + reach))

    def _with_intervals(self, change: Callable[[Interval], Interval | None]) -> Self:
        def changed(each: Statistic) -> Statistic:
            return Statistic(each.value, change(each.interval) if each.interval else None)

        quantiles = {level: changed(each) for level, each in self.quantiles.items()}
        return replace(self, mean=changed(self.mean), std=changed(self.std), quantiles=quantiles)

    def fields(self) -> dict[str, Any]:
        quantiles = {repr(level): statistic for level, statistic in self.quantiles.items()}
        return {
            "mean": self.mean.value,
            "mean_interval": self.mean.interval,
            "std": self.std.value,
            "std_interval": self.std.interval,
            **self.further,
            "quantiles": {level: found.value for level, found in quantiles.items()},
            "quantile_intervals": {level: found.interval for level, found in quantiles.items()},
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
    rng: np.random.Generator,
) -> PropagationResult:
    """The mean, standard deviation and quantiles of `output`, or of every output.

    The `samples` points of the design are mapped from the unit cube by Rosenblatt's inverse
    transform. `OutputStream` gives the estimators and their 95% intervals.
    """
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
) -> PropagationResult:
    """Evaluate blocks of points, each of shape (n, dimension), and summarise the outputs.

    Points that are not `independent` must come in interleaved replicates, as the designs give them.
    """
    streams: dict[str, OutputStream] = {}
    for x in blocks:
        outputs = evaluate(x)
        keeper.add(x, outputs)
        for name in [output] if output else outputs:
            streams.setdefault(name, OutputStream()).add(outputs[name])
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
        if unbounded := [f"{level:g}" for level, found in quantiles.items() if not found.interval]:
            warnings.append(
                f"Too few values to give an interval for the quantiles at {', '.join(unbounded)}."
            )
        if samples >= _FEWEST_POINTS:
            doubts += _tail_warnings(name, stream, std)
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


def _tail_warnings(name: str, stream: OutputStream, std: Statistic) -> list[str]:
    size = stream.ranks.size
    if std.value == 0:
        return [
            f"{name} had the same value at all {size:,} points. It may still differ with a "
            f"probability of up to {3.7 / size:.2g}, which its intervals do not allow for."
        ]
    # For a light tail, the farthest value's share of the variance falls like log(n) / n.
    if (share := stream.largest_share()) > max(0.1, 20 / size):
        return [
            f"One value carries {share:.0%} of the variance of {name}. With so heavy a tail, the "
            "intervals of its mean and standard deviation may be too narrow; its quantiles hold."
        ]
    return []
