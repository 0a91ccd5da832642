"""Sort keys and bounds in the form in which an index holds them."""

import re
from collections.abc import Callable
from decimal import Decimal

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Const, Expr, Select, SortKey
from vkg.algebra.scalar import uncollated
from vkg.catalog.facts import NO_PROMISE, Promise
from vkg.optimizer.index_order import btrees, sorts_by_bytes, stored_column
from vkg.optimizer.site import Site
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

_BOUNDS = ("<", "<=", ">", ">=")
_INCREASING = ("utc", "widen")
# These may give one result for several arguments, but never turn two around.
_NON_DECREASING = ("floor", "ceil", "round", "truncate", "to_date", "year")


def simplify_sort_keys(site: Site) -> Select | None:
    """Sorts by the columns behind a key, where their order is provably that of the key.

    Before: FROM emp e SELECT e.id ORDER BY negate(e.grade), floor(e.id)
    After:  FROM emp e SELECT e.id ORDER BY e.grade DESC, e.id

    The text of a uuid sorts as the uuid does, and so does an IRI that is made of it. A function that never
    decreases only makes ties, which may come in any order. Dropping it would be wrong where a later key
    settles those ties, and where it gives NULL for a value.
    """
    select = site.select
    if not select.order_by or select.distinct:
        return None
    order: list[SortKey] = []
    group_by = select.group_by
    for number, key in enumerate(select.order_by, 1):
        simpler = behind(site, key, refines=number == len(select.order_by))
        if group_by is not None and simpler != [key]:
            columns = [uncollated(each.expr) for each in simpler]
            if set(columns) <= set(group_by):
                group_by = _regrouped(group_by, key.expr, simpler)
            else:
                simpler = [key]
        order += simpler
    if tuple(order) == select.order_by:
        return None
    return select._replace(order_by=tuple(order), group_by=group_by)


def _regrouped(group_by: tuple[Expr, ...], old: Expr, new: list[SortKey]) -> tuple[Expr, ...]:
    """An index serves the groups only if they have the sort keys among their own."""
    return tuple(dict.fromkeys((*(key for key in group_by if key != old), *(key.expr for key in new))))


def behind(site: Site, key: SortKey, refines: bool = False) -> list[SortKey]:
    """Returns keys with the same order. If `refines`, they may also settle its ties."""
    expr = key.expr
    if not isinstance(expr, Call):
        return [key]
    if expr.op == "codepoints":
        return [key._replace(expr=part) for part in _behind_text(site, expr.args[0]) or [expr]]
    if inner := _operand(site, expr, refines):
        return behind(site, SortKey(inner.expr, inner.descending != key.descending), refines)
    return [key]


def _operand(site: Site, call: Call, refines: bool) -> SortKey | None:
    """Returns the argument with which the call rises or falls."""
    if not call.args:
        return None
    first = call.args[0]
    if call.op in _INCREASING:
        return SortKey(first)
    if refines and call.op in _NON_DECREASING:
        return SortKey(first) if call.op != "year" or _is_finite(site, first) else None
    if call.type not in scalar.EXACT:
        return None  # Floating-point results are rounded, and so may tie.
    operand, falls = _linear(call)
    if operand is None:
        return None
    # NULL stays least when a key is turned around, and NaN stays greatest.
    is_ordinary = site.premises.not_null(operand) and _is_number(site, operand)
    return SortKey(operand, falls) if is_ordinary or not falls else None


def _linear(call: Call) -> tuple[Expr | None, bool]:
    """Returns x, and whether a is negative, if the call is a * x + b."""
    match call:
        case Call("negate", (operand,)):
            return operand, True
        case Call("add" | "subtract", (operand, Const() as term)) if _sign(term) is not None:
            return operand, False
        case Call("add" | "subtract", (Const() as term, operand)) if _sign(term) is not None:
            return operand, call.op == "subtract"
        case Call("multiply", (operand, Const() as term) | (Const() as term, operand)) if _sign(term):
            return operand, _sign(term) == -1
    return None, False


def _sign(number: Const) -> int | None:
    value = Decimal(str(number.value))
    return (value > 0) - (value < 0) if value.is_finite() else None


def _is_number(site: Site, expr: Expr) -> bool:
    if isinstance(expr, Call) and (operand := expr.args[0] if expr.op == "widen" else _linear(expr)[0]):
        return _is_number(site, operand)
    return expr.type == SqlType.INTEGER or _promise(site, expr).is_number or _is_finite(site, expr)


def _is_finite(site: Site, expr: Expr) -> bool:
    if isinstance(expr, Call) and expr.op == "utc":
        return _is_finite(site, expr.args[0])
    return _promise(site, expr).finite or site.premises.implies(Call("is_finite", (expr,), scalar.BOOLEAN))


def _promise(site: Site, expr: Expr) -> Promise:
    stored = stored_column(site, expr)
    return stored[1].promise if stored else NO_PROMISE


def _parts(text: Expr) -> tuple[Expr, ...]:
    return text.args if isinstance(text, Call) and text.op == "concat" else (text,)


