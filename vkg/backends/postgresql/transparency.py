"""Which views may be replaced by their definitions without a change in what anyone sees."""

import json
from collections.abc import Iterable
from typing import Any

from vkg.backends.postgresql.pipeline_mode import failed
from vkg.backends.postgresql.session import Command, Session

# $1 lists views. Every role that may read one must also have all that it reads, and with the same rows.
_TRANSPARENT = b"""
SELECT coalesce(json_agg(v.oid::bigint ORDER BY v.oid), '[]') FROM pg_class v
WHERE v.oid IN (SELECT json_array_elements_text($1::json)::oid) AND has_table_privilege(v.oid, 'SELECT')
    AND v.reloptions IS NULL
    AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = v.oid AND attacl IS NOT NULL)
    AND NOT EXISTS (
        SELECT FROM pg_rewrite r
        JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
        JOIN pg_class t ON d.refclassid = 'pg_class'::regclass AND t.oid = d.refobjid AND t.oid <> v.oid
        CROSS JOIN LATERAL (
            SELECT current_user::name
            UNION SELECT CASE WHEN grantee = 0 THEN 'public' ELSE pg_get_userbyid(grantee) END
            FROM aclexplode(v.relacl)) AS reader (name)
        WHERE r.ev_class = v.oid AND (
            t.relrowsecurity OR t.relkind = 'f' OR NOT has_table_privilege(reader.name, t.oid, 'SELECT')
            OR NOT has_schema_privilege(reader.name, t.relnamespace, 'USAGE')))"""


def transparent_views(session: Session, relations: Iterable[dict[str, Any]]) -> list[int]:
    """Only a view that writes a geometry as text gains by it, so the database is asked about no other."""
    views = [r["oid"] for r in relations if r["kind"] == "v" and "st_astext" in (r["definition"] or "")]
    if not views:
        return []
    (result,) = session.run([Command(_TRANSPARENT, (json.dumps(views).encode(),))])
    return [] if failed(result) else list(json.loads(session.value(result)))
