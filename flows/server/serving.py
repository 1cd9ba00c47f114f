"""`uq serve`: a server, a deployment for each study of a folder, and a process for each run."""

import asyncio
import signal
from contextlib import suppress
from pathlib import Path
from uuid import UUID

import httpx
from prefect.deployments.runner import RunnerDeployment
from prefect.logging.handlers import APILogWorker
from prefect.runner import Runner
from prefect.settings import get_current_settings

from uq.errors import UQError
from uq.flows import STUDY_FLOW
from uq.flows.server.deployments import Deployments, Tell
from uq.flows.server.embedded import collect_as_usual
from uq.flows.server.runs import mark_killed_runs, prepare_environment
from uq.store import Store

_POLL_SECONDS, _DRAIN_SECONDS = 2, 10
_MOST_PROCESSES = 10


class _Registered(RunnerDeployment):
    """A runner takes only deployments that it applies itself, and those have no pull steps."""

    known_as: UUID

    async def aapply(self, *_: object, **__: object) -> UUID:
        return self.known_as


def serve(folder: Path, store: Store, pool: str | None, tell: Tell) -> None:
    """On the current server, until a signal ends it. With a `pool`, its workers do the runs."""
    deployments = Deployments(folder, store, pool, tell)
    deployments.prepare_pool()
    deployments.refresh()
    prepare_environment()
    collect_as_usual()
    asyncio.run(_watch(deployments, store, None, tell) if pool else _run(deployments, store, tell))
    APILogWorker.drain_all(timeout=_DRAIN_SECONDS)  # while the server is still there


async def _run(deployments: Deployments, store: Store, tell: Tell) -> None:
    settings = get_current_settings().runner
    limit = settings.process_limit if "process_limit" in settings.model_fields_set else None
    runner = Runner(
        query_seconds=_POLL_SECONDS,
        prefetch_seconds=0,
        limit=limit or _MOST_PROCESSES,
        pause_on_shutdown=False,
    )
    # Left to asyncio, Ctrl-C would kill the runs before they could be marked as cancelled.
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    watching = asyncio.create_task(_watch(deployments, store, runner, tell))
    try:
        await runner.start()
    except* (httpx.HTTPError, RuntimeError) as errors:
        cause = errors.exceptions[0]
        raise UQError(f"lost the Prefect server ({cause}). Finished calls are kept.") from None
    finally:
        watching.cancel()
        with suppress(asyncio.CancelledError):
            await watching
        with suppress(httpx.HTTPError, RuntimeError):  # the server may be gone
            deployments.pause()


async def _watch(deployments: Deployments, store: Store, runner: Runner | None, tell: Tell) -> None:
    trouble, added = None, set[UUID]()
    while True:
        for known, name in deployments.names.items() if runner else ():
            if runner and known not in added:
                await runner.aadd_deployment(
                    _Registered(name=name, flow_name=STUDY_FLOW, known_as=known)
                )
                added.add(known)
        await asyncio.sleep(_POLL_SECONDS)
        try:
            await asyncio.to_thread(deployments.refresh)
            await asyncio.to_thread(mark_killed_runs, store)
            trouble = None
        except (httpx.HTTPError, OSError, RuntimeError) as error:
            if not trouble:
                tell(f"Cannot bring the server up to date, and will try again: {error}", True)
            trouble = error
