"""What the sections of all kinds of model share."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import Field, StrictBool

from uq.axes import Axis, Curve, RandomField
from uq.errors import SpecError
from uq.execution.input_types import InputTypes
from uq.execution.section import FailurePolicy
from uq.execution.seeds import SEED
from uq.execution.simulator import Simulator
from uq.hashing import hash_bytes, hash_value
from uq.sections import Name, Parameters, choose


@dataclass(frozen=True)
class Surroundings:
    """What a model needs to know of its study."""

    folder: Path
    inputs: Sequence[str]
    """By the names that the model knows: a field is one input."""
    parameters: Parameters
    used_elsewhere: Collection[str]
    """The parameters that a distribution or an analysis uses, which a model need not take."""
    path: Path | None
    """The study file itself. A folder or a wildcard that covers it does not make it the model's."""
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The texts of each categorical input. A point holds the place of one in that list."""
    integers: Collection[str] = ()
    """The inputs that the model gets as whole numbers."""
    whole: Collection[str] = ()
    """Other inputs that list only whole values. A Python function gets floats if it takes them."""
    axes: Mapping[str, Axis] = field(default_factory=dict)
    fields: Mapping[str, RandomField] = field(default_factory=dict)
    """The inputs that are curves."""

    @property
    def axis_names(self) -> dict[str, Axis]:
        """Each axis by its own name, and a mesh also by those of its columns."""
        taken = {*self.inputs, *self.parameters}
        columns = {n: axis for axis in self.axes.values() for n in axis.columns if n not in taken}
        return {**columns, **self.axes}

    @property
    def axis_curves(self) -> dict[str, Curve]:
        """What a formula gets for the name of a line, or of a mesh's column."""
        named = self.axis_names.items()
        return {n: Curve(axis.columns[n], axis) for n, axis in named if n in axis.columns}

    @property
    def input_types(self) -> InputTypes:
        return InputTypes(self.categories, self.integers)


class Model(FailurePolicy):
    version: str | None = None
    """Any text. Change it when the model changes in a way that its files do not show."""
    stochastic: StrictBool = False
    """The model has a randomness of its own. Each call gets an integer `seed`, if it takes one."""
    over: dict[Name, str] = Field(default_factory=dict)
    """The axis of each output that is a curve."""

    def curves(self, study: Surroundings) -> dict[str, Axis]:
        for name in self.over.keys() & {*study.inputs, *study.parameters, *study.axis_names}:
            raise SpecError("an input, a parameter or an axis has this name already", "over", name)
        return {n: choose("axis", axis, study.axes, "over", n) for n, axis in self.over.items()}

    @property
    def seed_names(self) -> tuple[str, ...]:
        """What a call is offered besides the inputs and the parameters."""
        return (SEED,) if self.stochastic else ()

    def seed_warnings(self, *, takes_seed: bool, how: str) -> tuple[str, ...]:
        if takes_seed or not self.stochastic:
            return ()
        return (
            "The model is not given its seed, so the intervals assume that it draws new noise in "
            f"each call by itself. A fixed seed, or one from the clock, would break that: {how}.",
        )

    @abstractmethod
    def build(self, study: Surroundings) -> Simulator:
        """Read the model's files and check them against the study, without running anything."""

    def fingerprint(
        self,
        study: Surroundings,
        definition: object,
        parameters: Parameters,
        files: Mapping[str, bytes],
        axes: Collection[Axis] = (),
    ) -> str:
        """The journal's name for a model. Changing what goes in here orphans stored calls.

        `axes` are those that the model is given.
        """
        curves = {name: each.digest for name, each in study.fields.items()}
        curves |= {axis.name: axis.digest for axis in axes}
        return hash_value(
            {
                "definition": definition,
                "version": self.version,
                "inputs": sorted(study.inputs),
                "parameters": dict(parameters),
                "files": {name: hash_bytes(content) for name, content in files.items()},
                **({"stochastic": True} if self.stochastic else {}),
                **({"categories": dict(study.categories)} if study.categories else {}),
                **({"curves": curves} if curves else {}),
                **({"integers": sorted(study.integers)} if study.integers else {}),
            }
        )
