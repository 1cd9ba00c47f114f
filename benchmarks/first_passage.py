"""First passage: `auto` beside references, beside its own scalar route, and beside OpenTURNS.

python -m benchmarks.first_passage [CASE ...] [--seeds 5] [--method auto] [--scalar] [--budget]
python -m benchmarks.first_passage --openturns
python -m benchmarks.first_passage --references
"""

import argparse
import tempfile
import time
from functools import partial

import numpy as np
from scipy import special, stats

import uq
from tests.curves import passage_cases as cases

LOGNORMAL = {"distribution": "lognormal", "mean": 1, "std": 0.5}
SIGMA = np.sqrt(np.log(1.25))
LEVEL = 5.0
NONLINEAR = {"duffing": (3.5, {"cubic": 0.03}), "yielding": (4.0, {"yielding": 3.0})}
NONLINEAR["hysteretic"] = (4.0, {"yielding": 1.0})
SHAPES = {
    "phase": ("(1 + 0.2 * a) * sin((2 + 0.5 * b) * t + 2 * c) * exp(-0.02 * t * (3 + d))", 1.6),
    "front": ("(1 + 0.2 * a + 0.05 * b * c) * exp(-((t - 5 - b - 0.3 * d) / 0.4)**2)", 1.58),
    "modes": ("a * sin(t) + b * cos(1.3 * t) + 0.15 * c**2 * t / 5 + 0.3 * exp(0.5 * d)", 4.3),
}
# By `--references`: plain Monte Carlo, with a c.o.v. of 3%.
SAMPLED = {"duffing": 2.39e-3, "yielding": 7.028e-4, "hysteretic": 2.783e-3}


def shape(name, **analysis):
    formula, level = SHAPES[name]
    return {
        "axes": {"t": {"start": 0, "stop": 10, "points": 201}},
        "inputs": dict.fromkeys("abcd", cases.STANDARD),
        "model": {"formula": formula},
        "analyses": {"a": {"kind": "reliability", "event": f"max(y) > {level}", **analysis}},
    }


def shape_by_time(name):
    """Each shape is linear in `a`, which is integrated exactly. The others take Sobol' points."""
    (formula, level), t, found = SHAPES[name], np.linspace(0, 10, 201), []
    points = special.ndtri(stats.qmc.Sobol(3, seed=0).random_base2(17))
    for block in np.split(points, 64):
        values = {**vars(np), **dict(zip("bcd", block.T[..., None], strict=True)), "t": t}
        offset, slope = (eval(formula, {**values, "a": a}) for a in (0, 1))
        slope -= offset
        with np.errstate(all="ignore"):
            root = (level - offset) / slope
        above = np.minimum.accumulate(np.where(slope >= 0, root, np.inf), axis=1)
        below = np.maximum.accumulate(np.where(slope < 0, root, -np.inf), axis=1)
        found.append(np.minimum(special.ndtr(-above) + special.ndtr(below), 1).mean(axis=0))
    return np.mean(found, axis=0)


def lognormal(kernel, points, calls):
    event = f"max(y) > {np.exp(4 * SIGMA - SIGMA**2 / 2)}"
    truth = partial(cases.process_by_time, kernel, 4, points)
    return partial(cases.process, kernel, event, points, LOGNORMAL), calls, truth


CASES = {
    "polynomial": (cases.polynomial, 60, cases.polynomial_by_time),
    **{
        kernel: (partial(cases.process, kernel), 300, partial(cases.process_by_time, kernel))
        for kernel in ("squared-exponential", "exponential")
    },
    "oscillator": (
        partial(cases.oscillator, LEVEL),
        5000,
        partial(cases.oscillator_by_time, LEVEL, draws=100_000),
    ),
    "lognormal": lognormal("squared-exponential", 101, 300),
    "rough-lognormal": lognormal("exponential", 401, 2000),
    **{
        name: (partial(cases.oscillator, level, 300, **keys), 3000, None)
        for name, (level, keys) in NONLINEAR.items()
    },
    **{name: (partial(shape, name), 200, partial(shape_by_time, name)) for name in SHAPES},
}


