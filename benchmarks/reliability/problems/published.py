"""27 problems from the literature. Each line of published.jsonl says how its answer was found."""

import json
from pathlib import Path

from benchmarks.reliability.problem import Problem


def problems():
    for line in Path(__file__).with_suffix(".jsonl").read_text().splitlines():
        entry = json.loads(line)
        yield Problem(
            *(entry[key] for key in ("name", "inputs", "formula", "probability", "source"))
        )
