"""Sharing one round of calls among the questions."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from uq.emulation.settings import Sharing
from uq.emulation.shared.calls import Request
from uq.emulation.shared.question import Question

_DIVISIBLE = ("learn", "draw", "level")  # Any first part of such a request serves as well.

Asked = list[tuple[Question, Request]]


def apportion(total: int, weights: Sequence[float]) -> list[int]:
    """Whole numbers in proportion to `weights` that add up to `total`, by largest remainders."""
    if not any(weights):
        return [0] * len(weights)
    exact = total * np.array(weights) / sum(weights)
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return [int(count) for count in counts]


def whole_batches(size: int, batch: int) -> int:
    return math.ceil(size / batch) * batch


def learning_round(allowed: Mapping[Question, float], room: int, usual: int, batch: int) -> Asked:
    """At most `room` calls, in whole batches, and no more than `usual` unless a question must.

    `allowed` has the questions to ask, each with the most that it may have.
    """
    asked: Asked = []
    for question in sorted(allowed, key=lambda each: -each.shortfall):
        own = min(allowed[question], question.max_calls - question.spent - question.first_checks)
        if (most := int(min(room - _fixed_size(asked), own))) > 0:
            requests = question.learning_calls(most, [request for _, request in asked])
            asked += [(question, request) for request in requests]
    size = min(max(usual, _fixed_size(asked)), _size(asked))
    size = min(whole_batches(size, batch), room)
    asked = _shortened(asked, size)
    askers = [q for q in dict.fromkeys(q for q, _ in asked) if math.isinf(q.max_calls)]
    shares = apportion(size - _size(asked), [_urgency(each) for each in askers])
    for question, share in zip(askers, shares, strict=True):
        asked += [(question, each) for each in (question.filling_calls(share) if share else ())]
    return asked


def checking_round(questions: Sequence[Question], room: int, batch: int) -> Asked:
    """The calls without which a question has no answer come before all others."""
    wanted, claimed = [each.first_checks for each in questions], sum(q.claim for q in questions)
    if not any(wanted):
        fair = room // max(sum(each.shortfall > 1 for each in questions), 1)
        wanted = [each.wanted_checks(fair) for each in questions]
    room -= sum(each.claim for each in questions) - claimed
    left = [each.max_calls - each.spent for each in questions]
    wanted = [int(max(min(pair), 0)) for pair in zip(wanted, left, strict=True)]
    sizes = apportion(max(min(whole_batches(sum(wanted), batch), room), 0), wanted)
    return [
        (question, request)
        for question, size, most in zip(questions, sizes, left, strict=True)
        if size
        for request in question.checks(int(min(size, most)))
    ]


def _fixed_size(asked: Asked) -> int:
    return sum(len(request.u) for _, request in asked if request.purpose not in _DIVISIBLE)


def _size(asked: Asked) -> int:
    return sum(len(request.u) for _, request in asked)


def _urgency(question: Question) -> float:
    """It grows with the halvings of the error that are still needed."""
    return min(1 + math.log2(max(question.shortfall, 1)), Sharing.most_urgency)


def _shortened(asked: Asked, size: int) -> Asked:
    if _size(asked) <= size:
        return asked
    weights = [len(r.u) * _urgency(q) * (r.purpose in _DIVISIBLE) for q, r in asked]
    counts = apportion(size - _fixed_size(asked), weights)
    return [
        (question, request.first(count) if weight else request)
        for (question, request), count, weight in zip(asked, counts, weights, strict=True)
        if count or not weight
    ]
