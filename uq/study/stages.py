"""Computing one stage."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from uq.estimation.contract import Earlier
from uq.execution.evaluator import Backend, StageEvaluator
from uq.execution.failures import Failures
from uq.execution.seeds import SEED
from uq.hashing import hash_value
from uq.inputs.summary import kendall_taus, summarise
from uq.store.datasets import Variable
from uq.study.cautions import event_warnings
from uq.study.contents import law_variables, result_variables
from uq.study.study import Study


class Computed(NamedTuple):
    result: dict[str, Any]
    variables: dict[str, Variable]
    new_calls: int = 0
    samples_note: str | None = None


def stage_generator(seed: int, name: str) -> np.random.Generator:
    """A stage's random numbers depend on the seed and on its own name, and on nothing else."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=[int(hash_value(name), 16)])
    )


def compute_inputs(study: Study) -> Computed:
    result = {"inputs": summarise(study.law, study.fits), "warnings": study.modelling_warnings()}
    if study.spec.copula:
        pairs = [pair.model_dump(exclude_none=True) for pair in study.dependence.pairs]
        result["copula"] = {"pairs": pairs, "kendall": kendall_taus(study.law)}
    return Computed(_as_json(result), law_variables(study.law, study.fits))


def compute_analysis(
    study: Study,
    name: str,
    backend: Backend,
    progress: Callable[[int], None],
    earlier: Earlier | None = None,
) -> Computed:
    analysis = study.spec.analyses[name]
    given = {*study.law.names, *study.constants}
    evaluate = StageEvaluator(
        backend,
        max_calls=analysis.budget,
        stream=int(hash_value([study.spec.seed, name]), 16),
        needed=[mentioned for mentioned in analysis.names() if mentioned not in given],
        # Every analysis, so that a mistake in the last does not wait for the first to end.
        check_outputs=lambda outputs: _check_analyses(study, outputs),
        progress=progress,
    )
    context = replace(study.context, earlier=earlier, expect_pairs=evaluate.expect_pairs)
    # The last digits of linear algebra depend on its number of threads.
    with threadpool_limits(1), study.locating("analyses", name):
        result = analysis.run(evaluate, context, stage_generator(study.spec.seed, name))
    warnings = [*result.warnings, *_failure_warning(evaluate.failures, evaluate.calls)]
    # Whoever reads only this answer must learn of these too.
    if analysis.needs_model:
        warnings += evaluate.warnings()
        warnings += event_warnings(result.samples, study.law, study.fits)
        warnings += study.modelling_warnings()
    if result.samples.note:
        warnings.append(result.samples.note)
    fields = {
        "kind": analysis.kind,
        "method": result.method,
        **result.answers(),
        "calls": evaluate.calls,
        "failed_calls": evaluate.failures.count,
        "converged": result.converged,
        "warnings": warnings,
    }
    arguments = backend.names if analysis.needs_model else ()
    variables = result_variables(result, arguments, evaluate.failures.kept)
    if study.context.stochastic and evaluate.calls and not study.runs and "call" in variables:
        variables[SEED] = Variable(("sample",), evaluate.seeds(result.samples.columns["call"]))
    new_calls = 0 if study.runs else evaluate.new_calls
    return Computed(_as_json(fields), variables, new_calls, result.samples.note)


def _check_analyses(study: Study, outputs: Sequence[str]) -> None:
    if study.simulator.outputs is None:
        for name in study.spec.analyses:
            study.check_analysis(name, outputs)


def _failure_warning(failures: Failures, calls: int) -> list[str]:
    if not failures.count:
        return []
    reason = Counter(failure.reason for failure in failures.kept).most_common(1)[0][0]
    return [f"{failures.count:,} of {calls:,} calls failed. The most frequent cause: {reason}"]


def _as_json(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields as they are read back from the store. JSON has no infinity, so that is null."""
    text = json.dumps(fields, default=lambda value: value.tolist())
    plain: dict[str, Any] = json.loads(text, parse_constant=lambda _: None)
    return plain
