"""Keeping a server's deployments in step with a folder of studies."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import (
    DeploymentScheduleCreate,
    DeploymentUpdate,
    WorkPoolCreate,
)
from prefect.client.schemas.filters import FlowFilter, FlowFilterName
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError

from uq.errors import UQError, UsageError
from uq.flows import STUDY_FLOW
from uq.flows.served import study as pull_step
from uq.flows.server.runs import ENTRYPOINT, PULL_STEP, study_of
from uq.store import Store
from uq.study.folder import Entry, StudyFolder
from uq.study.form import form_schema
from uq.study.schedule_section import Schedule
from uq.study.study import Study
from uq.tasks.artifacts import as_markdown

# With Prefect's own template, the form of a run could set its command and its environment.
JOB_TEMPLATE: dict[str, Any] = {
    "job_configuration": {"stream_output": True},
    "variables": {"type": "object", "properties": {}, "additionalProperties": False},
}
_PAGE = 200
_OUR_PAUSE = "paused by uq serve"
"""The tag that tells our own pause, which we end, from the user's."""
_VERSION = "2"
"""Deployments without it are older than that tag. They were all paused when `uq serve` stopped."""

Tell = Callable[[str, bool], None]
"""It takes a line for the user, and whether that is an error."""


class _Served(NamedTuple):
    """A study file that has a deployment."""

    entry: Entry
    name: str
    id: UUID


class Deployments:
    def __init__(self, folder: Path, store: Store, pool: str | None, tell: Tell) -> None:
        self._folder, self._store, self._pool, self._tell = StudyFolder(folder), store, pool, tell
        self._served: dict[Path, _Served] = {}
        self._last_read: dict[Path, tuple[Any, ...]] | None = None
        """The stamp and the error of each file, when the server was last brought up to date."""
        self._last_told: dict[Path, tuple[Any, ...]] = {}
        """The stamp of each file and our last line about it, so that no line is repeated."""

    @property
    def names(self) -> dict[UUID, str]:
        return {served.id: served.name for served in self._served.values()}

    def prepare_pool(self) -> None:
        if not self._pool:
            return
        if self._pool != _legal(self._pool) or self._pool.lower().startswith("prefect"):
            raise UsageError("a pool's name cannot start with 'prefect', or hold any of / % & < >")
        with get_client(sync_client=True) as client:
            try:
                template = client.read_work_pool(self._pool).base_job_template
            except ObjectNotFound:
                new = WorkPoolCreate(
                    name=self._pool, type="process", base_job_template=JOB_TEMPLATE
                )
                template = client.create_work_pool(new).base_job_template
        if template.get("variables", {}).get("properties"):
            self._tell(
                f"The pool {self._pool} has job variables, which a run's form can set.", True
            )

    def refresh(self) -> None:
        """It asks nothing of the server unless a file has changed."""
        entries = self._folder.read()
        seen = {path: (entry.stamp, entry.error) for path, entry in entries.items()}
        if seen == self._last_read:
            return
        with get_client(sync_client=True) as client:
            known = _deployments(client)
            # A study that is broken keeps its deployment, whose runs then fail for all to see.
            self._served = {
                path: kept
                for path, kept in self._served.items()
                if path in entries and (entries[path].error or entries[path] is kept.entry)
            }
            for path, entry in entries.items():
                if entry.study and path not in self._served:
                    self._offer(client, path, entry, known)
                elif entry.error:
                    self._report(path, entry, entry.error, is_error=True)
            self._pause_the_gone(client, _deployments(client), entries)
        if not entries:
            self._tell(f"There is no study in {self._folder.path} yet.", False)
        self._last_read = seen

    def pause(self) -> None:
        """For the time in which nothing serves them."""
        with get_client(sync_client=True) as client:
            for deployment in _deployments(client).values():
                if deployment.id in self.names and not deployment.paused:
                    _pause(client, deployment)

    def _offer(
        self,
        client: SyncPrefectClient,
        path: Path,
        entry: Entry,
        known: dict[str, DeploymentResponse],
    ) -> None:
        assert entry.study
        name = _legal(entry.study.name)
        try:
            if rival := self._holder(name, known):
                raise UsageError(f"{rival} is served as {name!r} already: give it another name")
            self._served[path] = _Served(
                entry,
                name,
                self._register(client, name, path, entry.study, known.get(name)),
            )
        except (UQError, ValueError, PrefectHTTPStatusError) as error:
            if isinstance(error, PrefectHTTPStatusError) and error.response.is_server_error:
                raise
            self._report(path, entry, f"{path.name}: {error}", is_error=True)
        else:
            when = _when(entry.study.spec.schedule)
            when += ", but paused until you resume it" * _is_paused_by_user(known.get(name))
            self._report(path, entry, f"{name}: {when} ({path.name})")

    def _holder(self, name: str, known: dict[str, DeploymentResponse]) -> Path | None:
        """Another file that is served under this name."""
        for path, served in self._served.items():
            if served.name == name:
                return path
        if name in known and not known[name].paused and (other := study_of(known[name])):
            return other[0] if other[0].parent != self._folder.path and other[0].exists() else None
        return None

    def _register(
        self,
        client: SyncPrefectClient,
        name: str,
        path: Path,
        study: Study,
        before: DeploymentResponse | None,
    ) -> UUID:
        """What the user has paused or switched off stays so."""
        rules = [rule_of(study.spec.schedule)] if study.spec.schedule else []
        active = all(each.active for each in before.schedules) if before else True
        return client.create_deployment(
            client.create_flow_from_name(STUDY_FLOW),
            name,
            description=as_markdown(study.spec.description or ""),
            entrypoint=ENTRYPOINT,
            pull_steps=[{PULL_STEP: pull_step(str(path), str(self._store.root))}],
            parameter_openapi_schema=form_schema(study),
            enforce_parameter_schema=True,
            schedules=[DeploymentScheduleCreate(schedule=rule, active=active) for rule in rules],
            work_pool_name=self._pool,
            paused=_is_paused_by_user(before),
            tags=_own_tags(before) if before else [],
            version=_VERSION,
        )

    def _pause_the_gone(
        self,
        client: SyncPrefectClient,
        known: dict[str, DeploymentResponse],
        entries: dict[Path, Entry],
    ) -> None:
        for name, deployment in known.items():
            path = (study_of(deployment) or [None])[0]
            if not path or path.parent != self._folder.path or deployment.id in self.names:
                continue
            if path in entries and entries[path].error and path not in self._served:
                self._served[path] = _Served(entries[path], name, deployment.id)
                if not _is_paused_by_user(deployment):
                    client.resume_deployment(deployment.id)
                    _set_tags(client, deployment, _own_tags(deployment))
            elif not deployment.paused:
                _pause(client, deployment)
                self._tell(f"{name}: paused, as {path.name} no longer holds it", False)

    def _report(self, path: Path, entry: Entry, line: str, *, is_error: bool = False) -> None:
        if self._last_told.get(path) != (entry.stamp, line):
            self._last_told[path] = entry.stamp, line
            self._tell(line, is_error)


