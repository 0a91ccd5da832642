"""Checks of the Host header and the bearer token."""

import hmac
import re
from collections.abc import Collection

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from vkg.server.replies import HttpError, error_response

_LOOPBACK = re.compile(r"localhost\.?|127(\.[0-9]{1,3}){3}|\[::1\]")
_PORT = re.compile(r":[0-9]*\Z")


class HostCheck:
    """A web page can point a name of its own at 127.0.0.1, but the browser then sends that name."""

    def __init__(self, app: ASGIApp, allowed: Collection[str]) -> None:
        self._app = app
        self._allowed = {_PORT.sub("", name).lower() for name in allowed}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and "*" not in self._allowed:
            name = _PORT.sub("", Request(scope).headers.get("host", "localhost")).lower()
            if name not in self._allowed and not _LOOPBACK.fullmatch(name):
                refusal = HttpError(
                    400,
                    f"the host {name!r} is not served here",
                    "Name it in --allowed-hosts (allowed_hosts=).",
                )
                return await error_response(refusal)(scope, receive, send)
        await self._app(scope, receive, send)


def check_token(request: Request, token: str | None) -> None:
    if token is None:
        return
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not hmac.compare_digest(given.strip().encode(), token.encode()):
        raise HttpError(
            401,
            "the token is missing or wrong",
            "Send the header Authorization: Bearer TOKEN.",
            {"WWW-Authenticate": 'Bearer realm="vkg"'},
        )
