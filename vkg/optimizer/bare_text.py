"""Tests of a column's text, as tests of the column itself."""

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Const, Expr, Select
from vkg.catalog.tables import Column
from vkg.optimizer.conditions import padded_equality
from vkg.optimizer.site import Site
from vkg.optimizer.stored_columns import StoredColumns, rechecked, under
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

_BOOLEAN, _TEXT, _CHAR, _UUID = SqlType.BOOLEAN, SqlType.TEXT, SqlType.CHAR, SqlType.UUID
_PATTERNS = ("contains", "starts_with", "ends_with", "matches", "like")
_UUIDS = "00000000-0000-0000-0000-000000000000", "ffffffff-ffff-ffff-ffff-ffffffffffff"


def compare_bare_text(site: Site) -> Select | None:
    """Compares and groups a column as it is stored, where that tells the same as its text.

    Before: FROM task t WHERE lexical(t.state) = 'open' GROUP BY (lexical(t.state))
    After:  FROM task t WHERE t.state = 'open' GROUP BY (t.state)

    Only then can the database use its indexes, partitions and statistics. This covers enums, char(n), uuid,
    and text in another collation. It would be wrong for a type whose equality is wider than that of its
    text, such as citext. There the bare test is only implied, and the exact one stays beside it.
    """
    if not site.context.target.bare_text:
        return None
    select, scope = site.select, StoredColumns(site)

    def bare(expr: Expr) -> Expr:
        if not isinstance(expr, Call):
            return expr
        call = expr._replace(args=tuple(map(bare, expr.args)))
        return _on_column(call, scope) or call

    where = select.block.where
    doubled = {padded_equality(condition) for condition in where if bare(condition) != condition}
    new = tuple(_with_implied(bare(each), where, scope) for each in where if each not in doubled)
    block = select.block if new == where else select.block._replace(where=references.conjunction(new))
    select = _grouped_bare(select._replace(block=block), scope)
    # A group's key must stay as it is written, or the outputs would not be made of it.
    keys = select.group_by or ()
    if all(isinstance(key, Col) for key in keys):
        select = references.map_heads(select, bare)
    return None if select == site.select else select


def _grouped_bare(select: Select, scope: StoredColumns) -> Select:
    def stored(key: Expr) -> Expr:
        column = scope.column(under("lexical", key))
        return under("lexical", key) if column and (column.enum or column.width) else key

    return select._replace(group_by=select.group_by and tuple(map(stored, select.group_by)))


def _on_column(call: Call, scope: StoredColumns) -> Expr | None:
    """Returns a test with the same value, NULL included."""
    if call.op in ("=", "<>"):
        return _equality(call.op, call.args[0], call.args[1], scope)
    if call.op in _PATTERNS and isinstance(needle := call.args[1], Const):
        stored = under("lexical", call.args[0])
        if stored.type == _UUID and call.op == "starts_with":
            return _uuid_prefix(stored, str(needle.value))
        if (column := scope.column(stored)) and (column.type == _CHAR or column.compares_as == "text"):
            return call._replace(args=(Call("bare", (stored,), _TEXT), needle))
    return None


def _equality(op: str, left: Expr, right: Expr, scope: StoredColumns) -> Expr | None:
    if isinstance(left, Call) and left.op == "substring" and isinstance(right, Const):
        return _prefix(op, left, right, scope)
    stored = under("lexical", left)
    if stored is left or not (column := scope.column(stored)):
        return None
    if scalar.is_fixed(right):
        return _equals_fixed(op, stored, column, right)
    other = under("lexical", right)
    exact = column.enum or column.width or column.compares_as == "text"
    return Call(op, (stored, other), _BOOLEAN) if exact and _alike(column, scope.column(other)) else None


def _alike(column: Column, other: Column | None) -> bool:
    if other is None:
        return False
    return (column.declared, column.collation, column.enum) == (other.declared, other.collation, other.enum)


def _equals_fixed(op: str, stored: Expr, column: Column, fixed: Expr) -> Expr | None:
    never = scalar.guarded(scalar.is_not_null(stored), scalar.boolean(op == "<>"))
    if not isinstance(fixed, Const):
        return Call(op, (stored, _fitted(fixed, column.width)), _BOOLEAN) if column.width else None
    text = str(fixed.value)
    if column.enum:
        possible = text in (column.promise.values or ())
    elif column.width:
        possible = len(text) == column.width
    elif column.type == _UUID:
        possible = xsd.parse_canonical(text, _UUID) is not None
    elif column.compares_as == "text":
        possible = True
    else:
        return None
    return Call(op, (stored, Const(text, column.type)), _BOOLEAN) if possible else never


def _fitted(parameter: Expr, width: int) -> Expr:
    """A text of another length equals no value. The planner sees the filled statement, and picks the case."""
    assert isinstance(parameter, Call)
    fits = scalar.equal(Call("length", (parameter,), SqlType.INTEGER), scalar.integer(width))
    return scalar.case(fits, parameter._replace(type=_CHAR), Const("x" * (width + 1), _CHAR))


def _prefix(op: str, part: Call, text: Const, scope: StoredColumns) -> Expr | None:
    """SUBSTR(?x, 1, 2) = "ab" says how the text starts."""
    whole, *place = part.args
    if place != [scalar.integer(1), scalar.integer(len(str(text.value)))]:
        return None
    if scope.lookups(stored := under("lexical", whole)):
        test = Call("starts_with", (whole, text), _BOOLEAN)
        bare = _on_column(test, scope) or test
        return bare if op == "=" else scalar.not_(bare)
    if stored.type == _CHAR and not str(text.value).endswith(" "):
        # The function drops the padding, which lies beyond such a start.
        return Call(op, (part._replace(args=(Call("bare", (stored,), _TEXT), *place)), text), _BOOLEAN)
    return None


def _uuid_prefix(stored: Expr, prefix: str) -> Expr:
    low, high = (Const(prefix + extreme[len(prefix) :], _UUID) for extreme in _UUIDS)
    if xsd.parse_canonical(str(low.value), _UUID) is None:
        return scalar.guarded(scalar.is_not_null(stored), scalar.boolean(False))
    return scalar.and_(scalar.compare(">=", stored, low), scalar.compare("<=", stored, high))


def _with_implied(condition: Expr, where: tuple[Expr, ...], scope: StoredColumns) -> Expr:
    if padded_equality(condition) in where:
        return rechecked(condition)
    implied = _loose_equality(condition, scope)
    return scalar.and_(implied, rechecked(condition)) if implied else condition


def _loose_equality(condition: Expr, scope: StoredColumns) -> Expr | None:
    """Returns the type's own equality, which follows from that of the text, if an index can answer it."""
    if not isinstance(condition, Call):
        return None
    if condition.op == "or":
        options = [_loose_equality(arg, scope) for arg in condition.args]
        return scalar.or_(*filter(None, options)) if all(options) else None
    if condition.op != "=" or condition.args[0].type != _TEXT:
        return None
    left, right = (under("lexical", arg) for arg in condition.args)
    column = scope.column(left)
    if not column or column.compares_as != "loose text" or not (scope.lookups(left) or scope.lookups(right)):
        return None
    if isinstance(right, Const):
        return Call("=", (left, Const(right.value, column.type)), _BOOLEAN)
    return Call("=", (left, right), _BOOLEAN) if _alike(column, scope.column(right)) else None
