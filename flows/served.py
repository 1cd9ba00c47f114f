"""The flow of a served study, and its pull step.

Users' prefect.yaml files and the deployments on their servers name `run` and `study` by this
module's path, so neither may move.

The form cannot name the study, as it could then name any file. The deployment's pull step does.
"""

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect import State, flow, get_run_logger, runtime
from prefect.exceptions import CancelledRun
from prefect.states import Cancelled, Failed

from uq.errors import UQError
from uq.flows import STUDY_FLOW
from uq.flows.server.runs import enter_run_process, own_study, own_turn
from uq.store import Store
from uq.store.folder import DEFAULT_STORE
from uq.text import printable


def study(path: str, store: str = DEFAULT_STORE) -> dict[str, str]:
    """The pull step. It only holds its arguments, which the flow reads from the deployment."""
    return {"path": path, "store": store}


@flow(name=STUDY_FLOW, persist_result=False)
def run(
    seed: int | None = None,
    max_calls: int | None = None,
    parameters: dict[str, Any] | None = None,
    sweep: dict[str, Any] | None = None,
) -> State[Any]:
    """Run a study as its file now reads. An empty field leaves the study as it is.

    Args:
        seed: The seed.
        max_calls: The study's budget, or without one that of each analysis.
        parameters: Numbers or truth values for the study's parameters, by name.
        sweep: A list of values for a swept key, or of names under `variants`.
    """
    enter_run_process()
    logging.getLogger("prefect.flow_runs").addFilter(_is_news)
    try:
        state = _in_turn(seed, max_calls, parameters, sweep)
    except UQError as error:
        get_run_logger().error("%s", error)
        state = Failed(message=str(error), data=error)
    with suppress(OSError):  # whoever started this process may be gone
        print(printable(f"{runtime.deployment.name}: {state.name}. {state.message}"), flush=True)
    return state


def _is_news(record: logging.LogRecord) -> bool:
    """Prefect logs a traceback for every run that does not complete, which buries our message."""
    return not (record.exc_info and isinstance(record.exc_info[1], UQError | CancelledRun))


def _in_turn(*form: Any) -> State[Any]:
    path, folder = own_study()
    store = Store(folder, create=True)
    with own_turn(store, path) as has_turn:
        if not has_turn:
            return Cancelled(name="Skipped", message="Another run of it is in progress.")
        return _run(path, store, *form)


def _run(path: Path, store: Store, *form: Any) -> State[Any]:
    # Imported late, so that a run which waits or is skipped stays small.
    from uq.flows.study import conduct
    from uq.study.form import form_overrides
    from uq.study.loading import load

    loaded = load(path)  # the study as it is written decides what the form may set
    os.chdir(path.parent)
    if overrides := form_overrides(loaded, *form):
        loaded = load(path, overrides=overrides)
    return conduct(loaded, store)
