"""The flow that runs a sweep, with one subflow for each variant."""

from contextvars import ContextVar
from functools import partial
from typing import Any

from prefect import Flow, flow

from uq.errors import UQError
from uq.store import Store
from uq.store.folder import DEFAULT_STORE
from uq.study.loading import load
from uq.study.sweeping import SweepRun, open_sweep
from uq.tasks.stages import compare_variants, run_stage

# A flow's parameters are sent to the server, so a subflow gets only the number of its variant.
_sweep: ContextVar[SweepRun] = ContextVar("sweep")


class VariantsFailed(UQError):
    """It fails the flow, although the run `run_id` has the other variants' results."""

    def __init__(self, message: str, run_id: str) -> None:
        super().__init__(message)
        self.run_id = run_id


@flow(name="uq-variant", persist_result=False)
def _run_variant(index: int) -> str:
    return _sweep.get().run_variant(index, partial(run_stage, brief=True))


@flow(name="uq-sweep", persist_result=False)
def run_sweep(path: str, overrides: list[str] | None = None, store: str = DEFAULT_STORE) -> str:
    """Run every variant of a study, and return the id of the run in the store.

    Args:
        path: The study file.
        overrides: Assignments such as seed=2.
        store: The store's folder.
    """

    def subflow(index: int) -> None:
        name = sweep.variants[index].label
        named: Flow[Any, str] = _run_variant.with_options(flow_run_name=lambda: name)
        named(index)

    with open_sweep(load(path, overrides=overrides or ()), Store(store, create=True)) as sweep:
        _sweep.set(sweep)
        sweep.run_all(subflow)
        compare_variants(sweep)
    if sweep.record.error:
        raise VariantsFailed(sweep.record.error, sweep.record.run_id)
    return sweep.record.run_id