def _deployments(client: SyncPrefectClient) -> dict[str, DeploymentResponse]:
    ours = FlowFilter(name=FlowFilterName(any_=[STUDY_FLOW]))
    found: dict[str, DeploymentResponse] = {}
    for offset in count(0, _PAGE):
        page = client.read_deployments(flow_filter=ours, limit=_PAGE, offset=offset)
        found |= {deployment.name: deployment for deployment in page}
        if len(page) < _PAGE:
            break
    return found


def _is_paused_by_user(deployment: DeploymentResponse | None) -> bool:
    if not deployment or deployment.version != _VERSION:
        return False
    return deployment.paused and _OUR_PAUSE not in deployment.tags


def _own_tags(deployment: DeploymentResponse) -> list[str]:
    return [tag for tag in deployment.tags if tag != _OUR_PAUSE]


def _set_tags(client: SyncPrefectClient, deployment: DeploymentResponse, tags: list[str]) -> None:
    client.update_deployment(deployment.id, DeploymentUpdate(tags=tags, version=_VERSION))


def _pause(client: SyncPrefectClient, deployment: DeploymentResponse) -> None:
    _set_tags(client, deployment, [*_own_tags(deployment), _OUR_PAUSE])
    client.pause_deployment(deployment.id)


def _legal(name: str) -> str:
    return re.sub(r"[/%&<>\x00-\x1f]", "-", name)


def rule_of(schedule: Schedule) -> CronSchedule | IntervalSchedule:
    if schedule.interval is None:
        return CronSchedule(cron=str(schedule.cron), timezone=schedule.timezone)
    # A Monday's midnight, so that restarting the server does not move the runs.
    anchor = datetime(2024, 1, 1, tzinfo=ZoneInfo(schedule.timezone))
    interval = timedelta(seconds=schedule.interval)
    return IntervalSchedule(interval=interval, anchor_date=anchor, timezone=schedule.timezone)


def _when(schedule: Schedule | None) -> str:
    if not schedule:
        return "on request"
    if schedule.interval:
        return f"every {timedelta(seconds=schedule.interval)}"
    return f"at {schedule.cron!r}, {schedule.timezone}"
