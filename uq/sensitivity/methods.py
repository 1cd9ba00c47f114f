"""The table of methods, and the step from what one finds to a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from uq.axes.described import describe_axis
from uq.sensitivity.contrasts import QuantileOptions, cramer_von_mises, quantile_contrast
from uq.sensitivity.delta import DeltaOptions, delta
from uq.sensitivity.delta_shapley import DeltaShapleyOptions, delta_shapley
from uq.sensitivity.failure import FailureOptions, failure
from uq.sensitivity.hsic import HsicOptions, hsic
from uq.sensitivity.index import Findings, Index, IndexEstimate, SensitivityResult, Undefined
from uq.sensitivity.screening import DerivativeOptions, MorrisOptions, dgsm, morris
from uq.sensitivity.shapley import ShapleyOptions, shapley
from uq.sensitivity.sobol import SobolOptions, sobol
from uq.sensitivity.subject import Options, Subject
from uq.sensitivity.surrogate_shares import noise_within, residual_share


class Method(NamedTuple):
    run: Callable[[Subject, Any, np.random.Generator], Findings]
    options: type[Options]
    indices: tuple[str, ...]
    """The indices that are listed as unknown where it finds none."""


METHODS = {
    "sobol": Method(sobol, SobolOptions, ("first", "total")),
    "shapley": Method(shapley, ShapleyOptions, ("shapley",)),
    "delta": Method(delta, DeltaOptions, ("delta",)),
    "delta-shapley": Method(delta_shapley, DeltaShapleyOptions, ("delta_shapley",)),
    "failure": Method(failure, FailureOptions, ("target", "conditional")),
    "morris": Method(morris, MorrisOptions, ("mu_star", "sigma")),
    "dgsm": Method(dgsm, DerivativeOptions, ("dgsm",)),
    "hsic": Method(hsic, HsicOptions, ("hsic",)),
    "cramer-von-mises": Method(cramer_von_mises, Options, ("cramer_von_mises",)),
    "quantile-contrast": Method(quantile_contrast, QuantileOptions, ("quantile_contrast",)),
}


def unknown_indices(method: str, names: Sequence[str]) -> dict[str, dict[str, Index]]:
    return dict.fromkeys(METHODS[method].indices, dict.fromkeys(names, Index(None, None, None)))


def measure(
    method: str, subject: Subject, options: Options, rng: np.random.Generator
) -> SensitivityResult:
    try:
        found = METHODS[method].run(subject, options, rng)
    except Undefined as reason:
        found = _nothing(method, subject, str(reason))
    if subject.stochastic:
        found = _with_noise(found, subject)
    doubts = [*found.doubts, *subject.doubts]
    return SensitivityResult(
        method=method,
        output=subject.name,
        indices=found.indices,
        fields=found.fields,
        aggregated=found.aggregated,
        calls=subject.keeper.calls,
        converged=not doubts,
        warnings=tuple(dict.fromkeys([*doubts, *found.notes])),
        samples=subject.samples(),
        tables={"scatter": subject.scatter} if subject.scatter else {},
    )


def _nothing(method: str, subject: Subject, reason: str) -> Findings:
    unknown = unknown_indices(method, [*subject.law.inputs])
    if not subject.axis:
        return Findings(unknown, [reason])
    gaps = IndexEstimate(*np.full((3, len(subject.law.inputs), len(subject.axis)), np.nan))
    along = dict.fromkeys(unknown, gaps.indices(subject.law.inputs))
    return Findings(along, [reason], (), {"axis": describe_axis(subject.axis)}, unknown)


def _with_noise(found: Findings, subject: Subject) -> Findings:
    noise, notes = subject.noise, list(found.notes)
    if noise is None and subject.sample is not None:
        noise = noise_within(residual_share(subject.law, subject.sample), None)
    if subject.given and (noise is None or (noise.value > 0 and noise.low == 0)):
        notes.append(
            "Too few of these points are repeated to measure the noise. Its share, if given, is "
            "all that a polynomial chaos leaves unexplained, and may be lower."
        )
    fields = {
        "noise_share": noise and float(noise.value),
        "noise_share_interval": noise and (float(noise.low), float(noise.high)),
    }
    return replace(found, notes=notes, fields={**found.fields, **fields})
