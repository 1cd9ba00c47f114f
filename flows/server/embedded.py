"""A Prefect server on the loopback address, for the length of one command.

Prefect's own temporary server outlives a driver that is killed, stops on Ctrl-C before the run's
state is stored, and lets two first runs create one database at once.
"""

import fcntl
import gc
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uq.errors import UQError, UsageError
from uq.text import decode, tail

_START_SECONDS = 300
_STOP_SECONDS = 15
_SETTINGS = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # The server ends with the run, so it cannot wait for a batch of events to fill.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.2",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "0.2",
}


@contextmanager
def embedded_server(home: Path, port: int | None = None, login: str | None = None) -> Iterator[str]:
    """Yield the URL of a server that keeps its records in the Prefect folder `home`.

    With a `port` it is meant to last, and also has the UI, the scheduler and the automations.
    With a `login`, as `user:password`, it answers only those who give that.
    """
    settings = {**_SETTINGS, "PREFECT_SERVER_UI_ENABLED": "false"}
    if port is not None:
        settings = {
            "PREFECT_SERVER_UI_API_URL": "/api",
            # Its default is in site-packages, which may be read-only.
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
    arguments = ["-P", "-m", __name__, "brief" if port is None else "lasting"]
    with _listening(port or 0) as listener, tempfile.TemporaryFile() as log:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        _bypass_proxy()
        secret = {"PREFECT_SERVER_API_AUTH_STRING": login} if login else {}
        server = None
        try:
            with _starting_alone(home):
                server = subprocess.Popen(
                    [sys.executable, *arguments, str(listener.fileno())],
                    env={**settings, **os.environ, **secret},
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    pass_fds=[listener.fileno()],
                    start_new_session=True,
                )
                listener.close()
                if not _is_healthy(url):
                    log.seek(0)
                    advice = " --direct runs without it." * (port is None)
                    raise UQError(
                        f"the embedded Prefect server did not start.{advice}\n"
                        + tail(decode(log.read()), 5)
                    )
            yield url
        finally:
            if server:
                _stop(server)


def _bypass_proxy() -> None:
    """A proxy of the site could not reach this machine's loopback address.

    Programs differ in which spelling of the variable they prefer, so both get all the hosts.
    """
    names = "no_proxy", "NO_PROXY"
    listed = ",".join([*(os.environ.get(name, "") for name in names), "127.0.0.1"])
    hosts = dict.fromkeys(filter(None, map(str.strip, listed.split(","))))
    os.environ.update(dict.fromkeys(names, "*" if "*" in hosts else ",".join(hosts)))


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise UsageError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}. Give another --port, "
            "or join a running server by setting PREFECT_API_URL."
        ) from None


@contextmanager
def _starting_alone(home: Path) -> Iterator[None]:
    try:
        home.mkdir(parents=True, exist_ok=True)
        lock = (home / "uq-server.lock").open("a")
    except OSError as error:
        raise UQError(f"cannot write to {home}: set PREFECT_HOME, or pass --direct") from error
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _is_healthy(url: str) -> bool:
    """The port is already open, so this request waits for as long as the server is starting."""
    from http.client import HTTPConnection
    from urllib.parse import urlsplit

    connection = HTTPConnection(urlsplit(url).netloc, timeout=_START_SECONDS)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


def _stop(server: subprocess.Popen[bytes]) -> None:
    try:
        server.communicate(timeout=_STOP_SECONDS)  # closes its input, which is the signal
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()


def collect_as_usual() -> None:
    """For a process that lasts. Start-up looks for garbage so rarely that it would pile up."""
    gc.freeze()
    gc.set_threshold(700)


def _serve(descriptor: int, lasting: bool) -> None:
    gc.set_threshold(100_000)
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    from uq.flows.server.guard import for_this_machine

    app: Any = create_app(ephemeral=not lasting, final=True)
    if not get_current_settings().server.api.auth_string:
        app = for_this_machine(app)
    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)
    if lasting:
        collect_as_usual()

    def follow_driver() -> None:
        sys.stdin.buffer.read()
        time.sleep(0.3)  # for the last events to be flushed
        server.should_exit = True
        time.sleep(_STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=follow_driver, daemon=True).start()
    server.run(sockets=[socket.socket(fileno=descriptor)])
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[2]), sys.argv[1] == "lasting")
