"""The key `correlation` of a field."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from uq.axes import Axis
from uq.errors import SpecError, under
from uq.hashing import hash_value
from uq.inputs.fields.decomposition import decompose, remembered
from uq.inputs.fields.gaussian import Gaussian, White
from uq.inputs.fields.kernels import Kernel, ObjectKernel
from uq.inputs.fields.modes import Truncation
from uq.inputs.foreign import openturns
from uq.inputs.sections.base import Constants, value_of
from uq.sections import Expression, Section

_SMOOTHNESS = 0.1, 20.0  # Beyond these, Bessel's function loses its digits or overflows.
# A step of half a length. Above 4 sigma, the points of a squared-exponential process then miss
# about a sixth of its peaks.
_COARSE = 0.5


def _as_tuple(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


class Correlation(Section, title="Correlation of a field"):
    """That of the Gaussian field from which the values are made, against the distance h."""

    kernel: Literal["squared-exponential", "exponential", "matern", "white"]
    """exp(-h²/2ℓ²), exp(-h/ℓ), Matérn's, or independent values at all points."""
    length: (
        Annotated[
            tuple[Expression, ...], BeforeValidator(_as_tuple, float | str | list[float | str])
        ]
        | None
    ) = None
    """ℓ, or a list with one for each coordinate of a mesh."""
    smoothness: Expression | None = None
    """Matérn's ν, by default 1.5. With 0.5 it is the exponential kernel."""

    @model_validator(mode="after")
    def _has_its_numbers(self) -> Self:
        if self.kernel == "white" and self.length is not None:
            raise SpecError("white noise has no length: remove this key", "length")
        if self.kernel != "white" and self.length is None:
            raise SpecError("this key is missing", "length")
        if self.kernel != "matern" and self.smoothness:
            raise SpecError("only the kernel matern takes this key", "smoothness")
        return self

    def expressions(self) -> Iterator[str | None]:
        yield from (*(self.length or ()), self.smoothness)

    def build(self, axis: Axis, constants: Constants) -> Kernel | None:
        """None stands for white noise."""
        if self.length is None:
            return None
        with under("length"):
            lengths = [value_of(text, constants) for text in self.length]
            if len(lengths) not in (1, len(axis.columns)):
                raise SpecError(f"give one length, or one for each of {', '.join(axis.columns)}")
            if min(lengths) <= 0:
                raise SpecError(f"must be above 0, not {min(lengths):g}")
        smoothness = None
        if self.kernel == "matern":
            smoothness = value_of(self.smoothness or "1.5", constants, "smoothness")
            if not _SMOOTHNESS[0] <= smoothness <= _SMOOTHNESS[1]:
                problem = "must be from {:g} to {:g}: beyond that, take squared-exponential"
                raise SpecError(problem.format(*_SMOOTHNESS), "smoothness")
        return Kernel(self.kernel, (*lengths,) * (len(axis.columns) // len(lengths)), smoothness)


def is_covariance_model(given: Any) -> bool:
    return not isinstance(given, Mapping) and hasattr(given, "computeCrossCovariance")


def kernel_of_object(model: Any, axis: Axis) -> Kernel:
    if (model.getInputDimension(), model.getOutputDimension()) != (len(axis.columns), 1):
        raise SpecError(f"the model must take {', '.join(axis.columns)}, and give one value")
    model = openturns().CovarianceModel(model)
    lengths = tuple(np.broadcast_to(model.getScale(), len(axis.columns)).tolist())
    # Unequal models may print alike, so its name is a hash of its correlations.
    some = axis.nodes[np.unique(np.geomspace(1, len(axis), 40).astype(int)) - 1]
    with np.errstate(all="ignore"):
        values = ObjectKernel("", lengths, given=model)(some, axis.nodes)
    if not (np.abs(values) <= 1 + 1e-9).all():
        raise SpecError(
            "this model needs a variance above 0 at each point, and correlations up to 1"
        )
    name = hash_value([f"{each:.7g}" for each in (values**2).sum(axis=1)])
    return ObjectKernel(name, lengths, given=model)


def gaussian_of(kernel: Kernel | None, axis: Axis, truncation: Truncation) -> Gaussian:
    if kernel is None:
        return White(len(axis))
    key = kernel.name, kernel.lengths, kernel.smoothness, axis.weighted_digest, truncation
    return remembered(key, partial(decompose, kernel, axis, truncation))


def coarseness_warnings(name: str, kernel: Kernel | None, axis: Axis) -> list[str]:
    if kernel is None:
        return []
    if (step := _largest_step(kernel, axis)) <= _COARSE * (1 + 1e-9):
        return []
    return [
        f"The axis {axis.name} is too coarse for the correlation length of {name}: its points are "
        f"up to {step:.2g} lengths apart, so the extremes between them are missed. Keep them "
        f"within {_COARSE:g} of a length."
    ]


def _largest_step(kernel: Kernel, axis: Axis) -> float:
    """In lengths. On a full grid, each direction counts on its own."""
    from scipy.spatial import KDTree

    scaled = axis.nodes / kernel.lengths
    levels = [np.unique(column) for column in scaled.T]
    if np.prod([len(each) for each in levels], dtype=float) == len(axis):
        return float(max(np.diff(each).max(initial=0) for each in levels))
    return float(KDTree(scaled).query(scaled, [2])[0].max())
