"""A sweep within a flow, with one subflow for each variant."""

from contextvars import ContextVar
from functools import partial
from typing import Any

from prefect import Flow, flow

from uq.store import Store
from uq.store.runs import RunRecord
from uq.study.study import Study
from uq.study.sweeping import SweepRun, open_sweep
from uq.tasks.progress import showing
from uq.tasks.stages import compare_variants, run_stage

# A flow's parameters are sent to the server, so a subflow gets only the number of its variant.
_sweep: ContextVar[SweepRun] = ContextVar("sweep")


@flow(name="uq-variant", persist_result=False)
def _run_variant(index: int) -> str:
    return _sweep.get().run_variant(index, partial(run_stage, brief=True))


def run_variants(study: Study, store: Store) -> RunRecord:
    def subflow(index: int) -> None:
        name = sweep.variants[index].label
        named: Flow[Any, str] = _run_variant.with_options(flow_run_name=lambda: name)
        named(index)

    with open_sweep(study, store) as sweep, showing(sweep.progress):
        _sweep.set(sweep)
        sweep.run_all(subflow)
        compare_variants(sweep)
    return sweep.record
