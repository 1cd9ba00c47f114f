"""The surrogates of events. Events that compare the same quantities share one.

Each event sees all the shared calls as a training set in its own learning space, so that it can
be learned as if it were alone. The surrogate itself lives in a frame that all settings share.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.emulator import Emulator, OutputModel, fit_emulator
from uq.emulation.event.estimate import EventEstimate, EventQuestion
from uq.emulation.event.limit_state import remoteness_from_event
from uq.emulation.shared.calls import Calls, Request
from uq.emulation.shared.scales import Scales
from uq.emulation.shared.setting import Setting
from uq.emulation.space import LearningSpace
from uq.emulation.space_filling import Exploration
from uq.emulation.training_set import Batch, Cluster, TrainingSet
from uq.emulation.trends import trend_in
from uq.inputs.conditional import Conditional
from uq.sampling.distances import squared_distances
from uq.sampling.regions import search_radius
from uq.surrogates.gaussian_process.covariance import TRENDS, Terms
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.piecewise.flexible import Flexible
from uq.surrogates.piecewise.passage import WithCurve, fit_curve_or_value
from uq.surrogates.prediction import Composed, Surrogate

_FARTHEST = 12.0  # A call may come so near to a bound that its score is infinite.
_SCORES = np.array([-3.0, -1, 0.5, 3])  # Laws that agree here are taken to be the same.


@dataclass(eq=False)
class EventView:
    """One event's part in the shared fit."""

    setting: Setting
    question: EventQuestion
    stream: str
    compared: Callable[[Calls], Floats]
    """The quantities that the event compares, of shape (comparisons, calls)."""
    curves: Callable[[Floats], Sequence[Floats | None]] | None = None
    """Of a first passage: the arguments of some calls to the curves behind those quantities."""
    last: EventEstimate | None = None
    fitted: Emulator | None = None
    """In the shared frame. Only the first event of a group has it."""
    rows: Mask | None = None
    """The calls that it has learned."""
    has_ties: bool = True
    """Whether equal values among those are the model's doing."""


