"""A Gaussian load with a given power spectrum."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationInfo, model_validator

from uq.arrays import Floats
from uq.axes import Axis
from uq.errors import SpecError, under
from uq.hashing import hash_bytes
from uq.inputs.fields.correlation import coarseness_warnings
from uq.inputs.fields.decomposition import by_modes, remembered
from uq.inputs.fields.field import Field
from uq.inputs.fields.fourier import as_waves, correlations
from uq.inputs.fields.gaussian import Gaussian
from uq.inputs.fields.kernels import Kernel
from uq.inputs.fields.modes import Truncation
from uq.inputs.fields.section import FieldInput, approximation_doubts, margins_of
from uq.inputs.sections.base import Constants, Value, value_of
from uq.inputs.sections.parametric import section_of
from uq.language import Formula
from uq.sections import Expression
from uq.tables import TableSource
from uq.tables.section import data_files

_FREQUENCY = "f"
_FEWEST_BANDS, _BANDS_PER_POINT = 2**17, 16
_BEYOND = np.geomspace(1, 1e6, 20_001)  # In units of the highest frequency of the axis.
_NOTABLE_LOSS = 0.01  # Of the variance. It lowers the probability of 4 sigma by 8%.
_UNEVEN = 0.01  # Of a step. Times from a table are rounded.
Density = Callable[[Floats], Floats]


class SpectrumTable(TableSource, title="Table of a spectrum"):
    """The density is linear between its rows, and 0 outside them."""

    columns: tuple[int | str, int | str] = (1, 2)
    """The headings or positions of the frequency and of the density."""

    def density(self) -> Density:
        with under("data"):
            read = self.table.read(self.columns)
            frequencies, densities = read.values.T
            for line in read.lines[(read.values < 0).any(axis=1)]:
                raise SpecError(f"line {line} is below 0: give a one-sided spectrum, not in dB")
            for line in read.lines[1:][np.diff(frequencies) <= 0]:
                raise SpecError(f"the frequencies must rise, but that on line {line} does not")
        return lambda f: np.interp(f, frequencies, densities, left=0, right=0)


def _spectrum(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, Mapping):
        return SpectrumTable.model_validate(given, context=info.context)
    return TypeAdapter(Expression).validate_python(given)


class SpectralField(FieldInput, title="Load from a spectrum"):
    """A stationary Gaussian process on even steps."""

    spectrum: Annotated[
        Any, PlainValidator(_spectrum, json_schema_input_type=float | str | SpectrumTable)
    ]
    """A formula in `f`, or a table. It is one-sided, and f is in cycles per unit of the axis."""
    cutoff: Expression | None = None
    """The frequency above which the spectrum is 0."""
    mean: Value = "0"
    """It may vary along the axis."""
    distribution: Literal["normal"] = "normal"
    """The only law of such a load."""

    @model_validator(mode="after")
    def _is_gaussian(self) -> Self:
        self._refuse("a load from a spectrum is Gaussian", "truncate", "type")
        return self

    def _expressions(self) -> Iterator[str | None]:
        yield from (
            self.mean,
            self.cutoff,
            self.spectrum if isinstance(self.spectrum, str) else None,
        )

    def names(self) -> set[str]:
        others = self.model_copy(update={"spectrum": None})._mentioned()
        return others | (super().names() - {_FREQUENCY})

    def field(self, name: str, axis: Axis, constants: Constants) -> Field:
        step = _even_step(axis)
        highest, cutoff = 0.5 / step, np.inf
        if self.cutoff and (cutoff := value_of(self.cutoff, constants, "cutoff")) <= 0:
            raise SpecError(f"must be above 0, not {cutoff:g}", "cutoff")
        with under("spectrum"):
            density = partial(_checked, self._density(constants), cutoff)
            variances = _band_variances(density, highest, len(axis))
            lost = float(np.trapezoid(density(highest * _BEYOND[1:]), highest * _BEYOND[1:]))
        variance = float(variances.sum())
        squares = np.average(
            ((np.arange(len(variances)) + 0.5) / len(variances)) ** 2, 0, variances
        )
        # The squared-exponential process of this length crosses its mean as often.
        length = float(1 / (2 * np.pi * highest * np.sqrt(squares)))
        lags = correlations(variances, len(axis))
        kernel = _Lags(hash_bytes(variances.tobytes()), (length,), step=step, values=lags)
        truncation = self._truncation()
        make = partial(_gaussian, kernel, variances, axis, truncation)
        gaussian = remembered((kernel.name, axis.weighted_digest, truncation), make)
        doubts = approximation_doubts(name, gaussian)
        if (share := lost / (lost + variance)) > _NOTABLE_LOSS:
            doubts.append(
                f"The axis {axis.name} cannot resolve the spectrum of {name}: {share:.0%} of its "
                f"variance lies above the frequency {highest:.6g}, and is left out. Take shorter "
                f"steps, or write cutoff: {highest:.6g} if that is meant."
            )
        law = {"distribution": "normal", "mean": self.mean, "std": repr(variance**0.5)}
        margins = margins_of(section_of("normal").model_validate(law), axis, constants)
        identity = [self.resolve(constants), data_files(self.spectrum)]
        warnings = coarseness_warnings(name, kernel, axis)
        return Field(name, axis, gaussian, margins, identity, warnings, doubts)

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        table = isinstance(self.spectrum, SpectrumTable) and self.spectrum.model_dump(mode="json")
        return {"spectrum": table or self.spectrum, "cutoff": self.cutoff, "mean": self.mean}

    def _density(self, constants: Constants) -> Density:
        if isinstance(self.spectrum, SpectrumTable):
            return self.spectrum.density()
        if _FREQUENCY in constants:
            raise SpecError(f"{_FREQUENCY} is the frequency here, so rename that parameter")
        formula = Formula(self.spectrum)
        try:
            formula.check_names([_FREQUENCY, *constants])
        except SpecError as error:
            raise SpecError(
                f"expected a formula in the frequency f and parameters: {error}"
            ) from None
        return lambda f: np.broadcast_to(formula({**constants, _FREQUENCY: f}), f.shape)


@dataclass(frozen=True)
class _Lags(Kernel):
    """A correlation that is known at each whole number of steps."""

    step: float = 1.0
    values: Any = field(default=None, compare=False)

    def __call__(self, first: Floats, second: Floats) -> Floats:
        return np.asarray(self.values[np.rint(np.abs(first - second.T) / self.step).astype(int)])


def _gaussian(kernel: Kernel, variances: Floats, axis: Axis, truncation: Truncation) -> Gaussian:
    return by_modes(kernel, axis, truncation) or as_waves(variances, len(axis), truncation.dropped)


def _even_step(axis: Axis) -> float:
    if axis.is_line:
        even, step = np.linspace(axis.values[0], axis.values[-1], len(axis), retstep=True)
        if np.abs(axis.values - even).max() <= _UNEVEN * step:
            return float(step)
    raise SpecError(f"a spectrum needs a line with even steps, and {axis.name} is none", "over")


def _checked(density: Density, cutoff: float, frequencies: Floats) -> Floats:
    values = np.where(frequencies <= cutoff, density(frequencies), 0)
    for place in np.flatnonzero(~(np.isfinite(values) & (values >= 0))):
        raise SpecError(
            f"must be finite and 0 or more, but is {values[place]:g} at f = {frequencies[place]:g}"
        )
    return values


def _band_variances(density: Density, highest: float, points: int) -> Floats:
    """By the midpoint rule, which never asks for the density at 0."""
    count = max(_FEWEST_BANDS, _BANDS_PER_POINT << points.bit_length())
    fine, coarse = (
        density((np.arange(bands) + 0.5) * highest / bands) * highest / bands
        for bands in (count, count // 2)
    )
    if not fine.any():
        raise SpecError(f"it is 0 up to the highest frequency that the axis shows, {highest:g}")
    if abs(coarse.sum() / fine.sum() - 1) > _NOTABLE_LOSS:
        raise SpecError(
            f"it cannot be integrated near f = {(fine.argmax() + 0.5) * highest / count:.3g}: keep "
            "it finite at 0, and widen any peak that is narrower than the axis can show"
        )
    return np.asarray(fine)
