"""What an inquiry needs of each question. A question keeps its own state between rounds."""

import math
from collections.abc import Sequence

from uq.emulation.shared.calls import Calls, Request


class Question:
    """The inquiry first learns. It then fixes the surrogates of events, and validates them."""

    max_calls: float = math.inf
    """The most that it may ask for."""
    weight = 0.0
    """Its due part of the calls is in proportion to this, while it is short of its target."""
    spent = 0
    """What it has asked for so far."""

    def update(self, calls: Calls) -> None:
        """Take in the latest round, to which the surrogates have been fitted."""

    @property
    def shortfall(self) -> float:
        """Its error over its target. A round is shared out by this."""
        return 0.0

    @property
    def reserve(self) -> int:
        """The calls that learning must leave for it."""
        return 0

    def learning_calls(self, room: int, asked: Sequence[Request]) -> list[Request]:
        """`asked` is what the others want in this round. The inquiry may shorten its requests."""
        return []

    def filling_calls(self, size: int) -> list[Request]:
        """Up to `size` further calls to learn from, for workers that would else be idle."""
        return []

    def follow_up(self) -> None:
        """Learning has paused. This may make calls, and add the questions that follow from them."""

    @property
    def first_checks(self) -> int:
        """The validation calls without which it has no answer, as far as they are still missing."""
        return 0

    def wanted_checks(self, room: int) -> int:
        """How many more it asks for in this round. `room` is its fair part of what is left."""
        return 0

    def checks(self, size: int) -> list[Request]:
        return []

    @property
    def claim(self) -> int:
        """The calls that it will spend on sampling, as the emulator cannot serve it."""
        return 0

    def sample(self, room: int) -> None:
        """Spend its claim, and any more of `room` that it needs."""
