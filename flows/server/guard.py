"""Keeping web pages away from a server on the loopback address that has no password.

Prefect answers any origin. A page in the user's browser could then make a deployment that runs a
command, also by giving its own name the loopback address.
"""

from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlsplit

App = Callable[[dict[str, Any], Any, Any], Awaitable[None]]
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_REFUSAL = b"Open this server as 127.0.0.1 or localhost, or set PREFECT_SERVER_API_AUTH_STRING."


def for_this_machine(app: App) -> App:
    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan" or _is_own(dict(scope["headers"])):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": _REFUSAL})

    return guarded


def _is_own(headers: dict[bytes, bytes]) -> bool:
    own = f"http://{headers.get(b'host', b'').decode('latin-1')}"
    try:
        is_local = urlsplit(own).hostname in _LOOPBACK
    except ValueError:
        return False
    return is_local and headers.get(b"origin", own.encode()) == own.encode()
