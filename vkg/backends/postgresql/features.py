"""What the session's search path offers to generated SQL, and what it hides."""

import warnings

from vkg.backends.interface import Database, optional_rows
from vkg.errors import VkgWarning

_FIRST_USER_OID = 16384
_CATALOG_IS_LATE = "(pg_catalog.current_schemas(true))[1] <> 'pg_catalog'"
# Generated SQL calls digest() unqualified, so the search path must lead to pgcrypto's.
# An overload for an extension's own type never meets vkg's values, which are built-in or of a domain.
_FEATURES = f"""
SELECT 'sha1' FROM pg_catalog.pg_proc
WHERE oid = pg_catalog.to_regprocedure('digest(text, text)') AND probin LIKE '%pgcrypto'
  AND pg_catalog.has_function_privilege(oid, 'EXECUTE')
UNION
SELECT 'postgis=' || CASE WHEN pg_catalog.pg_type_is_visible(t.oid) THEN ''
  ELSE pg_catalog.concat(typnamespace::regnamespace, '.') END
FROM pg_catalog.pg_proc JOIN pg_catalog.pg_type t ON typname = 'geometry' AND typnamespace = pronamespace
WHERE proname = 'postgis_lib_version'
UNION
SELECT 'shadowed=' || proname FROM pg_catalog.pg_proc own
WHERE oid >= {_FIRST_USER_OID} AND CASE
  WHEN EXISTS (SELECT FROM pg_catalog.pg_proc WHERE proname = own.proname AND oid < {_FIRST_USER_OID})
  THEN pg_catalog.pg_function_is_visible(oid) AND NOT EXISTS (
    SELECT FROM pg_catalog.pg_type
    WHERE oid = own.proargtypes[0] AND oid >= {_FIRST_USER_OID} AND typtype = 'b') END
UNION
SELECT 'shadowed=' || typname FROM pg_catalog.pg_type
WHERE {_CATALOG_IS_LATE} AND typnamespace = 'pg_catalog'::regnamespace
  AND NOT pg_catalog.pg_type_is_visible(oid)
UNION
SELECT 'operator=' || oprname FROM pg_catalog.pg_operator
WHERE {_CATALOG_IS_LATE} AND oid < {_FIRST_USER_OID} AND NOT pg_catalog.pg_operator_is_visible(oid)"""


def read_features(database: Database) -> frozenset[str]:
    features = frozenset(str(feature) for (feature,) in optional_rows(database, _FEATURES))
    if operators := sorted(f.removeprefix("operator=") for f in features if f.startswith("operator=")):
        warnings.warn(
            f"The search path replaces PostgreSQL's own {', '.join(operators)}, also in vkg's SQL,"
            " so answers may be wrong. Put pg_catalog first in search_path.",
            VkgWarning,
            stacklevel=2,
        )
    for prefix in (f.removeprefix("postgis=") for f in features if f.startswith("postgis=")):
        from vkg.backends.postgresql.postgis.extension import PostGIS

        return PostGIS(features, prefix, database)
    return features
