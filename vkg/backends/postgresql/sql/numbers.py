"""Numbers on PostgreSQL, which raises an error where IEEE 754 gives an infinity or zero.

The planner evaluates constant subexpressions even in an arm of CASE that no row reaches. So whatever can
fail here stands behind a test of the very same operands, which is then evaluated first.
"""

from decimal import Decimal

from vkg.algebra.operators import SPREADS
from vkg.algebra.plan import Call, Const, Expr
from vkg.sql.spellings import COMPARISON, PREFIX, PRODUCT, SUM, Rule, Rules, Spelling
from vkg.terms.sqltypes import SqlType

INTEGER, DECIMAL, FLOAT, DOUBLE = SqlType.INTEGER, SqlType.DECIMAL, SqlType.FLOAT, SqlType.DOUBLE

_INFINITY = "'Infinity'::float8"
_DIGITS = "[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)"
_FITS_NUMERIC = "length({0}) <= 4000"


def _rounded(number: str, type: str, largest: str, least: str) -> str:
    return (
        f"CASE WHEN abs({number}) > {largest} THEN (sign({number}) * {_INFINITY})::{type}"
        f" WHEN abs({number}) < {least} THEN 0 ELSE ({number})::{type} END"
    )


def _nearest_double(numeric: str) -> str:
    return _rounded(numeric, "float8", "1.7976931348623158e308", "2.4703282292062328e-324")


def _exact(symbol: str, level: int, left: str, right: str) -> Rule:
    plain = Spelling(f"{left} {symbol} {right}", level)
    widened = Spelling(f"{{0:atom}}::numeric {symbol} {right}", level)
    in_64_bits = Spelling(f"{{0:atom}}::bigint {symbol} {right}", level)

    def spelling(call: Call) -> Spelling:
        if call.type == INTEGER:
            return in_64_bits
        return plain if DECIMAL in (call.args[0].type, call.args[1].type) else widened

    return spelling


def _is_moderate(expr: Expr) -> bool:
    """Whether it is surely zero, not finite, or so near to one that no product of two overflows."""
    if isinstance(expr, Const):
        return isinstance(expr.value, float | int | Decimal) and 1e-150 < abs(float(expr.value)) < 1e150
    return isinstance(expr, Call) and (
        expr.op in ("random", "reread_as_double", "moderate_double")
        or (expr.op == "to_double" and expr.args[0].type in (INTEGER, FLOAT))
    )


def _double_sum(symbol: str) -> Rule:
    plain = f"{{0:sum}} {symbol} {{1:product}}"
    half = f"({{0:sum}} + 1) / 2 {symbol} ({{1:sum}} + 1) / 2"  # the 1 keeps a tiny number from underflowing
    checked = Spelling(
        f"CASE WHEN least(abs({{0}}), abs({{1}})) < 1e291 THEN {plain}"
        f" WHEN abs({half}) < 8.98846567431158e307 THEN {plain} ELSE ({half}) * {_INFINITY} END"
    )
    return lambda call: Spelling(plain, SUM) if any(map(_is_moderate, call.args)) else checked


def _double_product(call: Call) -> Spelling:
    """At the ends of the range the work is done in numeric, which cannot overflow there."""
    dividing = call.op == "divide"
    plain = "{0:product} / {1:prefix}" if dividing else "{0:product} * {1:prefix}"
    tests = [
        f"abs({{{i}}}) BETWEEN 1e-150 AND 1e150" for i, arg in enumerate(call.args) if not _is_moderate(arg)
    ]
    arms = []
    if dividing and not (isinstance(call.args[1], Const) and call.args[1].value):
        arms.append(f"WHEN {{1:operator}} = 0 THEN {{0:product}} * (atan2({{1}}, -1) * {_INFINITY})")
    if not tests:
        return Spelling(f"CASE {arms[0]} ELSE {plain} END") if arms else Spelling(plain, PRODUCT)
    arms.append(f"WHEN {' AND '.join(tests)} OR {{0:operator}} = 0 THEN {plain}")
    exact = "{0:atom}::text::numeric * {1:atom}::text::numeric"
    if dividing:
        exact = "{0:atom}::text::numeric / nullif({1:atom}::text::numeric, 0)"
    return Spelling(f"CASE {' '.join(arms)} ELSE {_nearest_double(exact)} END")


def _exact_quotient(call: Call) -> Spelling:
    """A quotient has as many places as its dividend, and otherwise just some 16 digits in all."""
    nonzero = isinstance(call.args[1], Const) and call.args[1].value
    return Spelling(f"({{0:sum}} + 0e-18) / {'{1:prefix}' if nonzero else 'nullif({1}, 0)'}", PRODUCT)


_SMALL_SUM = "sum({0}) FILTER (WHERE abs({0}) < 1e290)"
_LARGE_SUM = "sum({0:atom}::text::numeric) FILTER (WHERE abs({0}) >= 1e290)"

_SCIENTIFIC = "to_char({0:atom}::text::numeric, '9.9999999999999999EEEE')"  # 19 characters before the e
_FLOATING_LEXICAL = Spelling(
    "CASE {0} WHEN 'Infinity' THEN 'INF' WHEN '-Infinity' THEN '-INF' WHEN 'NaN' THEN 'NaN' ELSE"
    f" replace(rtrim(ltrim(left({_SCIENTIFIC}, 19)), '0') || 'E', '.E', '.0E')"
    f" || substr({_SCIENTIFIC}, 21)::int END"
)

_DECIMAL_FORM = "replace({0:atom}::text::numeric::text, 'Infinity', 'INF')"

_TEXT = "{0:atom}"


