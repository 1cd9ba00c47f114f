"""Computing the stage of the emulator. It also answers each analysis, for their stages to read.

An answer needs the surrogates and the validation calls as they stood when the calls were steered.
So it is worked out here, and the dataset holds only data that later releases can read.
"""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from uq.arrays import Floats, Ints
from uq.emulation.shared.calls import TABLE
from uq.emulation.shared.inquiry import Emulated, Inquiry, Posed
from uq.emulation.shared.outputs import Quantity
from uq.emulation.shared.setting import Setting
from uq.errors import SimulationError
from uq.estimation.contract import Earlier, Evaluator, Samples, Table
from uq.estimation.curve_log import CurveLog
from uq.execution.evaluator import Backend
from uq.language import Formula
from uq.store.curves import curve_variables, stored_curves
from uq.store.datasets import Dataset, Variable
from uq.study.budget.models import VariantModels
from uq.study.budget.sharing import Sharing
from uq.study.budget.start import starting_calls
from uq.study.contents import category_variables, read_back, result_variables, text_variable
from uq.study.inheritance import Inheritance
from uq.study.stages import (
    Computed,
    as_json,
    failure_warning,
    result_fields,
    stage_evaluator,
    stage_generator,
)
from uq.study.study import Study

NAME = "emulator"
_MAPS = ("learned", "boundary")  # These tables are too large to keep for each variant of a sweep.
_POOR_SHARE = 0.1  # As for a sensitivity analysis, which does not converge with more.


def compute_emulator(
    sharing: Sharing,
    backend_of: Callable[[Study], Backend],
    progress: Callable[[int], None],
    inherited: Inheritance,
) -> Computed:
    first, most = sharing.studies[0], sharing.calls - inherited.charged + len(inherited.points)
    done = dict.fromkeys(sharing.models, 0)

    def advance(key: tuple[float, ...], calls: int) -> None:
        done[key] = calls
        progress(max(sum(done.values()) - len(inherited.points) + inherited.charged, 0))

    evaluators = {
        key: stage_evaluator(
            study,
            NAME,
            backend_of(study),
            partial(advance, key),
            most,
            study.emulator_users,
            inherited,
        )
        for key, study in sharing.models.items()
    }
    evaluate = VariantModels(evaluators, first.law.dimension)
    numbers, settings = _logging_curves(evaluate, sharing)
    with threadpool_limits(1):
        with first.locating("budget"):
            start, notes = starting_calls(sharing, inherited, numbers)
        if not start.room and not start.samples:
            raise SimulationError("the budget has no calls, and start_from gave none to learn from")
        rng = stage_generator(first.spec.seed, NAME, inherited)
        inquiry = Inquiry(numbers, settings, start, sharing.batch, rng)
        posed = [_pose(inquiry, *each) for each in zip(sharing.studies, settings, strict=True)]
        inquiry.run()
        calls = evaluate.calls - len(inherited.points) + inherited.charged
        effort = {"calls": calls, "failed_calls": evaluate.failed_count}
        shared = [*failure_warning(evaluate.failures, evaluate.failed_count, evaluate.calls)]
        shared += [*evaluate.warnings(), *inherited.notes, *notes]
        answers = [
            {
                name: _answer(sharing, study, name, each, effort, shared)
                for name, each in analyses.items()
            }
            for study, analyses in zip(sharing.studies, posed, strict=True)
        ]
        result, variables = _own_contents(inquiry, sharing, evaluate)
    is_on_target = all(each.shortfall() <= 1 for analyses in posed for each in analyses.values())
    fields = {"kind": NAME, "method": "gaussian-process", **result, **effort}
    fields["explanation"] = _explanation(sharing, len(inquiry.calls), fields, is_on_target)
    converged = all(each["result"]["converged"] for own in answers for each in own.values())
    fields |= {"on_target": is_on_target, "converged": converged, "warnings": shared}
    variables["answers"] = text_variable("variant", map(json.dumps, answers))
    return Computed(as_json(fields), variables, evaluate.new_calls)


def read_answer(dataset: Dataset, study: Study, variant: int, name: str) -> Computed:
    """The stage of an analysis that the emulator has answered."""
    answer = json.loads(dataset["answers"][variant])[name]
    tables = {key: _as_arrays(table) for key, table in answer["tables"].items()}
    own = tables.pop("sample")
    calls, rows = read_back(dataset).samples, own.pop("row")
    columns = {key: calls.columns[key][rows] for key in ("call", "purpose")} | own
    outputs = {key: values[rows] for key, values in calls.outputs.items()}
    samples = Samples(calls.inputs[rows, : study.law.dimension], outputs, columns, None)
    variables = result_variables(samples, tables, study.law.names, ())
    variables |= category_variables(study.law)
    # Row by row they belong to the first samples. A row of a table has none.
    curves = {key: _of_calls(kept, columns["call"]) for key, kept in stored_curves(dataset).items()}
    variables |= curve_variables(curves, study.context.over, variables, answer["result"])
    return Computed(answer["result"], variables)


def _of_calls(curves: Floats, calls: Ints) -> Floats:
    calls = calls[np.logical_and.accumulate(calls < len(curves))]
    return np.vstack([curves, np.full(curves.shape[1], np.nan)])[calls]


def calls_for(dataset: Dataset, sharing: Sharing, variant: int) -> Earlier:
    """The emulator's calls at one variant's parameters."""
    (calls, result), setting = read_back(dataset), sharing.settings[variant]
    rows = setting.holds_at(calls.inputs)
    outputs = {name: values[rows] for name, values in calls.outputs.items()}
    return Earlier(Samples(calls.inputs[rows, : setting.law.dimension], outputs, {}, None), result)


