"""The rule that does arithmetic in the database's own integers."""

from decimal import Decimal

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Const, Expr, Select
from vkg.optimizer.ranges.columns import rows_of, stored_column
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType

INTEGER, DECIMAL = SqlType.INTEGER, SqlType.DECIMAL

_BEYOND = 2**63
_SMALL = ("year", "month", "day", "hours", "minutes", "length")  # These fit 32 bits.


def narrow_integers(site: Site) -> Select | None:
    """Computes in 64 bits what cannot overflow them, and compares an integer column with an integer.

    Before: FROM emp e, emp f WHERE f.id = add(e.id, 1)    (a decimal, which hides f.id from its index)
    After:  FROM emp e, emp f WHERE f.id = add(e.id, 1)    (an integer)

    Such a join is solved for the side with more rows, since only the bare side can be looked up. It would be
    wrong to bound an operand by the block's conditions, which the database may test after it has computed
    the sum. So only types and CHECK constraints count.
    """
    if not site.context.target.value_types.integer_bits:
        return None
    where = tuple(_as_integers(site, _narrowed(site, _turned(site, each))) for each in site.block.where)
    block = site.block._replace(where=where)
    select = references.map_heads(site.select, lambda expr: _narrowed(site, expr), block)
    return None if select == site.select else select


def _narrowed(site: Site, expr: Expr) -> Expr:
    if not isinstance(expr, Call):
        return expr
    args = tuple([_narrowed(site, arg) for arg in expr.args])
    if expr.op == "sum":
        args = tuple(map(_unwidened, args))
    elif expr.op in ("add", "subtract", "multiply"):
        narrow = Call(expr.op, tuple(map(_unwidened, args)), INTEGER)
        if (size := _size(site, narrow)) is not None and size < _BEYOND:
            return Call("widen", (narrow,), DECIMAL)
    return expr._replace(args=args)


def _unwidened(expr: Expr) -> Expr:
    return expr.args[0] if isinstance(expr, Call) and expr.op == "widen" else expr


def _size(site: Site, number: Expr) -> int | None:
    """No value of the integer is further from zero than this."""
    match number:
        case _ if number.type != INTEGER:
            return None
        case Const(int() as value):
            return abs(value)
        case Call("add" | "subtract" | "multiply" as op, operands):
            left, right = (_size(site, operand) for operand in operands)
            if left is None or right is None:
                return None
            return left * right if op == "multiply" else left + right
        case Call(op) if op in _SMALL:
            return 2**31
    if (column := stored_column(site, number)) is None:
        return _BEYOND
    size: int = 2 ** (site.context.target.value_types.integer_bits.get(column.declared, 64) - 1)
    least, greatest = column.promise.least, column.promise.greatest
    if least is None or greatest is None:
        return size
    return min(size, int(max(abs(Decimal(least)), abs(Decimal(greatest)))))


def _as_integers(site: Site, condition: Expr) -> Expr:
    """An integer column equals a computed decimal just if that is an integer, and the same one."""
    if isinstance(condition, Call) and condition.op == "=":
        for column, other in (condition.args, condition.args[::-1]):
            computed = isinstance(other, Call) and other.type == DECIMAL and other.op != "widen"
            if computed and column.type == INTEGER and stored_column(site, column):
                return scalar.equal(column, Call("narrow", (other,), INTEGER))
    return condition


def _turned(site: Site, condition: Expr) -> Expr:
    if not isinstance(condition, Call) or condition.op != "=":
        return condition
    for sides in (condition.args, condition.args[::-1]):
        match sides:
            case Col(type=SqlType.INTEGER) as bare, Call(
                "add" | "subtract" as op, (Col(type=SqlType.INTEGER) as hidden, Const(int()) as step)
            ) if rows_of(site, hidden) > rows_of(site, bare):
                undone = Call("subtract" if op == "add" else "add", (bare, step), DECIMAL)
                return scalar.equal(hidden, undone)
    return condition
