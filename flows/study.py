"""The flow that runs one study."""

from typing import Any

from prefect import State, flow

from uq.flows import STUDY_FLOW
from uq.flows.sweep import run_variants
from uq.store import Store
from uq.store.folder import DEFAULT_STORE
from uq.study.loading import load
from uq.study.running import open_run
from uq.study.study import Study
from uq.tasks.outcome import conclude
from uq.tasks.progress import showing
from uq.tasks.stages import run_stage


@flow(name=STUDY_FLOW, persist_result=False)
def run_study(
    path: str, overrides: list[str] | None = None, store: str = DEFAULT_STORE
) -> State[Any]:
    """Run a study. The result is the id of the run in the store.

    Args:
        path: The study file.
        overrides: Assignments such as seed=2.
        store: The store's folder.
    """
    return conduct(load(path, overrides=overrides or ()), Store(store, create=True))


def conduct(study: Study, store: Store) -> State[Any]:
    """Within a flow: one task for each stage, or one subflow for each variant."""
    if study.spec.sweep:
        return conclude(store, run_variants(study, store))
    with open_run(study, store) as run, showing(run.progress):
        for stage in run.stages:
            run_stage(run, stage)
    return conclude(store, run.record)
