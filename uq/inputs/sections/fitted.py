"""An input whose law is fitted to data."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from uq.errors import SpecError
from uq.inputs.catalogue import main_name
from uq.inputs.estimators import ESTIMATORS, USUAL_CANDIDATES
from uq.inputs.fitted_law import Fit, split_atom
from uq.inputs.fitting import KERNEL, fit
from uq.inputs.marginal import Marginal
from uq.inputs.observed import Observed
from uq.inputs.sections.base import Constants, Input
from uq.sections import choose
from uq.tables import TableSource
from uq.tables.measurements import MeasurementKeys


class FittedInput(TableSource, MeasurementKeys, Input):
    """A law fitted to a column of a table."""

    column: Annotated[StrictInt, Field(ge=1)] | str | None = None
    """A heading, or a position from 1. By default the input's name."""
    candidates: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The laws to choose from."""
    distribution: str | None = None
    """The one law to fit, or `kernel` for a kernel estimate."""
    fit_error: StrictBool = True
    """Whether intervals allow for the error of the fit. If not, they take its law as exact."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if self.distribution is not None:
            if self.candidates:
                raise SpecError("give only one of 'distribution' and 'candidates'", "candidates")
            laws = dict.fromkeys([*ESTIMATORS, KERNEL])
            choose("law to fit", main_name(self.distribution), laws, "distribution")
        for name in self.candidates or ():
            if name == KERNEL:
                raise SpecError("a kernel is not ranked: write distribution: kernel", "candidates")
            choose("law to fit", main_name(name), ESTIMATORS, "candidates")
        return self

    @cached_property
    def fit(self) -> Fit:
        column = self.column or 1
        read, source = self.measure(self.table, column), f"column {column!r} of {self.data}"
        atom, observed = split_atom(Observed.of(read.values, read.side, read.weights))
        asked = [self.distribution] if self.distribution else self.candidates
        names = [main_name(name) for name in asked or USUAL_CANDIDATES]
        try:
            candidates = fit(observed, names)
        except SpecError as error:
            raise SpecError(f"{source}: {error}", "data") from None
        notes = list(read.notes)
        if asked and (unfit := sorted({*names} - {found.distribution for found in candidates})):
            notes.append(f"{' and '.join(unfit)} could not be fitted to {source}.")
        return Fit(candidates, atom, source, notes, read.doubts, is_exact=not self.fit_error)

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude={"truncate"}, exclude_none=True)

    def _build(self, constants: Constants) -> Marginal:
        return self.fit.law
