"""Ontop's JDBC URL with its user and password, as the address that vkg opens."""

from vkg.backends.jdbc import Login, Translation
from vkg.backends.registry import backend_for_scheme
from vkg.backends.targets import scheme_of
from vkg.errors import DatabaseError


def translated(login: Login) -> Translation:
    """Without a working backend the URL stays as it is, and whoever opens it names what is wrong."""
    try:
        backend = backend_for_scheme(scheme) if (scheme := scheme_of(login.url)) else None
    except DatabaseError:
        backend = None
    return backend.from_jdbc(login) if backend else login.unchanged()