def _behind_text(site: Site, text: Expr) -> list[Expr] | None:
    """Parts of one width sort one after the other. The rest of the text stays one key."""
    parts, found = list(_parts(text)), []
    varying = [part for part in parts if not isinstance(part, Const)]
    if len(varying) > 1 and not all(map(site.premises.not_null, varying)):
        return None  # One NULL would make the whole text NULL.
    while parts:
        if not isinstance(parts[0], Const):
            if (column := _of_one_width(site, parts[0])) is None:
                break
            found.append(column)
        del parts[0]
    if parts:
        found.append(Call("codepoints", (_unencoded(site, scalar.concat(*parts)),), SqlType.TEXT))
    return found


def _unencoded(site: Site, text: Expr) -> Expr:
    match text:
        case Call("iri_safe", (column,)) if _promise(site, column).iri_safe:
            return column
    return text


def _of_one_width(site: Site, text: Expr) -> Expr | None:
    """Returns the value whose lexical form this is, if all have one length and sort as their values do."""
    if not isinstance(text, Call) or text.op != "lexical":
        return None
    (value,) = text.args
    if value.type == SqlType.UUID:
        return value if site.context.target.ordered_uuids else None
    promise = _promise(site, value)
    # Both bounds must have their digits in the same places, and no sign.
    forms = {re.sub("[0-9]", "0", str(bound)) for bound in (promise.least, promise.greatest)}
    is_regular = len(forms) == 1 and forms.pop().startswith("0")
    return value if is_regular and value.type in (SqlType.INTEGER, SqlType.DATE) else None


def simplify_bounds(site: Site) -> Select | None:
    """Takes the constant start off a text that is compared with a constant, and compares a uuid as one.

    Before: FROM emp e WHERE codepoints(concat('x/', e.name)) > 'x/b' SELECT e.id
    After:  FROM emp e WHERE codepoints(e.name) > 'b' SELECT e.id

    This serves the next page after an IRI. It would be wrong for a constant that starts otherwise.
    """

    def simpler(comparison: Call) -> Expr:
        left, right = comparison.args
        if not isinstance(right, Const):
            return comparison
        parts, bound = _parts(uncollated(left)), str(right.value)
        if isinstance(start := parts[0], Const) and bound.startswith(str(start.value)):
            parts, bound = parts[1:], bound.removeprefix(str(start.value))
        text = _unencoded(site, scalar.concat(*parts))
        column = _of_one_width(site, text)
        if column is not None and column.type == SqlType.UUID and xsd.parse_canonical(bound, column.type):
            return scalar.compare(comparison.op, column, Const(bound, column.type))
        return scalar.compare(comparison.op, Call("codepoints", (text,), SqlType.TEXT), scalar.text(bound))

    return _with_bounds(site.select, simpler)


def match_collations(site: Site) -> Select | None:
    """Asks for code point order in the way in which an index of the column gives it.

    Before: FROM word w SELECT w.plain ORDER BY codepoints(w.plain)
    After:  FROM word w SELECT w.plain ORDER BY w.plain

    A database takes two collations for different even if they sort alike. Leaving the collation out would be
    wrong for a column whose own has another order. An index with pattern operators sorts by bytes, which in
    UTF-8 is the same as by code points.
    """

    def matched(expr: Expr) -> Expr:
        column = uncollated(expr)
        return expr if column is expr else _as_indexed(site, column) or expr

    def compared(comparison: Call) -> Expr:
        (left, right), op = comparison.args, comparison.op
        bound, key = uncollated(right), matched(left)
        if key is left or not scalar.is_fixed(bound):
            return comparison
        if isinstance(key, Col):
            return scalar.compare(op, key, bound)
        operands = (uncollated(left), bound) if op[0] == "<" else (bound, uncollated(left))
        return Call("bytes_at_most" if op.endswith("=") else "bytes_below", operands, scalar.BOOLEAN)

    select = _with_bounds(site.select, compared) or site.select
    if select.order_by and not select.distinct:
        order = tuple(key._replace(expr=matched(key.expr)) for key in select.order_by)
        changed = {key.expr for key in select.order_by} - {key.expr for key in order}
        keys = (uncollated(key) if key in changed else key for key in select.group_by or ())
        select = select._replace(order_by=order, group_by=select.group_by and tuple(dict.fromkeys(keys)))
    return None if select == site.select else select


def _as_indexed(site: Site, column: Expr) -> Expr | None:
    if not (found := stored_column(site, column)):
        return None
    scan, stored = found
    keys = [key for index in btrees(scan.table) for key in index.keys if key.column == stored.name]
    bare = [key for key in keys if not key.function]
    collations = {key.collation for key in bare if key.code_point_order and not key.operators}
    if collations:
        # An index is only a hint, so it is the column that must promise the order.
        return column if "" in collations and stored.code_point_order else None
    if any(sorts_by_bytes(site, key) and not key.collation for key in bare):
        return Call("bytewise", (column,), SqlType.TEXT)
    return None


def _with_bounds(select: Select, rewrite: Callable[[Call], Expr]) -> Select | None:
    """Rewrites the conditions' comparisons by code point."""

    def visit(condition: Expr) -> Expr:
        match condition:
            case Call("and" | "or", parts):
                return scalar.call(condition.op, map(visit, parts), scalar.BOOLEAN)
            case Call(op, (Call("codepoints"), _)) if op in _BOUNDS:
                return rewrite(condition)
        return condition

    block = select.block
    if not any(references.uses(condition, ("codepoints",)) for condition in block.where):
        return None
    where = tuple(map(visit, block.where))
    return None if where == block.where else select._replace(block=block._replace(where=where))
