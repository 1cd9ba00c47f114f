"""The answer of a surrogate that no fresh call has validated, as when there is only a table."""

from collections.abc import Collection

import numpy as np

from uq.emulation.event.bounds import BoundsEstimator
from uq.emulation.event.population import Population
from uq.emulation.settings import Bulk
from uq.emulation.shared.inquiry import Inquiry
from uq.emulation.shared.outputs import Quantity
from uq.emulation.shared.setting import Setting
from uq.estimation.probability import Estimate, TailRun
from uq.reliability.surrogate.auto.atoms import uncalled_probability
from uq.reliability.surrogate.auto.diagnostics import unexplained_calls
from uq.reliability.surrogate.auto.progress import AutoState, predicted_points
from uq.reliability.surrogate.auto.settings import Shared
from uq.reliability.surrogate.auto.widening import Widened, with_bounds, with_further_error
from uq.reliability.surrogate.tables import learning_tables
from uq.sampling.weights import resample


def unchecked_run(
    inquiry: Inquiry, setting: Setting, state: AutoState, names: Collection[str]
) -> TailRun:
    """Its interval is that of the surrogate's own errors, which leaving out calls has scaled."""
    limit_state, location, _ = state.answer.event
    population = Population.drawn(limit_state, location.density, Shared.population, inquiry.rng)
    bounds = BoundsEstimator(
        population, limit_state.level, limit_state.domain.failed_calls_are_unknown
    )
    hits = int(limit_state.in_event(state.training).sum())
    share = _extrapolated(inquiry, setting, population, names) if hits else 1.0
    uncalled = uncalled_probability(state, population.probability)
    # Few runs in the event may all lie in one of its regions, or on one side of a jump.
    factor = 1 + Shared.extrapolated_factor * max(share, 1 / (1 + hits) ** 2)

    def widen(estimate: Estimate, threshold: float) -> Estimate:
        estimate = with_further_error(estimate, Shared.unchecked_cov)
        return with_bounds(estimate, estimate.low / factor, estimate.high * factor + uncalled)

    estimator, doubts = Widened(bounds, widen), []
    estimate = estimator.estimate(limit_state.level, len(inquiry.calls))
    if not hits:
        doubts.append("No run was in the event, so all of the estimate is extrapolated.")
    elif share > Bulk.most_extrapolated:
        doubts.append(f"{share:.0%} of the event lies outside the runs, and is extrapolated.")
    if len(unexplained_calls(state)):
        doubts.append("Some runs hint at a region of the event that the surrogate does not know.")
    if uncalled:
        doubts.append("Some levels of the discrete inputs, or pairs of them, have no run.")
    if inquiry.has_called:
        doubts.append("No calls were left to validate the surrogate. Raise max_calls.")
    why = (
        f"A surrogate was fitted to {len(state.training):,} runs. No fresh call has checked it, so "
        f"the interval assumes its own errors. {share:.0%} of the event is extrapolated."
    )
    details = {"route": "surrogate", "explanation": [why], "extrapolated": share}
    tables = learning_tables(state.training, limit_state)
    return TailRun(
        estimator, [estimate], doubts, tables, details, predicted_points(state, setting.law)
    )


def _extrapolated(
    inquiry: Inquiry, setting: Setting, population: Population, names: Collection[str]
) -> float:
    """The share of the predicted event in which some output is outside what it has learned."""
    if not population.probability:
        return 1.0
    weight = population.weight * (population.prediction.score <= 0)
    arguments = setting.at(population.u[resample(weight, Bulk.error_points, inquiry.rng)])
    outputs = inquiry.calls.output_names
    used = [name for name in outputs if name in names] or outputs[:1]
    outside = [inquiry.outputs[Quantity(name)].is_outside(arguments) for name in used]
    return float(np.any(outside, axis=0).mean())
