"""`kind: extremes` in a study."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from uq.errors import SpecError, under, unknown
from uq.estimation.contract import Context, Evaluator, Evidence, Result, left_open
from uq.extremes.finding import TailResult
from uq.extremes.joint.estimate import FEWEST_ROWS, Dependence, check_marginals, joint_tail
from uq.extremes.joint.events import by_comparisons, by_names
from uq.extremes.joint.logistic import FAMILIES
from uq.extremes.maxstable.estimate import max_stable_tail
from uq.extremes.maxstable.process import check_curves
from uq.extremes.maxstable.subject import (
    Subject,
    axis_of,
    curves_from_model,
    curves_from_table,
    of_event,
    of_output,
)
from uq.extremes.maxstable.thinning import Thinned
from uq.extremes.observations import (
    Observations,
    column_names,
    from_model,
    from_table,
    only_column,
)
from uq.extremes.quantities import Side, sides_of, spell
from uq.extremes.region import check_points, extreme_region
from uq.extremes.section import ExtremesSection
from uq.extremes.single import (
    Question,
    Series,
    law_of_maxima,
    peaks_over_threshold,
    select_maxima,
    select_peaks,
)
from uq.extremes.threshold import TailFitError
from uq.language import Event, Formula, variables_of
from uq.language.parser import Node, Variable
from uq.tables.headings import Column

_Fitting = Callable[[np.random.Generator], TailResult]


@dataclass(frozen=True, kw_only=True)
class ExtremesResult(Result):
    fields: Mapping[str, Any]

    def answers(self) -> dict[str, Any]:
        return dict(self.fields)


class Extremes(ExtremesSection):
    """Tails beyond the data: of the model's outputs, or of the columns of a table."""

    package = __package__

    _rows: Observations | None = PrivateAttr(None)
    _table_curves: Thinned | None = PrivateAttr(None)

    def describe(self) -> str:
        subject = ", ".join(map(str, self.output or self.column)) or "the values"
        source = f" in {self.data}" if self.data else ""
        if self.method == "region":
            return f"the region of {subject}{source} with mass {self.level!r}"
        if self.event:
            return f"P({self.event}){source} by {self.method}"
        wanted = "the tail" if self.level is None else f"the {self.level!r} quantile"
        return f"{wanted} of {subject}{source} by {self.method}"

    def names(self) -> list[str]:
        texts = [*self.output, *([self.event] if self.event else [])]
        names = [name for text in texts for name in Formula(text).names]
        return list(dict.fromkeys([*names, *filter(None, [self.over])]))

    def evidence(self, result: Mapping[str, Any]) -> Evidence:
        """For an event on one quantity, a doubtful fit falls back on counting for the lower end.

        The upper end is sure to be that of counting only where the fitted tail ends too soon.
        Neither holds if the rows themselves are in doubt.
        """
        interval, converged = result["interval"], result["converged"]
        is_single = "endpoint" in result or self.method == "max-stable"
        if not (self.event and is_single) or result.get("doubtful_data"):
            return Evidence(interval, converged)
        counted = interval if result["probability"] == 0 else None
        return Evidence(interval, converged, counted, left_open(interval, "higher"))

    def check(self, context: Context, outputs: Collection[str]) -> None:
        """With a table, this also refuses values that cannot be fitted."""
        if self.method == "max-stable":
            self._check_process(context, outputs)
        elif self.needs_model:
            self._check_keys(context.constants, outputs, context.law.names)
        elif self._rows is None:
            self._prepare_fit(self._table_rows(context.constants))

    def run(self, evaluate: Evaluator, context: Context, rng: np.random.Generator) -> Result:
        points, fitting = rng.spawn(2)
        curves = None
        if self.method == "max-stable":
            rows, curves = self._process_rows(evaluate, context, points)
        elif self.needs_model:
            varying = self._varying(context.constants)
            if varying:  # `check` waits for a call if the outputs are not declared
                self._check_keys(context.constants, varying)
            rows = from_model(evaluate, context, self.budget, varying, points)
        else:
            rows = self._table_rows(context.constants)
        if self.needs_model and rows.absent.all():
            raise SpecError(f"all {self.budget:,} calls failed, so there is no tail to fit")
        found = self._prepare_fit(rows, curves)(fitting)
        doubts = [*rows.doubts, *found.doubts]
        if self.samples and self.samples > self.budget:
            doubts.append(f"max_calls allowed only {self.budget:,} of {self.samples:,} samples.")
        return ExtremesResult(
            method=self.method,
            fields={**self.model_dump(include={"level", "event"}, exclude_none=True)}
            | found.answers
            | ({"doubtful_data": True} if rows.doubts or found.has_doubtful_data else {}),
            calls=self.budget,
            converged=not doubts,
            warnings=(*doubts, *found.notes, *rows.notes),
            samples=rows.samples,
            tables=found.tables,
        )

    def _wanted_curves(self, context: Context, outputs: Collection[str]) -> Collection[str]:
        if self.method != "max-stable" or not self.needs_model:
            return ()
        if not (self.output or self.event) and len(outputs) != 1:
            raise SpecError(f"say which 'output' is meant: {', '.join(outputs) or 'a curve'}")
        return [self._subject(context.constants, *outputs).curve]

    def _subject(self, constants: Mapping[str, float], *unnamed: str) -> Subject:
        """If no key names the curve, it is the first of `unnamed`."""
        given = (*self.output, *unnamed, *self.curves, "y")[0]
        if not self.event:
            subject = of_output(given, -1 if self._is_lower else 1)
        else:
            subject = of_event(self._sides(constants))
            about = Formula(subject.curve).variables
            if self.output and not {*Formula(given).variables} <= {*about}:
                raise SpecError(f"the event is not about {given}: remove this key", "output")
        if self.worse and (self.worse == "higher") != (subject.sign > 0):
            raise SpecError(f"{subject.name} lies in the other tail", "worse")
        return subject

    def _check_process(self, context: Context, outputs: Collection[str]) -> None:
        if self.needs_model:
            subject = self._subject(context.constants, *self.curves, *outputs)
            axis_of(subject, context.over)
        elif self._rows is None:
            self._prepare_fit(*self._read_curves(context))

    def _read_curves(self, context: Context) -> tuple[Observations, Thinned]:
        if self._rows is None or self._table_curves is None:
            self._rows, self._table_curves = curves_from_table(
                self._subject(context.constants), self.table, str(self.over), self.missing, context
            )
        return self._rows, self._table_curves

    def _process_rows(
        self, evaluate: Evaluator, context: Context, rng: np.random.Generator
    ) -> tuple[Observations, Thinned]:
        if not self.needs_model:
            return self._read_curves(context)
        subject = self._subject(context.constants)
        return curves_from_model(subject, evaluate, context, self.budget, rng)

    @property
    def _is_lower(self) -> bool:
        return self.worse == "lower" if self.worse else self.level is not None and self.level < 0.5

    def _varying(self, constants: Mapping[str, float]) -> list[str]:
        return [name for name in self.names() if name not in constants]

    def _table_rows(self, constants: Mapping[str, float]) -> Observations:
        if self._rows is None:
            # The largest of one number is that number, so max(y) reads the column y.
            named = [name for name in variables_of(self.names()) if name not in constants]
            key = "column" if self.column else "data"
            columns: Sequence[Column] = self.column or named or [only_column(self.table, self)]
            with under(key):
                names = column_names(self.table, columns)
            if self._joint_names(self._sides(constants), constants):
                why = "a joint tail is fitted to the ranks of exact values that count equally"
                self._refuse(why, "censored", "weights")
            rows = from_table(self.table, names, constants, self, key)
            self._check_keys(constants, rows.columns)
            for name in rows.columns:
                if named and name not in named:
                    raise SpecError(f"nothing uses the column {name!r}", "column")
            self._rows = rows
        return self._rows

    def _check_keys(
        self, constants: Mapping[str, float], outputs: Collection[str], inputs: Collection[str] = ()
    ) -> None:
        for key, texts in (("output", self.output), ("event", [self.event] * bool(self.event))):
            for formula in (Formula(str(text)) for text in texts):
                with under(key):
                    formula.check_names([*outputs, *inputs, *constants])
                if set(formula.names) <= set(constants):
                    raise SpecError(f"nothing varies in {formula.text}", key)
        if self.method == "region":
            self._check_region([spell(node) for node in self._quantities(outputs)])
            return
        if not self.output and not self.event and len(outputs) > 1:
            raise SpecError(f"say which 'output' is meant: {', '.join(outputs)}")
        sides = self._sides(constants)
        if marginals := self._joint_names(sides, constants):
            self._check_joint(marginals)
        elif getattr(self.options, "dependence", None):
            raise SpecError("this needs an event on several outputs", "options", "dependence")
        elif isinstance(self.threshold, dict):
            raise SpecError("one quantity takes one number", "threshold")
        elif sides and self.worse and (self.worse == "higher") != (sides[0].sign > 0):
            raise SpecError("the event lies in the other tail", "worse")
        for output in self.output if sides else ():
            if spell(Formula(output).tree) not in (marginals or [sides[0].name]):
                raise SpecError(f"the event is not about {output}: remove this key", "output")

    def _check_region(self, names: Sequence[str]) -> None:
        if len(set(names)) < len(names):
            raise SpecError("an axis is given twice", "output")
        for index, point in enumerate(self.options.points):
            if set(point) != set(names):
                listed = ", ".join(names)
                raise SpecError(f"give a value for each of {listed}", "options", "points", index)

    def _check_joint(self, marginals: Sequence[str]) -> None:
        if self.method == "gev":
            raise SpecError("an event on several quantities needs method 'pot'", "method")
        self._refuse("the event tells the tail of each quantity: remove this key", "worse")
        for key in sorted({"estimator", "decluster"} & self.options.model_fields_set):
            raise SpecError("a joint tail does not take this option", "options", key)
        if self.options.dependence in FAMILIES and len(marginals) > 2:
            raise SpecError(
                "the logistic models take two quantities: use de-haan-sinha or heffernan-tawn",
                "options",
                "dependence",
            )
        if self.needs_model and self.budget < FEWEST_ROWS:
            raise SpecError(f"too few values: a joint tail needs at least {FEWEST_ROWS} calls")
        if isinstance(self.threshold, float):
            raise SpecError(f"give one for each quantity, as {{{marginals[0]}: ...}}", "threshold")
        for name in self.threshold or ():
            if name not in marginals:
                raise SpecError(unknown("quantity", name, marginals), "threshold", name)
            if marginals.count(name) > 1:
                raise SpecError("one threshold cannot serve both tails", "threshold", name)

    def _sides(self, constants: Mapping[str, float]) -> list[Side]:
        with under("event"):
            return sides_of(Event(self.event), constants) if self.event else []

    def _joint_names(self, sides: Sequence[Side], constants: Mapping[str, float]) -> list[str]:
        """The marginals of a joint tail, or none if the question is about one quantity."""
        names = [name for name, _ in dict.fromkeys((side.name, side.sign) for side in sides)]
        if len(sides) == 1 and getattr(self.options, "dependence", None):
            names = [name for name in Event(str(self.event)).names if name not in constants]
        return names if len(names) > 1 else []

    def _quantities(self, outputs: Collection[str]) -> list[Node]:
        return [Formula(text).tree for text in self.output] or [*map(Variable, outputs)]

    def _prepare_fit(self, rows: Observations, curves: Thinned | None = None) -> _Fitting:
        """The fit that is left to do, once the values are known to allow one."""
        try:
            return self._process_fit(rows, curves) if curves else self._choose_fit(rows)
        except TailFitError as error:  # repeated codes are a likely cause of too many ties
            raise TailFitError(". ".join([str(error), *rows.doubts]), *error.key) from None

    def _process_fit(self, rows: Observations, curves: Thinned) -> _Fitting:
        subject = self._subject(rows.constants)
        maxima = rows.series(Variable(subject.name), subject.sign)
        check_curves(maxima, curves, self.options.margins)
        question = self._quantile_question(subject.sign)
        if self.event:
            question = Question(level=self._sides(rows.constants)[0].level)
        return partial(max_stable_tail, maxima, curves, question, self.options)

    def _quantile_question(self, sign: float) -> Question:
        return Question(tail=self.level if sign < 0 or self.level is None else 1 - self.level)

    def _choose_fit(self, rows: Observations) -> _Fitting:
        if self.method == "region":
            axes = [rows.series(node, 1) for node in self._quantities(rows.columns)]
            names = [axis.name for axis in axes]
            check_points(np.column_stack([axis.values[~rows.absent] for axis in axes]), names)
            return partial(extreme_region, axes, self.level or 0, self.options)
        sides = self._sides(rows.constants)
        if not self.event:
            series = rows.series(self._quantities(rows.columns)[0], -1 if self._is_lower else 1)
            return self._single(series, self._quantile_question(series.sign))
        event = Event(self.event)
        if len(sides) == 1 and self._joint_names(sides, rows.constants):
            marginals, holds = by_names(event, rows)
        else:
            marginals, holds = by_comparisons(event, sides, rows)
        if len(marginals) == 1:
            levels = np.array([[side.level for side in sides]])
            return self._single(marginals[0], Question(level=float(levels[0, holds(levels)].min())))
        thresholds = [_signed((self.threshold or {}).get(m.name), m) for m in marginals]
        check_marginals(marginals, thresholds)
        dependence: Dependence = self.options.dependence or "auto"
        return partial(joint_tail, marginals, holds, thresholds=thresholds, dependence=dependence)

    def _single(self, series: Series, question: Question) -> _Fitting:
        if self.method == "gev":
            select_maxima(series, self.options.block)
            return partial(law_of_maxima, series, question, self.options)
        threshold, gap = _signed(self.threshold, series), self.options.decluster
        select_peaks(series, threshold, gap)
        keys = {"threshold": threshold, "estimator": self.options.estimator, "gap": gap}
        return partial(peaks_over_threshold, series, question, **keys)


def _signed(threshold: float | None, series: Series) -> float | None:
    return None if threshold is None else series.sign * threshold
