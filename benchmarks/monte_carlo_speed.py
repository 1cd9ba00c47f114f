"""Monte Carlo on the flood model, beside OpenTURNS at each of several block sizes."""

import tempfile
import time
from pathlib import Path

import openturns as ot

import uq

FLOOD = Path(__file__).parents[1] / "configs/flood.yaml"
SAMPLES, REPEATS = 10**7, 3


def monte_carlo(samples):
    """The overrides that turn the flood study into one Monte Carlo analysis."""
    analysis = f"{{kind: reliability, event: S > -6, method: monte-carlo, max_calls: {samples}}}"
    return [f"analyses={{overflow: {analysis}}}", "budget=null"]


def ours():
    """A whole run: journal, dataset and report included."""
    with tempfile.TemporaryDirectory() as store:
        result = uq.run(FLOOD, store=store, overrides=monte_carlo(SAMPLES))
    return result.analyses["overflow"]["probability"]


def theirs(block):
    triangles = [(49, 50, 51), (54, 55, 56), (55, 55.5, 56), (4990, 5000, 5010), (295, 300, 305)]
    law = ot.JointDistribution(
        [
            ot.TruncatedDistribution(ot.Gumbel(558, 1013), ot.Interval(500, 3000)),
            ot.TruncatedDistribution(ot.Normal(30, 8), 15, ot.TruncatedDistribution.LOWER),
            ot.Uniform(7, 9),
            *(ot.Triangular(*corners) for corners in triangles),
        ]
    )
    model = ot.SymbolicFunction(
        ["Q", "Ks", "Hd", "Zv", "Zm", "Cb", "L", "B"],
        ["Zv + (Q / (B * Ks * sqrt((Zm - Zv) / L)))^0.6 - Hd - Cb"],
    )
    output = ot.CompositeRandomVector(model, ot.RandomVector(law))
    event = ot.ThresholdEvent(output, ot.Greater(), -6)
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(SAMPLES // block)
    algorithm.setMaximumCoefficientOfVariation(-1)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


if __name__ == "__main__":
    contenders = {"uq-pipeline": ours}
    for block in (10**3, 10**4, 10**5, 10**6):
        contenders[f"OpenTURNS, blocks of {block:,}"] = lambda block=block: theirs(block)
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(REPEATS):  # in turns, so that a busy moment does not fall on one of them
        for name, run in contenders.items():
            started = time.perf_counter()
            probability = run()
            best[name] = min(best[name], time.perf_counter() - started)
            print(f"{name}: {probability:.3g}, best {best[name]:.2f} s")
    own = best.pop("uq-pipeline")
    print(f"{min(best.values()) / own:.2f} times as fast as OpenTURNS at its best block size")
