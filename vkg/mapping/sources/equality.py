"""The database's own `=`, for join conditions and for the equalities in a source's SQL.

The algebra's `=` says that two values give the same term, and rules put one for the other. Where the database
means something else, as with a collation or an affinity, the equality stays SQL that no rule looks into.
"""

import re
from collections.abc import Callable

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Col, Expr
from vkg.mapping.sources.opened import OutputColumn, verbatim
from vkg.terms.sqltypes import SqlType

FLOATING = {SqlType.FLOAT, SqlType.DOUBLE}
NUMBERS = {*scalar.EXACT, *FLOATING}
_STRINGS = {SqlType.TEXT, SqlType.CHAR}
# SQL compares any two types within each group.
_GROUPS = (NUMBERS, _STRINGS, {SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ})
_TEXT_TYPE = re.compile(r"(?i)(varchar|char|string)\b[^\[]*$")
_EQUALITY = tuple(map(scalar.text, ("", " = ", "")))


def as_stored(expr: Expr) -> Expr:
    """As OTHER, a column is printed bare, and is never swapped for an equal one."""
    return expr._replace(type=SqlType.OTHER) if isinstance(expr, Col) else expr


def sql_equal(a: Expr, b: Expr) -> Call:
    return verbatim(SqlType.BOOLEAN, "", as_stored(a), " = ", as_stored(b), "")


def sides_of(condition: Expr) -> tuple[Expr, ...]:
    """Gives the operands if the condition is a `sql_equal`, and else nothing."""
    is_one = isinstance(condition, Call) and condition.op == "verbatim" and condition.args[::2] == _EQUALITY
    return condition.args[1::2] if is_one and isinstance(condition, Call) else ()


def share_a_group(a: Expr, b: Expr) -> bool:
    """Tells whether standard SQL compares the two types."""
    return a.type == b.type != SqlType.OTHER or any({a.type, b.type} <= group for group in _GROUPS)


def equal_by_casting(
    child: OutputColumn, parent: OutputColumn, target: Callable[[OutputColumn], str]
) -> Expr | None:
    """Serves the databases that read text as the other side's type, which `target` names.

    Text that is no such value matches nothing.
    """
    a, b = child.expr, parent.expr
    if share_a_group(a, b) or child.declared == parent.declared or (_is_text(child) and _is_text(parent)):
        return sql_equal(a, b)
    text, other = (child, parent) if _is_text(child) else (parent, child)
    if not _is_text(text) or other.expr.type == SqlType.OTHER or not other.declared:
        return None
    cast = verbatim(other.expr.type, "TRY_CAST(", as_stored(text.expr), f" AS {target(other)})")
    return sql_equal(cast, other.expr)


def _is_text(output: OutputColumn) -> bool:
    return output.expr.type in _STRINGS or _TEXT_TYPE.match(output.declared) is not None
