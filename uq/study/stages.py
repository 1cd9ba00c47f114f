"""Computing one stage."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from uq.estimation.contract import Analysis, Earlier, Result, Samples, Start
from uq.execution.evaluator import Backend, StageEvaluator
from uq.execution.failures import FailedCall
from uq.execution.seeds import SEED
from uq.hashing import hash_bytes, hash_value
from uq.inputs.summary import kendall_taus, summarise
from uq.language import variables_of
from uq.store.curves import curve_variables
from uq.store.datasets import Variable
from uq.study.cautions import event_warnings, left_out, reach_doubts
from uq.study.contents import abridged_places, category_variables, law_variables, result_variables
from uq.study.inheritance import Inheritance
from uq.study.study import Study
from uq.text import with_texts


class Computed(NamedTuple):
    result: dict[str, Any]
    variables: dict[str, Variable]
    new_calls: int = 0
    samples_note: str | None = None


def stage_generator(
    seed: int, name: str, inherited: Inheritance | None = None
) -> np.random.Generator:
    """A stage's random numbers depend on the seed and on its own name.

    One that starts from earlier calls depends on those too, or it would draw them again.
    """
    keys = [hash_value(name)]
    if inherited and len(inherited.points):
        keys.append(hash_bytes(inherited.points.tobytes()))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[int(k, 16) for k in keys]))


def stage_evaluator(
    study: Study,
    name: str,
    backend: Backend,
    progress: Callable[[int], None],
    max_calls: int,
    analyses: Collection[Analysis],
    inherited: Inheritance,
) -> StageEvaluator:
    names = variables_of(name for each in analyses for name in each.names())
    needed = study.outputs_among(names) if all(each.names() for each in analyses) else []
    return StageEvaluator(
        backend,
        max_calls=max_calls,
        stream=int(hash_value([study.spec.seed, name]), 16),
        needed=needed,
        # Every analysis, so that a mistake in the last does not wait for the first to end.
        check_outputs=lambda outputs: _check_analyses(study, outputs),
        progress=progress,
        forbids_calls=inherited.forbids_calls,
        request=study.curve_request(analyses),
    )


def compute_inputs(study: Study) -> Computed:
    result: dict[str, Any] = {
        "inputs": summarise(study.law, study.fits),
        "warnings": study.modelling_warnings(),
    }
    if study.spec.copula:
        pairs = [pair.model_dump(exclude_none=True) for pair in study.dependence.pairs]
        result["copula"] = {"pairs": pairs, "kendall": kendall_taus(study.law)}
        if study.dependence.p_value is not None:
            result["copula"]["p_value"] = study.dependence.p_value
    imprecise = study.context.imprecise
    for each in imprecise.ranges if imprecise else ():
        own = result["inputs"][each.input].setdefault("between", {})
        own[each.label.partition(".")[2]] = each.low, each.high
    return Computed(as_json(result), law_variables(study.law, study.fits, imprecise))


def compute_analysis(
    study: Study,
    name: str,
    backend: Backend,
    progress: Callable[[int], None],
    earlier: Earlier | None,
    inherited: Inheritance,
) -> Computed:
    analysis, free = study.spec.analyses[name], len(inherited.points) - inherited.charged
    # One that makes no calls may ask for its source's points again, for curves that were not kept.
    again = len(earlier.samples.inputs) if earlier and not analysis.budget else 0
    evaluate = stage_evaluator(
        study, name, backend, progress, analysis.budget + free + again, [analysis], inherited
    )
    context = replace(study.context, earlier=earlier, expect_pairs=evaluate.expect_pairs)
    if len(x := inherited.points):
        start = Start(
            Samples(x, evaluate(x), inherited.columns, None), analysis.budget - inherited.charged
        )
        context = replace(context, start=start)
    # The last digits of linear algebra depend on its number of threads.
    with threadpool_limits(1), study.locating("analyses", name):
        result = analysis.run(evaluate, context, stage_generator(study.spec.seed, name, inherited))
    failures = evaluate.failures
    warnings = failure_warning(failures.kept, failures.count, evaluate.calls)
    warnings += evaluate.warnings() if analysis.needs_model else []
    effort = {"calls": max(evaluate.calls - free - again, 0), "failed_calls": failures.count}
    fields = result_fields(study, name, result, effort, warnings)
    arguments = backend.names if analysis.needs_model else ()
    variables = result_variables(result.samples, result.tables, arguments, failures.kept)
    variables |= category_variables(study.law) if analysis.needs_model else {}
    if study.context.stochastic and evaluate.calls and not study.runs and "call" in variables:
        variables[SEED] = Variable(("sample",), evaluate.seeds(result.samples.columns["call"]))
    variables |= curve_variables(evaluate.kept_curves(), study.context.over, variables, fields)
    new_calls = 0 if study.runs else evaluate.new_calls
    return Computed(fields, variables, new_calls, result.samples.note)


def result_fields(
    study: Study, name: str, result: Result, effort: Mapping[str, int], of_calls: Sequence[str]
) -> dict[str, Any]:
    """The JSON fields of an analysis. `of_calls` are the warnings that its calls have given."""
    analysis, warnings = study.spec.analyses[name], [*result.warnings, *of_calls]
    # Whoever reads only this answer must learn of these too.
    doubts, leaves_out = list[str](), list[str]()
    if analysis.needs_model:
        warnings += event_warnings(result.samples, study.law, study.fits)
        doubts = [*study.modelling_doubts, *reach_doubts(result, study.law, study.fits)]
        if leaves_out := left_out(result, study.context, study.fits):
            warnings.append(
                f"This result leaves out {' and '.join(leaves_out)}, and so decides no "
                "requirement. It takes the best fits, and the middle of any bounds, as exact."
            )
        leaves_out += ["the doubts about the law of the inputs"] * bool(doubts)
        warnings = list(dict.fromkeys([*doubts, *warnings, *study.modelling_warnings()]))
    warnings += filter(None, [result.samples.note, study.budget_notes.get(name)])
    head = {"kind": analysis.kind, "method": result.method, **result.answers()}
    if leaves_out := [*head.get("leaves_out", ()), *leaves_out]:
        head["leaves_out"] = leaves_out
    head |= abridged_places(head)
    if "regions" in head:
        texts = study.law.categories
        head["regions"] = [{**r, "point": with_texts(r["point"], texts)} for r in head["regions"]]
    converged = result.converged and not doubts
    return as_json({**head, **effort, "converged": converged, "warnings": warnings})


def _check_analyses(study: Study, outputs: Sequence[str]) -> None:
    if study.simulator.outputs is None:
        for name in study.spec.analyses:
            study.check_analysis(name, outputs)


def failure_warning(kept: Sequence[FailedCall], count: int, calls: int) -> list[str]:
    if not count:
        return []
    reason = Counter(failure.reason for failure in kept).most_common(1)[0][0]
    return [f"{count:,} of {calls:,} calls failed. The most frequent cause: {reason}"]


def as_json(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields as they are read back from the store. JSON has no infinity, so that is null."""
    text = json.dumps(fields, default=lambda value: value.tolist())
    plain: dict[str, Any] = json.loads(text, parse_constant=lambda _: None)
    return plain
