"""Sensitivity indices from an emulator, with intervals that allow for its error.

A share of variance is a quadratic form, as in `surrogate_shares.py`: the part that is linear in the
error is measured on the calls, and the rest is bounded by the error's own variance. The other
indices are estimated on the emulator as on a model, and then widened.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.emulation.settings import Bulk
from uq.emulation.shared.errors import Influence, Predict, ProcessErrors
from uq.emulation.shared.inquiry import Inquiry
from uq.emulation.shared.outputs import Quantity
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Outputs
from uq.sampling.designs import sobol as sobol_design
from uq.sensitivity.delta import DeltaOptions, delta
from uq.sensitivity.index import (
    FOLDS,
    Findings,
    Index,
    IndexEstimate,
    SensitivityResult,
    Undefined,
    of_means,
)
from uq.sensitivity.methods import unknown_indices
from uq.sensitivity.paths import conditional_paths, increments, random_orders, surrogate_points
from uq.sensitivity.pick_freeze import crossed, paired_points, shares_of, variance_terms
from uq.sensitivity.shapley import surrogate_gains
from uq.sensitivity.sobol import SobolOptions
from uq.sensitivity.subject import Options, Subject
from uq.sensitivity.surrogate_shares import fit_doubts

_TARGET = 0.01  # The half-width that is aimed at. Closer indices are seldom ranked in practice.
# Predictions for an emulator's own indices, and for their influence at the calls. With the first,
# an index of 8 inputs is good to about 0.002.
_OWN_POINTS, _INFLUENCE_POINTS = 2**19, 2**18
_MORE_POINTS = 8
_INNER_POINTS = (4, 64)  # The fewest and the most for one conditional mean.
_DELTA_POINTS = 2**13
SHOWN = 300


def pose_indices(
    inquiry: Inquiry,
    setting: Setting,
    method: str,
    options: Options,
    outputs: Sequence[str | None],
    max_calls: int | None,
) -> Callable[[], list[SensitivityResult]]:
    """For the methods that describe the bulk of the law. There is one result for each output."""
    quantities = [Quantity.of(text, setting, inquiry.calls) for text in outputs]
    inquiry.watch(quantities, setting, lambda: shortfall(inquiry, setting, outputs), max_calls)
    return lambda: [
        _result(inquiry, inquiry.errors(each, setting), method, options) for each in quantities
    ]


def shortfall(inquiry: Inquiry, setting: Setting, outputs: Sequence[str | None]) -> float:
    """From the emulator's relative error e alone, on n draws: about e / sqrt(n), and e^2."""
    found = [0.0]
    for text in outputs:
        errors = inquiry.errors(Quantity.of(text, setting, inquiry.calls), setting)
        if not errors.is_constant:
            most = errors.unexplained[1] / (errors.variance or math.inf)
            found.append((2 * math.sqrt(most / max(errors.draws, 1)) + most / 2) / _TARGET)
    return max(found)


def _result(
    inquiry: Inquiry, errors: ProcessErrors, method: str, options: Options
) -> SensitivityResult:
    setting, rng = errors.setting, inquiry.rng
    error = min(errors.unexplained[0] / (errors.variance or math.inf), 1.0)
    try:
        if errors.is_constant:
            raise Undefined(
                f"{errors.name} has no variance in the calls, so no input has an index."
            )
        found = _METHODS[method](errors, options, rng)
    except Undefined as reason:
        found = Findings(unknown_indices(method, [*setting.law.inputs]), [str(reason)])
    doubts = [*found.doubts, *errors.doubts(inquiry.has_called), *fit_doubts(error, "emulator")]
    if errors.has_failed_calls:
        doubts.append(
            "Calls failed, and the emulator fills in for them. The indices and their intervals "
            "may be far off if the model does something else there."
        )
    fields = {"estimator": "emulator", "surrogate_error": error}
    x = setting.law.sample(SHOWN, rng)
    return SensitivityResult(
        method=method,
        output=errors.name,
        indices=found.indices,
        fields=fields | ({} if errors.is_checked else {"extrapolated": errors.extrapolated}),
        calls=0,
        converged=not doubts,
        warnings=tuple(dict.fromkeys([*doubts, *found.notes])),
        samples=inquiry.samples(setting),
        tables={"scatter": {"inputs": x, "output": errors.predict(x)}},
    )


def _centred(errors: ProcessErrors, predict: Predict) -> Predict:
    """With about the mean 0 and the variance 1."""
    return lambda x: (predict(x) - errors.mean) / math.sqrt(errors.variance)


