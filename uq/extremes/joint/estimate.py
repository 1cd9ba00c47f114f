"""The probability of an event on several quantities."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, Literal, Protocol

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.estimation.intervals import TAIL
from uq.extremes.evidence import evidence_tables
from uq.extremes.finding import TailResult
from uq.extremes.fit import TailFit, fit_peaks, lowest_threshold
from uq.extremes.inference import (
    FAILED_CALLS,
    IntervalEstimate,
    binomial_proportion,
    check_against_count,
    with_excluded,
)
from uq.extremes.joint.conditional import HeffernanTawn
from uq.extremes.joint.diagnostics import chi_curves, pair_tail
from uq.extremes.joint.logistic import FAMILIES, Logistic
from uq.extremes.joint.marginals import (
    FailureSet,
    Indicator,
    laplace_sf,
    quantile_curves,
    rank_scores,
)
from uq.extremes.joint.shifting import DeHaanSinha
from uq.extremes.sample import Sample
from uq.extremes.series import ONE_ROW_EACH, SerialDependence, check_serial_dependence
from uq.extremes.single import Series, describe_fit
from uq.extremes.threshold import TailFitError

Dependence = Literal[
    "auto",
    "logistic",
    "negative-logistic",
    "asymmetric-logistic",
    "de-haan-sinha",
    "heffernan-tawn",
]
FEWEST_ROWS = 100
_FEWEST_EXTREMES = 30
_REPLICATES = 100


class Model(Protocol):
    @property
    def parameters(self) -> dict[str, float]: ...

    def probability(self, failure: FailureSet) -> float: ...


MODELS: dict[str, Callable[[Floats, float], Model]] = {
    **{name: partial(Logistic.fit, family) for name, family in FAMILIES.items()},
    "de-haan-sinha": DeHaanSinha,
    "heffernan-tawn": HeffernanTawn.fit,
}


def check_marginals(marginals: Sequence[Series], thresholds: Sequence[float | None]) -> None:
    for series, threshold in zip(marginals, thresholds, strict=True):
        values = series.usable()[0]
        if len(values) < FEWEST_ROWS:
            raise TailFitError(
                f"too few values: there are {len(values)}, and a joint tail needs at least "
                f"{FEWEST_ROWS}"
            )
        try:
            lowest_threshold(Sample.of(values), threshold, series.sign)
        except TailFitError as error:
            raise TailFitError(f"{series.name}: {error}", *error.key) from None


def joint_tail(
    marginals: Sequence[Series],
    holds: Indicator,
    rng: np.random.Generator,
    *,
    thresholds: Sequence[float | None] | None = None,
    dependence: Dependence = "auto",
) -> TailResult:
    """The probability of an event on several quantities (Piera Martinez's thesis, section 2.3).

    Each marginal gets a generalised Pareto tail. A model of the dependence is fitted to the ranks
    on the Laplace scale, and integrated over the event. Asymptotically independent quantities
    always get the model of Heffernan and Tawn. A missing or failed row must be so in each marginal.
    """
    thresholds = thresholds or [None] * len(marginals)
    check_marginals(marginals, thresholds)
    values = np.array([series.values[np.isfinite(series.values)] for series in marginals])
    fits = [fit_peaks(row, rng, threshold=t) for row, t in zip(values, thresholds, strict=True)]
    size = values.shape[1]
    share = max(min(float(fit.best.rate) for fit in fits), _FEWEST_EXTREMES / size)
    # Ties are broken at random, or the order of the rows would pass for dependence.
    orders = np.array([np.lexsort((rng.random(size), row)) for row in values])
    scores = rank_scores(orders, np.ones(size, dtype=np.intp))
    pairs = {(i, j): pair_tail(scores[[i, j]], share) for i, j in combinations(range(len(fits)), 2)}
    (i, j), weakest = max(pairs.items(), key=lambda item: (item[1].is_independent, item[1].z_score))
    notes = []
    if weakest.is_independent and dependence != "heffernan-tawn":
        instead = "the logistic models" if dependence == "auto" else dependence
        notes.append(
            f"{marginals[i].name} and {marginals[j].name} are asymptotically independent (χ-bar is "
            f"{weakest.chi_bar:.2f}, below 1), where {instead} would overstate joint extremes. "
            "The conditional model of Heffernan and Tawn is used."
        )
    name: str = "heffernan-tawn" if weakest.is_independent else dependence
    if name == "auto":
        name = weakest.family if len(fits) == 2 else "de-haan-sinha"
    model = MODELS[name](scores, share)

    curves = np.array([quantile_curves(fit) for fit in fits])
    failures = [FailureSet(holds, list(curves[:, end])) for end in range(3)]
    hits = int(np.count_nonzero(holds(values)))
    if laplace_sf(failures[0].entry) > share and hits:
        estimate = binomial_proportion(hits, size)
        notes.append("The event reaches short of the thresholds, so it is counted, not fitted.")
    else:
        draws = (np.bincount(rng.integers(size, size=size), None, size) for _ in range(_REPLICATES))
        replicates = (MODELS[name](rank_scores(orders, counts), share) for counts in draws)
        alternatives: list[Model] = [HeffernanTawn.fit(scores, share)]
        alternatives += [DeHaanSinha(scores, share)] * (not weakest.is_clearly_independent)
        found = _estimate(model, replicates, alternatives, failures, share * size)
        misfits = (f"{s.name}: {d}" for s, f in zip(marginals, fits, strict=True) for d in f.doubts)
        estimate = check_against_count(found._replace(doubts=tuple(misfits)), hits, size)
    excluded = marginals[0].usable()[1]
    estimate = _strongest_serial_dependence(marginals, fits).widen(
        with_excluded(estimate, excluded), is_probability=True
    )
    answers = {
        "probability": estimate.value,
        "interval": (estimate.low, estimate.high),
        "margins": [
            {"output": series.name, **describe_fit(fit, series.sign), "excesses": fit.fitted.number}
            for series, fit in zip(marginals, fits, strict=True)
        ],
        "dependence": {
            "model": name,
            "parameters": model.parameters,
            "chi": weakest.chi,
            "chi_bar": weakest.chi_bar,
        },
    }
    notes += [*estimate.notes, *[FAILED_CALLS] * bool(excluded.value)]
    return TailResult(answers, estimate.doubts, notes, _tables(marginals, fits, scores))


def _estimate(
    model: Model,
    replicates: Iterable[Model],
    alternatives: Sequence[Model],
    failures: Sequence[FailureSet],
    extremes: float,
) -> IntervalEstimate:
    """The errors of the marginals and of the dependence, added in squares on a logarithmic scale.

    `failures` holds the failure set under the estimated marginals, the lightest and the
    heaviest. The error of the dependence spans the bootstrap `replicates` and the `alternatives`.
    Those are models of the other class of dependence, which the test can miss if the limit is
    approached slowly.
    """
    value, lightest, heaviest = (
        model.probability(failure) if failure.entry < np.inf else 0.0 for failure in failures
    )
    best, _, widest = failures
    # A model fitted to k extremes cannot exclude a share of the tail below about 1 / k.
    unresolved = float(laplace_sf(widest.entry)) * binomial_proportion(0, int(extremes)).high
    if best.entry == np.inf:
        return IntervalEstimate(0.0, 0.0, heaviest)
    spread = np.quantile([other.probability(best) for other in replicates], [TAIL, 1 - TAIL])
    least, most = np.sort(
        [*spread, value, *(alternative.probability(best) for alternative in alternatives)]
    )[[0, -1]]
    if value == 0:
        return IntervalEstimate(0.0, 0.0, max(heaviest, most, unresolved))
    with np.errstate(divide="ignore"):
        down = np.hypot(*np.log(np.array([lightest, least]) / value))
        up = np.hypot(*np.log(np.array([max(heaviest, value), most]) / value))
    high = min(max(value * np.exp(up), unresolved), 1)
    return IntervalEstimate(value, float(value * np.exp(-down)), float(high))


def _strongest_serial_dependence(
    marginals: Sequence[Series], fits: Sequence[TailFit]
) -> SerialDependence:
    orders = [
        check_serial_dependence(series.name, series.values, fit.best.origin, ONE_ROW_EACH)
        for series, fit in zip(marginals, fits, strict=True)
        if series.is_data
    ]
    return max(
        orders,
        key=lambda order: (order.variance_inflation, len(order.notes)),
        default=SerialDependence(),
    )


def _tables(
    marginals: Sequence[Series], fits: Sequence[TailFit], scores: Floats
) -> dict[str, Table]:
    parts: list[Mapping[str, Any]] = [
        evidence_tables(series.name, fit, None, series.sign)
        for series, fit in zip(marginals, fits, strict=True)
    ]
    for i, j in combinations(range(len(fits)), 2):
        curves, name = chi_curves(scores[[i, j]]), f"{marginals[i].name} and {marginals[j].name}"
        parts.append({"chi": {"name": np.full(len(curves["tail"]), name, dtype=object), **curves}})
    tables: dict[str, Table] = {}
    for key in dict.fromkeys(key for part in parts for key in part):
        alike = [part[key] for part in parts if key in part]
        tables[key] = {column: np.concatenate([t[column] for t in alike]) for column in alike[0]}
    return tables
