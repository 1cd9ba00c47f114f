"""The result of an approximation, and the union of the probabilities at several design points."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.errors import SpecError
from uq.estimation.contract import Table
from uq.inputs import JointLaw
from uq.language import Event
from uq.reliability.approximation.design_points import DesignPoints
from uq.reliability.approximation.search import DesignPoint
from uq.reliability.limit_state import LimitState
from uq.reliability.result import ReliabilityResult

_NO_INTERVAL = "This is an approximation: it has no interval, and its error is unknown."
CHECK = "Check it with method 'cross-entropy'."


def refuse_corners(method: str, event: Event) -> None:
    """Refuse intersections and equalities, which have no smooth boundary at a design point."""
    if not event.is_union or any(part.operator in ("==", "!=") for part in event.comparisons):
        raise SpecError(
            f"method {method!r} needs inequalities joined by 'or' alone, since it looks for the "
            "nearest point of a smooth boundary: use 'cross-entropy', 'subset' or 'line'",
            "method",
        )


def refuse_discrete(method: str, law: JointLaw) -> None:
    """Refuse discrete inputs, for which a gradient has no meaning."""
    for name, marginal in law.marginals.items():
        if len(marginal.atoms[0]) > 1:
            raise SpecError(
                f"method {method!r} needs slopes, but the input {name!r} is discrete: "
                "use 'cross-entropy' or 'subset'",
                "method",
            )


def approximation(
    method: str,
    model: LimitState,
    probability: float,
    doubts: Sequence[str],
    *,
    notes: Sequence[str] = (),
    details: Mapping[str, Any],
    tables: Mapping[str, Table],
) -> ReliabilityResult:
    """`probability` is NaN if nothing was found to expand around. A doubt ends `converged`."""
    if model.failed_calls:
        doubts = [*doubts, f"Calls failed, and {method} cannot weigh the region where they do."]
    return ReliabilityResult(
        method=method,
        event=model.event.text,
        probability=probability,
        interval=None,
        cov=None,
        calls=model.calls,
        converged=not doubts,
        warnings=(*doubts, *notes, _NO_INTERVAL),
        samples=model.keeper.finish(),
        tables=tables,
        details=details,
    )


def from_design_points(
    method: str,
    model: LimitState,
    found: DesignPoints,
    masses: Sequence[float],
    doubts: Sequence[str],
    **details: Any,
) -> ReliabilityResult:
    """`masses` is the probability beyond each design point."""
    points, names = found.points, model.law.names
    notes = []
    if len(points) > 1:
        betas = ", ".join(f"{point.beta:.3g}" for point in points)
        notes.append(
            f"Several design points were found, at distances {betas}. The probability is that of "
            f"their union, and there may be more. {CHECK}"
        )
    shape = (len(points), len(names))
    x = np.reshape([model.law.from_standard(point.u[None])[0] for point in points], shape)
    importance = np.reshape([_importance(model.law, point) for point in points], shape)
    beta = np.array([-point.beta if found.origin_in_event else point.beta for point in points])
    details["design_points"] = [
        {
            "beta": float(beta[index]),
            "point": dict(zip(names, x[index].tolist(), strict=True)),
            "importance": dict(zip(names, importance[index].tolist(), strict=True)),
        }
        for index in range(len(points))
    ]
    return approximation(
        method,
        model,
        union(found, masses),
        [*_search_doubts(model, found), *doubts],
        notes=notes,
        details=details,
        tables={"design": {"beta": beta, "point": x, "importance": importance}},
    )


def union(found: DesignPoints, masses: Sequence[float]) -> float:
    """Ditlevsen's upper bound: each mass, less its largest overlap with a nearer one."""
    if not found.points or np.isnan(masses).any():
        return math.nan
    total = sum(
        mass * (1 - max((_overlap(point, other) for other in found.points[:index]), default=0))
        for index, (point, mass) in enumerate(zip(found.points, masses, strict=True))
    )
    return max(0.0, 1 - total) if found.origin_in_event else min(1.0, total)


def _overlap(point: DesignPoint, other: DesignPoint) -> float:
    """The probability of lying beyond the plane of `other`, given that of `point`."""
    cosine = float(point.direction @ other.direction)
    depths = -ndtri(ndtr(-point.beta) * (np.arange(400) + 0.5) / 400)
    return float(ndtr((cosine * depths - other.beta) / math.sqrt(max(1 - cosine**2, 1e-12))).mean())


def jacobian(law: JointLaw, u: Floats) -> Floats:
    """The derivatives of the inputs (rows) by the standard coordinates (columns)."""
    steps = 1e-3 * np.eye(len(u))
    return np.asarray((law.from_standard(u + steps) - law.from_standard(u - steps)).T / 2e-3)


def _importance(law: JointLaw, point: DesignPoint) -> Floats:
    """Der Kiureghian's factors: the squared direction cosines, if the inputs are independent."""
    rows = jacobian(law, point.u)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    effects = np.linalg.lstsq((rows / np.where(norms > 0, norms, 1)).T, point.direction)[0]
    return np.asarray(effects**2 / (effects @ effects))


def _search_doubts(model: LimitState, found: DesignPoints) -> list[str]:
    if found.out_of_calls:
        return [f"The search for design points was cut short after {model.calls:,} calls."]
    if not found.points:
        return ["No design point was found: the margin may be flat, rough or never zero. " + CHECK]
    if not found.complete:
        return [f"Parts of the event were seen that no design point accounts for. {CHECK}"]
    return []
