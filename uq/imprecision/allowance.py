"""How an analysis divides its calls among its runs under different laws."""

from dataclasses import dataclass

from uq.inputs.imprecise import ImpreciseLaw

# The wide law's run only has to measure a change, which is far larger than its own error. With
# bounds it also guides the search, and gets as many calls as the others.
_WIDE_SHARE = 0.5
_FEWEST_CALLS = 20  # For each run. With fewer, one run under the best law tells more.


@dataclass
class Allowance:
    """The run in the middle comes first, then the wide one, and then one for each extreme."""

    shares: list[float]

    @classmethod
    def of(cls, imprecise: ImpreciseLaw | None, extremes: int) -> "Allowance":
        if not imprecise:
            return cls([1])
        return cls([1] * (2 + extremes) if imprecise.ranges else [1, _WIDE_SHARE])

    def total(self, first: int) -> int:
        """The calls for all runs, if the first is to have so many."""
        return -int(-first * sum(self.shares) // 1)

    def suffices(self, calls: int) -> bool:
        return calls >= _FEWEST_CALLS * sum(self.shares)

    def keep_for(self, runs: int) -> None:
        """The search has shown how many extremes are left to confirm."""
        self.shares = [1] * runs

    def next_run(self, left: int) -> int:
        """Its part of the calls that are left."""
        calls = int(left * self.shares[0] / sum(self.shares))
        del self.shares[0]
        return calls
