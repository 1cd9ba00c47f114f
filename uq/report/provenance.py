"""The provenance of a result: everything that went into it."""

from collections.abc import Mapping
from typing import Any

from uq.report.numbers import rows_with_units
from uq.report.terminal import Terminal
from uq.report.views import answer_rows
from uq.store import Store
from uq.store.datasets import Dataset
from uq.store.runs import RunRecord


def lineage(store: Store, run: RunRecord, datasets: Mapping[str, Dataset]) -> dict[str, Any]:
    def kept(digest: str) -> dict[str, str | None]:
        copy = store.sources / digest
        return {"sha256": digest, "copy": str(copy) if copy.exists() else None}

    stages = []
    for stage in run.stages:
        dataset = datasets[stage.dataset]
        stages.append(
            {
                "name": stage.name,
                "kind": stage.kind,
                "dataset": str(store.stages / stage.dataset),
                "checksum": dataset.checksum,
                "samples": len(dataset["call"]) if "call" in dataset.variables else 0,
                "lineage": dataset.attributes["lineage"],
            }
        )
    return {
        "run_id": run.run_id,
        "seed": run.seed,
        "study": {
            "name": run.study,
            "path": run.source["path"],
            "overrides": run.source["overrides"],
            **kept(run.source["hash"]),
        },
        "model": {
            "fingerprint": run.model["fingerprint"],
            "files": {name: kept(digest) for name, digest in run.model["files"].items()},
        },
        "stages": stages,
    }


def print_lineage(run: RunRecord, traced: Mapping[str, Any]) -> None:
    terminal = Terminal()

    def fact(name: str, value: object) -> None:
        terminal.line(f"  {name:<11} {value}")

    def file(name: str, path: str | None, kept: Mapping[str, Any]) -> None:
        fact(name, f"{path or 'given from Python'} (sha256 {kept['sha256'][:16]})")
        fact("", f"kept as {kept['copy']}" if kept["copy"] else "too large to keep a copy")

    terminal.line(f"{run.study}: run {run.run_id}", "bold")
    fact("seed", run.seed)
    file("study", traced["study"]["path"], traced["study"])
    for assignment in traced["study"]["overrides"]:
        fact("override", assignment)
    fact("model", traced["model"]["fingerprint"] or "none")
    for name, kept in traced["model"]["files"].items():
        file("model file", name, kept)
    for stage, found in zip(run.stages, traced["stages"], strict=True):
        origin = found["lineage"]
        terminal.line(f"\n{stage.name}: {stage.description}", "bold")
        for row in rows_with_units(answer_rows(stage), run.units) if stage.kind != "inputs" else ():
            fact("result", f"{row.quantity}: {row.estimate} {row.interval}")
        fact("dataset", f"{found['dataset']} ({found['samples']:,} samples)")
        fact("checksum", found["checksum"])
        for parent, checksum in origin["parents"].items():
            fact("parent", f"{parent} (checksum {checksum[:16]})")
        for source in origin.get("started_from", ()):
            fact("started from", source)
        for name, digest in origin.get("data_files", {}).items():
            fact("data file", f"{name} (sha256 {digest[:16]})")
        fact("section", origin["section_hash"])
        fact("code", origin["code_hash"])
        fact("made in", f"run {origin['run_id']}")
        fact("versions", ", ".join(map(" ".join, origin["versions"].items())))
