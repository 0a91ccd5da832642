"""Decides whether a graph's answers depend on the user. If they do not, nothing more is imported."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vkg.api import noting

if TYPE_CHECKING:
    from vkg.api.row_security import RowSecurity
    from vkg.api.user import User
    from vkg.backends.interface import Database


def row_security(database_roles: object, anonymous_role: object, user_setting: object) -> RowSecurity | None:
    if database_roles is None and anonymous_role is None and user_setting is None:
        return None
    from vkg.api.row_security import RowSecurity

    return RowSecurity.of(database_roles, anonymous_role, user_setting)


def guarded(
    backend: Database, calls_user: bool, rule: RowSecurity | None, user: User | None = None
) -> Database:
    """Gives the only database that the rest of vkg may hold. A role that is unfit is refused at once."""
    if not calls_user and rule is None:
        return backend
    from vkg.api.user import NOBODY
    from vkg.api.user_database import UserDatabase

    for identity in rule.identities() if rule else ():
        list(backend.stream_as(identity, "SELECT 1"))
    for view, table in backend.escaping_views() if rule else ():
        noting.warn_caller(
            f"The view {view} does not apply the user's row-level security to {table}. Map the table, or a"
            " view with security_invoker = true."
        )
    return UserDatabase(backend, backend.dialect(), rule, user or NOBODY)
