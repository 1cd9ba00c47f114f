"""The learning loop and the emulator, apart from any method."""

from functools import partial
from operator import itemgetter

import numpy as np
import pytest
from scipy import stats

from uq.emulation.emulator import fit_emulator
from uq.emulation.event.estimate import EventQuestion
from uq.emulation.event.limit_state import EventDomain, LimitStateSurrogate
from uq.emulation.event.subset import subset_population
from uq.emulation.event.validation import Validation
from uq.emulation.loop import Strategy, learn, update
from uq.emulation.space_filling import initial_design
from uq.emulation.training_set import Batch, Cluster, TrainingSet
from uq.language import Event, Threshold
from uq.sampling.densities import Gaussian
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.gaussian_process.surrogate import fit_process

PROCESS = partial(fit_process, SearchSpace())


def simulate(u):
    """Two outputs in units of their own: a normal one, and a lognormal one."""
    return np.array([500 + 20 * u[:, 0], np.exp(u[:, 1] / 4)])


def fit(training, last=None):
    foci = [Threshold(560, sign=-1), Threshold(1)]
    return fit_emulator(training, PROCESS, foci, last and last.emulator)


def start(model=simulate):
    return TrainingSet.of([initial_design(2, 12, np.random.default_rng(0))], model)


def until(size, purpose):
    def acquire(state, room):
        u = np.random.default_rng(len(state.training)).normal(size=(min(3, room), 2))
        return [Batch(u, purpose)] if len(state.training) < size else []

    return acquire


def counting(*acquisitions):
    """Its answer is the number of rounds."""
    return Strategy(simulate, fit, lambda t, last, e: last.answer + 1 if last else 0, acquisitions)


def test_the_first_acquisition_that_asks_gets_the_round():
    strategy = counting(until(15, "first"), until(21, "second"))
    state = learn(strategy, update(strategy, start()), 100)
    purposes = [batch.purpose for batch in state.training.batches]
    assert purposes == ["start", "first", "second", "second"]
    assert (state.answer, state.is_finished) == (3, True)


def test_the_budget_ends_the_loop_and_an_earlier_state_is_left_as_it_was():
    strategy = counting(until(100, "learn"))
    first = update(strategy, start())
    state = learn(strategy, first, 17)
    assert (len(state.training), state.is_finished) == (17, False)
    assert (len(first.training), first.answer) == (12, 0)
    assert (learn(strategy, first, 17).training.y == state.training.y).all()


def test_a_cluster_has_its_centre_and_belongs_to_one_output():
    training = start().extended([Cluster(np.ones((2, 2)), "probe", 4, 1)], simulate)
    assert training.clusters(0).shape == (0, 14)
    assert np.flatnonzero(training.clusters(1)[0]).tolist() == [4, 12, 13]


@pytest.mark.parametrize(
    ("thresholds", "combine", "truth"),
    [
        ([Threshold(560, -1), Threshold(0)], itemgetter(0), stats.norm.sf(3)),
        ([Threshold(450), Threshold(0)], itemgetter(0), stats.norm.sf(2.5)),
        ([Threshold(0), Threshold(np.exp(0.5), -1)], itemgetter(1), stats.norm.sf(2)),
        (
            [Threshold(520, -1), Threshold(np.exp(-0.5))],
            partial(np.max, axis=0),
            stats.norm.sf(1) * stats.norm.sf(2),
        ),
    ],
)
def test_one_emulator_answers_events_that_it_was_not_fitted_for(thresholds, combine, truth):
    training, question = start(), EventQuestion(EventDomain(thresholds, combine), None)
    event = question.estimate(training, fit(training), None, np.random.default_rng(0))
    assert event.population.probability == pytest.approx(truth, rel=0.2)


def test_it_predicts_in_the_outputs_units_and_takes_no_failed_call_for_a_number():
    emulator = fit(start(lambda u: np.where(u[:, 0] > 0.5, np.nan, simulate(u))))
    u = np.array([[-1.0, 0.5], [3.0, 0.0]])
    assert emulator.outputs[0].median(u) == pytest.approx([480, 560], rel=1e-3)
    assert (emulator.failed_calls.surrogate.median(u) <= 0).tolist() == [False, True]


def above(level):
    domain = EventDomain([Threshold(level, -1), Threshold(0)], itemgetter(0))
    return LimitStateSurrogate(fit(start()), domain)


def test_subset_simulation_on_a_surrogate_stands_for_all_space():
    population = subset_population(above(580), 2, 20_000, np.random.default_rng(0))
    assert population.weight.sum() == pytest.approx(1)
    assert population.probability == pytest.approx(stats.norm.sf(4), rel=0.25)


@pytest.mark.parametrize("shift", [-4, 4])
def test_validation_removes_the_bias_of_a_wrong_surrogate(shift):
    """The surrogate alone is off by a factor of about 2."""
    density = Gaussian.round(np.array([3.0, 0.0]))
    empty, found = Validation(above(560), density, start()), []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        validation = empty.with_calls(400, lambda u: simulate(u) + shift, rng)
        found.append(validation.estimator.probability(0))
    assert np.mean(found) == pytest.approx(stats.norm.sf(3 - shift / 20), rel=0.1)


@pytest.mark.parametrize("operator", ["<", "<=", ">", ">=", "==", "!="])
@pytest.mark.parametrize(
    "sides", [("y", "k"), ("k", "y"), ("y", "z"), ("y", "0"), ("2*k", "y + 1")]
)
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_a_comparison_as_a_threshold_agrees_with_python(operator, sides, scale):
    text, constants = f"{sides[0]} {operator} {sides[1]}", {"k": 2.0 * scale}
    values = {**constants, "y": scale * np.arange(-1.0, 5), "z": scale * np.full(6, 3.0)}
    ((quantity, threshold),) = Event(text).compared(constants)
    assert ((threshold.margin(quantity(values)) <= 0) == eval(text, {}, values)).all()