def _parser(text: str) -> Rule:
    """A bare constant would be cast when the statement is read, even in an arm that is never taken."""
    of_constant = Spelling(text.replace(_TEXT, "CAST({0} AS text)"))

    def rule(call: Call) -> Spelling:
        operand = call.args[0]
        return of_constant if isinstance(operand, Const) and operand.value is not None else Spelling(text)

    return rule


RULES: Rules = {
    "decimal_form": Spelling(_DECIMAL_FORM),
    "integer_form": Spelling(
        f"CASE WHEN {{0:operator}} = floor({{0}}) THEN {_DECIMAL_FORM} ELSE {_FLOATING_LEXICAL.text} END"
    ),
    "scaled_form": Spelling("round({0}, {1})::text"),
    "short_form": Spelling(
        "CASE {0} WHEN 0 THEN '0' WHEN 'Infinity' THEN 'INF' WHEN '-Infinity' THEN '-INF'"
        " ELSE {0:atom}::text END"
    ),
    "stored_form": Spelling("{1:atom}::text"),
    ("lexical", DECIMAL): Spelling("trim_scale({0})::text"),
    "trim_scale": Spelling("trim_scale({0})"),
    ("lexical", FLOAT): _FLOATING_LEXICAL,
    ("lexical", DOUBLE): _FLOATING_LEXICAL,
    "add": _exact("+", SUM, "{0:sum}", "{1:product}"),
    "subtract": _exact("-", SUM, "{0:sum}", "{1:product}"),
    "multiply": _exact("*", PRODUCT, "{0:product}", "{1:prefix}"),
    "divide": _exact_quotient,
    ("add", DOUBLE): _double_sum("+"),
    ("subtract", DOUBLE): _double_sum("-"),
    ("multiply", DOUBLE): _double_product,
    ("divide", DOUBLE): _double_product,
    "negate": Spelling("-{0:atom}", PREFIX),
    ("negate", INTEGER): Spelling("-{0:atom}::numeric", PREFIX),
    ("abs", INTEGER): Spelling("abs({0:atom}::numeric)"),
    # These would turn an integer into a double, and a sum of small integers would be an integer again.
    **{(op, INTEGER): Spelling("{0:atom}::numeric") for op in ("floor", "ceil", "truncate")},
    ("sum", INTEGER): Spelling("sum({0})::numeric"),
    "round": Spelling("floor({0:sum} + 0.5)"),
    ("round", DOUBLE): Spelling("CASE WHEN {0:sum} - floor({0}) = 0.5 THEN ceil({0}) ELSE round({0}) END"),
    "truncate": Spelling("trunc({0})"),
    "is_finite": Spelling("abs({0}) < 'Infinity'", COMPARISON),
    "is_number": Spelling("{0:operator} <> 'NaN'", COMPARISON),
    "to_integer": Spelling(
        "CASE WHEN abs({0:atom}::numeric) < 1e9 THEN {0:atom}::int"
        " WHEN {0:operator} < 0 THEN -1000000000 WHEN {0:operator} > 0 THEN 1000000000 END"
    ),
    "widen": Spelling("{0:atom}::numeric"),
    "narrow": Spelling(
        f"CASE WHEN {{0:operator}} BETWEEN {-(2**63)} AND {2**63 - 1} AND {{0:operator}} = trunc({{0}})"
        " THEN {0:atom}::bigint END"
    ),
    "to_decimal": Spelling("{0:atom}::text::numeric"),
    ("to_decimal", INTEGER): Spelling("{0:atom}::numeric"),
    "to_double": Spelling("{0:atom}::float8"),
    ("to_double", DECIMAL): Spelling(_nearest_double("{0}")),
    "moderate_double": Spelling("{0:atom}::float8"),
    "reread_as_double": Spelling("{0:atom}::text::float8"),
    "to_float": Spelling(_rounded("{0}", "real", "3.4028235677973362e38", "7.006492321624087e-46")),
    ("to_float", INTEGER): Spelling("{0:atom}::real"),
    "parse_integer": _parser(
        f"CASE WHEN {{0:sum}} ~ '^[+-]?[0-9]+$' AND {_FITS_NUMERIC} THEN {_TEXT}::numeric END"
    ),
    "parse_decimal": _parser(
        f"CASE WHEN {{0:sum}} ~ '^{_DIGITS}$' AND {_FITS_NUMERIC} THEN {_TEXT}::numeric END"
    ),
    "parse_double": _parser(
        f"CASE WHEN {{0:sum}} ~ '^({_DIGITS}([eE][+-]?[0-9][0-9]?)?|[+-]?INF|NaN)$' AND length({{0}}) < 200"
        f" THEN {_TEXT}::float8"
        f" WHEN {{0:sum}} !~ '^{_DIGITS}([eE][+-]?[0-9]+)?$' OR NOT {_FITS_NUMERIC} THEN NULL"
        f" WHEN {{0:sum}} !~ '[eE][+-]?0*[1-9][0-9]{{{{4}}}}' THEN {_nearest_double(_TEXT + '::numeric')}"
        " WHEN {0:sum} ~ '[eE]-|^[-+0.]*[eE]' THEN 0"
        f" WHEN {{0:sum}} ~ '^-' THEN -{_INFINITY} WHEN {{0:sum}} ~ '^' THEN {_INFINITY} END"
    ),
    ("sum", DOUBLE): Spelling(
        f"CASE WHEN {_LARGE_SUM} IS NOT NULL"
        f" THEN {_nearest_double(f'{_LARGE_SUM} + coalesce({_SMALL_SUM}, 0)::numeric')} ELSE {_SMALL_SUM} END"
    ),
    **{op: Spelling(op + "({0})") for op in SPREADS},
    "random": Spelling("random()"),
}
