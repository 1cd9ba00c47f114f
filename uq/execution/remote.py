"""Running a request on a worker in another process, which may have another Python or another uq.

A function that travels by value is bytecode, and crashes another version of Python. One that
travels by name leaves the task hanging where uq is missing. So the task is the built-in `eval`
with a fixed text, which any Python can run.
"""

import pickle
import sys
from functools import cache
from typing import Any

from uq.errors import UQError
from uq.hashing import hash_source

_PYTHON = "{}.{}".format(*sys.version_info)
_TASK = (
    f"__import__('{__name__}', fromlist=['_']).answer(request, code) "
    "if (own := '%d.%d' % tuple(__import__('sys').version_info[:2])) == python else own"
)


def task_for(*request: Any) -> tuple[Any, ...]:
    """A function and its arguments, for Dask. `request` is a function of uq and its own."""
    return eval, _TASK, {"request": pickle.dumps(request), "python": _PYTHON, "code": _code()}


def answer(request: bytes, code: str) -> bytes:
    if code != _code():
        raise ImportError("that of a worker has other code")
    return pickle.dumps(run_request(request))


def run_request(request: bytes) -> object:
    """Call a pickled function with its arguments. A worker in our own process needs only this."""
    function, *arguments = pickle.loads(request)
    return function(*arguments)


def result_of(reply: Any) -> Any:
    """What the request returned. A worker with another Python replies with its version."""
    if isinstance(reply, str):
        raise UQError(
            f"a Dask worker runs Python {reply}, and this machine runs Python {_PYTHON}. Start "
            "the workers with the same version: for a jobqueue, set options.python."
        )
    return pickle.loads(reply) if type(reply) is bytes else reply


@cache
def _code() -> str:
    """A hash of the code that runs a call."""
    return hash_source("execution", "simulators")
