"""Propagation on the rows of a user's table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Evaluator
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.propagation.curves import NO_CURVES, Curves
from uq.propagation.sampling import DEFAULT_LEVELS, PropagationResult, numbers, summarise
from uq.sampling.goodness_of_fit import not_a_sample
from uq.sampling.shared_rows import shared_coordinates


def propagate_given(
    evaluate: Evaluator,
    law: JointLaw,
    x: Floats,
    *,
    levels: Sequence[float] = DEFAULT_LEVELS,
    output: str | None = None,
    curves: Curves = NO_CURVES,
) -> PropagationResult:
    """Summarise the outputs at given points `x`, of shape (n, dimension).

    There are intervals only if the rows pass as independent draws from `law`. If rows share
    coordinates, the statistics use a subset of rows that share none.
    """
    layout, curves = shared_coordinates(x, law), curves.for_calls(len(x))
    cause = not_a_sample(x, law, layout)
    is_used = layout.independent if layout and not cause else np.ones(len(x), dtype=bool)
    keeper, order = SampleKeeper(law.dimension), np.arange(len(x))
    if len(x) > curves.room:  # The first curves must stand for all, and a table may be sorted.
        order = np.random.default_rng(0).permutation(order)
    blocks, latest = list(curves.cut([order])), dict[str, Floats]()

    def used_points() -> Iterator[Floats]:
        """Every row is run and kept. `latest` has the outputs of the points last given."""
        for rows in blocks:
            outputs = evaluate(x[rows])
            keeper.add(x[rows], numbers(outputs))
            latest.update({name: values[is_used[rows]] for name, values in outputs.items()})
            yield x[rows[is_used[rows]]]

    result = summarise(
        lambda _: latest,
        used_points(),
        SampleKeeper(law.dimension),
        method="given",
        independent=True,
        levels=levels,
        output=output,
        curves=curves,
    )
    result = replace(result, calls=len(x), samples=keeper.finish())
    if not cause:
        assumption = "The intervals take the rows as independent draws from the law of the inputs."
        if layout:
            assumption = (
                f"The rows are not independent: {layout.cause}. So the statistics are those of "
                f"the {layout.independent.sum():,} rows that share no value."
            )
        return replace(result, warnings=(*result.warnings, assumption))
    doubt = (
        f"The rows are not a sample of the law of the inputs: {cause}. The statistics describe "
        "these rows alone, and have no intervals" + " or band" * bool(curves.axes) + "."
    )
    summaries = {name: summary.without_intervals() for name, summary in result.outputs.items()}
    return replace(result, outputs=summaries, converged=False, warnings=(doubt, *result.warnings))
