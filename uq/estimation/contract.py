"""The contract between a method and the rest of the program.

A method is a plain function of a batch evaluator, a joint law, its settings and a NumPy
generator. It returns an immutable `Result`, and the same one for the same generator state.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs import JointLaw
from uq.sections import Count, Number, Section

Outputs = Mapping[str, Floats]
Evaluator = Callable[[Floats], Outputs]
"""Points of shape (n, inputs) to outputs of shape (n,). A failed call is NaN in every output."""

Interval = tuple[float, float]
Table = Mapping[str, NDArray[Any]]
Verdict = Literal["met", "violated", "undecided"]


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

    def answers(self) -> dict[str, Any]:
        """The JSON fields that are particular to this kind of result."""
        raise NotImplementedError


class Earlier(NamedTuple):
    """The stage that an analysis builds on."""

    samples: Samples
    result: Mapping[str, Any]
    """Its JSON fields."""


@dataclass(frozen=True)
class Context:
    """What an analysis needs to know of the rest of its study."""

    law: JointLaw
    constants: Mapping[str, float]
    on_failure: str
    earlier: Earlier | None = None
    """The stage of the analysis's `source`, while it runs."""
    stochastic: bool = False
    """The model has a randomness of its own, and each call is a new draw of it."""
    expect_pairs: Callable[[], int] = lambda: 0
    """A method calls this before a design whose calls share inputs, in which undeclared noise would
    be mistaken for an input's effect. It returns how many calls to reserve for checking that."""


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

    def judge(self, interval: Sequence[float | None] | None) -> Verdict:
        """An end that is None is open, as JSON has no infinity."""
        if interval is None:
            return "undecided"
        floor = -np.inf if self.above is None else self.above
        ceiling = np.inf if self.below is None else self.below
        low = -np.inf if interval[0] is None else interval[0]
        high = np.inf if interval[1] is None else interval[1]
        if (self.above is None or floor < low) and (self.below is None or high < ceiling):
            return "met"
        return "violated" if low >= ceiling or high <= floor else "undecided"


class Analysis(Section):
    """One entry under `analyses`. Each family subclasses it to connect a study to its methods."""

    package: ClassVar[str]
    """The package whose code makes the result. A change in it invalidates stored stages."""

    kind: str
    max_calls: Count | None = None
    """A hard cap on the number of points asked of the model."""
    require: Requirement | None = None

    @property
    def needs_model(self) -> bool:
        """False for an analysis that works on a table alone."""
        return True

    @property
    def source(self) -> str | None:
        """The name of an earlier analysis whose samples this one uses."""
        return None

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
    def verdict(self, result: Mapping[str, Any]) -> Verdict | None:
        """Judge the JSON fields of a result against `require`, if there is one."""
