"""What a search over copulas returns, and when it is not to be trusted."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from uq.dependence.criterion import Criterion
from uq.dependence.laws import ScoreLaw
from uq.dependence.searches import Greedy, Grid, Record, Tried
from uq.estimation.contract import Result, Samples, Table
from uq.inputs import JointLaw
from uq.inputs.copulas.pair import Family, Pair
from uq.inputs.summary import kendall_taus

_BEYOND_VINES = 1e-8  # Below this probability, only Gaussian pairs are computed accurately.
_EVALUATION_PHRASES = {
    "direct": "by true calls on common random numbers",
    "reweighting": "by reweighting one pool of true calls",
    "surrogate": "on a surrogate",
}


class SearchOutcome(NamedTuple):
    evaluation: str
    record: Record
    path: Sequence[Tried]
    winner: ScoreLaw
    baseline: Any
    worst: Any
    """The results of `auto`."""
    poor_surrogate: bool


@dataclass(frozen=True, kw_only=True)
class DependenceResult(Result):
    fields: Mapping[str, Any]

    def answers(self) -> dict[str, Any]:
        return dict(self.fields)


def value_of(estimate: Any) -> float:
    return float(estimate.probability if hasattr(estimate, "probability") else estimate.value)


def conclude(
    search: Greedy | Grid,
    criterion: Criterion,
    found: SearchOutcome,
    samples: Samples,
    calls: int,
) -> DependenceResult:
    winner, tried = found.winner, list(found.record.tried.values())
    opened = winner.pairs[len(search.space.known) :]
    copula = {"pairs": [_written(pair) for pair in winner.pairs]}
    can_be_written = all(pair.family in get_args(Family) for pair in winner.pairs)
    asked: dict[str, Any] = (
        {"event": found.baseline.event}
        if criterion.event
        else {"output": found.baseline.output, "level": criterion.level}
    )
    count = len({each.law.trial for each in tried})
    fields = {
        **asked,
        "worse": "higher" if criterion.higher_is_worse else "lower",
        "evaluation": found.evaluation,
        "baseline": {"value": value_of(found.baseline), "interval": found.baseline.interval},
        "worst": {
            "value": value_of(found.worst),
            "interval": found.worst.interval,
            "pairs": [_written(pair) for pair in opened],
            "copula": copula,
            "kendall": kendall_taus(JointLaw(criterion.context.law.marginals, winner.copulas)),
        },
        "steps": [criterion.signed(each.score.severity) for each in found.path],
        "explanation": [
            f"{count:,} copulas were compared {_EVALUATION_PHRASES[found.evaluation]}. "
            + _confirmation(found),
            *[f"To study it, write copula: {json.dumps(copula, ensure_ascii=False)}"]
            * can_be_written,
        ],
    }
    doubts = _doubts(criterion, found)
    estimates = {"baseline": found.baseline, "worst case": found.worst}
    passed_on = [
        f"In the {name}: {warning}"
        for name, estimate in list(estimates.items())[: 1 + bool(found.path)]
        for warning in estimate.warnings
    ]
    return DependenceResult(
        method="greedy" if isinstance(search, Greedy) else "grid",
        fields=fields,
        calls=calls,
        converged=not doubts and found.baseline.converged and found.worst.converged,
        warnings=(*doubts, *passed_on, *_notes(search, opened)),
        samples=samples,
        tables=_tables(criterion, tried, len(search.space.known)),
    )


def _confirmation(found: SearchOutcome) -> str:
    if not found.path:
        return "None was notably worse than the baseline."
    if not found.worst.calls:
        return "No call has checked the worst."
    return f"The worst was estimated afresh, on {found.worst.calls:,} calls."


def _written(pair: Pair) -> dict[str, Any]:
    return {
        key: value for key, value in pair.model_dump(mode="json").items() if value not in (None, [])
    }


def _doubts(criterion: Criterion, found: SearchOutcome) -> list[str]:
    doubts, advice = [], "Another copula may be worse. Raise max_calls."
    if found.poor_surrogate:
        doubts.append(f"The surrogate was too rough to rank the copulas. {advice}")
    if count := found.record.unresolved:
        doubts.append(f"For {count:,} copula(s), too few points counted to compare them. {advice}")
    if found.path:
        score = found.path[-1].score
        low, high = sorted(criterion.signed(end) for end in found.worst.interval)
        slack = 4 * (score.notably_worse - score.severity)
        if not low - slack <= score.severity <= high + slack:
            expected = criterion.signed(score.severity)
            doubts.append(f"The search expected {expected:.4g} of the worst copula. {advice}")
    tail = criterion.tail or value_of(found.worst)
    if tail < _BEYOND_VINES and any(math.isfinite(c.reach) for c in found.winner.copulas):
        doubts.append("Only Gaussian pairs can be computed this far into the tail.")
    return doubts


def _notes(search: Greedy | Grid, opened: Sequence[Pair]) -> list[str]:
    families = dict.fromkeys(
        family for pair_range in search.space.pair_ranges for family in pair_range.families
    )
    extent = f", with up to {search.max_pairs} pair(s)" if isinstance(search, Greedy) else ""
    return [
        *(
            f"The pair {' and '.join(pair.inputs)} closes a cycle, so its tau is what is left "
            f"given {', '.join(pair.given)}. The plain taus are under 'kendall'."
            for pair in opened
            if pair.given
        ),
        *(_greedy_notes(search, opened) if isinstance(search, Greedy) else ()),
        f"This is the worst within the families searched ({', '.join(families)}) and the bounds "
        f"on tau{extent}. Other copulas can be worse.",
    ]


def _greedy_notes(search: Greedy, opened: Sequence[Pair]) -> list[str]:
    added, notes = [pair.inputs for pair in opened], []
    left = [pair_range for pair_range in search.space.pair_ranges if pair_range.inputs not in added]
    if left and len(added) == search.max_pairs:
        notes.append(
            f"The search stopped at max_pairs, {len(added)}, while each pair still made it worse. "
            "More pairs may be worse again."
        )
    if outside := [
        pair_range for pair_range in left if pair_range.ends[0] * pair_range.ends[1] > 0
    ]:
        notes.append(
            f"{len(outside)} pair(s), such as {' and '.join(outside[0].inputs)}, stay independent "
            "although their bounds exclude that, so this copula lies outside the bounds. Method "
            "'grid' keeps every pair within them."
        )
    return notes


def _tables(criterion: Criterion, tried: Sequence[Tried], known: int) -> dict[str, Table]:
    """`search` has a row for each copula, and `member` one for each of its open pairs."""
    members = [(row, pair) for row, each in enumerate(tried) for pair in each.law.pairs[known:]]
    return {
        "search": {
            "step": np.array([each.step for each in tried]),
            "value": criterion.signed(np.array([each.score.severity for each in tried])),
            "effective_size": np.array([each.score.size for each in tried]),
        },
        "member": {
            "row": np.array([row for row, _ in members], dtype=int),
            "first": np.array([pair.inputs[0] for _, pair in members], dtype=object),
            "second": np.array([pair.inputs[1] for _, pair in members], dtype=object),
            "given": np.array([" ".join(pair.given) for _, pair in members], dtype=object),
            "family": np.array([pair.family for _, pair in members], dtype=object),
            "rotation": np.array([pair.rotation or 0 for _, pair in members], dtype=int),
            "tau": np.array([pair.tau for _, pair in members], dtype=float),
        },
    }
