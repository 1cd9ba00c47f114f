"""What a run would cost at most, and the stored calls that it could use. `uq check` shows it."""

from typing import NamedTuple

from uq.store import Store
from uq.store.runs import newest_runs
from uq.study.budget.sharing import share_emulators
from uq.study.earlier import calls_of_run, inherited_from, named_calls, predecessor
from uq.study.plan import Stage, plan
from uq.study.study import Study
from uq.study.variants import variant_studies


class Outlook(NamedTuple):
    calls: int
    """The most for an empty store."""
    new_calls: int
    hints: list[str]


def outlook(study: Study, store: Store | None) -> Outlook:
    studies = variant_studies(study) if study.spec.sweep else [study]
    stages = {
        stage.key: (stage, each)
        for each, sharing in zip(studies, share_emulators(studies), strict=True)
        for stage in plan(each, sharing)
        if stage.budget and not each.runs
    }
    calls = sum(stage.budget for stage, _ in stages.values())
    if store is None:
        return Outlook(calls, calls, [])
    missing = [_missing(store, stage, each) for stage, each in stages.values()]
    new_calls, hints = sum(count for count, _ in missing), [hint for _, hint in missing if hint]
    if new_calls and not hints:
        hints = _unused_calls(store, study, studies)
    return Outlook(calls, new_calls, list(dict.fromkeys(hints)))


def _missing(store: Store, stage: Stage, study: Study) -> tuple[int, str | None]:
    if store.dataset(stage.name, stage.key).exists():
        return 0, None
    if stage.can_inherit(study) and (before := predecessor(store, stage, study, None)):
        calls = inherited_from(before, stage, study)
        if len(calls.points):
            hint = f"{stage.name} goes on from {len(calls.points):,} stored calls."
            return stage.budget - calls.charged, hint
    if stage.sharing:
        with study.locating("budget"):
            if count := len(named_calls(store, stage, study).points):
                return stage.budget, f"{stage.name} starts from {count:,} stored calls."
    return stage.budget, None


def _unused_calls(store: Store, study: Study, studies: list[Study]) -> list[str]:
    models = {each.simulator.fingerprint: each.simulator.fingerprint for each in studies}
    for run in newest_runs(store, mentioning=study.simulator.fingerprint):
        if count := sum(
            len(each.points) for each in calls_of_run(store, run, study.law.names, models)
        ):
            return [
                f"Run {run.run_id} holds {count:,} calls of this model. To learn from them at no "
                f"cost, add start_from: [{run.run_id}] under budget."
            ]
    return []
