"""SQLAlchemy's URLs, and errors that show no secret of them."""

import re

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from vkg.errors import DatabaseError, Error, UnavailableError

_SECRET = r"password|pwd|secret|token|key|credential"


def parsed(text: str) -> URL:
    fix = "Write scheme://user:password@host:port/database, with %XX for special characters."
    if text.startswith("jdbc:"):
        raise DatabaseError("the backend cannot read this form of JDBC URL", fix=fix)
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    # In these cases a part of the password would pass for the host, the database or a parameter.
    if url is None or re.search("[;=@]", url.host or "") or (url.password and text.count("@") > 1):
        raise DatabaseError("the database URL is malformed", fix=fix)
    return url


def public(url: URL) -> str:
    """Leaves out all parameters too, since each driver has its own names for secrets."""
    shown = URL.create(url.drivername, url.username, None, url.host, url.port, url.database)
    return shown.render_as_string()


def failure(error: Exception, url: URL, *, connecting: bool = False) -> Error:
    """Keeps the driver's own message. SQLAlchemy's would repeat the statement."""
    if isinstance(error, Error):
        return error
    original = getattr(error, "orig", None) or error
    cause = "\n".join(str(original).strip().splitlines()[:3]) or type(original).__name__
    secrets = [str(url.password)] if url.password else []
    for name, values in url.normalized_query.items():
        secrets += (value for value in values if value and re.search(_SECRET, f"{name} {value}", re.I))
    for secret in secrets:
        cause = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", cause)
    cause = re.sub(r"(?i)\b((?:password|pwd)\s*=\s*)[^\s;&]+", r"\1***", cause)
    if connecting:
        return UnavailableError(f"cannot connect: {cause}", place=public(url))
    return DatabaseError(cause, place=public(url))
