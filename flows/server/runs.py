"""The process of a served run: the study that its deployment names, its turn, and its end."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import UUID

from prefect import get_client, get_run_logger, runtime
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from uq.errors import UsageError
from uq.store import Store
from uq.store.folder import DEFAULT_STORE
from uq.store.turns import ended_runs, turn

# Servers store these two names with each deployment, so they must never change.
ENTRYPOINT, PULL_STEP = "uq.flows.served.run", "uq.flows.served.study"

_STARTED_BY_SERVE = "UQ_STARTED_BY_SERVE"
# It keeps a user's random.py from shadowing a module as a run starts. Any value turns it on, and
# this value tells our setting from the user's.
_SAFE_PATH = "PYTHONSAFEPATH", "uq"


def prepare_environment() -> None:
    """In `uq serve`: set the variables that the process of each run inherits."""
    os.environ[_STARTED_BY_SERVE] = "1"
    os.environ.setdefault(*_SAFE_PATH)


def enter_run_process() -> None:
    """In a run: remove those variables, which solvers must not see, and leave Ctrl-C to serve."""
    if _SAFE_PATH in os.environ.items():
        del os.environ[_SAFE_PATH[0]]
    if os.environ.pop(_STARTED_BY_SERVE, None):
        signal.signal(signal.SIGINT, lambda *_: None)  # `uq serve` cancels the run in order


def study_of(deployment: DeploymentResponse) -> tuple[Path, Path] | None:
    """The study file and the store. A relative store lies beside the study."""
    for step in deployment.pull_steps or ():
        if given := step.get(PULL_STEP):
            path = Path(given["path"]).expanduser().absolute()
            return path, path.parent / Path(given.get("store", DEFAULT_STORE)).expanduser()
    return None


def own_study() -> tuple[Path, Path]:
    """The study file and the store of the current flow run."""
    with get_client(sync_client=True) as client:
        known = runtime.deployment.id
        if found := known and study_of(client.read_deployment(UUID(known))):
            return found
    raise UsageError(f"this flow needs a deployment with the pull step {PULL_STEP}")


@contextmanager
def own_turn(store: Store, path: Path) -> Iterator[bool]:
    """Wait for other runs of this study. A scheduled run does not wait, and is given False."""
    with turn(store, path, str(runtime.flow_run.id)) as place:
        mark_killed_runs(store)
        if not place.take(wait=False):
            if "auto-scheduled" in runtime.flow_run.tags:
                yield False
                return
            get_run_logger().info("Waiting for another run of this study to end.")
            place.take(wait=True)
        yield True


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
