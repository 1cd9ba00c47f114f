"""What moved between two runs, why, and whether by more than the noise."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np

from uq.report.curves import place as place_on
from uq.report.headlines import Headline, curve_headlines, headlines
from uq.report.imprecision import at_one_law
from uq.report.numbers import row
from uq.store import Store
from uq.store.datasets import read_lineage
from uq.store.runs import RunRecord, known_run
from uq.text import variant_label

Json = dict[str, Any]
_Lineages = dict[tuple[str | None, str], Mapping[str, Any]]
Change = Literal["none", "within noise", "beyond noise", "no interval"]


def compare(store: Store, before: RunRecord, after: RunRecord) -> Json:
    """The public JSON form of a comparison."""
    old, new = ({each[:2]: each[2] for each in run.answers} for run in (before, after))
    lineages = _lineages(store, before), _lineages(store, after)
    found: Json = {
        "before": before.run_id,
        "after": after.run_id,
        "causes": list(dict.fromkeys(_causes(before, after, *lineages))),
        "quantities": [],
        "verdicts": [],
        "only_before": [_label(*key) for key in old if key not in new],
        "only_after": [_label(*key) for key in new if key not in old],
    }
    for key in (key for key in new if key in old):
        place = {"variant": key[0], "analysis": key[1]}
        was, now = ({h.field: h for h in headlines(each[key])} for each in (old, new))
        found["only_before"] += [_label(*key, field) for field in was if field not in now]
        found["only_after"] += [_label(*key, field) for field in now if field not in was]
        # Two answers that rest on the same data have the same error from it, which is no noise.
        data = [each.get((key[0], "inputs"), {}).get("data_files") for each in lineages]
        is_shared = data[0] is not None and data[0] == data[1]
        judged = [
            {h.field: h for h in headlines(at_one_law(each[key]) if is_shared else each[key])}
            for each in (old, new)
        ]
        pairs = [(was[f], now[f], change(judged[0][f], judged[1][f])) for f in now if f in was]
        found["quantities"] += [
            {
                **place,
                "quantity": second.field,
                "before": _side(first, old[key]),
                "after": _side(second, new[key]),
                "change": moved,
            }
            for first, second, moved in (*pairs, *_curve_changes(old[key], new[key], is_shared))
        ]
        if (first := old[key].get("verdict")) != (second := new[key].get("verdict")):
            found["verdicts"].append({**place, "before": first, "after": second})
    return found


def _curve_changes(
    before: Json, after: Json, is_shared: bool
) -> Iterator[tuple[Headline, Headline, Change]]:
    """Each curve at the point where it moved most for its noise, if its axis is the same."""
    shown = [{h.field: h for h in curve_headlines(each)} for each in (before, after)]
    judged = [
        {h.field: h.for_all_points() for h in curve_headlines(at_one_law(r) if is_shared else r)}
        for r in (before, after)
    ]
    for field, now in judged[1].items():
        if (was := judged[0].get(field)) and was.axis.digest == now.axis.digest:
            gap = now.values - was.values
            facing = np.where(gap > 0, [was.high, now.low], [was.low, now.high])
            noise = np.hypot(*(facing - [was.values, now.values]))
            with np.errstate(all="ignore"):
                moved = np.abs(gap) / (1 if np.isnan(noise).all() else noise)
            index = int(np.nan_to_num(moved, nan=-1).argmax())
            name = f"{field} at {place_on(now.axis, index)}"
            first, second = (each[field].at(index)._replace(field=name) for each in shown)
            yield first, second, change(was.at(index), now.at(index))


def change(before: Headline, after: Headline) -> Change:
    """Whether a 95% interval of the difference excludes 0.

    The interval is Zou and Donner's, from the ends that face each other, so skewed ones serve too.
    """
    if before.estimate == after.estimate:
        return "none"
    if before.estimate is None or after.estimate is None:
        return "no interval"
    if before.interval is None or after.interval is None:
        return "no interval"
    (low, lower), (high, upper) = sorted([(before.estimate, before), (after.estimate, after)])
    if lower.high is None or upper.low is None:
        return "within noise"
    noise = math.hypot(lower.high - low, high - upper.low)
    return "beyond noise" if high - low > noise else "within noise"


def table(comparison: Json) -> list[list[str]]:
    """The quantities that moved, those beyond the noise first."""

    def cell(side: Json) -> str:
        _, estimate, interval = row("", side["estimate"], side["interval"])
        words = [estimate, interval if side["interval"] else ""]
        return " ".join(filter(None, [*words, "" if side["converged"] else "(not converged)"]))

    moved = [each for each in comparison["quantities"] if each["change"] != "none"]
    moved.sort(key=lambda each: each["change"] != "beyond noise")
    return [
        ["quantity", "before", "after", "change"],
        *(
            [
                _label(each["variant"], each["analysis"], each["quantity"]),
                cell(each["before"]),
                cell(each["after"]),
                each["change"],
            ]
            for each in moved
        ),
    ]


def summary(comparison: Json) -> str:
    changes = [each["change"] for each in comparison["quantities"]]
    since, moved = f"since run {comparison['before']}", len(changes) - changes.count("none")
    if not changes:
        return f"No quantity can be compared with run {comparison['before']}."
    if not moved:
        return f"No estimate has moved {since}."
    counts = f"{changes.count('beyond noise')} beyond the noise"
    if unjudged := changes.count("no interval"):
        counts += f", and {unjudged} with no interval to judge by"
    return f"{moved} of {len(changes)} estimates moved {since}: {counts}."


def notes(comparison: Json) -> list[str]:
    found = [
        f"The requirement on {_label(each['variant'], each['analysis'])} went from "
        f"{each['before'] or 'none'} to {each['after'] or 'none'}."
        for each in comparison["verdicts"]
    ]
    for key, words in (
        ("causes", "What differs"),
        ("only_before", "Only before"),
        ("only_after", "Only after"),
    ):
        found += [f"{words}: {'; '.join(comparison[key])}."] * bool(comparison[key])
    return found


def _label(variant: str | None, *names: str) -> str:
    return ": ".join([*filter(None, [variant]), *names])


def _side(found: Headline, result: Mapping[str, Any]) -> Json:
    interval = found.interval and list(found.interval)
    return {"estimate": found.estimate, "interval": interval, "converged": result["converged"]}


def _causes(
    before: RunRecord, after: RunRecord, first: _Lineages, second: _Lineages
) -> Iterator[str]:
    if before.seed != after.seed:
        yield "the seed"
    if before.source["hash"] != after.source["hash"]:
        yield "the study's text"
    old, new = (run.source["overrides"] for run in (before, after))
    yield from (f"no longer {each:.80}" for each in old if each not in new)
    yield from (f"now {each:.80}" for each in new if each not in old)
    files = _differing(before.model["files"], after.model["files"])
    yield from (f"the model's file {name}" for name in files)
    if before.model["fingerprint"] != after.model["fingerprint"] and not files:
        yield "the model or its parameters"
    for name in (name for name in second if name in first):
        was, now = first[name], second[name]
        tables = _differing(was.get("data_files", {}), now.get("data_files", {}))
        yield from (f"the data in {table}" for table in tables)
        if any(was.get(key) != now.get(key) for key in ("code_hash", "libraries")):
            yield "the code of uq-pipeline or of its libraries"


def _differing(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [name for name in new if name in old and old[name] != new[name]]


def _lineages(store: Store, run: RunRecord) -> _Lineages:
    """The lineage of each stage that the store still has."""
    runs: dict[str | None, RunRecord | None] = {None: run}
    if run.sweep:
        variants = run.sweep.result["variants"]
        runs = {
            variant_label(v["name"], v["values"]): known_run(store, v["run_id"]) for v in variants
        }
    return {
        (label, stage.name): lineage
        for label, each in runs.items()
        for stage in (each.stages if each else ())
        if (lineage := read_lineage(store.stages / stage.dataset))
    }
