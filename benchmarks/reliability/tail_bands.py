"""How often the bands of the tail curves hold the true curves of the development models.

    python -m benchmarks.reliability.tail_bands auto:500 subset:10000 --seeds 2

Only the models of up to 10 inputs are used, as the reference samples a wide normal law.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from benchmarks.yardstick.models import CASES
from benchmarks.yardstick.sets import development, problem

WIDE = 2.0
BLOCK, BLOCKS = 50_000, 5
WORST_REFERENCE = 0.05
"""A threshold is not judged if the reference has a higher c.o.v. there."""


def cases():
    names = {each.name for each in development()}
    return [case for case in CASES if case.name in names and len(case.laws) <= 10]


class Reference:
    """P(margin <= t) by importance sampling that shares no code with uq.

    Half of the points come from unit normal laws on rays to the event, from the origin to beyond
    it. The others come from the inputs' own law and from a wide one.
    """

    def __init__(self, case):
        rng, dimension = np.random.default_rng(0), len(case.laws)
        u = WIDE * rng.standard_normal((2 * BLOCK, dimension))
        u = u[case.margin(u) <= 0]
        chance = np.exp(-(1 - WIDE**-2) * (u**2).sum(axis=1) / 2)
        centres = rng.choice(u, 60, p=chance / chance.sum()) * np.linspace(0.3, 1.2, 60)[:, None]
        margins, weights = [], []
        for _ in range(BLOCKS):
            u = rng.standard_normal((2 * BLOCK, dimension))
            u[:BLOCK] += centres[rng.integers(len(centres), size=BLOCK)]
            u[BLOCK::2] *= WIDE
            squares = (u**2).sum(axis=1)
            near = logsumexp((squares[:, None] - cdist(u, centres, "sqeuclidean")) / 2, axis=1)
            wide = np.exp(squares * (1 - WIDE**-2) / 2) / WIDE**dimension
            weights.append(1 / (np.exp(near) / len(centres) / 2 + wide / 4 + 1 / 4))
            margins.append(case.margin(u))
        margin, weight = np.concatenate(margins), np.concatenate(weights)
        order = np.argsort(margin)
        self.margin = margin[order]
        self.sums = [np.append(0, np.cumsum((weight[order] / len(weight)) ** k)) for k in (1, 2)]

    def __call__(self, margins):
        """The probabilities and their standard errors."""
        total, squares = (sums[self.margin.searchsorted(margins, "right")] for sums in self.sums)
        return total, np.sqrt(np.maximum(squares - total**2 / len(self.margin), 0))


def run(method, case, calls, seed):
    own = replace(problem(case), model=case.function)
    study = own.study(method=method, max_calls=calls)
    return study.spec.analyses["a"].run(own.evaluator(), study.context, np.random.default_rng(seed))


def score(table, reference):
    """Of the other thresholds: the share that is covered, and the decades that they span.

    A band covers if it comes within one standard error of the reference.
    """
    truth, error = reference(table["margin"])
    covered = (table["low"] <= truth + error) & (truth - error <= table["high"])
    is_own = table["margin"] == 0
    others = covered[~is_own & (error < WORST_REFERENCE * truth)]
    if not len(others):
        return None
    return others.mean(), covered[is_own].mean(), np.ptp(np.log10(truth[truth > 0]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", metavar="METHOD:CALLS")
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    references = [(case, Reference(case)) for case in cases()]
    print("| Method | Calls | Runs with a band | Covered | Covered at the event | Decades |")
    print("|---|---|---|---|---|---|")
    for method, calls in (each.split(":") for each in arguments.runs):
        scores = [
            score(run(method, case, int(calls), seed).tables["tail"], reference)
            for case, reference in references
            for seed in range(arguments.seeds)
        ]
        banded = np.reshape([each for each in scores if each], (-1, 3))
        cells = [f"{value:.2f}" for value in banded.mean(axis=0)] if len(banded) else [""] * 3
        count = f"{len(banded)} of {len(scores)}"
        print("|", " | ".join([f"`{method}`", calls, count, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
