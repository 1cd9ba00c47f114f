"""Run `auto` on the yardstick at 200 and 500 calls. The set-aside models get only a summary."""

import argparse
import json
from pathlib import Path

from benchmarks.reliability.table import print_table


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.yardstick", description=__doc__)
    add = parser.add_argument
    add("--calls", type=int, nargs="+", default=[200, 500])
    add("--seeds", type=int, default=10)
    add("--jobs", type=int, default=2, help="processes that share the runs")
    add("--options", type=json.loads, help="the options of auto, as JSON")
    add("--cache", type=Path, help="a folder that keeps runs; empty it after a change of code")
    given = parser.parse_args()
    seeds, keys = range(given.seeds), {k: getattr(given, k) for k in ("jobs", "options", "cache")}
    for calls in given.calls:
        print_table("auto", ["development"], calls, seeds, **keys)
        print(f"\nThe set-aside models, {calls:,} calls, {given.seeds} seeds", flush=True)
        print_table("auto", ["set-aside"], calls, seeds, brief=True, **keys)


if __name__ == "__main__":
    main()
