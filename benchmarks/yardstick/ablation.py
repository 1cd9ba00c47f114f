"""Switch off each special mechanism in turn, and print what that changes, as a Markdown table.

Each is run on the development models, and on the drawn problems for which it was made.
"""

import argparse
from pathlib import Path

from benchmarks.reliability import scores
from benchmarks.reliability.mechanisms import MECHANISMS
from benchmarks.reliability.table import outcomes_by_problem


def _cells(runs):
    pairs = [(outcome, problem.probability) for problem, found in runs for outcome in found]
    signable, wrong, error = (
        sum(measure(*pair) for pair in pairs)
        for measure in (scores.signable, scores.confidently_wrong, scores.log_error)
    )
    return f"{signable}", f"{wrong}", f"{error / len(pairs):.3f}"


def compare(name, words, seeds, **settings):
    """The signable runs, the confidently wrong ones and the error, each as `on / off`."""
    mechanism = MECHANISMS[name]
    on, off = (
        _cells(outcomes_by_problem(mechanism.method, words, mechanism.calls, seeds, **keys))
        for keys in (settings, {**settings, "without": name})
    )
    return " | ".join(f"{first} / {second}" for first, second in zip(on, off, strict=True))


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.yardstick.ablation", description=__doc__)
    add = parser.add_argument
    add("mechanisms", nargs="*", default=list(MECHANISMS), help=", ".join(MECHANISMS))
    add("--seeds", type=int, default=1)
    add("--jobs", type=int, default=2, help="processes that share the runs")
    add("--cache", type=Path, required=True, help="a folder that keeps runs, which rows share")
    given = parser.parse_args()
    for name in given.mechanisms:
        own = MECHANISMS[name].problems
        development, drawn = (
            compare(name, words, range(given.seeds), jobs=given.jobs, cache=given.cache)
            for words in (["development"], own.split())
        )
        print(f"| {name} | {development} | `{own}` | {drawn} |", flush=True)


if __name__ == "__main__":
    main()
