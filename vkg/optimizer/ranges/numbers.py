"""Solves a comparison of a computed number with a constant for the number's operand."""

from decimal import Context, Decimal
from fractions import Fraction

from vkg.algebra import cuts, scalar
from vkg.algebra.cuts import Cut
from vkg.algebra.plan import Call, Const, Expr
from vkg.optimizer.ranges.columns import stored_column
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType

ROUNDING = ("floor", "ceil", "round", "truncate")
_ARITHMETIC = ("add", "subtract", "multiply", "divide")

_FLOATING = (SqlType.FLOAT, SqlType.DOUBLE)
# Every database holds a decimal with so many digits, and tells it from its neighbours.
_SHORT = 15
# Every database's quotient is finer than this.
_FINEST_GAP = Fraction(1, 10**9)
# A point halfway between two doubles has no more digits than this.
_LONG = Context(prec=1200)


def finite_value(expr: Expr) -> Fraction | None:
    """The value of a constant of moderate size."""
    if not isinstance(expr, Const) or not isinstance(expr.value, int | Decimal | float):
        return None
    number = Decimal(expr.value)
    return Fraction(number) if number.is_finite() and abs(number.adjusted()) < 30 else None


def solved(site: Site, number: Expr, op: str, bound: Fraction) -> Expr | None:
    """An equivalent condition on what is left of `number` when its monotonic operators are undone."""
    return _part(site, number, Cut(bound, op in (">=", "<")), op[0] == ">")


def _part(site: Site, number: Expr, cut: Cut, upper: bool) -> Expr | None:
    """The condition for `number` to be in the cut's upper part, or in its lower one. NaN is in the upper."""
    if abs(cut.value) >= cuts.LARGEST:
        return None
    match number:
        case Call("negate", (operand,)):
            return _negated(site, operand, cut, upper)
        case Call("abs", (operand,)):
            sides = [_part(site, operand, cut, upper), _part(site, operand, cut.mirrored(), not upper)]
            return None if None in sides else (scalar.or_ if upper else scalar.and_)(*filter(None, sides))
        case Call(op) if op in _ARITHMETIC:
            return _arithmetic(site, number, cut, upper)
        case Call(op, (operand,)) if inner := _before_conversion(op, operand.type, cut):
            return _part(site, operand, inner, upper)
    return _comparison(site, number, cut, upper)


def _before_conversion(op: str, source: SqlType, cut: Cut) -> Cut | None:
    if op in ROUNDING:
        return cuts.before_rounding(op, cut)
    if op in ("to_double", "to_float"):
        return cuts.before_nearest(SqlType.DOUBLE if op == "to_double" else SqlType.FLOAT, cut)
    if op in ("to_decimal", "reread_as_double") and source in _FLOATING:
        return cuts.before_digits(source, cut, op == "reread_as_double")
    return cut if op == "widen" else None


def _negated(site: Site, operand: Expr, cut: Cut, upper: bool) -> Expr | None:
    """Negation mirrors the order, except that NaN stays the greatest."""
    part = _part(site, operand, cut.mirrored(), not upper)
    if part is None or operand.type == SqlType.INTEGER:
        return part
    is_number = scalar.call("is_number", [operand], SqlType.BOOLEAN)
    return scalar.or_(part, scalar.not_(is_number)) if upper else scalar.and_(part, is_number)


def _arithmetic(site: Site, call: Call, cut: Cut, upper: bool) -> Expr | None:
    op, (operand, other), negated = call.op, call.args, False
    if isinstance(operand, Const) and op != "divide":
        operand, other = other, operand
        op, negated = ("add", True) if op == "subtract" else (op, False)
    constant = finite_value(other)
    if constant is None:
        return None
    if op in ("multiply", "divide"):
        if constant == 0:
            return None
        constant, negated = abs(constant), constant < 0
    if call.type == SqlType.DOUBLE:
        inner = cuts.before_double_arithmetic(op, float(constant), cut)
    else:
        inner = _before_exact(op, constant, cut, _step(site, operand))
    return inner and (_negated if negated else _part)(site, operand, inner, upper)


def _before_exact(op: str, constant: Fraction, cut: Cut, step: Fraction | None) -> Cut | None:
    value = cut.value
    if op != "divide":
        undone = value / constant if op == "multiply" else value + (-constant if op == "add" else constant)
        return cut._replace(value=undone)
    # A quotient is rounded. That is harmless if each one either is the bound or stays well away from it.
    if step is None or step / constant.numerator / value.denominator < _FINEST_GAP:
        return None
    return cut._replace(value=value * constant)


def _step(site: Site, number: Expr) -> Fraction | None:
    """A number of which all its values are multiples."""
    if number.type == SqlType.INTEGER:
        return Fraction(1)
    digits = site.context.target.value_types.digits(stored_column(site, number))
    return Fraction(1, 10 ** digits[1]) if digits else None


def _comparison(site: Site, number: Expr, cut: Cut, upper: bool) -> Expr | None:
    """Compares with a constant of the number's own type, as its index needs."""
    bound: Const | None
    if number.type in _FLOATING:
        cut = cuts.among_floating(number.type, cut)
        bound = Const(float(cut.value), number.type)
    else:
        if step := _step(site, number):
            cut = Cut((cut.first_multiple(step) - (not upper)) * step, upper)
        bound = _exact(cut.value, site.context.target.value_types.long_decimals)
    op = (">=" if cut.inclusive else ">") if upper else ("<" if cut.inclusive else "<=")
    return bound and scalar.compare(op, number, bound)


def _exact(value: Fraction, long: bool) -> Const | None:
    if value.denominator == 1 and abs(value) < 2**63:
        return scalar.integer(int(value))
    decimal = _LONG.divide(value.numerator, value.denominator)
    fits = long or len(f"{decimal:f}") <= _SHORT
    return Const(decimal, SqlType.DECIMAL) if fits and Fraction(decimal) == value else None
