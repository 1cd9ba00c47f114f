"""Recognising a first passage: a comparison that holds if it holds at any point of a curve."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.axes import Axis
from uq.estimation.contract import Context, Outputs
from uq.estimation.curve_log import CurveLog
from uq.language import Event, Formula, Threshold, reduction_named, variables_of
from uq.language.event import Quantity
from uq.language.formula import Values

_POSITIVE = np.geomspace(1e-12, 1e12, 49)
_ABS = re.compile(r"\babs\(")


class Passage(NamedTuple):
    """The maximum or minimum in a comparison, whose place each point of its curve can take."""

    reduction: str
    sides: tuple[str, ...]
    """The formulas of its curve. `abs(y)` has two, for y and -y, as each is smooth."""
    axis: Axis
    through: Mapping[str, Formula]
    """The outputs of a formula model by which it enters the comparison, in their order."""


class Compared(NamedTuple):
    quantity: Quantity
    threshold: Threshold
    passage: Passage | None

    def along(self, named: Values, size: int) -> Floats | None:
        """The quantity at each point of each side, of shape (calls, sides * points).

        It is None unless the worst of those is the quantity itself, as after a change of sign.
        """
        if not self.passage or any(side not in named for side in self.passage.sides):
            return None
        curve = np.hstack([np.asarray(named[side]) for side in self.passage.sides])
        found = self.at(_as_columns(named), curve)
        with np.errstate(all="ignore"):
            own = np.broadcast_to(self.threshold.sign * self.quantity(named), size)
        is_known = np.isfinite(curve).all(axis=1)
        worst = (self.threshold.sign * found[is_known]).min(axis=1)
        is_same = np.isfinite(found[is_known]).all() and np.allclose(worst, own[is_known], atol=0)
        return found if is_same else None

    def at(self, named: Values, values: Floats) -> Floats:
        """The quantity, with these values in place of the reduction."""
        assert self.passage
        named = {**named, self.passage.reduction: values}
        for name, formula in self.passage.through.items():
            named[name] = formula(named)
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.quantity(named), values.shape)


class FirstPassage:
    """The comparisons of an event or of a quantile, with the curves that the calls gave them."""

    def __init__(self, formula: Formula, sign: float, context: Context) -> None:
        """A quantile's formula is no `Event`, and has the `sign` that puts its tail below."""
        self._constants, self._log = context.constants, context.curve_log
        self._event = formula if isinstance(formula, Event) else None
        pairs = self._event.compared(context.constants) if self._event else None
        self.compared = [
            _recognised(Compared(quantity, threshold, None), formula.names, context)
            for quantity, threshold in pairs or [(formula, Threshold(0.0, sign))]
        ]
        passages = [each.passage for each in self.compared if each.passage]
        self.curves = {side: each.axis for each in passages for side in each.sides}
        self.is_union = not self._event or self._event.is_union
        is_whole = len(passages) == len(self.compared) and self._event and self.is_union
        has_axis = is_whole and len({each.axis.name for each in passages}) == 1
        self.axis = passages[0].axis if has_axis else None
        """That along which the whole event is a first passage, if there is one."""
        used = [*formula.names, *(n for p in passages for f in p.through.values() for n in f.names)]
        self._names = {*used, *variables_of(used)}
        self._key = formula.text, *(self._constants.get(name) for name in sorted(self._names))
        if self._log and self.axis:
            self._log.watch(self._key, self._marked)

    @property
    def log(self) -> CurveLog:
        assert self._log
        return self._log

    def along(self, x: Floats) -> list[Floats | None]:
        """For each comparison, as `Compared.along`. A call whose curve is not known has NaN."""
        x = self._arguments(x)
        named = self._named(x, self.log.outputs_at(x))
        return [each.along(named, len(x)) for each in self.compared]

    def exceeded(self, x: Floats) -> Mask:
        """For each call in the event, the points of the axis at which the event holds."""
        assert self.axis
        return self.log.flags_at(self._key, self._arguments(x), len(self.axis))

    def on_axis(self, margins: Sequence[Floats]) -> Floats:
        """From the margins of each comparison and side to the least at each point of the axis."""
        assert self.axis
        joined = np.hstack(margins)
        sides = joined.shape[1] // len(self.axis)
        return np.asarray(joined.reshape(len(joined), sides, len(self.axis)).min(axis=1))

    def _marked(self, x: Floats, outputs: Outputs) -> tuple[Mask, Mask]:
        assert self._event
        assert self.axis
        nothing = np.zeros(len(x), dtype=bool), np.zeros((0, len(self.axis)), dtype=bool)
        try:
            rows = (self._event.margins(self._named(x, outputs), len(x)) <= 0).any(axis=0)
        except KeyError:  # All calls so far have failed, so some outputs are not known.
            return nothing
        named, margins = self._named(x[rows], {n: y[rows] for n, y in outputs.items()}), []
        for each in self.compared:
            if (found := each.along(named, int(rows.sum()))) is None:
                return nothing
            margins.append(each.threshold.margin(found))
        return np.asarray(rows), self.on_axis(margins) <= 0

    def _arguments(self, x: Floats) -> Floats:
        """In a sweep, the model's parameters follow the inputs."""
        fixed = [self._constants[name] for name in self.log.arguments[x.shape[1] :]]
        return np.hstack([x, np.tile(fixed, (len(x), 1))]) if fixed else x

    def _named(self, x: Floats, outputs: Outputs) -> Values:
        columns = {n: x[:, at] for at, n in enumerate(self.log.arguments) if n in self._names}
        return {**self._constants, **columns, **outputs}


