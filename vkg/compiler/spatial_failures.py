"""Names the sources of the geometries in a statement that the database has failed to compute."""

import re

from vkg.algebra import references
from vkg.algebra.plan import Scan
from vkg.algebra.terms import DYNAMIC
from vkg.compiler.wording import listed
from vkg.errors import DatabaseError, RejectedValueError
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.geosparql import FORMATS

_MOST_NAMED = 5


def with_sources(error: RejectedValueError, sql: str, spec: Specification) -> DatabaseError:
    """A statement keeps no list of its sources, so they are told by the tables and columns in its SQL."""
    if "ST_" not in sql:
        return error
    origins = [each.origin for each in spec.assertions if _gives_geometries_to(each, sql)]
    where = listed(dict.fromkeys(origins), _MOST_NAMED) if origins else "the query"
    return DatabaseError(
        f"PostGIS rejects a geometry of {where}: {error.cause}",
        place=error.place,
        fix="Repair that geometry, or leave its row out in the source's SQL.",
    )


def _gives_geometries_to(assertion: Assertion, sql: str) -> bool:
    if assertion.object.shape.datatype not in (*FORMATS, DYNAMIC):
        return False
    tables = {source.alias: source.table for source in assertion.block.sources if isinstance(source, Scan)}
    columns = references.columns(assertion.object.args)
    read = (tables[column.alias] for column in columns)
    names = [*(column.name for column in columns), *(t.name[-1] if t.name else t.sql or "" for t in read)]
    return bool(names) and all(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", sql) for name in names)
