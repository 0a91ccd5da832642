"""PostgreSQL's own `=` between two columns of any types and collations."""

import re

from vkg.algebra.plan import Expr
from vkg.catalog.tables import NONDETERMINISTIC
from vkg.mapping.sources.equality import as_stored, share_a_group, sql_equal
from vkg.mapping.sources.opened import OutputColumn, verbatim
from vkg.terms.sqltypes import SqlType

# PostgreSQL compares any two types within each of these groups. The names have no schema and no length.
_TEXT_TYPES = {"text", "character varying", "character", "bpchar", "citext", "name", '"char"'}
_NAMED_GROUPS = (
    _TEXT_TYPES,
    {"inet", "cidr"},
    {"macaddr", "macaddr8"},
    {"bit", '"bit"', "bit varying"},
    {"time without time zone", "time with time zone"},
    {"time without time zone", "interval"},
    {"oid", "smallint", "integer", "bigint"},
)
_WITHOUT_EQUALITY = {"json", "jsonpath", "xml", "point", "polygon"}


def equality(child: OutputColumn, parent: OutputColumn) -> Expr | None:
    """Gives None where PostgreSQL would reject the comparison."""
    a, b = child.expr, parent.expr
    names = {_type_name(child), _type_name(parent)}
    if len(collations := {child.collation, parent.collation} - {""}) > 1:
        # PostgreSQL refuses to choose between two collations. All the deterministic ones agree on equality.
        if NONDETERMINISTIC in collations:
            return None
        return sql_equal(verbatim(a.type, "", as_stored(a), ' COLLATE "default"'), b)
    if share_a_group(a, b) or any(names <= group for group in _NAMED_GROUPS):
        return sql_equal(a, b)
    if len(names) > 1 or names.pop().removesuffix("[]") in _WITHOUT_EQUALITY:
        return None
    # A domain over an enum has no `=` of its own. CASE gives the base type, and the planner drops it.
    return sql_equal(*(verbatim(e.type, "CASE WHEN TRUE THEN ", as_stored(e), " END") for e in (a, b)))


def _type_name(output: OutputColumn) -> str:
    if not output.declared:
        return "text" if output.expr.type == SqlType.TEXT else output.expr.type
    name = re.sub(r"\([\d,]+\)|(?<=^interval)[^\[]*", "", output.declared)
    return "citext" if name.endswith(".citext") else name
