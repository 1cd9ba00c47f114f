"""Which analyses answer from the emulator, and how many calls each of the others may make."""

from collections.abc import Mapping

from uq.design.analysis import DesignSearch
from uq.errors import SpecError
from uq.estimation.contract import Analysis, Context
from uq.propagation.analysis import Propagation
from uq.sensitivity.analysis import Sensitivity

_MOST_INPUTS = 200  # As for `auto`: fitting one length for each input would take too long.
_FEWEST_SHARE = 30  # Analyses keep their own caps only if each of the others gets so many calls.
_DESIGN_WEIGHT = 3  # A design has a search and a confirmation, in more dimensions than the rest.


def why_no_emulator(context: Context) -> str | None:
    if context.stochastic:
        return "the model is stochastic"
    is_large = context.law.dimension > _MOST_INPUTS
    return f"there are more than {_MOST_INPUTS} inputs" if is_large else None


def needs_emulator_for_table(analyses: Mapping[str, Analysis]) -> bool:
    """Whether some question cannot be answered by treating a table's rows as a sample."""
    by_rows = Propagation | Sensitivity
    return any(each.can_be_emulated and not isinstance(each, by_rows) for each in analyses.values())


def mark_emulated(analyses: Mapping[str, Analysis]) -> None:
    """One that uses the samples of a sampled analysis goes on doing so."""
    for analysis in analyses.values():
        if isinstance(analysis, Propagation):
            analysis.allow_learning()
        source = analyses.get(analysis.source or "")
        if analysis.can_be_emulated and (not analysis.source or (source and source.is_emulated)):
            analysis.emulate()


def starts_from_emulator(analysis: Analysis) -> bool:
    """It makes calls of its own, but learns those of the emulator first."""
    return isinstance(analysis, DesignSearch) and analysis.method == "surrogate"


def caps(analyses: Mapping[str, Analysis], calls: int) -> dict[str, int]:
    """A new `max_calls` for each analysis that would else take more than its share.

    The analyses share alike, and the emulator has the shares of all that answer from it. What one
    does not need goes to the others.
    """
    own = {n: each for n, each in analyses.items() if not each.is_emulated and each.budget}
    weights = {
        n: _DESIGN_WEIGHT if isinstance(each, DesignSearch) else 1 for n, each in own.items()
    }
    total = sum(weights.values()) + sum(each.is_emulated for each in analyses.values())
    stated = [name for name, each in own.items() if _states_its_calls(each)]
    wished, others = (
        sum(own[name].budget for name in stated),
        total - sum(weights[name] for name in stated),
    )
    if wished + _FEWEST_SHARE * others <= calls:
        own, calls, total = (
            {n: a for n, a in own.items() if n not in stated},
            calls - wished,
            others,
        )
    found = {}
    for name in sorted(own, key=lambda name: own[name].budget / weights[name]):
        share = min(own[name].budget, calls * weights[name] // total)
        if not share:
            raise SpecError(f"this leaves no call for {name!r}, which makes calls of its own")
        calls, total = calls - share, total - weights[name]
        found[name] = share
    return {name: share for name, share in found.items() if share < own[name].budget}


def _states_its_calls(analysis: Analysis) -> bool:
    is_sized = isinstance(analysis, Propagation) and (
        analysis.samples or analysis.method == "moments"
    )
    return bool(analysis.max_calls or is_sized)
