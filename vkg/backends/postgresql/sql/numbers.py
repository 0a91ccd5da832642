"""Numbers on PostgreSQL, which raises an error where IEEE 754 gives an infinity or zero.

The planner evaluates constant subexpressions even in an arm of CASE that no row reaches. So whatever can
fail here stands behind a test of the very same operands, which is then evaluated first.
"""

from decimal import Decimal

from vkg.algebra.plan import Call, Const, Expr
from vkg.sql.dialect import COMPARISON, PREFIX, PRODUCT, SUM, Rule, Rules, Template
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
    plain = Template(f"{left} {symbol} {right}", level)
    widened = Template(f"{{0:atom}}::numeric {symbol} {right}", level)
    return lambda call: plain if DECIMAL in (call.args[0].type, call.args[1].type) else widened


def _is_moderate(expr: Expr) -> bool:
    """Whether it is surely zero, not finite, or so near to one that no product of two overflows."""
    if isinstance(expr, Const):
        return isinstance(expr.value, float | int | Decimal) and 1e-150 < abs(float(expr.value)) < 1e150
    return isinstance(expr, Call) and (
        expr.op in ("random", "reread_as_double")
        or (expr.op == "to_double" and expr.args[0].type in (INTEGER, FLOAT))
    )


def _double_sum(symbol: str) -> Rule:
    plain = f"{{0:sum}} {symbol} {{1:product}}"
    half = f"({{0:sum}} + 1) / 2 {symbol} ({{1:sum}} + 1) / 2"  # the 1 keeps a tiny number from underflowing
    checked = Template(
        f"CASE WHEN least(abs({{0}}), abs({{1}})) < 1e291 THEN {plain}"
        f" WHEN abs({half}) < 8.98846567431158e307 THEN {plain} ELSE ({half}) * {_INFINITY} END"
    )
    return lambda call: Template(plain, SUM) if any(map(_is_moderate, call.args)) else checked


def _double_product(call: Call) -> Template:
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
        return Template(f"CASE {arms[0]} ELSE {plain} END") if arms else Template(plain, PRODUCT)
    arms.append(f"WHEN {' AND '.join(tests)} OR {{0:operator}} = 0 THEN {plain}")
    exact = "{0:atom}::text::numeric * {1:atom}::text::numeric"
    if dividing:
        exact = "{0:atom}::text::numeric / nullif({1:atom}::text::numeric, 0)"
    return Template(f"CASE {' '.join(arms)} ELSE {_nearest_double(exact)} END")


def _exact_quotient(call: Call) -> Template:
    """A quotient has as many places as its dividend, and otherwise just some 16 digits in all."""
    nonzero = isinstance(call.args[1], Const) and call.args[1].value
    return Template(f"({{0:sum}} + 0e-18) / {'{1:prefix}' if nonzero else 'nullif({1}, 0)'}", PRODUCT)


_SMALL_SUM = "sum({0}) FILTER (WHERE abs({0}) < 1e290)"
_LARGE_SUM = "sum({0:atom}::text::numeric) FILTER (WHERE abs({0}) >= 1e290)"

_SCIENTIFIC = "to_char({0:atom}::text::numeric, '9.9999999999999999EEEE')"  # 19 characters before the e
_FLOATING_LEXICAL = Template(
    "CASE {0} WHEN 'Infinity' THEN 'INF' WHEN '-Infinity' THEN '-INF' WHEN 'NaN' THEN 'NaN' ELSE"
    f" replace(rtrim(ltrim(left({_SCIENTIFIC}, 19)), '0') || 'E', '.E', '.0E')"
    f" || substr({_SCIENTIFIC}, 21)::int END"
)

_DECIMAL_FORM = "replace({0:atom}::text::numeric::text, 'Infinity', 'INF')"

RULES: Rules = {
    "decimal_form": Template(_DECIMAL_FORM),
    "integer_form": Template(
        f"CASE WHEN {{0:operator}} = floor({{0}}) THEN {_DECIMAL_FORM} ELSE {_FLOATING_LEXICAL.text} END"
    ),
    ("lexical", DECIMAL): Template("trim_scale({0})::text"),
    "trim_scale": Template("trim_scale({0})"),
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
    "negate": Template("-{0:atom}", PREFIX),
    ("negate", INTEGER): Template("-{0:atom}::numeric", PREFIX),
    ("abs", INTEGER): Template("abs({0:atom}::numeric)"),
    # These would turn an integer into a double, and a sum of small integers would be an integer again.
    **{(op, INTEGER): Template("{0:atom}::numeric") for op in ("floor", "ceil", "truncate")},
    ("sum", INTEGER): Template("sum({0})::numeric"),
    "round": Template("floor({0:sum} + 0.5)"),
    ("round", DOUBLE): Template("CASE WHEN {0:sum} - floor({0}) = 0.5 THEN ceil({0}) ELSE round({0}) END"),
    "truncate": Template("trunc({0})"),
    "is_finite": Template("abs({0}) < 'Infinity'", COMPARISON),
    "is_number": Template("{0:operator} <> 'NaN'", COMPARISON),
    "to_integer": Template(
        "CASE WHEN abs({0:atom}::numeric) < 1e9 THEN {0:atom}::int"
        " WHEN {0:operator} < 0 THEN -1000000000 WHEN {0:operator} > 0 THEN 1000000000 END"
    ),
    "widen": Template("{0:atom}::numeric"),
    "to_decimal": Template("{0:atom}::text::numeric"),
    ("to_decimal", INTEGER): Template("{0:atom}::numeric"),
    "to_double": Template("{0:atom}::float8"),
    ("to_double", DECIMAL): Template(_nearest_double("{0}")),
    "reread_as_double": Template("{0:atom}::text::float8"),
    "to_float": Template(_rounded("{0}", "real", "3.4028235677973362e38", "7.006492321624087e-46")),
    ("to_float", INTEGER): Template("{0:atom}::real"),
    "parse_integer": Template(
        f"CASE WHEN {{0:sum}} ~ '^[+-]?[0-9]+$' AND {_FITS_NUMERIC} THEN {{0:typed}}::numeric END"
    ),
    "parse_decimal": Template(
        f"CASE WHEN {{0:sum}} ~ '^{_DIGITS}$' AND {_FITS_NUMERIC} THEN {{0:typed}}::numeric END"
    ),
    "parse_double": Template(
        f"CASE WHEN {{0:sum}} ~ '^({_DIGITS}([eE][+-]?[0-9][0-9]?)?|[+-]?INF|NaN)$' AND length({{0}}) < 200"
        " THEN {0:typed}::float8"
        f" WHEN {{0:sum}} !~ '^{_DIGITS}([eE][+-]?[0-9]+)?$' OR NOT {_FITS_NUMERIC} THEN NULL"
        f" WHEN {{0:sum}} !~ '[eE][+-]?0*[1-9][0-9]{{{{4}}}}' THEN {_nearest_double('{0:typed}::numeric')}"
        " WHEN {0:sum} ~ '[eE]-|^[-+0.]*[eE]' THEN 0"
        f" WHEN {{0:sum}} ~ '^-' THEN -{_INFINITY} WHEN {{0:sum}} ~ '^' THEN {_INFINITY} END"
    ),
    ("sum", DOUBLE): Template(
        "CASE WHEN max(abs({0})) >= 1e290"
        f" THEN {_nearest_double(f'{_LARGE_SUM} + coalesce({_SMALL_SUM}, 0)::numeric')} ELSE {_SMALL_SUM} END"
    ),
    "random": Template("random()"),
}