def _as_columns(named: Values) -> Values:
    return {
        n: np.asarray(each)[:, None] if np.asarray(each).ndim == 1 else each
        for n, each in named.items()
    }


def _recognised(compared: Compared, names: Sequence[str], context: Context) -> Compared:
    """It needs exactly one extreme whose growth brings the comparison nearer to holding."""
    through = {n: f for n, f in _formulas_behind(names, context).items() if n not in context.over}
    inner = [name for formula in through.values() for name in formula.names]
    reductions = {name: each for name in (*names, *inner) if (each := reduction_named(name))}
    typical = _typical([*names, *inner], context)
    found = []
    for name, formula in reductions.items():
        if name[:4] not in ("max(", "min(") or not context.over.keys() & formula.variables:
            continue
        # The calls give only those other reductions that the event names itself.
        if any(other not in (name, *names) for other in reductions):
            continue
        if axis := Formula(name[4:-1]).axis(context.over):
            sides = _sides(name, context)
            trial = compared._replace(passage=Passage(name, sides, axis, through))
            values = _POSITIVE if len(sides) > 1 else np.append(-_POSITIVE[::-1], _POSITIVE)
            margins = trial.threshold.sign * trial.at(typical, values)
            steps = np.diff(margins[np.isfinite(margins)]) * (1 if name[:3] == "min" else -1)
            found += [trial] if (steps >= 0).all() and steps.any() else []
    return found[0] if len(found) == 1 else compared


def _formulas_behind(names: Sequence[str], context: Context) -> dict[str, Formula]:
    """The outputs of a formula model that lead from a reduction to these names."""

    def leading(name: str) -> Iterator[str]:
        if name in context.formulas and name not in context.over:
            inner = Formula(context.formulas[name]).names
            found = [each for part in inner for each in leading(part)]
            if found or any(map(reduction_named, inner)):
                yield from dict.fromkeys([*found, name])

    return {each: Formula(context.formulas[each]) for name in names for each in leading(name)}


def _sides(reduction: str, context: Context) -> tuple[str, ...]:
    """An absolute value that leads towards the extreme is the worse of its two signs."""
    text = reduction[4:-1]
    if len(_ABS.findall(text)) != 1:
        return (text,)
    sides = _ABS.sub("(", text), _ABS.sub("(-1) * (", text)
    formulas = [Formula(each) for each in (text, *sides)]
    if any(map(reduction_named, formulas[0].names)):
        return (text,)
    rng, names = np.random.default_rng(0), formulas[0].names
    trial = {n: rng.uniform(0.5, 2, 16) for n in names if n in context.over}
    whole, *parts = (each({**_typical(names, context), **trial}) for each in formulas)
    worst = np.maximum(*parts) if reduction[:3] == "max" else np.minimum(*parts)
    return sides if np.allclose(whole, worst, atol=0) else (text,)


def _typical(names: Sequence[str], context: Context) -> dict[str, float]:
    """The inputs' medians. Outputs are taken to be positive, and the calls check the outcome."""
    law, found = context.law, dict.fromkeys(variables_of(names), 1.0) | dict.fromkeys(names, 1.0)
    for name in found.keys() & law.marginals.keys():
        found[name] = float(law.marginals[name].from_standard(np.zeros(1))[0])
    return found | dict(context.constants)
