"""The calls that an emulator starts from: those of earlier runs, and the rows of tables."""

from collections.abc import Sequence

import numpy as np

from uq.arrays import Floats
from uq.emulation.shared.calls import TABLE, plain_labels
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Outputs, Samples, Start, Table
from uq.study.budget.sharing import Sharing
from uq.study.budget.tables import GivenRuns
from uq.study.inheritance import Inheritance
from uq.tables.headings import plain_name


def starting_calls(
    sharing: Sharing, inherited: Inheritance, evaluate: Evaluator
) -> tuple[Start, list[str]]:
    """The journal has the inherited calls. A few rows of each table are run, to see that it holds.

    It also returns what the user should know of the tables.
    """
    study = sharing.studies[0]
    tables = study.given_runs(sharing.parameters)
    values = {each.simulator.fingerprint: key for key, each in sharing.models.items()}
    fixed = [values[model] for model in inherited.models]
    x = np.hstack([inherited.points, np.reshape(fixed, (len(fixed), len(sharing.parameters)))])
    room, known = sharing.calls - inherited.charged, {row.tobytes() for row in x}
    tried, fresh = [], list[Floats]()
    for runs in tables:
        can_run = [tuple(row) in sharing.models for row in runs.arguments[:, study.law.dimension :]]
        rows = runs.rows_to_try(np.array(can_run, dtype=bool))
        is_new = np.array([row.tobytes() not in known for row in runs.arguments[rows]], dtype=bool)
        is_paid = is_new & (np.cumsum(is_new) <= room - len(fresh))
        tried.append(rows[~is_new | is_paid])
        fresh += list(runs.arguments[rows[is_paid]])
        known.update(row.tobytes() for row in fresh)
    parts = [(x, inherited.columns), (np.array(fresh), plain_labels("verify", len(fresh)))]
    x = np.vstack([x, *fresh])
    outputs = evaluate(x) if len(x) else {}
    names = _output_names(outputs, study.simulator.outputs, tables)
    blocks = [{name: outputs.get(name, np.full(len(x), np.nan)) for name in names}]
    for runs, rows in zip(tables, tried, strict=True):
        places = [_place(row, x) for row in runs.arguments[rows]]
        runs.require_same(rows, {name: y[places] for name, y in blocks[0].items()})
        others = runs.take(np.delete(np.arange(len(runs.lines)), rows))
        parts.append((others.arguments, plain_labels(TABLE, len(others.lines))))
        blocks.append(dict(others.named(names)))
    notes = [note for runs in tables for note in runs.notes]
    return Start(
        _joined([part for part in parts if len(part[0])], blocks), room - len(fresh)
    ), notes


def _output_names(
    live: Outputs, declared: Sequence[str] | None, tables: Sequence[GivenRuns]
) -> list[str]:
    return list(live or declared or (plain_name(h) for runs in tables[:1] for h in runs.outputs))


def _place(row: Floats, among: Floats) -> int:
    return int(np.flatnonzero((among == row).all(axis=1))[0])


def _joined(parts: Sequence[tuple[Floats, Table]], blocks: Sequence[Outputs]) -> Samples | None:
    if not parts:
        return None
    if not blocks[0]:
        raise SimulationError("all of the earlier calls failed, so nothing can be learned")
    columns = {key: np.concatenate([each[key] for _, each in parts]) for key in parts[0][1]}
    # The batches of different parts must not run together.
    part = np.repeat(np.arange(len(parts)), [len(x) for x, _ in parts])
    columns["batch"] = np.cumsum(
        np.diff(columns["batch"], prepend=0) ** 2 + np.diff(part, prepend=0) > 0
    )
    outputs = {name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]}
    return Samples(np.vstack([x for x, _ in parts]), outputs, columns, None)
