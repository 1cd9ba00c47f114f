"""The record of each run."""

import fcntl
import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

from uq.errors import StoreError, UsageError, unknown
from uq.store.files import write_atomically, writing
from uq.store.folder import Store
from uq.text import variant_label

Labels = dict[str, dict[str, dict[str, str]]]
"""Under `inputs`, `parameters` and `outputs`: the `unit` and the `description` of some names."""

_TIME_DIGITS = 15  # of a run's id. They order runs to the second.


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(4)}"


@dataclass(frozen=True)
class StageRecord:
    name: str
    kind: str
    description: str
    dataset: str
    """The name of its folder under `stages`."""
    reused: bool
    result: dict[str, Any]
    require: dict[str, Any] | None = None


@dataclass
class RunRecord:
    study: str
    source: dict[str, Any]
    """The study's `path` and `folder`, the `hash` of its kept text, and any `overrides`."""
    seed: int
    model: dict[str, Any]
    """The model's `fingerprint`, and the hash of each of its kept `files`."""
    description: str | None = None
    run_id: str = field(default_factory=_new_run_id)
    started: str = field(default_factory=now)
    ended: str | None = None
    status: Literal["running", "completed", "failed", "interrupted"] = "running"
    error: str | None = None
    stages: list[StageRecord] = field(default_factory=list)
    variant_of: str | None = None
    """The id of the sweep that this run is a part of."""
    parameters: dict[str, Any] = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)

    @property
    def units(self) -> dict[str, str]:
        labels = (item for group in self.labels.values() for item in group.items())
        return {name: label["unit"] for name, label in labels if "unit" in label}

    @property
    def sweep(self) -> StageRecord | None:
        """The only stage of a finished sweep."""
        return next((stage for stage in self.stages if stage.kind == "sweep"), None)

    @property
    def analyses(self) -> dict[str, StageRecord]:
        return {s.name: s for s in self.stages if s.kind not in ("inputs", "emulator", "sweep")}

    @property
    def emulator(self) -> StageRecord | None:
        return next((stage for stage in self.stages if stage.kind == "emulator"), None)

    @property
    def emulators(self) -> list[dict[str, Any]]:
        """Their results. A sweep has one for each group of variants that share a model."""
        if self.sweep:
            return list(self.sweep.result.get("emulators", ()))
        return [self.emulator.result] if self.emulator else []

    def total(self, field: Literal["calls", "new_calls"]) -> int:
        """Of the whole study. The calls of an emulator count once, whoever answers from it."""
        own = [result for result in self.results if not result.get("emulated")]
        return sum(result[field] for result in (*self.emulators, *own))

    @property
    def answers(self) -> list[tuple[str | None, str, dict[str, Any]]]:
        """The label of the variant if there is one, the name of the analysis, and its result."""
        if not self.sweep:
            return [(None, name, stage.result) for name, stage in self.analyses.items()]
        return [
            (variant_label(each["name"], each["values"]), name, result)
            for each in self.sweep.result["variants"]
            for name, result in each["analyses"].items()
        ]

    @property
    def results(self) -> list[dict[str, Any]]:
        return [result for _, _, result in self.answers]

    @property
    def requirements_met(self) -> bool:
        return all(result.get("verdict", "met") == "met" for result in self.results)


def report_path(store: Store, run: RunRecord) -> Path:
    return store.runs / run.run_id / "report.html"


def run_json(store: Store, run: RunRecord) -> dict[str, Any]:
    """A run's public JSON form."""
    found: dict[str, Any] = {"run_id": run.run_id, "report": str(report_path(store, run))}
    found |= {"calls": run.total("calls"), "new_calls": run.total("new_calls")}
    found |= {"labels": run.labels} if run.labels else {}
    if run.sweep:
        emulators = {"emulators": run.emulators} if run.emulators else {}
        return {**found, **emulators, "variants": run.sweep.result["variants"]}
    found |= {"emulator": run.emulator.result} if run.emulator else {}
    return {**found, "analyses": {name: stage.result for name, stage in run.analyses.items()}}


