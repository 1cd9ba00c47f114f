"""How runs are judged."""

import math
import statistics
from typing import NamedTuple

GOOD_RMSE = 0.2
FAR_OFF = 3
CLEARLY_OFF = 1.5
SIGNABLE_SPAN = 2
ALPHA = 0.05
FLOOR = 1e-12
"""In logarithms, a smaller probability or end of an interval counts as this."""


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
    signable: int
    strictly_covered: int
    confidently_wrong: int
    interval_score: float
    """The mean over all runs."""


def covers(outcome, truth):
    return outcome.interval is not None and outcome.interval[0] <= truth <= outcome.interval[1]


def strictly_covers(outcome, truth):
    """An interval that ends at 1 says nothing, so it is a miss, as a missing one is."""
    return covers(outcome, truth) and outcome.interval[1] < 1


def signable(outcome, truth):
    """The run converged, and its interval holds the truth and spans at most a factor of 2."""
    if not (outcome.converged and strictly_covers(outcome, truth)):
        return False
    return outcome.interval[1] <= SIGNABLE_SPAN * outcome.interval[0]


def confidently_wrong(outcome, truth):
    """The run converged, is more than 1.5 times off, and has the truth outside its interval."""
    near = 1 / CLEARLY_OFF <= outcome.probability / truth <= CLEARLY_OFF
    return outcome.converged and not near and not covers(outcome, truth)


def log_error(outcome, truth):
    """How many decades the estimate is from the truth."""
    return abs(_log(outcome.probability, truth) - math.log10(truth))


def interval_score(outcome, truth):
    """Gneiting and Raftery's score on log10 p: the width, plus 2 / α times the distance of a miss.

    Lower is better. A missing lower end counts as 0, and a missing upper end as 1.
    """
    lower, upper = outcome.interval or (0, 1)
    lower, upper = _log(lower, truth), _log(1 if math.isnan(upper) else upper, truth)
    exact = math.log10(truth)
    return upper - lower + 2 / ALPHA * max(lower - exact, exact - upper, 0)


def _log(probability, truth):
    # The floor stays three decades under the truth, so that an answer of 0 is never a good one.
    floor = min(FLOOR, truth / 1000)
    return math.log10(min(probability, 1) if probability > floor else floor)


def score(outcomes, truth):
    def total(measure):
        return sum(measure(outcome, truth) for outcome in outcomes)

    converged = [outcome for outcome in outcomes if outcome.converged]
    missed = [outcome.probability / truth for outcome in converged if not covers(outcome, truth)]
    return Score(
        runs=len(outcomes),
        rmse=math.sqrt(statistics.fmean((o.probability / truth - 1) ** 2 for o in outcomes)),
        converged=len(converged),
        judged=sum(outcome.interval is not None for outcome in converged),
        covered=len(converged) - len(missed),
        covered_of_all=total(covers),
        silent_misses=sum(not 1 / FAR_OFF <= ratio <= FAR_OFF for ratio in missed),
        half_width=_median(
            (o.interval[1] - o.interval[0]) / 2 / truth for o in outcomes if o.interval
        ),
        calls=_median(outcome.calls for outcome in outcomes),
        seconds=_median(outcome.seconds for outcome in outcomes),
        longest=max(outcome.seconds for outcome in outcomes),
        signable=total(signable),
        strictly_covered=total(strictly_covers),
        confidently_wrong=total(confidently_wrong),
        interval_score=total(interval_score) / len(outcomes),
    )


def _median(values):
    known = [value for value in values if not math.isnan(value)]
    return statistics.median(known) if known else math.nan


def _share(part, whole):
    return part / whole if whole else math.nan


HEADING = (
    f"{'':24}{'RMSE':>8}{'converged':>11}{'coverage':>10}{'of all':>8}{'silent':>8}"
    f"{'width ±':>9}{'calls':>9}{'seconds':>9}"
    f"{'signable':>10}{'strict':>8}{'wrong':>7}{'score':>8}"
)


def line(name, s):
    return (
        f"{name:24}{s.rmse:8.3f}{s.converged / s.runs:11.2f}{_share(s.covered, s.judged):10.2f}"
        f"{s.covered_of_all / s.runs:8.2f}{s.silent_misses:8}{s.half_width:9.3g}{s.calls:9.0f}"
        f"{s.seconds:9.2f}{s.signable / s.runs:10.2f}{s.strictly_covered / s.runs:8.2f}"
        f"{s.confidently_wrong:7}{s.interval_score:8.2f}"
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
        f"longest {max(s.longest for s in scores):.0f} s; "
        f"signable {total('signable') / total('runs'):.3f}, "
        f"strict coverage {total('strictly_covered') / total('runs'):.3f}, "
        f"confidently wrong {total('confidently_wrong')} of {total('runs')}, "
        f"mean interval score {statistics.fmean(s.interval_score for s in scores):.3f}"
    )
