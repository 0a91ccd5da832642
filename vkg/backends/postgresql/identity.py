"""Makes one transaction a user's. It is always rolled back, and so the identity ends with it."""

import re

from psycopg.pq.abc import PGresult

from vkg.backends.interface import Identity
from vkg.backends.postgresql.pipeline_mode import field
from vkg.errors import UnfitRoleError

_SET = b"SELECT pg_catalog.set_config($1, $2, true)"
# The mapping's names were looked up for the login role, and "$user" would lead another role elsewhere.
_KEEP_PATH = b"""
SELECT pg_catalog.set_config('search_path', pg_catalog.array_to_string(ARRAY(
    SELECT pg_catalog.quote_ident(name) FROM pg_catalog.unnest(pg_catalog.current_schemas(false)) AS name
), ','), true)"""
# A role can change at any time, so each transaction asks. The cast fails if there is a reason, and the server
# then skips the statement. $1 is the role that was asked for: "none", or a name that is cut, gives another.
_CHECK = b"""
SELECT CAST('<<' || CASE
    WHEN $1::text NOT IN ('', rolname::text) THEN 'no role has that name'
    WHEN rolsuper THEN 'it is a superuser'
    WHEN rolbypassrls THEN 'it has BYPASSRLS'
    WHEN $1::text <> '' AND rolname = session_user THEN 'it is the login role'
    ELSE (
        SELECT 'it has the rights of the owner of ' || c.oid::pg_catalog.regclass::text
            || ', which lacks FORCE ROW LEVEL SECURITY'
        FROM pg_catalog.pg_class c
        WHERE c.relrowsecurity AND NOT pg_catalog.row_security_active(c.oid) LIMIT 1)
    END || '>>' AS integer)
FROM pg_catalog.pg_roles WHERE rolname = current_user"""
_REASON = re.compile("<<(.*)>>", re.DOTALL)


def commands_for(identity: Identity) -> list[tuple[bytes, ...]]:
    """Each is a statement and its parameters. A name is never part of the SQL."""
    role = (identity.role or "").encode()
    settings = [(_SET, name.encode(), value.encode()) for name, value in identity.settings]
    return [*settings, *([(_KEEP_PATH,), (_SET, b"role", role)] if role else ()), (_CHECK, role)]


def unfit_role(identity: Identity, result: PGresult, place: str) -> UnfitRoleError:
    message = field(result, "M")
    who = f"the role {identity.role}" if identity.role else "the login role"
    if reason := _REASON.search(message):
        cause, fix = reason[1], "Users need a role of their own, to which row-level security applies."
    else:
        cause, fix = message, "Each role must exist, and be granted to the login role."
    return UnfitRoleError(f"vkg runs no user's query as {who}: {cause}", place=place, fix=fix)
