"""Ontop's headers, by which a proxy says whom a request is for."""

from starlette.requests import Request

from vkg.api.user import NOBODY, User
from vkg.errors import Error
from vkg.server.replies import HttpError


def user_of(request: Request) -> User | None:
    """As in Ontop, a list is split at commas, and its names are not trimmed."""
    name, roles, groups = (_header(request, each) for each in ("x-user", "x-roles", "x-groups"))
    try:
        user = User(name or None, _names(roles), _names(groups))
    except Error as error:
        raise HttpError(400, error.cause) from None
    return None if user == NOBODY else user


def _names(listed: str) -> list[str]:
    """A proxy that joins empty lists leaves blanks, which must not pass for an identity."""
    return [name for name in listed.split(",") if name.strip()]


def _header(request: Request, name: str) -> str:
    """A second one may be the client's own, which the proxy has left in place."""
    values = request.headers.getlist(name)
    if len(values) > 1:
        raise HttpError(400, f"the header {name} is given more than once", "The proxy must replace it.")
    value = values[0] if values else ""
    try:
        return value.encode("latin-1").decode()
    except UnicodeDecodeError:
        return value
