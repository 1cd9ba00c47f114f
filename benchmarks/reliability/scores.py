"""How runs are judged."""

import math
import statistics
from typing import NamedTuple

GOOD_RMSE = 0.2
FAR_OFF = 3


class Score(NamedTuple):
    runs: int
    rmse: float
    """Relative to the true probability, over all runs."""
    converged: int
    judged: int
    """Runs that said converged and gave an interval."""
    covered: int
    """Those of them whose interval holds the truth."""
    covered_of_all: int
    """Runs whose interval holds the truth, converged or not."""
    silent_misses: int
    """Runs that said converged, did not cover, and were more than 3 times off."""
    half_width: float
    """The median, relative to the truth."""
    calls: float
    seconds: float
    longest: float


def score(outcomes, truth):
    def covers(outcome):
        return outcome.interval is not None and outcome.interval[0] <= truth <= outcome.interval[1]

    converged = [outcome for outcome in outcomes if outcome.converged]
    missed = [outcome.probability / truth for outcome in converged if not covers(outcome)]
    return Score(
        runs=len(outcomes),
        rmse=math.sqrt(statistics.fmean((o.probability / truth - 1) ** 2 for o in outcomes)),
        converged=len(converged),
        judged=sum(outcome.interval is not None for outcome in converged),
        covered=len(converged) - len(missed),
        covered_of_all=sum(map(covers, outcomes)),
        silent_misses=sum(not 1 / FAR_OFF <= ratio <= FAR_OFF for ratio in missed),
        half_width=_median(
            (o.interval[1] - o.interval[0]) / 2 / truth for o in outcomes if o.interval
        ),
        calls=_median(outcome.calls for outcome in outcomes),
        seconds=_median(outcome.seconds for outcome in outcomes),
        longest=max(outcome.seconds for outcome in outcomes),
    )


def _median(values):
    known = [value for value in values if not math.isnan(value)]
    return statistics.median(known) if known else math.nan


def _share(part, whole):
    return part / whole if whole else math.nan


HEADING = (
    f"{'':24}{'RMSE':>8}{'converged':>11}{'coverage':>10}{'of all':>8}{'silent':>8}"
    f"{'width ±':>9}{'calls':>9}{'seconds':>9}"
)


def line(name, s):
    return (
        f"{name:24}{s.rmse:8.3f}{s.converged / s.runs:11.2f}{_share(s.covered, s.judged):10.2f}"
        f"{s.covered_of_all / s.runs:8.2f}{s.silent_misses:8}{s.half_width:9.3g}{s.calls:9.0f}"
        f"{s.seconds:9.2f}"
    )


def summary(method, scores):
    def total(field):
        return sum(getattr(s, field) for s in scores)

    return (
        f"{method}: RMSE within {GOOD_RMSE:.0%} on {sum(s.rmse <= GOOD_RMSE for s in scores)} of "
        f"{len(scores)}, median RMSE {_median(s.rmse for s in scores):.3f}, "
        f"worst {max(s.rmse for s in scores):.3f}, "
        f"converged {total('converged') / total('runs'):.2f}, "
        f"coverage {_share(total('covered'), total('judged')):.3f} "
        f"({total('covered_of_all') / total('runs'):.3f} of all), "
        f"median width ±{_median(s.half_width for s in scores):.3f}, "
        f"silent misses {total('silent_misses')} of {total('runs')}, "
        f"median {_median(s.calls for s in scores):.0f} calls and "
        f"{_median(s.seconds for s in scores):.2f} s, "
        f"longest {max(s.longest for s in scores):.0f} s"
    )