class EventSurrogates:
    """The frame has the inputs' normal scores, in the learning space, as `auto` has them.

    It has scaled values instead for a parameter, for an input whose law differs between the
    settings, and for one at whose bounds a table has runs. A categorical input has its codes.
    """

    def __init__(self, settings: Sequence[Setting], scales: Scales, calls: Calls) -> None:
        self.views: list[EventView] = []
        self._law, self._scales = settings[0].law, scales
        inputs = self._law.dimension
        self._is_scaled = np.ones(len(scales.unit), dtype=bool)
        self._is_scaled[:inputs] = _differs(settings) | ~np.isfinite(
            self._scores(calls.arguments)
        ).all(0)
        self._is_scaled[scales.categories.columns] = True
        axes = settings[0].space.axes
        self._space = LearningSpace(tuple(a for a in axes if not self._is_scaled[a.column]))
        usual = TRENDS["quadratic"]
        others = trend_in(self._space, self._law)[len(usual) :]
        trend: tuple[Terms, ...] = (
            *usual,
            *(partial(_of_inputs, terms, inputs) for terms in others),
        )
        self._forms = SearchSpace(trend=trend)
        self._found: dict[EventView, tuple[TrainingSet, Emulator]] = {}
        self._learned = 0

    def refit(self, calls: Calls) -> None:
        learned = int(calls.is_learned.sum())
        if learned == self._learned and len(self._found) == len(self.views):
            return
        groups: dict[object, tuple[Floats, list[EventView]]] = {}
        for view in self.views:
            y = view.compared(calls)
            signs = tuple(each.sign for each in view.question.domain.thresholds)
            groups.setdefault((y.tobytes(), signs), (y, []))[1].append(view)
        for y, group in groups.values():
            self._fit_group(calls, y, group)
        self._learned = learned

    def __getitem__(self, view: EventView) -> tuple[TrainingSet, Emulator]:
        """Both in the event's own learning space."""
        return self._found[view]

    def _fit_group(self, calls: Calls, y: Floats, group: Sequence[EventView]) -> None:
        """The surrogate is focused on the first event, and follows the calls near any."""
        streams = {view.stream for view in group}
        rows = _relevant(calls, group[0].question, y)
        trainings = [
            TrainingSet(
                _own_rounds(calls, rows, v, streams),
                y[:, rows],
                v.setting.space.categories(v.setting.law),
            )
            for v in group
        ]
        starts = [v.question.start(own, v.last) for v, own in zip(group, trainings, strict=True)]
        remoteness = [
            remoteness_from_event(own, view.question.domain, level, location.beta)
            for view, own, (level, location) in zip(group, trainings, starts, strict=True)
        ]
        has_ties = all(calls.shows_ties(each, self._law.dimension) for each in y)
        fitted = fit_emulator(
            trainings[0],
            partial(fit_curve_or_value, self._forms, trusts_ties=has_ties),
            [each.moved(starts[0][0]) for each in group[0].question.domain.thresholds],
            group[0].fitted,
            coordinates=self._coordinates(calls.arguments[rows]),
            remoteness=np.min(remoteness, axis=0),
            categories=self._scales.categories,
            curves=group[0].curves(calls.arguments[rows]) if group[0].curves else (),
        )
        group[0].fitted = fitted
        for view, own in zip(group, trainings, strict=True):
            view.rows, view.has_ties = rows, has_ties
            self._found[view] = own, _composed(fitted, self._embedding(view.setting))

    def _scores(self, arguments: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._law.scores(arguments[:, : self._law.dimension])

    def _coordinates(self, arguments: Floats) -> Floats:
        scores = np.clip(np.nan_to_num(self._scores(arguments)), -_FARTHEST, _FARTHEST)
        found, inputs = self._scales(arguments), self._law.dimension
        v = self._space.centred(self._space.from_standard(scores))
        found[:, :inputs] = np.where(self._is_scaled[:inputs], found[:, :inputs], v)
        return found

    def _embedding(self, setting: Setting) -> Callable[[Floats], Floats]:
        """From a setting's learning space to the frame."""
        law = setting.law
        has_atoms = any(len(marginal.atoms[0]) for marginal in law.marginals.values())
        # A conditional law may have atoms that move with its parents, which no marginal shows.
        if has_atoms or law.conditionals or self._is_scaled[: law.dimension].any():
            return lambda v: self._coordinates(setting.at(v))
        # This gives the same, without the way through the inputs' own units and back.
        fixed = self._scales(setting.at(np.zeros((1, law.dimension))))[:, law.dimension :]
        return lambda v: np.hstack([law.scores_at(v), np.repeat(fixed, len(v), axis=0)])


def _differs(settings: Sequence[Setting]) -> Mask:
    values = np.array(
        [[each.from_standard(_SCORES) for each in s.law.marginals.values()] for s in settings]
    )
    # Two conditional laws may differ where their marginal ones agree.
    factors = zip(*(s.law.factors.values() for s in settings), strict=True)
    is_other = [
        isinstance(one, Conditional) and any(e != one for e in rest) for one, *rest in factors
    ]
    return np.asarray((values != values[0]).any(axis=(0, 2)) | np.array(is_other))


def _of_inputs(terms: Terms, inputs: int, coordinates: Floats) -> Floats:
    return terms(coordinates[:, :inputs])


def _composed(emulator: Emulator, embed: Callable[[Floats], Floats]) -> Emulator:
    def compose(surrogate: Surrogate) -> Surrogate:
        if isinstance(surrogate, WithCurve):
            return surrogate.composed(embed)
        if isinstance(surrogate, Flexible):  # It keeps its residuals, which are by call.
            return replace(surrogate, model=Composed(surrogate.model, embed))
        return Composed(surrogate, embed)

    classifier = emulator.failed_calls
    return Emulator(
        [OutputModel(each.focus, compose(each.surrogate)) for each in emulator.outputs],
        classifier and classifier._replace(surrogate=compose(classifier.surrogate)),
    )


def _relevant(calls: Calls, question: EventQuestion, y: Floats) -> Mask:
    """The calls to learn. One for the bulk of a law counts only in the event, or far towards it.

    With all of them, the likelihood is ruled by the smooth bulk. A steep rise towards the event
    then passes for further pieces, which cost probes and fit it worse.
    """
    margin = question.domain.margin(y)
    first = margin[: sum(len(each.u) for each in calls.training.rounds[0])]
    limit = first[np.isfinite(first)].min(initial=np.inf)
    is_bulk = np.isin(calls.columns["purpose"], ["draw", "level"])
    is_safe = margin > (limit if question.tail else max(limit, 0))
    return np.asarray(calls.is_learned & ~(is_bulk & is_safe))


def _own_rounds(
    calls: Calls, rows: Mask, view: EventView, group: set[str]
) -> tuple[tuple[Batch, ...], ...]:
    """The learned calls. A probe stays one only for the events that share its surrogate."""
    places = view.setting.place_of(calls.arguments[rows])
    rounds, row, learned = [], 0, 0

    def own_batches(requests: Sequence[Batch]) -> Iterator[Batch]:
        nonlocal row, learned
        for request in requests:
            assert isinstance(request, Request)
            count = int(rows[row : row + len(request.u)].sum())
            u, earlier = places[learned : learned + count], places[:learned]
            row, learned = row + len(request.u), learned + count
            if request.own and request.stream == view.stream and count == len(request.u):
                yield request.own
            elif request.own and request.stream in group:
                yield replace(request.own, u=u)
            elif count:
                yield _recognised(request, u, earlier)

    for requests in calls.training.rounds:
        if batches := tuple(own_batches(requests)):
            rounds.append(batches)
    return tuple(rounds)


def _recognised(request: Request, u: Floats, earlier: Floats) -> Batch:
    """Far points and probes that another event or an earlier run has chosen."""
    dimension = u.shape[1]
    if request.purpose == "search":
        betas = np.linspace(2, _FARTHEST, 101)
        radii = np.array([search_radius(beta, dimension) for beta in betas])
        return Exploration(u, "search", np.interp(np.linalg.norm(u, axis=1).max(), radii, betas))
    if request.purpose == "probe" and not request.own and len(u) > dimension and len(earlier):
        centre = squared_distances(u.mean(axis=0)[None], earlier).argmin()
        return Cluster(u, "probe", int(centre), 0)
    return Batch(u, request.purpose)
