"""Propagation on the rows of a user's table."""

from collections.abc import Sequence
from dataclasses import replace

from uq.arrays import Floats
from uq.estimation.contract import Evaluator
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.propagation.sampling import DEFAULT_LEVELS, PropagationResult, summarise
from uq.sampling.goodness_of_fit import not_a_sample
from uq.sampling.shared_rows import shared_coordinates


def propagate_given(
    evaluate: Evaluator,
    law: JointLaw,
    x: Floats,
    *,
    levels: Sequence[float] = DEFAULT_LEVELS,
    output: str | None = None,
) -> PropagationResult:
    """Summarise the outputs at given points `x`, of shape (n, dimension).

    There are intervals only if the rows pass as independent draws from `law`. If rows share
    coordinates, the statistics use a subset of rows that share none.
    """
    outputs, keeper = evaluate(x), SampleKeeper(law.dimension)
    keeper.add(x, outputs)
    layout = shared_coordinates(x, law)
    cause = not_a_sample(x, law, layout)
    rows = layout.independent if layout and not cause else slice(None)
    result = summarise(
        lambda _: {name: values[rows] for name, values in outputs.items()},
        [x[rows]],
        SampleKeeper(law.dimension),
        method="given",
        independent=True,
        levels=levels,
        output=output,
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
        "these rows alone, and have no intervals."
    )
    summaries = {name: summary.without_intervals() for name, summary in result.outputs.items()}
    return replace(result, outputs=summaries, converged=False, warnings=(doubt, *result.warnings))