def _corrected(errors: ProcessErrors, own: IndexEstimate, projections: Influence) -> IndexEstimate:
    """`projections` are those of the centred emulator whose variances the shares are."""

    def on_shares(x: Floats, predict: Predict) -> Floats:
        centred = _centred(errors, predict)
        influence = projections(x, centred) - np.outer(centred(x), own.value)
        return np.asarray(2 * influence / math.sqrt(errors.variance))

    shift, most = (
        errors.shift(on_shares),
        min(errors.unexplained[1] / errors.variance + errors.unseen, 1),
    )
    value = own.value + shift.value
    reach, share = np.hypot(shift.reach, own.high - own.value), np.clip(value, 0, 1)
    # The error's own variance may belong to this index, or else lowers it with the others.
    low, high = value - reach - share * most, value + reach + (1 - share) * most
    return IndexEstimate(own.value + Bulk.kept_correction * shift.value, low, high)


def _sobol(errors: ProcessErrors, options: SobolOptions, rng: np.random.Generator) -> Findings:
    law, predict = errors.setting.law, _centred(errors, errors.predict)
    effects = options.effects(law)
    sets, combination = effects.sets, effects.combination
    count = max(2 ** int(math.log2(_OWN_POINTS / (len(sets) + 2))), 16 * FOLDS)

    def own_indices(count: int) -> IndexEstimate:
        blocks = paired_points(count, law.dimension, rng, len(sets))
        groups = (crossed(law.from_uniform(a), law.from_uniform(b), sets) for a, b in blocks)
        terms = np.vstack([variance_terms(predict(each)) for each in groups])
        return shares_of(effects, terms, np.arange(count) % FOLDS)

    own = own_indices(count)
    if np.max(own.high - own.value) > _TARGET:  # A heavy tail takes more points.
        own = own_indices(_MORE_POINTS * count)

    def projections(x: Floats, predict: Predict) -> Floats:
        size = int(np.clip(_INFLUENCE_POINTS / (2 * len(x) * len(sets)), *_INNER_POINTS))
        cubes = np.vstack(list(sobol_design(size * len(x), law.dimension, rng)))
        others = law.from_uniform(cubes).reshape(len(x), size, -1)
        base = predict(others)
        closed = [(predict(np.where(s, x[:, None], others)) - base).mean(axis=1) for s in sets]
        total = [predict(x) - predict(np.where(s, others, x[:, None])).mean(axis=1) for s in sets]
        return np.asarray(combination @ np.array([*closed, *total])).T

    return Findings(effects.named(_corrected(errors, own, projections)))


def _shapley(errors: ProcessErrors, options: Options, rng: np.random.Generator) -> Findings:
    law, predict = errors.setting.law, _centred(errors, errors.predict)
    gains = surrogate_gains(law, predict, surrogate_points(law), rng)
    own = of_means(lambda mean: mean / mean.sum(), gains, np.arange(FOLDS))

    def projections(x: Floats, predict: Predict) -> Floats:
        paths = surrogate_points(law) // 4 // (len(x) * (len(law.inputs) + 1))
        found = []
        for _ in range(int(np.clip(paths, 1, _INNER_POINTS[1]))):
            place = random_orders(len(x), len(law.inputs), rng)
            found.append(increments(predict(conditional_paths(law, x, place, rng)), place))
        return np.asarray(np.mean(found, axis=0))

    return Findings({"shapley": _corrected(errors, own, projections).indices(law.inputs)})


def _delta(errors: ProcessErrors, options: DeltaOptions, rng: np.random.Generator) -> Findings:
    """A delta can react strongly to a small error. So it is found again with one added."""
    setting, seed = errors.setting, int(rng.integers(2**63))

    def with_errors(scale: float) -> Findings:
        def evaluate(x: Floats) -> Outputs:
            return {errors.name: errors.perturbed(setting.arguments(x), scale, rng)}

        subject = Subject(evaluate, setting.context, _DELTA_POINTS)
        return delta(subject, options, np.random.default_rng(seed))

    found = with_errors(0)
    # The emulator's errors are smooth, and may belong to any one input. Noise belongs to none.
    most = math.sqrt(min(errors.unexplained[1] / errors.variance, 1)) / 2
    return replace(found, indices=widened(found.indices, with_errors(1).indices, most))


_METHODS: Mapping[str, Callable[..., Findings]] = {
    "sobol": _sobol,
    "shapley": _shapley,
    "delta": _delta,
}

Indices = Mapping[str, Mapping[str, Index]]


def widened(found: Indices, other: Indices, room: float, limit: float = 1.0) -> Indices:
    """Each interval reaches `room` further, after it has been moved as far as the `other` value."""

    def wider(index: Index, rival: Index | None) -> Index:
        if index.value is None or index.interval is None:
            return index
        moved = rival.value - index.value if rival and rival.value is not None else 0.0
        low, high = index.interval[0] + min(moved, 0), index.interval[1] + max(moved, 0)
        interval = max(low - room, 0.0), min(high + room, limit)
        return Index(index.value, interval, (index.noise_floor or 0) + room)

    return {
        kind: {name: wider(each, other.get(kind, {}).get(name)) for name, each in indices.items()}
        for kind, indices in found.items()
    }
