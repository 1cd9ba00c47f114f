"""Other tools' methods. A peer is a function of a problem, calls and a seed, listed in `PEERS`."""

import math
import multiprocessing
import resource
import time
from functools import partial

import numpy as np

from benchmarks.reliability.problem import Outcome
from uq.reliability import LimitState

_PILOT_SIZE = 500
_MOST_ROUNDS = 50
_USUAL_ROUNDS = 5
_BLOCK = 50


def _openturns(build, problem, calls, seed):
    """These methods take a size per round, not a budget. An uncounted pilot finds the rounds."""
    try:
        rounds = _run_openturns(build, problem, _PILOT_SIZE, seed + 10**6).calls / _PILOT_SIZE
    except (RuntimeError, TypeError):  # OpenTURNS raises either
        rounds = _USUAL_ROUNDS
    return _run_openturns(build, problem, max(1, round(calls / rounds / _BLOCK)) * _BLOCK, seed)


def _run_openturns(build, problem, size, seed):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.SetThreadsNumber(1)
    ot.RandomGenerator.SetSeed(seed)
    law = problem.study().law
    evaluate = problem.evaluator()
    state = LimitState(evaluate, law, problem.event)

    def margins(u):
        if state.calls > _MOST_ROUNDS * size:
            raise RuntimeError(f"no end after {_MOST_ROUNDS} rounds")
        return state.at_standard(np.array(u)).values[:, None]

    margin = ot.PythonFunction(law.dimension, 1, func_sample=margins)
    output = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(law.dimension)))
    algorithm = build(ot, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    algorithm.setMaximumOuterSampling(size // _BLOCK)
    algorithm.setBlockSize(_BLOCK)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    started = time.process_time()
    algorithm.run()
    result = algorithm.getResult()
    probability, half = result.getProbabilityEstimate(), result.getConfidenceLength(0.95) / 2
    interval = (probability - half, probability + half)
    seconds = time.process_time() - started - evaluate.seconds
    return Outcome(probability, interval, True, state.calls, seconds)


PEERS = {
    "openturns-subset": partial(_openturns, lambda ot, event: ot.SubsetSampling(event)),
    "openturns-nais": partial(_openturns, lambda ot, event: ot.NAIS(event)),
    "openturns-cross-entropy": partial(
        _openturns, lambda ot, event: ot.StandardSpaceCrossEntropyImportanceSampling(event)
    ),
}


def run(peer, problem, calls, seed, *, time_limit):
    """Run in a process of its own. One that crashes or runs out of time has estimated 0."""
    import openturns  # noqa: F401 (imported once, before the fork)

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work():
        resource.setrlimit(resource.RLIMIT_CPU, (time_limit, time_limit))
        try:
            sender.send(PEERS[peer](problem, calls, seed))
        except Exception as error:  # a peer's failure is a result
            print(f"{peer} failed on {problem.name}: {error!s:.100}")

    process = context.Process(target=work)
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return Outcome(0.0, None, False, calls, math.nan)
    finally:
        process.join()
        receiver.close()
