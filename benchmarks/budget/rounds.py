"""The published problems in a few wide rounds, as on a cluster."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.reliability.problem import Outcome
from benchmarks.reliability.problems import select
from benchmarks.reliability.scores import signable, strictly_covers


def run(calls, batch, name, seed):
    (problem,), sizes = select([name]), []
    study = problem.study(max_calls=calls, options={"batch": batch})
    evaluate = problem.evaluator()

    def counted(x):
        sizes.append(len(x))
        return evaluate(x)

    with threadpool_limits(1):
        found = study.spec.analyses["a"].run(counted, study.context, np.random.default_rng(seed))
    outcome = Outcome(found.probability, found.interval, found.converged, sum(sizes), 0)
    judged = (judge(outcome, problem.probability) for judge in (signable, strictly_covers))
    return *judged, sum(-(-size // batch) for size in sizes), sum(sizes)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.budget.rounds", description=__doc__)
    parser.add_argument("problems", nargs="*", default=["published"])
    parser.add_argument("--calls", type=int, default=320)
    parser.add_argument("--batch", type=int, default=64)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    names = [each.name for each in select(given.problems)]
    jobs = zip(*product(names, range(given.seeds)), strict=True)
    with ProcessPoolExecutor(2) as pool:
        runs = np.array(list(pool.map(partial(run, given.calls, given.batch), *jobs)))
    signed, covered, rounds, calls = runs.reshape(len(names), given.seeds, -1).T
    print(f"Signable, for each seed: {signed.sum(axis=1)} of {len(names)}")
    print(
        "Not always:",
        *(f"{n} ({s.sum()})" for n, s in zip(names, signed.T, strict=True) if not s.all()),
    )
    busy = calls.sum() / rounds.sum() / given.batch
    print(f"Coverage {covered.mean():.3f}, at most {rounds.max()} rounds, workers {busy:.0%} busy")


if __name__ == "__main__":
    main()
