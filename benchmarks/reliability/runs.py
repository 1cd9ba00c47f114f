"""One run of any method, kept in a folder on request."""

import hashlib
import json
import os
from dataclasses import replace

from benchmarks.reliability import ours, peers
from benchmarks.reliability.problem import Outcome
from benchmarks.yardstick.models import CASES

_TWINS = {case.name: case.function for case in CASES if case.solver}


def outcome(method, problem, calls, seed, *, cache=None, time_limit=60, twins=False, **settings):
    """`settings` are for our methods, and `time_limit` for the peers.

    With `twins`, a model in a real solver gives way to the same model in NumPy.
    """
    is_twin = twins and problem.name in _TWINS
    if is_twin:
        problem = replace(problem, model=_TWINS[problem.name])
    settings = {key: value for key, value in settings.items() if value is not None}
    run = ours.run
    if method in peers.PEERS:
        run, settings = peers.run, {"time_limit": time_limit}
    if not cache:
        return run(method, problem, calls, seed, **settings)
    key = {"method": method, "problem": problem.name, "calls": calls, "seed": seed, **settings}
    if is_twin:
        key["twin"] = True
    digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
    path = cache / f"{method}-{digest[:16]}.json"
    if path.exists():
        return _read(path)[1]
    found = run(method, problem, calls, seed, **settings)
    cache.mkdir(parents=True, exist_ok=True)
    # The file gets its name only when it is whole, so an interrupted run leaves no broken one.
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps([key, found], default=lambda value: value.item()))
    draft.replace(path)
    return found


def kept(cache):
    """Each run in a folder, as a dict of what was asked and its outcome."""
    return [_read(path) for path in sorted(cache.glob("*.json"))]


def _read(path):
    key, found = json.loads(path.read_text())
    return key, Outcome(*found)
