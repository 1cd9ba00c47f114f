"""Propagation as a question to an inquiry."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.emulation.settings import Sharing
from uq.emulation.shared.calls import Calls, Request
from uq.emulation.shared.draws import BulkQuestion, WideSample
from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.outputs import Quantity
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Result, Verdict
from uq.estimation.points import Points, WeightedPoints
from uq.inputs import JointLaw
from uq.propagation.emulated_law import MEAN_TARGET, QUANTILE_TARGET, SHOWN, EmulatedLaw
from uq.propagation.sampling import PropagationResult
from uq.propagation.statistics import Statistic
from uq.sampling.weights import resample

# Replicates of the points on which a process is integrated. One is enough to steer by. The larger
# size is for an output whose intervals the smaller would widen beyond half their targets.
_REPLICATES, _STEERING_SIZE, _LARGER_SIZE = 8, 2**12, 2**15


class EmulatedPropagation(BulkQuestion):
    """As a question, it asks for calls near the quantile that is furthest from its target."""

    weight = Sharing.levels_weight

    def __init__(
        self,
        inquiry: Inquiry,
        setting: Setting,
        name: str,
        outputs: Sequence[str],
        levels: Sequence[float],
        verdict: Callable[[Result], Verdict | None] | None,
        max_calls: int | None,
    ) -> None:
        self._inquiry, self._setting, self._name = inquiry, setting, name
        self._outputs, self._levels, self._verdict = outputs, levels, verdict
        self._steering = [WideSample(setting, inquiry.rng)(_STEERING_SIZE)]
        self._laws: Mapping[str, EmulatedLaw] = {}
        self._assessed_at, self._of_means = 0, 0.0
        self._of_quantiles: dict[tuple[str, float], float] = {}
        # The draws and the calls near the levels share an analysis's own cap.
        self.max_calls = max_calls // 3 if max_calls else math.inf
        inquiry.questions.append(self)
        most = max_calls and max_calls - max_calls // 3
        inquiry.watch([Quantity(each) for each in outputs], setting, self._shortfall_of_draws, most)

    def posed(self) -> Posed:
        return Posed(self.result, lambda: max(self.shortfall, self._of_means))

    def update(self, calls: Calls) -> None:
        if self._assessed_at == len(calls):
            return
        self._assessed_at, self._laws = len(calls), self._laws_on(self._steering)
        self._of_quantiles = {
            (name, level): _relative(law.quantile(level), law) / QUANTILE_TARGET
            for name, law in self._laws.items()
            for level in self._levels
        }
        self._of_means = max(_relative(law.moments[0], law) for law in self._laws.values())
        self._of_means /= MEAN_TARGET
        if self._verdict and self._verdict(self._summarised(self._laws)) != "undecided":
            self._of_means, self._of_quantiles = 0.0, {}
        elif self._verdict and not any(law.errors.has_failed_calls for law in self._laws.values()):
            self._of_means = max(self._of_means, 2.0)

    @property
    def shortfall(self) -> float:
        return max(self._of_quantiles.values(), default=0.0)

    def wanted_checks(self, room: int) -> int:
        """Calls near a level help only by teaching, so they end once the process is full."""
        return super().wanted_checks(room) if self._inquiry.calls.is_fitted[-1] else 0

    def requests(self, size: int) -> list[Request]:
        wide = {key: each for key, each in self._of_quantiles.items() if each > 1}
        # The error is shared out by its square, so that the widest intervals get most calls.
        counts = np.bincount(resample(np.square([*wide.values()]), size, self._inquiry.rng))
        found = [
            self._laws[name].calls_near(level, int(count))
            for (name, level), count in zip(wide, counts, strict=False)
            if count
        ]
        return [Request(self._inquiry.rng.permutation(np.vstack(found)), "level", self._name)]

    def result(self) -> PropagationResult:
        for size in (_STEERING_SIZE, _LARGER_SIZE):
            samples = [
                WideSample(self._setting, self._inquiry.rng)(size) for _ in range(_REPLICATES)
            ]
            laws = self._laws_on(samples)
            if all(law.is_resolved(self._levels) for law in laws.values()):
                break
        return self._summarised(laws)

    def result_under(self, own: PropagationResult, law: JointLaw) -> PropagationResult:
        """For a law that this one covers, under which the process's errors need not cancel."""
        sample = WideSample(self._setting.under(law, ""), self._inquiry.rng)(_LARGER_SIZE // 2)
        laws, outputs = self._laws_on([sample]), {}
        for name, found in laws.items():
            error, summary = math.sqrt(found.errors.unexplained[0]), found.summary(self._levels)
            outputs[name] = summary.widened(2 * error)
        return replace(own, outputs=outputs)

    def _points(self, laws: Mapping[str, EmulatedLaw]) -> Points:
        first, inputs = next(iter(laws.values())), self._setting.law.dimension
        y = np.column_stack([law.values for law in laws.values()])
        return lambda rng: WeightedPoints(first.arguments[:, :inputs], y, first.weight)

    def _shortfall_of_draws(self) -> float:
        """Once the process is full, only further draws can narrow a quantile."""
        self.update(self._inquiry.calls)
        return max(self._of_means, 0 if self._inquiry.calls.is_fitted[-1] else self.shortfall)

    def _laws_on(self, samples: Sequence[tuple[Floats, Floats]]) -> dict[str, EmulatedLaw]:
        return {
            name: EmulatedLaw(self._inquiry.errors(Quantity(name), self._setting), samples)
            for name in self._outputs
        }

    def _summarised(self, laws: Mapping[str, EmulatedLaw]) -> PropagationResult:
        summaries = {name: law.summary(self._levels) for name, law in laws.items()}
        doubts = [
            doubt for law in laws.values() for doubt in law.errors.doubts(self._inquiry.has_called)
        ]
        if any(law.errors.has_failed_calls for law in laws.values()):
            doubts.append(
                "Calls failed, and the emulator fills in for them. The mean and standard deviation "
                "have no interval; those of the quantiles allow for any missing values."
            )
        notes = [
            f"The calls cannot bound the quantile of {name} at {level:g}. Use kind 'quantile'."
            for name, summary in summaries.items()
            for level, found in summary.quantiles.items()
            if not found.interval
        ]
        unchecked = [law.errors.extrapolated for law in laws.values() if not law.errors.is_checked]
        shown = np.concatenate([law.shown(self._inquiry.rng) for law in laws.values()])
        return PropagationResult(
            method="emulator",
            outputs=summaries,
            details={"extrapolated": max(unchecked)} if unchecked else {},
            calls=0,
            points=self._points(laws),
            converged=not doubts,
            warnings=tuple(dict.fromkeys([*doubts, *notes])),
            samples=self._inquiry.samples(self._setting),
            tables={"emulated": {"output": np.repeat(np.arange(len(laws)), SHOWN), "value": shown}},
        )


def _relative(statistic: Statistic, law: EmulatedLaw) -> float:
    """A half-width in standard deviations. It is 0 where more calls would not narrow it."""
    if not statistic.interval or law.errors.has_failed_calls or law.errors.is_constant:
        return 0.0
    return float(np.ptp(statistic.interval)) / 2 / math.sqrt(law.variance or 1)
