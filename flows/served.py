"""The flow of a deployment. `run` and `study` are named in users' prefect.yaml files.

The form cannot name the study, as it could then name any file. The deployment's pull step does.
"""

import logging
import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import State, flow, get_client, get_run_logger, runtime
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import CancelledRun, ObjectNotFound
from prefect.states import Cancelled, Crashed, Failed

from uq.errors import UQError, UsageError
from uq.store import Store
from uq.store.folder import DEFAULT_STORE
from uq.store.turns import ended_runs, turn
from uq.text import printable

FLOW, ENTRYPOINT, STEP = "uq-study", f"{__name__}.run", f"{__name__}.study"
SAFE_PATH = "PYTHONSAFEPATH", "uq"
"""It keeps a user's random.py from shadowing a module as a run starts. Solvers must not see it."""


def study(path: str, store: str = DEFAULT_STORE) -> dict[str, str]:
    """The pull step. It only holds its arguments, which the flow reads from the deployment."""
    return {"path": path, "store": store}


def study_of(deployment: DeploymentResponse) -> tuple[Path, Path] | None:
    """The study file and the store. A relative store lies beside the study."""
    for step in deployment.pull_steps or ():
        if given := step.get(STEP):
            path = Path(given["path"]).expanduser().absolute()
            return path, path.parent / Path(given.get("store", DEFAULT_STORE)).expanduser()
    return None


@flow(name=FLOW, persist_result=False)
def run(
    seed: int | None = None,
    max_calls: int | None = None,
    parameters: dict[str, Any] | None = None,
    sweep: dict[str, Any] | None = None,
) -> State[Any]:
    """Run a study as its file now reads. An empty field leaves the study as it is.

    Args:
        seed: The seed.
        max_calls: The budget of each analysis.
        parameters: Numbers or truth values for the study's parameters, by name.
        sweep: A list of values for a swept key, or of names under `variants`.
    """
    if SAFE_PATH in os.environ.items():  # `uq serve` started this process
        del os.environ[SAFE_PATH[0]]
        signal.signal(signal.SIGINT, lambda *_: None)  # on Ctrl-C, it cancels the run in order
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
    path, folder = _own_study()
    store = Store(folder, create=True)
    with turn(store, path, str(runtime.flow_run.id)) as place:
        mark_killed_runs(store)
        if not place.take(wait=False):
            if "auto-scheduled" in runtime.flow_run.tags:
                return Cancelled(name="Skipped", message="Another run of it is in progress.")
            get_run_logger().info("Waiting for another run of this study to end.")
            place.take(wait=True)
        return _run(path, store, *form)


def _own_study() -> tuple[Path, Path]:
    with get_client(sync_client=True) as client:
        known = runtime.deployment.id
        if found := known and study_of(client.read_deployment(UUID(known))):
            return found
    raise UsageError(f"this flow needs a deployment with the pull step {STEP}")


def _run(path: Path, store: Store, *form: Any) -> State[Any]:
    # Imported late, so that a run which waits or is skipped stays small.
    from uq.flows.study import conduct
    from uq.study.form import form_overrides
    from uq.study.loading import load

    loaded = load(path)
    os.chdir(path.parent)
    if overrides := form_overrides(loaded, *form):
        loaded = load(path, overrides=overrides)
    return conduct(loaded, store)


def mark_killed_runs(store: Store) -> None:
    """Prefect would show them as running for ever, and so would not offer to retry them."""
    for flow_run in map(UUID, ended_runs(store)):
        with get_client(sync_client=True) as client:
            try:
                state = client.read_flow_run(flow_run).state
            except ObjectNotFound:
                continue
            if state and state.is_cancelling():
                client.set_flow_run_state(flow_run, Cancelled(), force=True)
            elif state and state.is_running():
                message = "Its process was killed. Finished calls are kept: retry it to go on."
                client.set_flow_run_state(flow_run, Crashed(message=message), force=True)
