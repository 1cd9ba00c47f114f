"""When a method stops."""

from dataclasses import dataclass

# Without a target, an estimate counts as converged once it is known within a factor of two.
USABLE_COV = 0.35


@dataclass(frozen=True)
class Goal:
    """When to stop: at `max_calls`, or earlier once the coefficient of variation is on target."""

    max_calls: int
    target_cov: float | None = None
    tail: float | None = None
    """For a quantile: the probability whose threshold is sought. An event's threshold is 0."""
    is_binding: bool = True
    """Whether a run that misses `target_cov` has not converged."""

    @property
    def accepted_cov(self) -> float:
        return (self.is_binding and self.target_cov) or USABLE_COV

    def reached(self, cov: float | None) -> bool:
        return self.target_cov is not None and cov is not None and cov <= self.target_cov

    def planned_calls(self, dimension: int) -> int:
        """The budget by which exploratory steps are sized. A larger one helps them little."""
        enough = (6000 if self.target_cov else 30_000) * max(10, dimension) // 10
        return min(self.max_calls, enough)


class OutOfCalls(Exception):
    """The next batch of a search does not fit the budget."""
