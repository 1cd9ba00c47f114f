"""The contract between a method and the rest of the program.

A method is a plain function of a batch evaluator, a joint law, its settings and a NumPy
generator. It returns an immutable `Result`, and the same one for the same generator state.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr, model_validator

from uq.arrays import Floats
from uq.axes import Axis
from uq.errors import SpecError
from uq.estimation.curve_log import CurveLog
from uq.estimation.fit_error import FitError
from uq.estimation.points import Points
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw
from uq.sections import Count, Number, Section

Outputs = Mapping[str, Floats]
Evaluator = Callable[[Floats], Outputs]
"""Points of shape (n, inputs) to outputs of shape (n,). A failed call is NaN in every output.
Those that an analysis asks for in `Analysis.curves` have the shape (n, points)."""

Interval = tuple[float, float]
Table = Mapping[str, NDArray[Any]]
Verdict = Literal["met", "violated", "undecided"]
Bounds = Sequence[float | None] | None
"""An interval as a stored result has it. An end that is None is open, as JSON has no infinity."""


@dataclass(frozen=True)
class Samples:
    """The evaluated points that a method keeps."""

    inputs: Floats
    outputs: Outputs
    columns: Table
    """Anything else known of each point. `call` is its place among the method's calls."""
    note: str | None
    """Which points these are, if they are not all."""


@dataclass(frozen=True, kw_only=True)
class Result:
    method: str
    calls: int
    converged: bool
    warnings: tuple[str, ...]
    samples: Samples
    tables: Mapping[str, Table] = field(default_factory=dict)
    """Diagnostics, as columns of equal length. The report draws the tables that it knows."""
    points: Points | None = None
    """Of a method whose run can be reweighted to other laws."""
    allows_for_law: bool = False
    """Its intervals allow for the error of fitted laws, and span any bounds on their numbers."""

    def answers(self) -> dict[str, Any]:
        """The JSON fields that are particular to this kind of result."""
        raise NotImplementedError


class Earlier(NamedTuple):
    """The stage that an analysis builds on."""

    samples: Samples
    result: Mapping[str, Any]
    """Its JSON fields."""


class Start(NamedTuple):
    """Calls that are paid for already, and how many new ones may be made."""

    samples: Samples | None
    """Their columns say what each was made for."""
    room: int


@dataclass(frozen=True)
class Context:
    """What an analysis needs to know of the rest of its study."""

    law: JointLaw
    constants: Mapping[str, float]
    on_failure: str
    earlier: Earlier | None = None
    """The stage of the analysis's `source`, while it runs."""
    start: Start | None = None
    """Of an analysis that goes on from earlier calls, while it runs."""
    stochastic: bool = False
    """The model has a randomness of its own, and each call is a new draw of it."""
    expect_pairs: Callable[[], int] = lambda: 0
    """A method calls this before a design whose calls share inputs, in which undeclared noise would
    be mistaken for an input's effect. It returns how many calls to reserve for checking that."""
    imprecise: ImpreciseLaw | None = None
    """The other laws that the inputs may have, if some are fitted or given by bounds."""
    over: Mapping[str, Axis] = field(default_factory=dict)
    """The axis of each name that a formula takes as a curve: outputs, fields and axes."""
    formulas: Mapping[str, str] = field(default_factory=dict)
    """The outputs of a formula model with curves, so that a maximum inside one can be seen."""
    curve_log: CurveLog | None = None
    """The curves of the calls, while an analysis of a first passage runs."""

    def under(self, law: JointLaw) -> "Context":
        """With a law that is taken as exact."""
        return replace(self, law=law, imprecise=None)


def refuse_noise(what: str, instead: str, *key: str) -> NoReturn:
    raise SpecError(
        f"{what} needs a model that gives the same output for the same inputs, and this one is "
        f"stochastic: {instead}",
        *key,
    )


class Requirement(Section):
    """Limits that the answer must keep to. They are judged on its interval."""

    below: Number | None = None
    above: Number | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.below is None and self.above is None:
            raise SpecError("give 'below', 'above' or both")
        if self.below is not None and self.above is not None and self.above >= self.below:
            raise SpecError("nothing can meet this: 'above' must be less than 'below'", "above")
        return self

    def judge(self, interval: Bounds) -> Verdict:
        if interval is None:
            return "undecided"
        floor = -np.inf if self.above is None else self.above
        ceiling = np.inf if self.below is None else self.below
        low = -np.inf if interval[0] is None else interval[0]
        high = np.inf if interval[1] is None else interval[1]
        if (self.above is None or floor < low) and (self.below is None or high < ceiling):
            return "met"
        return "violated" if low >= ceiling or high <= floor else "undecided"


def left_open(interval: Bounds, side: str) -> Bounds:
    """The interval without its end on one `side`, "higher" or "lower"."""
    if interval is None:
        return None
    return (interval[0], None) if side == "higher" else (None, interval[1])


