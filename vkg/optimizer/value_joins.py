"""Joins with constant rows, through an expression that hides a column from its indexes."""

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Const, Derived, Expr, Rows, Select
from vkg.optimizer.site import Role, Site, without
from vkg.optimizer.stored_columns import StoredColumns, rechecked, with_conditions
from vkg.terms.sqltypes import SqlType

_MOST_VALUES = 1000
_FEW_ROWS = 8
_TEXT_OF = ("lexical", "lower", "upper")


def list_joined_values(site: Site) -> Select | None:
    """Turns a join of a column's text with VALUES into a list, which the rules on text can work on.

    Before: FROM task t, (VALUES ('new'), ('open')) v WHERE lexical(t.state) = v.c1
    After:  FROM task t WHERE lexical(t.state) = 'new' OR lexical(t.state) = 'open'

    It would be wrong to drop rows that repeat a value or have other columns, so there the list is only
    added to the join.
    """
    if not site.context.target.bare_text:
        return None
    select, scope = site.select, StoredColumns(site)
    for condition in select.block.where:
        if found := _joined(condition, scope):
            text, value, rows = found
            position = [name for name, _ in rows.columns].index(value.name)
            cells = dict.fromkeys(row[position] for row in rows.rows)
            listed = scalar.or_(*(scalar.equal(text, Const(cell, SqlType.TEXT)) for cell in cells))
            alone = len(rows.columns) == 1 and len(cells) == len(rows.rows)
            if alone and site.role is Role.QUERY and _are_plainly_joined(select, condition):
                select = _dropped(select, condition, listed, text, value)
            else:
                # Few rows need no hashing, and then the planner need not count the test twice.
                join = rechecked(condition) if len(rows.rows) <= _FEW_ROWS else condition
                select = _in_place_of(select, condition, scalar.and_(listed, join))
    return None if select == site.select else select


def _joined(condition: Expr, scope: StoredColumns) -> tuple[Expr, Col, Rows] | None:
    if not isinstance(condition, Call) or condition.op != "=":
        return None
    for text, value in (condition.args, condition.args[::-1]):
        if isinstance(value, Col) and isinstance(source := scope.sources.get(value.alias), Derived):
            rows = source.query
            if isinstance(rows, Rows) and len(rows.rows) <= _MOST_VALUES and _gains(text, scope):
                return text, value, rows
    return None


def _gains(text: Expr, scope: StoredColumns) -> bool:
    stored = text
    while isinstance(stored, Call) and stored.op in _TEXT_OF:
        stored = stored.args[0]
    column = scope.column(stored)
    if column is None:
        return False
    keys = [key for _, key in scope.lookups(stored)]
    if text is stored:
        return bool(keys) and all(key.cases for key in keys)
    if references.uses(text, ("lower", "upper")):
        return bool(column.enum) or any(key.cases for key in keys)
    return bool(column.enum or column.width or column.compares_as)


def _are_plainly_joined(select: Select, join: Expr) -> bool:
    """Tells whether the text can stand for the value wherever that is used."""
    sources = select.block.sources
    correlated = any(isinstance(source, Derived) and source.correlated for source in sources)
    return not correlated and references.aliases_in(join) <= {source.alias for source in sources}


def _dropped(select: Select, join: Expr, listed: Expr, text: Expr, value: Col) -> Select:
    rest = _in_place_of(select, join, listed)
    return without(rest, {value.alias}, lambda column: text if column == value else column)


def _in_place_of(select: Select, old: Expr, new: Expr) -> Select:
    return with_conditions(select, lambda condition: new if condition == old else condition) or select
