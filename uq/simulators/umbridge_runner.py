"""Calling a UM-Bridge server, and telling its outages from failures of the model."""

import contextlib
import json
import threading
import time
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import unknown
from uq.execution.seeds import SEED
from uq.execution.simulator import Call, CallFailed, Fault, Runner
from uq.sections import Parameter

# A gateway's statuses, too many requests, a missing login, and a route that has gone.
_OUTAGES = (401, 403, 404, 407, 408, 429, 502, 503, 504)
_PAUSES = (0.5, 1, 2, 4, 8, 16)  # half a minute in all, which a restart takes
# How long a server may go on with a call that timed out: this many time-outs, or seconds.
_PATIENCE_FACTOR, _LEAST_PATIENCE = 10, 30.0
_LEAST_WAIT_BEFORE_A_PROBE = 5.0


@dataclass
class UmbridgeRunner(Runner):
    url: str
    name: str | None
    config: dict[str, Any]
    arguments: tuple[str, ...]
    parameters: dict[str, Parameter]
    stochastic: bool
    coordinates: dict[str, Floats]
    """Of the axes among the arguments."""
    widths: dict[str, int]
    """The number of values of each argument that is a curve."""
    keeps_vectors: bool
    """A call's outputs are the server's vectors, and not each of their values."""

    shares_a_server = True

    def hard_limit(self, timeout: float) -> None:
        """There is none: every wait here has a limit of its own."""

    def start(self, scratch: Path) -> None:
        self._config = {k: v for k, v in self.parameters.items() if k not in self.arguments}
        self._config |= self.config
        self._answered: dict[str, Any] | None = None
        """The last request that got a result."""
        self._is_free = self._is_stuck = False
        """What is known of the server. At first it may still be busy for an earlier run."""
        for pause in (*_PAUSES, None):
            try:
                self._connect()
                return
            except (OSError, KeyError) as error:
                # An answer that is not UM-Bridge's comes from a gateway that waits for the server.
                if pause is None or not isinstance(error, ValueError | KeyError):
                    raise CallFailed(self._outage(f"{error}")) from error
                time.sleep(pause)

    def _connect(self) -> None:
        import umbridge

        served = umbridge.supported_models(self.url)
        if (name := self.name or (served[0] if len(served) == 1 else "")) not in served:
            raise LookupError(f"set umbridge.name: {unknown('model', name, served)}")
        self._name = name
        self._sizes = umbridge.HTTPModel(self.url, name).get_input_sizes(self._config)
        if sum(self._sizes) != sum(self.widths.get(name, 1) for name in self.arguments):
            given = (
                f"{self.widths[n]:,} of {n}" if n in self.widths else n for n in self.arguments
            )
            raise ValueError(
                f"the server takes {sum(self._sizes)} values, but is given "
                f"{', '.join(given)}: set umbridge.arguments"
            )

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        named = {**self.parameters, **self.coordinates, **point}
        values = (
            value
            for name in self.arguments
            for value in (named[name].tolist() if name in self.widths else [named[name]])
        )
        seed = {SEED: point[SEED]} if self.stochastic and SEED not in self.arguments else {}
        request = {
            "name": self._name,
            "input": [[next(values) for _ in range(size)] for size in self._sizes],
            "config": self._config | seed,
        }
        for pause in _PAUSES:
            if isinstance(outcome := self._attempt(request, timeout), Call):
                return outcome
            time.sleep(pause)
        outcome = self._attempt(request, timeout)
        return outcome if isinstance(outcome, Call) else Call(fault=self._outage(outcome))

    def _attempt(self, request: dict[str, Any], timeout: float | None) -> Call | str:
        """The outcome of the call, or what shows that the server is down."""
        sent = self._send(request)
        if timeout and not wait([sent], timeout).done:
            return Call(fault=self._after_time_out(sent, timeout))
        self._is_free, self._is_stuck = True, False
        if error := sent.exception():
            return self._after_no_answer(error)
        if (response := sent.result()).status_code in _OUTAGES:
            return f"HTTP {response.status_code} {response.reason}"
        call = _read(response, self.keeps_vectors)
        self._answered = self._answered if call.fault else request
        return call

    def _send(self, request: dict[str, Any]) -> Future[Any]:
        """The client of the package umbridge hides the HTTP status, and has no time limit."""
        import requests

        def post() -> None:
            try:
                sent.set_result(requests.post(f"{self.url}/Evaluate", json=request))
            except Exception as error:
                sent.set_exception(error)

        sent: Future[Any] = Future()
        threading.Thread(target=post, daemon=True).start()
        return sent

    def _after_no_answer(self, error: BaseException) -> Call | str:
        import requests

        # A call that was taken and then dropped may have crashed the server. One that was never
        # taken says nothing about its point.
        if "Connection aborted" not in str(error) and isinstance(error, requests.ConnectionError):
            return str(error)
        for pause in _PAUSES:
            time.sleep(pause)
            with contextlib.suppress(OSError):
                if requests.get(f"{self.url}/Info", timeout=_PAUSES[-1]).ok:
                    return Call(fault=Fault("lost", "the server dropped the connection"))
        return Call(fault=self._outage(str(error)))

    def _after_time_out(self, sent: Future[Any], timeout: float) -> Fault:
        """Wait until the server is free, since most servers run one call at a time.

        A server that runs several shows it by answering a point that it has answered before.
        """
        was_free, was_stuck, pending = self._is_free, self._is_stuck, [sent]
        patience = max(_PATIENCE_FACTOR * timeout, _LEAST_PATIENCE)
        if self._answered and not wait(pending, max(timeout, _LEAST_WAIT_BEFORE_A_PROBE)).done:
            pending.append(self._send(self._answered))
        self._is_free = bool(wait(pending, patience, FIRST_COMPLETED).done)
        self._is_stuck = not self._is_free
        wait(pending[1:] * self._is_free, timeout)
        if was_stuck and self._is_stuck:
            return Fault(
                "setup",
                f"a call timed out after {timeout:g} s, and the UM-Bridge server at {self.url} "
                "has answered nothing since. Restart it, and run again: finished calls are kept. "
                "If one point makes it hang, run with one worker, and that call counts as failed.",
            )
        message = f"the server timed out after {timeout:g} s"
        return Fault("timeout" if was_free else "queued", message)

    def _outage(self, cause: str) -> Fault:
        message = f"cannot reach the UM-Bridge server at {self.url}. Finished calls are kept."
        return Fault("setup", message, cause)


def _read(response: Any, keeps_vectors: bool) -> Call:
    try:
        # Python's server writes a NaN as Python does, which JSON does not have.
        answer = json.loads(response.text.replace("nan", "NaN").replace("inf", "Infinity"))
        vectors = [[float("nan" if v is None else v) for v in part] for part in answer["output"]]
    except (ValueError, KeyError, TypeError):
        message = f"the server's model failed, with HTTP {response.status_code}"
        return Call(fault=Fault("error", message, response.text[:2000]))
    if keeps_vectors:
        return Call({f"v{index}": np.array(each) for index, each in enumerate(vectors, 1)})
    flat = [value for each in vectors for value in each]
    if len(flat) == 1:
        return Call({"y": flat[0]})
    return Call({f"y{index}": value for index, value in enumerate(flat, 1)})
