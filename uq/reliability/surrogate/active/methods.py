"""The published methods, each a recipe for the one learning loop.

They follow Lelièvre (2018), and `sur` follows Piera Martinez's thesis. They are written here
because OpenTURNS' learner is experimental, and leaves the surrogate's error out of its interval.
"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from uq.emulation.acquisition.selection import LEARNING_FUNCTIONS, BatchRule
from uq.emulation.event.estimate import EventQuestion
from uq.emulation.event.limit_state import EventDomain
from uq.emulation.event.validation import Validation
from uq.emulation.space_filling import balanced_design
from uq.emulation.training_set import Batch, TrainingSet
from uq.errors import SpecError
from uq.estimation.goal import Goal
from uq.estimation.probability import TailRun, threshold_of, with_markov_interval
from uq.reliability.limit_state import Response
from uq.reliability.passage.course import learned_course
from uq.reliability.probability import TailMethod
from uq.reliability.surrogate.active import diagnostics, populations
from uq.reliability.surrogate.active.assessment import Assessor
from uq.reliability.surrogate.active.interactions import with_interactions
from uq.reliability.surrogate.active.learning import learn_event
from uq.reliability.surrogate.active.recipe import Recipe, Stop, curve_process
from uq.reliability.surrogate.active.settings import Cuts, Learning
from uq.reliability.surrogate.tables import learning_tables
from uq.sampling.regions import ExploringOptions
from uq.sections import Count, Section
from uq.surrogates.gaussian_process.additive import (
    category_points,
    cut_count,
    cut_points,
    fit_additive,
)
from uq.surrogates.gaussian_process.principal import fit_principal
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.gaussian_process.trends import trend_for

if TYPE_CHECKING:
    CriterionName = str
else:
    CriterionName = Literal[*LEARNING_FUNCTIONS]

OF_CURVES = "t-ak-mcs"
_AK_MCS = Recipe(populations.plain, keeps_population=True)
_RECIPES = {
    "ak-mcs": _AK_MCS,
    "ak-mcsi": Recipe(
        populations.plain, rare_population=populations.adapted, batch_rule="k-means", first_batch=5
    ),
    "ak-is": Recipe(populations.at_design_points),
    "meta-ak-is": Recipe(populations.adapted, batch_rule="k-means", first_batch=3),
    "ak-ss": Recipe(populations.subsets),
    "ak-ssis": Recipe(populations.around_subsets),
    "ak-ls": Recipe(populations.lines, criterion="h"),
    "ak-rbis": Recipe(populations.radial),
    "ak-sys": replace(_AK_MCS, per_comparison=True),
    OF_CURVES: replace(
        _AK_MCS, surrogate=curve_process, rare_population=populations.adapted, per_comparison=True
    ),
    "sur": Recipe(populations.adapted, criterion="sur-entropy"),
    # With many inputs the bounds close slowly, and long after the estimate has settled.
    "ak-pca": replace(_AK_MCS, surrogate=fit_principal, first_batch=5, default_cov=0.08),
}
_HDMR = Recipe(populations.adapted, first_batch=5, explore=False)
_ORDERS = {"ak-hdmr1": 1, "ak-hdmr2": 2}


class AdditiveOptions(Section):
    criterion: CriterionName | None = None
    """The learning function."""
    batch: Count | None = None
    """The points that are asked for at once. By default it grows with the calls."""
    stop: Stop | None = None
    """`bounds` on the probability, min `u` of 2, or 99% that all `signs` are right."""


class ActiveOptions(AdditiveOptions, ExploringOptions):
    batch_rule: BatchRule | None = None
    """How the points of a batch are kept apart."""
    explore: bool = True
    """Spend a few calls far out, in search of other regions of the event."""


def active_kriging(
    recipe: Recipe, model: Response, goal: Goal, options: ActiveOptions, rng: np.random.Generator
) -> TailRun:
    """Learn until the stopping rule holds. The interval trusts the process's standard errors."""
    max_points = min(goal.max_calls, Learning.most_calls)
    simulate, domain = model.as_outputs() if recipe.per_comparison else model.as_margin()
    domain = model.with_curves(domain) if recipe.surrogate is curve_process else domain
    categories = domain.space.categories(model.law)
    first = balanced_design(model.dimension, max_points // 2, categories, rng)
    initial = TrainingSet.of([first], simulate, categories)
    surrogate = partial(recipe.surrogate, SearchSpace(trend=trend_for(model.law)), rng)
    assessor = _assessor(recipe, options, domain, goal, rng)
    state = learn_event(simulate, surrogate, assessor, initial, max_points)
    training, answer = state.training, state.answer
    history, doubts = list(answer.history), diagnostics.unfit_doubts(state, training)
    doubts = doubts or diagnostics.plateau_doubts(state)
    if doubts or not (answer.is_tested(training) and assessor.has_explored(answer, training)):
        # Unlike a sampler's, this estimate may as well be far too high.
        history[-1] = history[-1]._replace(low=0.0, high=1.0)
    doubts = doubts or diagnostics.precision_doubts(state, assessor)
    tables = learning_tables(training, answer.event.limit_state)
    passage = model.passage
    course = partial(learned_course, passage, model.law, answer.event, None) if passage else None
    return TailRun(answer.estimator, history, doubts, tables, course=course)


def active_hdmr(
    order: int, model: Response, goal: Goal, options: AdditiveOptions, rng: np.random.Generator
) -> TailRun:
    """Learn a cut-HDMR. Its errors ignore interactions, so validation calls make the interval."""
    fewest = _fewest_additive_calls(order, model.dimension)
    checks = min(Cuts.checks, Cuts.fewest_checks + goal.max_calls - fewest)
    simulate, domain = model.as_margin()
    trials = rng.standard_normal((Cuts.anchor_trials, model.dimension))
    initial = TrainingSet.of([Batch(trials, "start")], simulate, domain.space.categories(model.law))
    anchor = trials[np.where(initial.failed, np.inf, initial.y[0]).argmin()]
    others = category_points(anchor, initial.categories)[
        : goal.max_calls - fewest + Cuts.fewest_checks - checks
    ]
    cuts = np.vstack([cut_points(anchor, order, rng), others])
    initial = initial.extended([Batch(cuts, "start")], simulate)
    assessor = _assessor(_HDMR, options, domain, goal, rng)
    max_points = min(goal.max_calls - checks, fewest + fewest // 4 + len(others))
    state = learn_event(
        simulate, partial(fit_additive, anchor, order), assessor, initial, max_points
    )
    pilots = round(Cuts.pilot_share * checks)
    training, (limit_state, location, _) = with_interactions(state, pilots, simulate, assessor)
    validation = Validation(limit_state, location.density, training)
    validation = validation.with_calls(checks - pilots, simulate, rng)
    validation = validation.with_integral(assessor.target_cov / 3, rng)
    threshold = threshold_of(validation.estimator, goal)
    last = validation.estimator.estimate(threshold, model.calls)
    doubts = diagnostics.unfit_doubts(state, validation.training)
    doubts = doubts or diagnostics.interaction_doubts(validation, threshold)
    history = [*state.answer.history, with_markov_interval(last) if doubts else last]
    tables = learning_tables(validation.training, limit_state)
    return TailRun(validation.estimator, history, doubts, tables)


def refuse_budget(method: str, dimension: int, max_calls: int) -> None:
    needed = _fewest_additive_calls(_ORDERS[method], dimension) if method in _ORDERS else 0
    if max_calls < needed:
        raise SpecError(
            f"method {method!r} needs at least {needed:,} calls for {dimension} inputs: "
            "raise max_calls, or use 'auto'",
            "max_calls",
        )


def _fewest_additive_calls(order: int, dimension: int) -> int:
    return Cuts.anchor_trials + cut_count(dimension, order) + Cuts.fewest_checks


def _assessor(
    recipe: Recipe,
    options: AdditiveOptions,
    domain: EventDomain,
    goal: Goal,
    rng: np.random.Generator,
) -> Assessor:
    recipe = replace(recipe, **options.model_dump(exclude_none=True))
    question, target_cov = EventQuestion(domain, goal.tail), goal.target_cov or recipe.default_cov
    return Assessor(question, recipe, target_cov, int(rng.integers(2**63)), rng)


KRIGED: dict[str, TailMethod] = {
    name: partial(active_kriging, recipe) for name, recipe in _RECIPES.items()
}
ADDITIVE: dict[str, TailMethod] = {
    name: partial(active_hdmr, order) for name, order in _ORDERS.items()
}