def run_case(name, options):
    make, calls, exact = CASES[name]
    calls, by_time = options.calls or calls, exact() if exact else None
    truth, rows = by_time[-1] if exact else SAMPLED[name], []
    for seed in range(options.seeds):
        study = make(method=options.method, **({} if options.budget else {"max_calls": calls}))
        study |= {"seed": seed, **({"budget": calls} if options.budget else {})}
        if options.scalar:  # It is the same number, but no longer recognised as a first passage.
            analysis = study["analyses"]["a"]
            left, sign, level = analysis["event"].rsplit(" ", 2)
            analysis["event"] = f"mean({left} + 0 * t) {sign} {level}"
        start = time.process_time()
        with tempfile.TemporaryDirectory() as store:
            found = uq.run(study, store=store).analyses["a"]
        (low, high), value = found["interval"], found["probability"]
        timed = np.nan
        if exact and "passage" in found:
            lows, highs = found["passage"]["interval"]
            timed = np.mean((lows <= by_time + 1e-4 * truth) & (by_time - 1e-4 * truth <= highs))
        covers, seconds = low <= truth <= high < 1, time.process_time() - start
        width = high / (low or 1e-300)
        rows.append((value / truth - 1, covers, found["converged"], width, timed, seconds))
        if options.verbose:
            print(
                np.round(rows[-1], 3), found["calls"], found.get("explanation"), found["warnings"]
            )
    errors, covers, converged, widths, timed, seconds = np.transpose(rows)
    print(
        f"{name}: P = {truth:.4g}, {calls} calls, RMSE {np.sqrt(np.mean(errors**2)):.1%}, worst "
        f"{np.abs(errors).max():.1%}, {covers.sum():.0f} of {len(rows)} cover, "
        f"{converged.sum():.0f} converged, {np.sum(converged * (1 - covers)):.0f} of those miss, "
        f"high / low {np.median(widths):.3g}, times covered {timed.mean():.2f}, "
        f"{np.median(seconds):.1f} s",
        flush=True,
    )


def openturns_subset(seeds):
    """About 5,000 calls: four levels of 1,250, or five if the fourth ends short of the event."""
    import openturns as ot

    truth, errors, covers, calls = CASES["oscillator"][2]()[-1], [], 0, []
    law = ot.JointDistribution([ot.Normal()] * 1000)  # With Normal(1000), it takes 15 GB.
    for seed in range(seeds):
        ot.RandomGenerator.SetSeed(seed)
        model = ot.PythonFunction(
            1000, 1, func_sample=lambda x: np.abs(cases.sway(np.asarray(x))).max(1, keepdims=True)
        )
        output = ot.CompositeRandomVector(model, ot.RandomVector(law))
        subset = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Greater(), LEVEL), 2.0, 0.1)
        subset.setBlockSize(125)  # One step of all chains.
        subset.setMaximumOuterSampling(10)
        subset.run()
        value, half = subset.getResult().getProbabilityEstimate(), 0.5
        covers += abs(value - truth) <= half * subset.getResult().getConfidenceLength(0.95)
        errors.append(value / truth - 1)
        calls.append(model.getEvaluationCallsNumber())
        print(
            f"seed {seed}: {calls[-1]} calls, error {errors[-1]:+.0%}, {covers} cover", flush=True
        )
    rmse = np.sqrt(np.mean(np.square(errors)))
    print(f"OpenTURNS: {np.mean(calls):.0f} calls, RMSE {rmse:.0%}, {covers} of {seeds} cover")


def references(names):
    rng = np.random.default_rng(1)
    for name in names or NONLINEAR:
        (level, keys), hits, draws = NONLINEAR[name], 0, 0
        while hits < 1000:
            worst = np.abs(cases.sway(rng.standard_normal((300, 5000)).T, **keys)).max(axis=1)
            hits, draws = hits + np.sum(worst > level), draws + 5000
        print(f"{name!r}: {hits / draws:.4g},", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--calls", type=int)
    parser.add_argument("--method", default="auto")
    for flag in ("scalar", "budget", "openturns", "references", "verbose"):
        parser.add_argument(f"--{flag}", action="store_true")
    options = parser.parse_args()
    if options.openturns:
        openturns_subset(options.seeds)
    elif options.references:
        references(options.names)
    else:
        for name in options.names or CASES:
            run_case(name, options)
