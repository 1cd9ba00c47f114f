"""One run of any method, kept in a folder on request."""

import json

from benchmarks.reliability import ours, peers
from benchmarks.reliability.problem import Outcome
from uq.hashing import hash_value


def outcome(method, problem, calls, seed, *, cache=None, time_limit=60, **settings):
    """`settings` are for our methods, and `time_limit` for the peers."""
    settings = {key: value for key, value in settings.items() if value is not None}
    run = ours.run
    if method in peers.PEERS:
        run, settings = peers.run, {"time_limit": time_limit}
    path = cache and cache / f"{method}-{hash_value([problem.name, calls, seed, settings])[:16]}"
    if path and path.exists():
        return Outcome(*json.loads(path.read_text()))
    found = run(method, problem, calls, seed, **settings)
    if path:
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found, default=lambda value: value.item()))
    return found
