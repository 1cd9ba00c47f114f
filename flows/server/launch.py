"""Running the study flow from the command line, on the user's server or an embedded one."""

import logging
import time
from typing import Any

import httpx

from uq.flows.server.connection import prefect_server
from uq.store import Store
from uq.store.runs import RunRecord, find_run
from uq.study.study import Study

logger = logging.getLogger("uq")

_RECORD_SECONDS = 30


def run_through_prefect(study: Study, store: Store) -> RunRecord:
    with prefect_server():
        from prefect.exceptions import TerminationSignal

        from uq.flows.study import run_study
        from uq.tasks.outcome import Unsatisfied

        name = "uq-sweep" if study.spec.sweep else None
        flow: Any = run_study.with_options(name=name, flow_run_name=lambda: study.name)
        document = study.document
        try:
            state = flow(str(document.path), document.overrides, str(store.root), return_state=True)
        except TerminationSignal:
            raise KeyboardInterrupt from None
        finally:
            _await_records()
        try:
            run_id = state.result()
        except Unsatisfied as failure:
            run_id = failure.run_id
    return find_run(store, run_id)


def _await_records() -> None:
    """Task states reach the server as events. Wait until it has stored the last of them."""
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker
    from prefect.exceptions import ObjectNotFound
    from prefect.logging.handlers import APILogWorker

    from uq.tasks.stages import started_tasks

    APILogWorker.drain_all(timeout=_RECORD_SECONDS)
    EventsWorker.drain_all(timeout=_RECORD_SECONDS)
    deadline = time.monotonic() + _RECORD_SECONDS
    with get_client(sync_client=True) as client:
        while started_tasks and time.monotonic() < deadline:
            try:
                state = client.read_task_run(started_tasks[-1]).state
            except ObjectNotFound:
                state = None
            except httpx.HTTPError:
                break
            if state and state.is_final():
                started_tasks.pop()
            else:
                time.sleep(0.1)
    if started_tasks:
        logger.warning("Prefect has not recorded %d of this run's tasks.", len(started_tasks))
