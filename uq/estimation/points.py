"""What a run has seen of the model, in a form that can be reweighted to another law."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats


class WeightedPoints(NamedTuple):
    x: Floats
    """The inputs, of shape (n, inputs)."""
    y: Floats
    """Of shape (n, quantities): a margin, or some outputs. They may be a surrogate's."""
    weight: Floats
    """The sum of these over the points in a region estimates its probability."""


Points = Callable[[np.random.Generator], WeightedPoints]
"""Few runs are ever reweighted, so their points are made only on request."""
