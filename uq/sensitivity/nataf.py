"""Delta from a few calls, by the assumptions of Zhang and others' Nataf method.

The output is taken to be a product of one factor for each input, and to have a Gaussian copula
with each. Their fit of its law to fractional moments is not needed: the product can be sampled.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.sampling.sobol import sobol_sequence
from uq.sensitivity.index import Index, Undefined
from uq.sensitivity.ranks import uniform_ranks
from uq.sensitivity.subject import Subject

_NODES = np.polynomial.hermite_e.hermegauss(5)[0][[0, 1, 3, 4]]


def calls_needed(dimension: int) -> int:
    return len(_NODES) * dimension + 1


def nataf(subject: Subject, rng: np.random.Generator) -> dict[str, Index]:
    """Delta of a Gaussian copula, whose correlation is that of the input and the output's scores.

    log Y is taken as a sum of one quartic per input. Each passes through the origin of standard
    normal space and four Gauss-Hermite nodes, which takes 4 d + 1 calls.
    """
    law, size = subject.law, subject.law.dimension
    y = subject.at(law.from_standard(np.vstack([np.zeros(size), np.kron(np.eye(size), _NODES).T])))
    if not np.all(y > 0):
        raise Undefined(f"The Nataf estimator needs a positive {subject.name} from every call.")
    subject.require_variance(y)
    logs = np.log(y[1:] / y[0]).reshape(size, -1)
    factors = np.linalg.solve(_NODES[:, None] ** np.arange(1, 5), logs.T)
    z = ndtri(sobol_sequence(size, rng)(2**14))
    inside = np.clip(z, -4, 4)
    product = sum(inside**power @ row for power, row in enumerate(factors, 1))
    scores = ndtri(uniform_ranks(np.asarray(product), rng))
    deltas = _gaussian_delta(np.corrcoef(scores, z.T)[0, 1:])
    return {name: Index(float(d), None, None) for name, d in zip(law.names, deltas, strict=True)}


def _gaussian_delta(correlation: Floats) -> Floats:
    """Half the area between the Gaussian copula's density and 1, as a mean over the input."""
    rho = np.clip(np.abs(correlation), 1e-4, 1 - 1e-12)[:, None]
    z, rest = ndtri((np.arange(2000) + 0.5) / 2000), np.sqrt(1 - rho**2)
    crossings = [(z + side * rest * np.sqrt(z**2 - 2 * np.log(rest))) / rho for side in (-1, 1)]
    first, second = (ndtr((at - rho * z) / rest) - ndtr(at) for at in crossings)
    return np.asarray((second - first).mean(axis=1))
