"""The calls that all questions share, and what each was made for."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.settings import Sharing
from uq.emulation.training_set import Batch, TrainingSet
from uq.estimation.contract import Outputs, Samples, Table
from uq.sampling.distances import maximin

CHECK, TABLE = "check", "table"
"""The purposes of a validation call, and of a run that was made elsewhere."""


@dataclass(frozen=True)
class Request(Batch):
    """Calls that a question asks for. `u` holds the model's arguments."""

    asker: str = ""
    """The name of the analysis, where the calls are for one alone."""
    stream: str = ""
    """Calls of one stream are a weighted sample for one question, or of one law."""
    weight: Floats | None = None
    own: Batch | None = None
    """The same calls as the question chose them, in its learning space."""

    def first(self, count: int) -> Self:
        own = self.own and replace(self.own, u=self.own.u[:count])
        weight = None if self.weight is None else self.weight[:count]
        return replace(self, u=self.u[:count], own=own, weight=weight)


def labels(training: TrainingSet) -> Table:
    """The columns from which a later run can tell what each call was for."""
    requests = [
        each if isinstance(each, Request) else Request(each.u, each.purpose)
        for each in training.batches
    ]
    sizes = [len(each.u) for each in requests]
    rounds = [number for number, batches in enumerate(training.rounds) for _ in batches]
    weights = [np.full(len(r.u), np.nan) if r.weight is None else r.weight for r in requests]
    texts = {
        key: np.repeat(np.array([getattr(each, key) for each in requests], dtype=object), sizes)
        for key in ("purpose", "asker", "stream")
    }
    return {
        **texts,
        "stream_weight": np.concatenate(weights),
        "batch": np.repeat(np.arange(len(sizes)), sizes),
        "round": np.repeat(rounds, sizes),
    }


def plain_labels(purpose: str, size: int) -> Table:
    """Those of one batch that no question has asked for."""
    return labels(TrainingSet(((Batch(np.empty((size, 0)), purpose),),), np.empty((0, size))))


@dataclass(frozen=True)
class Calls:
    training: TrainingSet
    """Its batches are `Request`s, and its `y` has a row for each output."""
    argument_names: Sequence[str]
    output_names: Sequence[str]
    is_spare: Mask
    """For the calls that the inquiry started from: those that no fit has room for."""

    @classmethod
    def starting_from(cls, start: Samples, argument_names: Sequence[str]) -> Self:
        """`start` has the columns of `labels`."""
        columns, y = start.columns, np.array(list(start.outputs.values()))
        edges = [0, *np.flatnonzero(np.diff(columns["batch"])) + 1, len(start.inputs)]
        requests = tuple(
            Request(
                start.inputs[first:last],
                str(columns["purpose"][first]),
                str(columns["asker"][first]),
                str(columns["stream"][first]),
                columns["stream_weight"][first:last],
            )
            for first, last in pairwise(edges)
        )
        is_spare = _spare(np.hstack([start.inputs, y.T]), columns["purpose"] != CHECK)
        return cls(TrainingSet((requests,), y), argument_names, list(start.outputs), is_spare)

    def __len__(self) -> int:
        return len(self.training)

    @property
    def arguments(self) -> Floats:
        return self.training.u

    @cached_property
    def outputs(self) -> Outputs:
        return dict(zip(self.output_names, self.training.y, strict=True))

    @cached_property
    def columns(self) -> Table:
        return labels(self.training)

    @cached_property
    def is_fitted(self) -> Mask:
        """The calls that a process has room for. Later ones only check it."""
        is_used = np.ones(len(self), dtype=bool)
        is_used[: len(self.is_spare)] = ~self.is_spare
        return is_used & (np.cumsum(is_used) <= Sharing.most_fitted)

    @cached_property
    def is_learned(self) -> Mask:
        """Those of them that an event's surrogate may see."""
        return np.asarray(self.is_fitted & (self.columns["purpose"] != CHECK))

    def shows_ties(self, values: Floats, inputs: int) -> bool:
        """Whether equal values among these show a plateau or levels of the model itself.

        The rows of a grid also tie where an input has no effect, or where two inputs act alike.
        """
        x = self.arguments[:, :inputs]
        counts = (np.unique(column, return_inverse=True, return_counts=True)[1:] for column in x.T)
        is_shared = np.mean([count[place] > 1 for place, count in counts], axis=0) > 0.5
        is_designed = is_shared & np.isin(self.columns["purpose"], [TABLE, "verify", "earlier"])
        if not is_designed.any() or len(np.unique(values[~np.isnan(values)])) <= 2:
            return True
        others = values[~is_designed & ~np.isnan(values)]
        return len(np.unique(others)) < len(others) - 1

    def in_stream(self, stream: str, *, checks: bool) -> Mask:
        columns = self.columns
        is_own = (columns["stream"] == stream) & ~np.isnan(columns["stream_weight"])
        return np.asarray(is_own & ((columns["purpose"] == CHECK) == checks))

    def named(self, names: Collection[str], inputs: int) -> Outputs:
        """What a formula in these names needs besides the inputs, and NaN for a failed call.

        Without names, it is about the only output.
        """
        if not names:
            return self.outputs
        parameters = zip(self.argument_names[inputs:], self.arguments.T[inputs:], strict=True)
        found = {name: v for name, v in (*parameters, *self.outputs.items()) if name in names}
        return {**found, "": np.where(self.training.failed, np.nan, 0)}

    def samples(self, rows: Mask | slice = slice(None)) -> Samples:
        """`call` counts the calls that were made here, and is -1 for a row of a table."""
        is_made = self.columns["purpose"] != TABLE
        columns = {"call": np.where(is_made, np.cumsum(is_made) - 1, -1), **self.columns}
        return Samples(
            self.arguments[rows],
            {name: values[rows] for name, values in self.outputs.items()},
            {name: values[rows] for name, values in columns.items()},
            None,
        )

    def counted_by(self, column: str) -> dict[str, int]:
        return dict(Counter(self.columns[column].tolist()))


def _spare(points: Floats, may_learn: Mask) -> Mask:
    """The others are spread over inputs and outputs, so they include the extremes of both."""
    is_spare, rows = np.zeros(len(points), dtype=bool), np.flatnonzero(may_learn)
    if len(rows) > Sharing.most_started:
        known = np.nan_to_num(points[rows] - np.median(np.nan_to_num(points[rows]), axis=0))
        scaled = known / np.maximum(np.abs(known).mean(axis=0), 1e-300)
        is_spare[np.delete(rows, maximin(scaled, Sharing.most_started))] = True
    return is_spare