def _logging_curves(evaluate: Evaluator, sharing: Sharing) -> tuple[Evaluator, list[Setting]]:
    """The emulator's outputs are numbers. A first passage finds its curves in a log."""
    first = sharing.studies[0]
    texts = first.curve_request(first.emulator_users).curves
    axes = {text: axis for text in texts if (axis := Formula(text).axis(first.context.over))}
    if not axes:
        return evaluate, sharing.settings
    log = CurveLog(sharing.arguments, axes, learns=True)
    settings = [replace(s, context=replace(s.context, curve_log=log)) for s in sharing.settings]
    return log.taking(evaluate), settings


def _pose(inquiry: Inquiry, study: Study, setting: Setting) -> dict[str, Posed]:
    posed = {}
    for name, analysis in study.emulated.items():
        assert isinstance(analysis, Emulated)
        study.check_analysis(name, inquiry.calls.output_names)
        posed[name] = analysis.pose(inquiry, setting, name)
    return posed


def _answer(
    sharing: Sharing,
    study: Study,
    name: str,
    posed: Posed,
    effort: Mapping[str, int],
    shared: Sequence[str],
) -> dict[str, Any]:
    with study.locating("analyses", name):
        result = posed.result()
    advice = [each.replace("max_calls", "the budget") for each in result.warnings]
    if sharing.calls and (shortfall := posed.shortfall()) > 1:
        advice.append(_what_it_takes(effort["calls"], sharing.calls, shortfall))
    fields = result_fields(study, name, replace(result, warnings=tuple(advice)), effort, shared)
    columns = result.samples.columns
    tables = {"sample": {key: columns[key] for key in ("row", "in_event") if key in columns}}
    tables |= {
        key: dict(table)
        for key, table in result.tables.items()
        if key not in _MAPS or len(sharing.studies) == 1
    }
    as_lists = {key: _as_lists(table) for key, table in tables.items()}
    return {"result": {**fields, "emulated": True}, "tables": as_lists}


def _what_it_takes(calls: int, most: int, shortfall: float) -> str:
    if math.isinf(shortfall):
        return "These calls cannot tell what it would take. Try four times the budget."
    off = f"Its interval is about {shortfall:.2g} times as wide as its target."
    if calls < most:
        return f"{off} More calls would not narrow it much, or its own cap has stopped it."
    # The width falls as the root of the calls if they only check, and faster if they teach too.
    least, most_needed = (float(f"{calls * shortfall**power:.2g}") for power in (1, 2))
    needed = f"{least:,.0f} to {most_needed:,.0f} calls"
    return f"{off} The budget is spent. Reaching the target would take roughly {needed}."


def _as_lists(table: Table) -> dict[str, Any]:
    return {key: [values.dtype.str, values.tolist()] for key, values in table.items()}


def _as_arrays(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: np.array(values, dtype=dtype) for key, (dtype, values) in table.items()}


def _own_contents(
    inquiry: Inquiry, sharing: Sharing, evaluate: VariantModels
) -> tuple[dict[str, Any], dict[str, Variable]]:
    calls = inquiry.calls
    samples, inputs = calls.samples(), sharing.studies[0].law.dimension
    fingerprints = {key: each.simulator.fingerprint for key, each in sharing.models.items()}
    models = [fingerprints.get(tuple(row), "") for row in calls.arguments[:, inputs:].tolist()]
    predicted, unexplained = np.full(calls.training.y.shape, np.nan), {}
    stored = dict.fromkeys(calls.output_names, "")
    for name in inquiry.outputs.known_outputs():
        errors = inquiry.errors(Quantity(name), sharing.settings[0])
        predicted[calls.output_names.index(name)] = errors.process.value(errors.held_out.mean)
        unexplained[name] = 0.0 if errors.is_constant else errors.unexplained[0] / errors.variance
        stored[name] = json.dumps(
            {**inquiry.outputs.kept(name).as_data(), "band": errors.band_factor}
        )
    samples = replace(samples, columns={**samples.columns, "model": np.array(models, dtype=object)})
    variables = result_variables(samples, {}, sharing.arguments, evaluate.failures)
    variables |= category_variables(sharing.studies[0].law)
    variables["predicted"] = Variable(("call_left_out", "output"), predicted.T)
    variables["process"] = text_variable("output", stored.values())
    variables |= curve_variables(evaluate.kept_curves(), sharing.studies[0].context.over, variables)
    result = {
        "rounds": len(calls.training.rounds) - bool(len(calls.is_spare)),
        "calls_by_purpose": calls.counted_by("purpose"),
        "calls_by_analysis": {name: n for name, n in calls.counted_by("asker").items() if name},
        "unexplained_variance": unexplained,
    }
    return result, variables


def _explanation(
    sharing: Sharing, total: int, fields: Mapping[str, Any], is_on_target: bool
) -> list[str]:
    calls, purposes = fields["calls"], fields["calls_by_purpose"]
    sentences = [f"It has learned from {total:,} runs."]
    if free := total - calls:
        tabled = purposes.get(TABLE, 0)
        sentences.append(
            f"It was given {tabled:,} in tables, and {free - tabled:,} by earlier runs."
        )
    if calls < sharing.calls and is_on_target:
        sentences.append(f"Every target was met with {calls:,} of the {sharing.calls:,} calls.")
    if sampled := purposes.get("sampling"):
        sentences.append(f"It could not serve every event, so {sampled:,} calls went to sampling.")
    for name, share in fields["unexplained_variance"].items():
        if share > _POOR_SHARE and purposes.get("draw"):
            sentences.append(
                f"It leaves {min(share, 1):.0%} of the variance of {name} unexplained, so answers "
                "about that output rest on sampling."
            )
    return sentences
