"""The JSON fields that are particular to `auto`: its route, its calls, and the event's regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uq.emulation.event.validation import Validation
from uq.emulation.training_set import TrainingSet
from uq.estimation.probability import TailRun
from uq.inputs import JointLaw
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto.progress import AutoState, flexible_surrogates
from uq.reliability.surrogate.auto.regions import Region, predicted_regions

_PURPOSES = {
    "start": "to start",
    "draw": "at random",
    "search": "far out, in search of regions",
    "probe": "around outliers",
    "learn": "near the limit state",
    "check": "on validation",
    "sampling": "on sampling",
}


def surrogate_details(
    model: Response, state: AutoState, validation: Validation, run: TailRun, threshold: float
) -> dict[str, Any]:
    kinds = [each.description for each in flexible_surrogates(state.emulator).values()]
    wrong = len(validation.estimator.corrections(threshold))
    why = (
        f"A surrogate was learned ({'; '.join(dict.fromkeys(kinds)) or 'a constant'}), and then "
        f"corrected by {validation.count:,} fresh calls. It had put {wrong:,} of them on the wrong "
        "side."
    )
    outlook = _with_twice_the_calls(run, model.calls, validation.count, 0.5 if wrong else 1.0)
    regions = predicted_regions(state.answer.event)
    return _details("surrogate", why, outlook, model, validation.training, regions)


def sampling_details(
    why: str,
    model: Response,
    training: TrainingSet | None,
    run: TailRun,
    regions: Sequence[Region],
) -> dict[str, Any]:
    outlook = _with_twice_the_calls(run, model.calls, _spent(model, training)["sampling"], 0.5)
    return _details("sampling", why, outlook, model, training, regions)


def _with_twice_the_calls(run: TailRun, calls: int, counted: int, rate: float) -> str:
    """The error falls with the power `rate` of the `counted` calls, which get all further ones."""
    last = run.history[-1]
    if last.cov is None or run.doubts:
        return "What more calls would buy cannot be told yet: try four times as many."
    cov = last.cov * (counted / (counted + calls)) ** rate
    return f"With {2 * calls:,} calls, the coefficient of variation would be about {cov:.2g}."


def _details(
    route: str,
    why: str,
    outlook: str,
    model: Response,
    training: TrainingSet | None,
    regions: Sequence[Region],
) -> dict[str, Any]:
    spent = {purpose: count for purpose, count in _spent(model, training).items() if count}
    spending = ", ".join(f"{count:,} {_PURPOSES[purpose]}" for purpose, count in spent.items())
    return {
        "route": route,
        "explanation": [why, *_found(regions), f"Calls went: {spending}.", outlook],
        "calls_by_purpose": spent,
        "regions": [_region_fields(region, model.law) for region in regions],
    }


def _spent(model: Response, training: TrainingSet | None) -> dict[str, int]:
    counts = {purpose: len(training.rows_for(purpose)) if training else 0 for purpose in _PURPOSES}
    counts["sampling"] += model.calls - len(training or ())
    return counts


def _found(regions: Sequence[Region]) -> list[str]:
    if not regions:
        return []
    several = f"{len(regions)} regions of the event were found."
    found = several if len(regions) > 1 else "One region of the event was found."
    return [f"{found} The interval assumes that no other lies between the calls."]


def _region_fields(region: Region, law: JointLaw) -> dict[str, Any]:
    return {
        "share": region.share,
        "beta": float(np.linalg.norm(region.u)),
        "standard": dict(zip(law.names, region.u.tolist(), strict=True)),
        "point": dict(zip(law.names, law.from_standard(region.u[None])[0].tolist(), strict=True)),
    }
