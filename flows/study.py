"""The flow that runs one study."""

from prefect import flow

from uq.store import Store
from uq.store.folder import DEFAULT_STORE
from uq.study.loading import load
from uq.study.running import open_run
from uq.tasks.stages import run_stage


@flow(name="uq-study", persist_result=False)
def run_study(path: str, overrides: list[str] | None = None, store: str = DEFAULT_STORE) -> str:
    """Run a study, one task per stage, and return the id of the run in the store.

    Args:
        path: The study file.
        overrides: Assignments such as seed=2.
        store: The store's folder.
    """
    study = load(path, overrides=overrides or ())
    with open_run(study, Store(store, create=True)) as run:
        for stage in run.stages:
            run_stage(run, stage)
    return run.record.run_id
