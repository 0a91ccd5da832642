"""Whom a query is answered for."""

from collections.abc import Iterable
from dataclasses import dataclass

from vkg.errors import Error
from vkg.sql.quoting import UNSTORABLE


@dataclass(frozen=True, init=False)
class User:
    """A name with its roles and groups. vkg authenticates nobody: it believes whoever makes a `User`."""

    name: str | None
    roles: tuple[str, ...]
    groups: tuple[str, ...]

    def __init__(self, name: str | None, roles: Iterable[str] = (), groups: Iterable[str] = ()) -> None:
        object.__setattr__(self, "name", None if name is None else checked_name("a user's name", name))
        object.__setattr__(self, "roles", tuple(sorted(checked_names("roles", roles))))
        object.__setattr__(self, "groups", tuple(sorted(checked_names("groups", groups))))


def checked_name(what: str, name: object) -> str:
    """Gives a plain `str`, since a subclass may compare, hash or print in its own way."""
    if not isinstance(name, str) or not name or UNSTORABLE.search(name):
        raise Error(f"{what} must be text that is not empty and has no NUL or lone surrogate, not {name!a}")
    return "".join(str.__iter__(name))


def checked_names(what: str, names: object) -> tuple[str, ...]:
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        raise Error(f"{what} must be a list of names, not {names!a}")
    return tuple(dict.fromkeys(checked_name(f"each of {what}", name) for name in names))


NOBODY = User(None)
