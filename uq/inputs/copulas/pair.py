"""The dependence of two inputs, as a study gives it."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from uq.arrays import Floats
from uq.errors import SpecError
from uq.sections import Number, Section

Family = Literal["gaussian", "student", "clayton", "gumbel", "frank", "joe"]
NONPARAMETRIC_NAMES = ("nonparametric", "tll")
ONE_SIDED = ("clayton", "gumbel", "joe")
"""The families with tail dependence in only one corner, which therefore have rotations."""
STRONGEST_TAU = {"clayton": 0.933, "gumbel": 0.98, "frank": 0.891, "joe": 0.936}
"""Beyond these, pyvinecopulib silently gives a weaker dependence than was asked for."""


class Pair(Section):
    inputs: tuple[str, str]
    family: Family = "gaussian"
    tau: Number
    """Kendall's tau."""
    rotation: Literal[0, 90, 180, 270] | None = None
    """For clayton, gumbel and joe. By default 0 for a positive tau and 90 for a negative one."""
    dof: Annotated[Number, Field(ge=2, le=50)] | None = None
    """The degrees of freedom of the student family."""
    given: tuple[str, ...] = ()
    """Makes `tau` the dependence that is left once these inputs are known."""

    @field_validator("inputs", mode="before")
    @classmethod
    def has_two_inputs(cls, inputs: Any) -> Any:
        if not isinstance(inputs, list | tuple) or len(inputs) != 2 or inputs[0] == inputs[1]:
            raise SpecError("expected the names of two different inputs, such as [load, span]")
        return inputs

    @field_validator("family", mode="before")
    @classmethod
    def _is_parametric(cls, family: Any) -> Any:
        if cls is Pair and family in NONPARAMETRIC_NAMES:
            raise SpecError(
                "a nonparametric pair has no parameters to give, and can only be fitted: write "
                "copula: {data: ...} in place of 'pairs'"
            )
        return family

    @model_validator(mode="after")
    def _is_reachable(self) -> Self:
        if len({*self.inputs, *self.given}) < 2 + len(self.given):
            raise SpecError("must name other inputs than the pair's own, each once", "given")
        if not abs(self.tau) < 1:
            raise SpecError(f"must lie strictly between -1 and 1, not at {self.tau:g}", "tau")
        if abs(self.tau) > (limit := STRONGEST_TAU.get(self.family, 1)):
            raise SpecError(
                f"the {self.family} family reaches from {-limit:g} to {limit:g}, not {self.tau:g}: "
                "gaussian and student reach further",
                "tau",
            )
        if self.family == "student" and self.dof is None:
            raise SpecError("the student family needs 'dof', from 2 to 50")
        if self.family != "student" and self.dof is not None:
            raise SpecError("only the student family has degrees of freedom", "dof")
        if self.rotation and self.family not in ONE_SIDED:
            raise SpecError(f"only {', '.join(ONE_SIDED)} have rotations", "rotation")
        is_fixed = self.rotation is not None and self.family in ONE_SIDED and self.tau
        if is_fixed and (self.tau < 0) != (self.rotation in (90, 270)):
            raise SpecError(
                f"with rotation {self.rotation}, {self.family} cannot reach {self.tau:g}: a "
                "positive tau takes rotation 0 or 180, and a negative one 90 or 270",
                "tau",
            )
        return self

    @property
    def is_gaussian(self) -> bool:
        return self.family == "gaussian" or (not self.tau and self.family != "student")

    @property
    def correlation(self) -> float:
        return math.sin(math.pi * self.tau / 2)

    @property
    def least_probability(self) -> float:
        return 0.0

    def bicop(self) -> Any:
        """This pair in pyvinecopulib."""
        import pyvinecopulib as pv

        if self.family != "student" and abs(self.tau) < 1e-6:
            return pv.Bicop()
        family, rotation, tau = getattr(pv.BicopFamily, self.family), 0, self.tau
        if self.family in ONE_SIDED:
            rotation, tau = self.rotation or (90 if tau < 0 else 0), abs(tau)
        if self.dof is None:
            parameters = pv.Bicop.from_family(family).tau_to_parameters(tau)
        else:
            parameters = np.array([[self.correlation], [self.dof]])
        return pv.Bicop.from_family(family, rotation, parameters)


class NonparametricPair(Pair):
    """A kernel estimate of the density. Its `tau` only describes it."""

    family: Literal["nonparametric"] = "nonparametric"  # type: ignore[assignment]
    densities: bytes = Field(exclude=True, repr=False)
    """On the library's square grid. As bytes they can be hashed and compared."""
    rows: int = Field(exclude=True)
    parameters: float = Field(exclude=True)
    """Their effective number."""

    @classmethod
    def of(cls, inputs: tuple[str, str], given: tuple[str, ...], bicop: Any, rows: int) -> Self:
        densities: Floats = np.asarray(bicop.parameters)
        return cls(
            inputs=inputs,
            given=given,
            tau=bicop.tau,
            densities=densities.tobytes(),
            rows=rows,
            parameters=bicop.npars,
        )

    @property
    def is_gaussian(self) -> bool:
        return False

    @property
    def least_probability(self) -> float:
        # The rule of three: a region that holds no row may well have this probability.
        return 3 / self.rows

    def bicop(self) -> Any:
        import pyvinecopulib as pv

        densities = np.frombuffer(self.densities)
        grid = np.asfortranarray(densities.reshape(math.isqrt(len(densities)), -1))
        return pv.Bicop.from_family(pv.BicopFamily.tll, 0, grid)