class Evidence(NamedTuple):
    """What a result offers to a requirement, and the one rule by which that is judged.

    A converged run is judged on its interval. Any other is `met` only if a bound that assumes
    nothing agrees. It is `violated` on such a bound too, or on the end of its interval that does
    not depend on what it may have missed.
    """

    interval: Bounds
    converged: bool
    assumption_free: Bounds = None
    """Bounds that hold for any model, such as those of counting independent points."""
    at_least: Bounds = None
    """The end of the interval that stands if the run missed something: a region that was not found
    can only add to a probability."""
    assumes_surrogate: bool = False
    """The interval takes a surrogate's errors on trust, so it decides nothing even if converged."""
    leaves_out: Sequence[str] = ()
    """Doubts about the inputs' law that the interval does not hold. It then decides nothing."""
    fit_error: FitError | None = None

    def verdict(self, require: Requirement) -> Verdict:
        if self.assumes_surrogate or self.leaves_out:
            return "undecided"
        verdict = require.judge(self.interval)
        if self.converged or require.judge(self.assumption_free) == verdict:
            return verdict
        return verdict if verdict == require.judge(self.at_least) == "violated" else "undecided"

    def why_undecided(self, require: Requirement) -> str | None:
        """A sentence for the user, if the interval alone would have decided, or more data would."""
        apparent = require.judge(self.interval)
        if apparent == self.verdict(require):
            return self.fit_error.advice(require.above, require.below) if self.fit_error else None
        cause = (
            "the interval assumes the surrogate. Use method 'auto' to decide it, on fresh calls"
            if self.assumes_surrogate
            else "the run has not converged, and no bound that assumes nothing, such as Monte "
            "Carlo's, shows the same"
        )
        if self.leaves_out:
            cause = f"it leaves out {' and '.join(self.leaves_out)}"
        seems = "keeps to" if apparent == "met" else "breaks"
        return f"The requirement is undecided although the interval {seems} it: {cause}."


class Analysis(Section):
    """One entry under `analyses`. Each family subclasses it to connect a study to its methods."""

    package: ClassVar[str]
    """The package whose code makes the result. A change in it invalidates stored stages."""

    kind: str
    max_calls: Count | None = None
    """A hard cap on the number of points asked of the model."""
    require: Requirement | None = None

    _is_emulated: bool = PrivateAttr(False)
    _curves: tuple[str, ...] = PrivateAttr(())
    _imprecise: ImpreciseLaw | None = PrivateAttr(None)

    @property
    def needs_model(self) -> bool:
        """False for an analysis that works on a table alone."""
        return True

    @property
    def source(self) -> str | None:
        """The name of an earlier analysis whose samples this one uses."""
        return None

    @property
    def can_be_emulated(self) -> bool:
        """Under a study's `budget` it answers from the emulator, as it names no way to sample."""
        return False

    @property
    def is_emulated(self) -> bool:
        return self._is_emulated

    def emulate(self) -> None:
        """Let it answer from the study's emulator."""
        self._is_emulated = True

    def allow_for(self, imprecise: ImpreciseLaw | None) -> None:
        """Tell it of a law that is in doubt, under which its `budget` may have to be larger."""
        self._imprecise = imprecise

    def can_continue(self, context: Context) -> bool:
        """Whether it can go on from the calls of an earlier stage, in `Context.start`."""
        return False

    @property
    @abstractmethod
    def budget(self) -> int:
        """The most calls that this analysis can ask for."""

    @abstractmethod
    def describe(self) -> str:
        """One line on what will be done."""

    @abstractmethod
    def names(self) -> Collection[str]:
        """The inputs, parameters and outputs that this analysis mentions."""

    def choose_curves(self, context: Context, outputs: Collection[str]) -> None:
        """Tell it of the study's curves. `outputs` are the model's."""
        self._curves = tuple(self._wanted_curves(context, outputs)) if context.over else ()

    @property
    def curves(self) -> tuple[str, ...]:
        """Formulas whose whole curves it gets from each call.

        Any other curve may stand only inside a reduction, which it then gets as an output.
        """
        return self._curves

    def _wanted_curves(self, context: Context, outputs: Collection[str]) -> Collection[str]:
        return ()

    def check_inputs(self, law: JointLaw) -> None:
        """Raise `SpecError` if this analysis cannot serve these inputs."""

    def check_noise(self) -> None:
        """Raise `SpecError` if this analysis cannot serve a stochastic model."""

    @abstractmethod
    def check(self, context: Context, outputs: Collection[str]) -> None:
        """Raise `SpecError` if this analysis does not fit a model with these outputs."""

    @abstractmethod
    def run(self, evaluate: Evaluator, context: Context, rng: np.random.Generator) -> Result: ...

    @abstractmethod
    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        """What `require` is judged on. The JSON fields may be those of an earlier release."""

    def verdict(self, result: Mapping[str, Any]) -> Verdict | None:
        """Judge the JSON fields of a result against `require`, if there is one."""
        return self._evidence(result).verdict(self.require) if self.require else None

    @property
    def judge(self) -> Callable[[Result], Verdict | None] | None:
        """The verdict on a result that is not yet stored. It is None without a requirement."""
        if not self.require:
            return None
        return lambda result: self.verdict({**result.answers(), "converged": result.converged})

    def why_undecided(self, result: Mapping[str, Any]) -> str | None:
        """Why the verdict is `undecided`, where the interval does not show that."""
        if self.require and self.verdict(result) == "undecided":
            return self._evidence(result).why_undecided(self.require)
        return None

    def more_measurements(self, result: Mapping[str, Any]) -> dict[str, int] | None:
        """About how many of each input would decide the requirement, if its fit leaves it open."""
        if self.require and (fit_error := self._evidence(result).fit_error):
            return fit_error.more_measurements(self.require.above, self.require.below)
        return None

    def _evidence(self, result: Mapping[str, Any]) -> Evidence:
        evidence = self.evidence(result)._replace(leaves_out=result.get("leaves_out", ()))
        # An answer has this field if no fresh calls have checked the emulator behind it.
        return evidence._replace(assumes_surrogate=True) if "extrapolated" in result else evidence
