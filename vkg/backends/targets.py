"""Reads what a caller gives as a database: a URL, a path, a SQLAlchemy Engine or a driver's object."""

import os
import re
import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from vkg.errors import DatabaseError

if TYPE_CHECKING:
    from sqlalchemy import Engine

_SCHEME = re.compile(r"(?:jdbc:)?([A-Za-z][A-Za-z0-9_]+)(?:\+\w+)?:")


def scheme_of(target: object) -> str | None:
    """Names the system of a URL or an Engine. A file whose name looks like a URL has none."""
    if isinstance(target, str):
        found = _SCHEME.match(target)
        return found[1].lower() if found and not os.path.exists(target) else None
    if hasattr(target, "raw_connection") and hasattr(target, "dialect"):
        return str(target.dialect.name)
    return None


def bind_of(target: object) -> Any:
    """Gives a SQLAlchemy Connection itself, and for a Session its Engine or Connection. Else None."""
    sqlalchemy = sys.modules.get("sqlalchemy")  # whoever has one of its objects has imported it
    if sqlalchemy and isinstance(target, sqlalchemy.Connection):
        return target
    if not sqlalchemy or not hasattr(type(target), "get_bind"):
        return None
    try:
        return target.get_bind()  # type: ignore[attr-defined]
    except sqlalchemy.exc.UnboundExecutionError:
        raise DatabaseError(
            "the Session has no single database", fix="Give one of its connections."
        ) from None


def file_of(target: "str | Engine", system: str) -> str:
    """The path in a URL or an Engine, or the path itself. As in SQLAlchemy, `scheme:///a.db` is relative."""
    if not isinstance(target, str):
        name = (target.url.database or "").removeprefix("file:")
    elif scheme_of(target):
        name = unquote(re.sub(r"^(?:jdbc:)?[\w+]+:(?:///?)?(?:file:)?|\?.*", "", target))
    else:
        name = target
    if name in ("", ":memory:"):
        raise DatabaseError(f"the {system} database has no file", fix="Give the path of one.")
    if not os.path.exists(name):
        raise DatabaseError("there is no such file", place=name.rpartition("@")[2], fix="Check the path.")
    return name


def require_driver(package: str, system: str, extra: str) -> None:
    if find_spec(package) is None:
        raise DatabaseError(
            f"{system} needs the package {package}, which is not installed",
            fix=f"Run: pip install 'vkg[{extra}]'",
        )