def save_run(store: Store, run: RunRecord) -> None:
    write_atomically(store.runs / run.run_id / "run.json", json.dumps(asdict(run), indent=1))


@contextmanager
def running(store: Store, run: RunRecord) -> Iterator[None]:
    """Mark a run as alive. The system lifts the mark when the process dies, however it does."""
    folder = store.runs / run.run_id
    with writing(folder):
        folder.mkdir(parents=True)
        mark = (folder / "alive").open("w")
    with mark:
        fcntl.flock(mark, fcntl.LOCK_EX)
        save_run(store, run)
        try:
            yield
        finally:
            (folder / "alive").unlink(missing_ok=True)


def list_runs(store: Store, *, with_variants: bool = False) -> list[RunRecord]:
    """Oldest first."""
    runs = [_read_run(path) for path in store.runs.glob("*/run.json")]
    runs = [run for run in runs if with_variants or not run.variant_of]
    return sorted(runs, key=lambda run: run.started)


def find_run(store: Store, wanted: str) -> RunRecord:
    """A run by its id, a part of the id that only it has, or `latest`."""
    paths = {path.parent.name: path for path in sorted(store.runs.glob("*/run.json"))}
    if wanted == "latest" and (runs := list_runs(store)):
        return runs[-1]
    matches = [run_id for run_id in paths if wanted in run_id]
    if len(matches) > 1:
        raise UsageError(f"{wanted!r} matches several runs: {', '.join(matches[-10:])}")
    if not matches:
        raise UsageError(unknown("run", wanted, reversed(paths)))
    return _read_run(paths[matches[0]])


def known_run(store: Store, run_id: str | None) -> RunRecord | None:
    """None if it is gone or damaged."""
    try:
        return _read_run(store.runs / run_id / "run.json") if run_id else None
    except StoreError:
        return None


def and_its_variants(store: Store, run: RunRecord) -> list[RunRecord]:
    """The run, and for a sweep those of its variants that the store still has."""
    variants = run.sweep.result["variants"] if run.sweep else []
    return [run, *filter(None, (known_run(store, each["run_id"]) for each in variants))]


def newest_runs(store: Store, mentioning: str | None) -> Iterator[RunRecord]:
    """The runs whose record holds this value, newest first, without variants or damaged ones.

    Records are read only as they are asked for, and parsed only if their text has the value.
    """
    wanted = json.dumps(mentioning).encode()

    def has_value(run_id: str) -> bool:
        try:
            return wanted in (store.runs / run_id / "run.json").read_bytes()
        except OSError:
            return False

    run_ids = sorted((folder.name for folder in store.runs.glob("*")), reverse=True)
    for _, same_second in groupby(run_ids, key=lambda run_id: run_id[:_TIME_DIGITS]):
        found = (known_run(store, run_id) for run_id in same_second if has_value(run_id))
        runs = [run for run in found if run and not run.variant_of]
        yield from sorted(runs, key=lambda run: run.started, reverse=True)


def earlier_run(store: Store, run: RunRecord) -> RunRecord | None:
    """The last run of this file that had the same overrides, or else the last that had none."""
    path, without_overrides = run.source["path"], None
    for other in newest_runs(store, mentioning=path):
        has_answers = other.status == "completed" or other.sweep
        if has_answers and other.started < run.started and other.source["path"] == path:
            if other.source["overrides"] == run.source["overrides"]:
                return other
            if not other.source["overrides"]:
                without_overrides = without_overrides or other
    return without_overrides


def _read_run(path: Path) -> RunRecord:
    alive = is_alive(path.with_name("alive"))
    try:
        fields = json.loads(path.read_bytes())
        run = RunRecord(**{**fields, "stages": [StageRecord(**s) for s in fields["stages"]]})
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"the run record {path} is damaged ({error}). Deleting its folder loses no call."
        ) from error
    if run.status == "running" and not alive:
        run.status = "interrupted"
    return run


def is_alive(mark: Path) -> bool:
    try:
        with mark.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False
