"""The database's own `=`, for join conditions and for the equalities in a source's SQL.

The algebra's `=` says that two values give the same term, and rules put one for the other. Where the database
means something else, as with a collation or an affinity, the equality stays SQL that no rule looks into.
"""

import re

from vkg.algebra import scalar
from vkg.algebra.facts import LOOSE
from vkg.algebra.plan import Call, Col, Expr
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import LOOSELY, NONDETERMINISTIC
from vkg.mapping.sources.relations import Output, verbatim
from vkg.terms.sqltypes import SqlType

_FLOATING = {SqlType.FLOAT, SqlType.DOUBLE}
_STRINGS = {SqlType.TEXT, SqlType.CHAR}
# SQL compares any two types within each group.
_GROUPS = ({*scalar.EXACT, *_FLOATING}, _STRINGS, {SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ})
# So does PostgreSQL with these, by their names without a schema or a length.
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
_TIMES = (SqlType.TIME, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
_EQUALITY = tuple(map(scalar.text, ("", " = ", "")))


def compares_as_terms(output: Output, syntax: Syntax) -> bool:
    """Whether the database compares this column's values just as vkg compares those of its family."""
    if output.declared.endswith(LOOSELY) or output.declared == "TIMESTAMP_NS":
        return False
    return not (syntax.sqlglot == "sqlite" and output.expr.type in _TIMES)  # one time has many spellings


def as_stored(expr: Expr) -> Expr:
    """As OTHER, a column is printed bare, and is never swapped for an equal one."""
    return expr._replace(type=SqlType.OTHER) if isinstance(expr, Col) else expr


def sql_equal(a: Expr, b: Expr) -> Call:
    return verbatim(SqlType.BOOLEAN, "", as_stored(a), " = ", as_stored(b), "")


def sides_of(condition: Expr) -> tuple[Expr, ...]:
    """The operands, if it is a `sql_equal`."""
    is_one = isinstance(condition, Call) and condition.op == "verbatim" and condition.args[::2] == _EQUALITY
    return condition.args[1::2] if is_one and isinstance(condition, Call) else ()


def join_condition(child: Output, parent: Output, syntax: Syntax) -> Expr:
    """The database's equality where it has one for the two types, and else that of the lexical forms."""
    a, b = child.expr, parent.expr
    types = {a.type, b.type}
    plain = compares_as_terms(child, syntax) and compares_as_terms(parent, syntax)
    # Zero equals negative zero, which is another term.
    if plain and (types <= {*scalar.EXACT} or (len(types) == 1 and a.type not in (*LOOSE, *_FLOATING))):
        return scalar.equal(a, b)
    if syntax.sqlglot in ("sqlite", "mysql"):  # they compare any two values
        return sql_equal(a, b)
    found = _on_postgresql(child, parent) if syntax.folds else _with_implicit_casts(child, parent, syntax)
    return found or scalar.same_text(a, b)


def _share_a_group(a: Expr, b: Expr) -> bool:
    return a.type == b.type != SqlType.OTHER or any({a.type, b.type} <= group for group in _GROUPS)


def _on_postgresql(child: Output, parent: Output) -> Expr | None:
    a, b = child.expr, parent.expr
    names = {_type_name(child), _type_name(parent)}
    if len(collations := {child.collation, parent.collation} - {""}) > 1:
        # It refuses to choose between two collations. All the deterministic ones agree on equality.
        if NONDETERMINISTIC in collations:
            return None
        return sql_equal(verbatim(a.type, "", as_stored(a), ' COLLATE "default"'), b)
    if _share_a_group(a, b) or any(names <= group for group in _NAMED_GROUPS):
        return sql_equal(a, b)
    if len(names) > 1 or names.pop().removesuffix("[]") in _WITHOUT_EQUALITY:
        return None
    # A domain over an enum has no `=` of its own. CASE gives the base type, and the planner drops it.
    return sql_equal(*(verbatim(e.type, "CASE WHEN TRUE THEN ", as_stored(e), " END") for e in (a, b)))


def _type_name(output: Output) -> str:
    if not output.declared:
        return "text" if output.expr.type == SqlType.TEXT else output.expr.type
    name = re.sub(r"\([\d,]+\)|(?<=^interval)[^\[]*", "", output.declared)
    return "citext" if name.endswith(".citext") else name


def _with_implicit_casts(child: Output, parent: Output, syntax: Syntax) -> Expr | None:
    """DuckDB and Spark read text as the other side's type. Text that is no such value matches nothing."""
    a, b = child.expr, parent.expr
    if _share_a_group(a, b) or child.declared == parent.declared or (_is_text(child) and _is_text(parent)):
        return sql_equal(a, b)
    if {a.type, b.type} <= {SqlType.BOOLEAN, *_GROUPS[0]} and syntax.sqlglot == "duckdb":
        return sql_equal(a, b)
    text, other = (child, parent) if _is_text(child) else (parent, child)
    if not _is_text(text) or other.expr.type == SqlType.OTHER or not other.declared:
        return None
    type = other.declared
    if syntax.sqlglot != "duckdb" and other.expr.type in _GROUPS[0]:
        type = "BIGINT" if other.expr.type == SqlType.INTEGER else "DOUBLE"
    return sql_equal(verbatim(other.expr.type, "TRY_CAST(", as_stored(text.expr), f" AS {type})"), other.expr)


def _is_text(output: Output) -> bool:
    return output.expr.type in _STRINGS or bool(
        re.match(r"(?i)(varchar|char|string)\b[^\[]*$", output.declared)
    )
