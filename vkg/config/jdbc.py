"""Ontop's JDBC URL with its user and password, as the address that vkg opens."""

import re

from vkg.backends.jdbc import Login, Translation
from vkg.backends.registry import backend_for_scheme
from vkg.backends.targets import scheme_of
from vkg.errors import DatabaseError, Error


def check_url(url: str, setting: str, place: str | None = None) -> None:
    """The error does not repeat the URL, which may hold a password."""
    if not re.match(r"jdbc:\w+:|[\w+]+://", url):
        fix = "Write it as jdbc:postgresql://host:5432/database, without quotes."
        raise Error(f"{setting} is not a JDBC URL", place=place, fix=fix)


def translated(login: Login) -> Translation:
    """Without a working backend the URL stays as it is, and whoever opens it names what is wrong."""
    try:
        backend = backend_for_scheme(scheme) if (scheme := scheme_of(login.url)) else None
    except DatabaseError:
        backend = None
    return backend.from_jdbc(login) if backend else login.unchanged()
