"""The last word on a run: what moved, events for its requirements, and its state."""

from typing import Any

from prefect import State, get_run_logger, runtime
from prefect.events import emit_event
from prefect.states import Completed, Failed

from uq.errors import UQError
from uq.report import changes
from uq.store import Store
from uq.store.runs import RunRecord, earlier_run, report_path
from uq.tasks.artifacts import publish_changes
from uq.text import slug

_MOST_NAMED = 5


class Unsatisfied(UQError):
    """It fails the flow, although the run `run_id` has results."""

    def __init__(self, message: str, run_id: str = "") -> None:
        super().__init__(message)
        self.run_id = run_id


def conclude(store: Store, record: RunRecord) -> State[Any]:
    calls = record.total("new_calls")
    sentences = [f"{calls:,} new calls." if calls else "No new calls."]
    if before := earlier_run(store, record):
        comparison = changes.compare(store, before, record)
        publish_changes(record.study, comparison)
        sentences += [changes.summary(comparison), *changes.notes(comparison)]
    if doubtful := sum(not result["converged"] for result in record.results):
        sentences.append(f"{doubtful} of {len(record.results)} analyses did not converge.")
    unmet = _unmet(store, record)
    named = "; ".join(unmet[:_MOST_NAMED]) + "; ..." * (len(unmet) > _MOST_NAMED)
    problems = [f"{record.error}."] * bool(record.error) + [f"Requirement {named}."] * bool(unmet)
    message = " ".join([*problems, *sentences])
    get_run_logger().info("Run %s: %s", record.run_id, message)
    get_run_logger().info("Report: %s", report_path(store, record))
    if not problems:
        return Completed(message=message, data=record.run_id)
    name = "Failed" if record.error else "RequirementNotMet"
    return Failed(name=name, message=message, data=Unsatisfied(message, record.run_id))


def _unmet(store: Store, record: RunRecord) -> list[str]:
    """Emit an event for each requirement that is not met, and name them."""
    found = []
    for variant, analysis, result in record.answers:
        if (verdict := result.get("verdict", "met")) == "met":
            continue
        found.append(f"{verdict} for {analysis}" + f" in {variant}" * bool(variant))
        emit_event(
            f"uq.requirement.{verdict}",
            resource={
                "prefect.resource.id": f"uq.study.{slug(record.study)}",
                "prefect.resource.name": record.study,
            },
            payload={
                "study": record.study,
                "analysis": analysis,
                "variant": variant,
                "verdict": verdict,
                "run_id": record.run_id,
                "report": str(report_path(store, record)),
                "flow_run_id": runtime.flow_run.id,
            },
        )
    return found
