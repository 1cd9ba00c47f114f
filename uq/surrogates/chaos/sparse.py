"""A sparse polynomial chaos, grown term by term.

Written here because an honest error needs the selection of terms repeated for each fold, and
OpenTURNS' selection by LARS is far slower once there are over a thousand points.
docs/sensitivity.md has the figures.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, groupby, islice, product
from typing import Any, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.inputs import JointLaw
from uq.surrogates.chaos.contrasts import Contrasts
from uq.surrogates.chaos.polynomials import DEGREE, Polynomials

Term = tuple[tuple[int, int], ...]
"""Pairs of an input's place and its degree, in the order of the inputs. The constant has none.

For a categorical input, the number of a contrast stands in place of the degree.
"""
Family = Polynomials | Contrasts

EXACT_FIT = 1e-6
"""A chaos that misses less of the variance, on points that it has not seen, knows the tails too."""
MOST_COORDINATES = 128
"""Of each field, only so many leading ones enter. No chaos has many more terms than that."""

_HARMLESS = 1e-4  # A residual below this share of the variance needs no linear tails.
_EDGE_POINTS = 6  # About this many points lie in each linear tail of a polynomial.
_MOST_POINTS = 4096  # This and the next four limits bound the time of a fit.
_MOST_TERMS = 150
_CANDIDATES = 1800
_SHORTLIST = 120
_ROUNDS = 8
# This share of a term's variance must show in the sample, beyond what the chosen terms explain.
_SAMPLED = 0.5
# The same, as a share of the variance of the term less its fit by the others.
_SAMPLED_IF_STRICT = 0.25
_SAMPLED_IF_DEPENDENT = 0.05  # It is lower, as the terms of dependent inputs explain each other.
_DECISIVE = 0.3  # A term that explains this share of the residual may enter anyway.


@dataclass(frozen=True)
class Chaos:
    """The expansion y = Σ_k c_k Π_i ψ_i,a(x_i), where a is the degree of input i in term k.

    `coefficients` has shape (terms,), or (terms, outputs) where several outputs share the terms.
    For independent inputs, each Sobol' variance is a sum of squared coefficients (Sudret, 2008).
    """

    families: Sequence[Family]
    terms: Sequence[Term]
    coefficients: Floats
    columns: Ints
    """Those of a point that the `families` belong to."""

    def __call__(self, x: Floats) -> Floats:
        """The values at points of shape (..., inputs), of shape (...) or (..., outputs)."""
        if self.coefficients.ndim > 1:
            values = np.vstack([basis.T @ self.coefficients for basis in self._bases(x)])
            return values.reshape(*x.shape[:-1], -1)
        return self.sums(x, np.ones((1, len(self.terms)), dtype=bool)).reshape(x.shape[:-1])

    def sums(self, x: Floats, chosen: Mask) -> Floats:
        """For each row of `chosen`, the sum of those terms at each point."""
        return np.hstack([(chosen * self.coefficients) @ basis for basis in self._bases(x)])

    def basis(self, x: Floats) -> Floats:
        """The terms at each point, without their coefficients, of shape (terms, n)."""
        return np.hstack(list(self._bases(x)))

    def _bases(self, x: Floats) -> Iterator[Floats]:
        points, degrees = x.reshape(-1, x.shape[-1]), self.degrees.max(axis=0)
        for block in np.array_split(points, len(points) // 4096 + 1):
            tables = [
                family(np.ascontiguousarray(block[:, column]), degree)
                for family, column, degree in zip(self.families, self.columns, degrees, strict=True)
            ]
            yield _values(tables, self.terms)

    def refitted(self, x: Floats, y: Floats) -> Self:
        """The same terms, for other outputs. Their selection has left them far from collinear."""
        basis = self.basis(x[:_MOST_POINTS])
        found = np.linalg.solve(basis @ basis.T, basis @ y[:_MOST_POINTS])
        return replace(self, coefficients=np.asarray(found, dtype=float))

    @property
    def degrees(self) -> Ints:
        """Of shape (terms, columns)."""
        return _degrees(self.terms, len(self.families))


def fit_chaos(law: JointLaw, x: Floats, y: Floats) -> Chaos:
    """Fit to `x` of shape (n, inputs) and `y` of shape (n,), by forward selection.

    If `y` has the shape (n, outputs), the terms are chosen for the sum of their squared errors.
    Plain polynomials are kept if they fit almost exactly. Otherwise their tails are made linear,
    because polynomials that follow a kink or a plateau can diverge beyond the last point. Most of
    their variance then lies out there, where held-out points do not show it either.
    """
    x, y = x[:_MOST_POINTS], y[:_MOST_POINTS]
    chaos, residual, sampled = _grow(law, x, y, 0)
    # An error in the terms shows in the residual with at least the share `sampled` of its variance.
    if residual.var(axis=0).sum() <= _HARMLESS * sampled * y.var(axis=0).sum():
        return chaos
    return _grow(law, x, y, _EDGE_POINTS / len(y))[0]


def _grow(law: JointLaw, x: Floats, y: Floats, linear_share: float) -> tuple[Chaos, Floats, float]:
    """The chaos, its residual, and the smallest eigenvalue of its terms' empirical Gram matrix.

    Each round adds the most promising neighbours of the terms so far, and selects anew.
    """
    columns = np.sort(np.concatenate([each[:MOST_COORDINATES] for each in law.inputs.values()]))
    families = _families(law, columns, x, y.reshape(len(y), -1)[:, 0], linear_share)
    tables = [family(x[:, k], family.most) for family, k in zip(families, columns, strict=True)]
    # No contrast is rougher than another, so each counts as of the first degree.
    highest = [1 if isinstance(family, Contrasts) else DEGREE for family in families]
    candidates = _lowest_terms(families, min(_CANDIDATES, 2 * len(y)))
    mean = y.mean(axis=0)
    best, residual = Chaos(families, [()], np.array([mean]), columns), y - mean
    # The variance of a sum of terms is known only for independent inputs.
    least, strict = math.inf, bool(linear_share) and law.is_independent
    sampled = _SAMPLED_IF_STRICT if strict else _SAMPLED
    sampled = sampled if law.is_independent else _SAMPLED_IF_DEPENDENT
    for _ in range(_ROUNDS):
        if np.vdot(residual, residual) <= 1e-20 * np.vdot(y, y):
            break
        # A high term may only stand in for a lower one, which then gets another chance.
        lower = islice(_neighbours(best.terms, families, (-1, -2)), _SHORTLIST)
        basis = list(
            dict.fromkeys([*best.terms, *lower, *_shortlist(tables, candidates, residual)])
        )
        values = _values(tables, basis)
        # The penalty is what the best of so many useless terms gains (Foster and George, 1994).
        chosen, cost = _select(
            values,
            np.minimum(_degrees(basis, len(columns)), highest).max(axis=1),
            y,
            2 * math.log(len(candidates) + len(basis)),
            sampled,
            strict=strict,
        )
        if cost > least - 0.02 * len(y):
            break
        coefficients = np.asarray(np.linalg.lstsq(values[chosen].T, y)[0], dtype=float)
        best, least = Chaos(families, [basis[k] for k in chosen], coefficients, columns), cost
        residual = y - (coefficients.T @ values[chosen]).T
        leading = [best.terms[k] for k in np.argsort(-_squares(coefficients))]
        # Degrees also rise by two, since a symmetric model has only every other degree.
        fresh = dict.fromkeys(islice(_neighbours(leading, families, (1, 2)), _CANDIDATES))
        fresh |= dict.fromkeys(candidates[: _CANDIDATES // 4])
        candidates = [term for term in fresh if term not in best.terms]
    values = _values(tables, best.terms)
    return best, residual, float(np.linalg.eigvalsh(values @ values.T / len(y))[0])


def _families(
    law: JointLaw, columns: Ints, x: Floats, y: Floats, linear_share: float
) -> list[Family]:
    found: list[Family] = []
    known: dict[int, Polynomials] = {}  # The coordinates of a field share one law.
    for column in columns:
        marginal = law.marginals[name := law.names[column]]
        if name in law.categories:
            found.append(Contrasts(marginal, len(law.categories[name]), x[:, column], y))
            continue
        if id(marginal) not in known:
            known[id(marginal)] = Polynomials(marginal, linear_share)
        found.append(known[id(marginal)])
    return found


def _squares(values: Any, dimensions: int = 1) -> Any:
    """Summed over the outputs, if `values` has one more than these `dimensions`."""
    return values**2 if values.ndim == dimensions else np.sum(values**2, axis=-1)


def _lowest_terms(families: Sequence[Family], count: int) -> list[Term]:
    """Every input alone, then products of rising degree."""
    dimension = len(families)

    def with_all_contrasts(terms: Iterable[Term]) -> Iterator[Term]:
        for term in terms:
            yield from product(*([(i, k) for k in families[i].of_degree(n)] for i, n in term))

    alone: list[Term] = [((place, k),) for k in (1, 2, 3, 4) for place in range(dimension)]
    products = (
        tuple((place, len(list(repeats))) for place, repeats in groupby(places))
        for degree in range(2, DEGREE + 1)
        for places in combinations_with_replacement(range(dimension), degree)
    )
    return list(
        dict.fromkeys([*with_all_contrasts(alone), *islice(with_all_contrasts(products), count)])
    )


def _neighbours(
    terms: Sequence[Term], families: Sequence[Family], steps: Sequence[int]
) -> Iterator[Term]:
    for term in terms:
        for place, family in enumerate(families):
            degrees = dict(term)
            for degree in family.next_to(degrees.get(place, 0), steps):
                yield tuple(sorted(pair for pair in (degrees | {place: degree}).items() if pair[1]))


def _degrees(terms: Sequence[Term], dimension: int) -> Ints:
    degrees = np.zeros((len(terms), dimension), dtype=np.intp)
    for row, term in zip(degrees, terms, strict=True):
        for place, degree in term:
            row[place] = degree
    return degrees


def _values(tables: Sequence[Floats], terms: Sequence[Term]) -> Floats:
    values = np.ones((len(terms), tables[0].shape[1]))
    for row, term in zip(values, terms, strict=True):
        for place, degree in term:
            row *= tables[place][degree]
    return values


def _shortlist(tables: Sequence[Floats], terms: Sequence[Term], residual: Floats) -> list[Term]:
    gains = np.zeros(len(terms))
    for start in range(0, len(terms), 32):
        values = _values(tables, terms[start : start + 32])
        squares = np.einsum("ij,ij->i", values, values)
        sampled = squares > _SAMPLED_IF_DEPENDENT * len(residual)
        gains[start : start + 32] = sampled * _squares(values @ residual) / (squares + 1e-300)
    return [terms[k] for k in np.argsort(-gains, kind="stable")[:_SHORTLIST] if gains[k]]


def _select(
    values: Floats, degrees: Ints, y: Floats, penalty: float, sampled: float, *, strict: bool
) -> tuple[list[int], float]:
    """Forward selection from the constant on, cut where the penalised likelihood is best."""
    gram, shared, left = values @ values.T, values @ y, float(np.vdot(y, y))
    norms, rounding = np.diag(gram).copy(), 1e-13 * left
    steps = min(_MOST_TERMS, len(y) // 2, len(values))
    factors, order, costs, pick = np.zeros((steps, len(values))), [], [], 0
    slopes = np.zeros_like(factors)  # of each term on the chosen ones
    for step in range(steps):
        factors[step] = (gram[pick] - factors[:step, pick] @ factors[:step]) / np.sqrt(norms[pick])
        gain = shared[pick] / np.sqrt(norms[pick])
        shared, norms, left = (
            shared - np.multiply.outer(factors[step], gain),
            norms - factors[step] ** 2,
            left - _squares(gain, 0),
        )
        order.append(pick)
        costs.append(len(y) * math.log(max(left, rounding) / (len(y) - step)) + penalty * step)
        if left <= rounding:
            break
        gains = np.where(norms > 1e-6 * len(y), _squares(shared) / np.maximum(norms, 1e-300), 0)
        # What a term adds to the others may lie mostly where there are no points. Such terms fit
        # a jump by cancelling each other, and diverge in the tails.
        # Unless the selection is strict, a decisive one may still enter.
        if strict:
            slopes[step] = factors[step] / factors[step, pick]
            slopes[:step] -= np.outer(slopes[:step, pick], slopes[step])
            gains *= norms > sampled * len(y) * (1 + np.sum(slopes[: step + 1] ** 2, axis=0))
        else:
            gains *= (norms > sampled * len(y)) | (gains > _DECISIVE * left)
        if not gains[pick := int(np.argmax(gains / np.maximum(degrees, 1)))]:
            break
    return order[: int(np.argmin(costs)) + 1], min(costs)
