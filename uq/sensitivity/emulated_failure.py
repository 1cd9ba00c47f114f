"""The indices of an event, from the surrogate that an inquiry has learned and validated."""

import math
from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Outputs
from uq.reliability import PosedEvent, RareEvent, Wishes
from uq.sensitivity.emulated import SHOWN, widened
from uq.sensitivity.failure import FailureOptions
from uq.sensitivity.index import (
    SensitivityResult,
)
from uq.sensitivity.methods import measure
from uq.sensitivity.subject import Subject

_POINTS = 25_000  # As the method takes of a model by default.
_MARGIN = "margin_of_the_emulated_event"


def pose_failure(
    inquiry: Inquiry,
    setting: Setting,
    event: str,
    output: str | None,
    options: FailureOptions,
    wishes: Wishes,
) -> Posed:
    """The event is learned and validated as for a probability. Its surrogate is then sampled."""
    posed = PosedEvent(inquiry, setting, RareEvent(event), wishes)

    def result() -> SensitivityResult:
        probability, state = posed.result(), posed.question.state
        assert state
        limit_state = state.answer.event.limit_state
        processes = inquiry.outputs.of_outputs() if output or options.weight else {}

        def evaluate(x: Floats) -> Outputs:
            arguments = setting.arguments(x)
            margin = limit_state.margin(setting.place_of(arguments))
            outputs = {name: process(arguments) for name, process in processes.items()}
            outputs[_MARGIN] = margin
            return {name: np.where(margin > -np.inf, y, np.nan) for name, y in outputs.items()}

        subject = Subject(
            evaluate, setting.context, _POINTS, output=output, event=f"{_MARGIN} <= 0"
        )
        found = measure("failure", subject, options, inquiry.rng)
        # Two laws differ in total variation by no more than the share that lies on the wrong side.
        room = posed.question.misclassified_share
        is_share = options.divergence in ("total-variation", "hellinger")
        answers = probability.answers()
        kept = ("event", "probability", "interval", "cov", "beta", "extrapolated")
        doubts = [
            f"The emulator's error is allowed for as in 'total-variation', which "
            f"{options.divergence!r} may exceed."
        ] * (options.divergence != "total-variation")
        warnings = (w.replace(_MARGIN, "the margin") for w in found.warnings)
        return replace(
            found,
            output=output or "the margin of the event",
            indices=widened(found.indices, {}, room, 1.0 if is_share else math.inf),
            fields={**found.fields, **{key: answers[key] for key in kept if key in answers}},
            calls=0,
            converged=found.converged and probability.converged and not doubts,
            warnings=(*probability.warnings, *doubts, *warnings),
            samples=probability.samples,
            tables={k: {c: v[:SHOWN] for c, v in t.items()} for k, t in found.tables.items()},
        )

    return Posed(result, posed.posed().shortfall)
