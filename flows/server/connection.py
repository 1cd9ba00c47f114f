"""The Prefect server that a command works with: the user's, or one of its own."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from uq.errors import UQError, UsageError
from uq.flows.server.embedded import embedded_server

DEFAULT_PORT = 4200


@contextmanager
def prefect_server(*, lasting: bool = False, port: int | None = None) -> Iterator[str]:
    """Yield the URL of its API. One of our own that is `lasting` has the UI and the scheduler."""
    # Prefect's messages go to the run's log on the server. The console gets only ours.
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from prefect import settings as keys

    settings = keys.get_current_settings()
    if url := settings.api.url:
        if port is not None:
            raise UsageError(f"--port is for a server of its own, but PREFECT_API_URL is {url}")
        _check_reachable(url, "" if lasting else ", or pass --direct to run without Prefect")
        yield url
        return
    wanted = (DEFAULT_PORT if port is None else port) if lasting else None
    chosen = settings.server.api.auth_string
    login = chosen.get_secret_value() if chosen else None
    if not lasting and not login:  # or every account on the machine could read the database
        login = f"uq:{secrets.token_urlsafe(32)}"
    with embedded_server(settings.home, wanted, login) as url:
        updates: Any = {keys.PREFECT_API_URL: url, keys.PREFECT_HOME: settings.home.absolute()}
        if login:
            updates[keys.PREFECT_API_AUTH_STRING] = login
        with keys.temporary_settings(updates):
            yield url


def _check_reachable(url: str, other_way: str) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise UQError(
                f"cannot reach the Prefect server at {url}: {error}. Unset PREFECT_API_URL to use "
                f"an embedded one{other_way}."
            )
        try:
            client.hello()
        except httpx.HTTPStatusError as refusal:
            raise UQError(
                f"the Prefect server at {url} answers {refusal.response.status_code} "
                f"{refusal.response.reason_phrase}. If it has a password, set "
                "PREFECT_API_AUTH_STRING."
            ) from None
