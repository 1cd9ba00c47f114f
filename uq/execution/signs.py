"""Signs of trouble in calls that did not fail, and the warnings that they lead to."""

from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np

from uq.execution.simulator import Reading

# A solver with fixed steps writes one length, so a fifth less is notable. Adaptive steps and
# iterations vary by themselves, and only half the usual length is.
_SHORT_IF_FIXED, _SHORT_IF_ADAPTIVE = 0.8, 0.5
_FEWEST_ROWS = 3
_NOTABLE_LOSS = 0.02  # Of a history's range. A sine loses this much with 16 points to a period.


class Signs:
    """Its warnings do not depend on the order in which the calls came."""

    def __init__(self) -> None:
        self.left_out: dict[str, str] = {}
        """What the model returned besides numbers, with the reason why each is no output."""
        self._lengths: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self._never_written: set[str] | None = None
        self._lost_ranges: dict[str, float] = {}

    def add_lost_range(self, name: str, share: float) -> None:
        self._lost_ranges[name] = max(share, self._lost_ranges.get(name, 0))

    def add(self, reading: Reading) -> None:
        for name, reason in reading.left_out.items():
            self.left_out[name] = min(reason, self.left_out.get(name, reason))
        for name, length in reading.lengths.items():
            self._lengths[name][length] += 1
        if self._never_written is None:
            self._never_written = set(reading.unwritten)
        self._never_written.intersection_update(reading.unwritten)

    def warnings(self, used: Collection[str]) -> list[str]:
        """`used` are the outputs that the stage names, or none if it uses all."""
        found = [
            f"{name} is left out, as it {reason}."
            for name, reason in sorted(self.left_out.items())
            if not used
        ]
        for name, lengths in sorted(self._lengths.items()):
            if not used or name in used:
                found += _short_histories(name, lengths)
        found += [
            f"The axis of {name} is too coarse for its history: up to {share:.0%} of its range "
            "lies between the axis's points, so its extremes are understated. Give it more points."
            for name, share in sorted(self._lost_ranges.items())
            if share > _NOTABLE_LOSS and (not used or name in used)
        ]
        return found + [
            f"No call that ended well wrote the file {name}, which fail_if names."
            for name in sorted(self._never_written or ())
        ]


def _short_histories(name: str, counts: Counter[int]) -> list[str]:
    lengths = np.array(list(counts.elements()))
    # A high quantile is the usual length even if most calls gave up.
    usual = int(np.quantile(lengths, 0.9, method="higher"))
    is_fixed = counts[usual] > 1 and usual == lengths.max() and 2 * counts[usual] >= len(lengths)
    short = lengths[lengths <= usual * (_SHORT_IF_FIXED if is_fixed else _SHORT_IF_ADAPTIVE)]
    if usual < _FEWEST_ROWS or not len(short):
        return []
    return [
        f"In {len(short):,} of {len(lengths):,} calls, the history of {name} is much shorter than "
        f"in the others: as few as {short.min():,} values against {usual:,}. If the solver gave "
        "up there, this answer is wrong: name its message in model.fail_if or model.succeed_if."
    ]
