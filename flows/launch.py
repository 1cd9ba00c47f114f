"""Running the study flow from the command line, on the user's server or an embedded one."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from uq.errors import UQError
from uq.flows.embedded import embedded_server
from uq.store import Store
from uq.store.runs import RunRecord, find_run
from uq.study.study import Study

logger = logging.getLogger("uq")

_RECORD_SECONDS = 30


def run_through_prefect(study: Study, store: Store) -> RunRecord:
    with _server():
        from prefect.exceptions import TerminationSignal

        from uq.flows.study import run_study
        from uq.flows.sweep import VariantsFailed, run_sweep

        chosen: Any = run_sweep if study.spec.sweep else run_study
        flow = chosen.with_options(flow_run_name=lambda: study.name)
        document = study.document
        try:
            state = flow(str(document.path), document.overrides, str(store.root), return_state=True)
        except TerminationSignal:
            raise KeyboardInterrupt from None
        finally:
            _await_records()
        try:
            run_id = state.result()
        except VariantsFailed as failure:
            run_id = failure.run_id
    return find_run(store, run_id)


@contextmanager
def _server() -> Iterator[None]:
    # Prefect's messages go to the run's log on the server. The console gets only ours.
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        _check_reachable(settings.api.url)
        yield
        return
    with embedded_server(settings.home) as url, temporary_settings({PREFECT_API_URL: url}):
        yield


def _check_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise UQError(
                f"cannot reach the Prefect server at {url}: {error}. Unset PREFECT_API_URL to use "
                "an embedded one, or pass --direct to run without Prefect."
            )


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
