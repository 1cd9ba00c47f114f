"""Our delta beside SALib's, and our polynomial chaos beside OpenTURNS', on the same samples.

Usage: python -m benchmarks.sensitivity.peers [SEEDS]
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from SALib.analyze import delta

from benchmarks.sensitivity import cases
from uq.arrays import Floats
from uq.surrogates.chaos.sparse import fit_chaos


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def compare_delta(name: str, seeds: int) -> list[str]:
    """SALib's time is that of its default, with intervals. Its error needs no resampling."""
    case = getattr(cases, name)
    problem = {"num_vars": case.law.dimension, "names": list(case.law.names)}
    errors, seconds = [], []
    for seed in range(seeds):
        ours, took = timed(partial(case.run, "delta", 5000, seed, given=True))
        x, y = ours.samples.inputs, ours.samples.outputs["y"]
        theirs = delta.analyze(problem, x, y, num_resamples=2, method="delta", seed=seed + 1)
        errors.append([[i.value for i in ours.indices["delta"].values()], theirs["delta_raw"]])
        seconds.append(took)
    _, slow = timed(lambda: delta.analyze(problem, x, y, seed=1))
    rmse = np.sqrt(np.mean((np.array(errors) - case.truth["delta"]) ** 2, axis=0)).max(axis=1)
    quick = np.mean(seconds)
    return [name, *(f"{e:.3f}" for e in rmse), f"{quick:.2f}", f"{slow:.1f}", f"{slow / quick:.0f}"]


def their_chaos(x: Floats, y: Floats) -> Callable[[Floats], Floats]:
    """LARS with the corrected leave-one-out error, among all terms up to degree 10."""
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 3)
    algorithm = ot.FunctionalChaosAlgorithm(
        x,
        y[:, None],
        ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 3),
        ot.FixedStrategy(basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(10)),
        ot.LeastSquaresStrategy(
            ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        ),
    )
    algorithm.run()
    return lambda points: np.ravel(algorithm.getResult().getMetaModel()(points))


def compare_chaos(size: int) -> list[str]:
    case, rng = cases.ISHIGAMI, np.random.default_rng(0)
    x, fresh = case.law.sample(size, rng), case.law.sample(2000, rng)
    fits = [
        timed(partial(fit, x, case.model(x))) for fit in (partial(fit_chaos, case.law), their_chaos)
    ]
    truth = case.model(fresh)
    errors = [f"{np.mean((chaos(fresh) - truth) ** 2) / truth.var():.0e}" for chaos, _ in fits]
    return [f"{size:,}", *errors, *(f"{seconds:.2f}" for _, seconds in fits)]


def main(seeds: int = 20) -> None:
    ot.TBB.Disable()
    warnings.filterwarnings("ignore", module="SALib")  # on its other variants of delta
    print("| Case | RMSE | SALib's | CPU s | SALib's | Ratio |\n" + "|---" * 6 + "|")
    for name in "ABCEG":
        print(f"| {' | '.join(compare_delta(name, seeds))} |", flush=True)
    print("\n| Points | Error | OpenTURNS' | CPU s | OpenTURNS' |\n" + "|---" * 5 + "|")
    for size in (200, 1500):
        print(f"| {' | '.join(compare_chaos(size))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
