"""Numbers on Spark, with ANSI mode on or off: an overflow is an error in one, and silently NULL in the other.

Spark drops places when a result would need more than 38 digits, so every decimal is kept within one type.
"""

from vkg.algebra.operators import SPREADS
from vkg.algebra.plan import Call, Const
from vkg.sql.lexical_forms import DIGITS, written_out
from vkg.sql.spellings import COMPARISON, PREFIX, PRODUCT, SUM, Rule, Rules, Spelling
from vkg.terms.sqltypes import SqlType

INTEGER, DECIMAL, FLOAT, DOUBLE = SqlType.INTEGER, SqlType.DECIMAL, SqlType.FLOAT, SqlType.DOUBLE

WHOLE_DIGITS, PLACES = 20, 18
EXACT = f"DECIMAL({WHOLE_DIGITS + PLACES},{PLACES})"
TOO_LONG = f"A decimal beyond {WHOLE_DIGITS} digits and {PLACES} places"
REFUSAL = f"raise_error('vkg lacks: {TOO_LONG}.')"

_INFINITY = "CAST('Infinity' AS DOUBLE)"


def is_all(text: str, pattern: str) -> str:
    """`$` would also match before a last line break."""
    return f"rlike({text}, '(?s)^(?:{pattern})(?!.)')"


def _checked(attempt: str, *operands: str) -> Spelling:
    given = " AND ".join(f"isnotnull({operand})" for operand in operands)
    return Spelling(f"coalesce(try_cast({attempt} AS {EXACT}), CASE WHEN {given} THEN {REFUSAL} END)")


def _exact(function: str, general: str) -> Rule:
    whole = _checked(f"{function}(CAST({{0}} AS DECIMAL(19)), CAST({{1}} AS DECIMAL(19)))", "{0}", "{1}")
    other = _checked(general, "{0}", "{1}")
    return lambda call: whole if call.args[0].type == call.args[1].type == INTEGER else other


def _sum(function: str) -> Rule:
    """With a digit to spare in each operand, the sum keeps all its places."""
    return _exact(
        function, f"{function}(try_cast({{0}} AS DECIMAL(37,18)), try_cast({{1}} AS DECIMAL(37,18)))"
    )


def _scaled(function: str) -> str:
    """A product or a quotient has just six places. So twelve are moved before the point, and then back."""
    shifted = f"CAST(CAST({{0}} AS {EXACT}) * 1000000000000BD AS DECIMAL(38,6))"
    return f"concat(CAST({function}({shifted}, CAST({{1}} AS {EXACT})) AS STRING), 'E-12')"


def _double_quotient(call: Call) -> Spelling:
    if isinstance(call.args[1], Const) and call.args[1].value:
        return Spelling("{0:product} / {1:prefix}", PRODUCT)
    infinity = f"CASE WHEN startswith(CAST({{1}} AS STRING), '-') THEN -{_INFINITY} ELSE {_INFINITY} END"
    return Spelling(
        f"CASE WHEN {{1:operator}} = 0 THEN {{0:product}} * {infinity} ELSE try_divide({{0}}, {{1}}) END"
    )


def _shortest(type: str, *places: int) -> str:
    """Before version 19, Java may print more digits than it takes to give the number back."""
    *tried, longest = (f"format_string('%.{n}e', CAST({{0}} AS DOUBLE))" for n in places)
    arms = "".join(f" WHEN try_cast({text} AS {type}) = {{0:operator}} THEN {text}" for text in tried)
    return f"CASE{arms} WHEN isnotnull({{0}}) THEN {longest} END"


_FLOAT_DIGITS, _DOUBLE_DIGITS = _shortest("FLOAT", 5, 6, 7, 8), _shortest("DOUBLE", 14, 15, 16)


def _floating_lexical(digits: str) -> Spelling:
    special = "replace(replace({}, 'Infinity', 'INF'), '-0.0E0', '0.0E0')"
    return Spelling(special.format(f"regexp_replace({digits}, '(?<=[0-9])0*e[+]?(-?)0*(?=[0-9])', 'E$1')"))


def _forms(type: SqlType, digits: str) -> Rules:
    lexical = _floating_lexical(digits).text
    unsigned = written_out(f"upper({digits})", "INT")
    plain = f"concat(CASE WHEN {{0:operator}} < 0 THEN '-' ELSE '' END, {unsigned})"
    finite = f"abs({{0}}) < {_INFINITY}"
    tests = {"decimal_form": finite, "integer_form": f"{finite} AND {{0:operator}} = rint({{0}})"}
    return {
        (op, type): Spelling(f"CASE WHEN {test} THEN {plain} ELSE {lexical} END")
        for op, test in tests.items()
    }


def _decimal_of(digits: str, type: str) -> Spelling:
    exact = f"try_cast({digits} AS {EXACT})"
    return Spelling(
        f"CASE WHEN CAST({exact} AS {type}) = {{0:operator}} THEN {exact}"
        f" WHEN abs({{0}}) < {_INFINITY} THEN {REFUSAL} END"
    )


def _parser(any_length: str, fitting: str) -> Spelling:
    return Spelling(
        f"CASE WHEN {is_all('{0}', any_length)} THEN CASE WHEN {is_all('{0}', fitting)}"
        f" THEN try_cast({{0}} AS {EXACT}) ELSE {REFUSAL} END END"
    )


def _whole_double(rounded: str) -> Spelling:
    """Spark's own give a BIGINT. `rint` takes halves to the even neighbour."""
    return Spelling(f"CASE WHEN {rounded} ELSE rint({{0}}) END")


_FITTING = f"[+-]?0*[0-9]{{{{0,{WHOLE_DIGITS}}}}}"
_PLAIN_FORMAT = f"MI{'9' * (WHOLE_DIGITS - 1)}0.{'0' * PLACES}"  # a cast may give an exponent
# After a minus, the zero before the point is left out.
_PLAIN = f"replace(replace(to_char({{0}}, '{_PLAIN_FORMAT}'), ' ', ''), '-.', '-0.')"
_WIDENED = Spelling(f"CAST({{0}} AS {EXACT})")

RULES: Rules = {
    **_forms(FLOAT, _FLOAT_DIGITS),
    **_forms(DOUBLE, _DOUBLE_DIGITS),
    ("lexical", DECIMAL): Spelling(f"trim(TRAILING '.' FROM trim(TRAILING '0' FROM {_PLAIN}))"),
    ("lexical", FLOAT): _floating_lexical(_FLOAT_DIGITS),
    ("lexical", DOUBLE): _floating_lexical(_DOUBLE_DIGITS),
    "add": _sum("try_add"),
    "subtract": _sum("try_subtract"),
    "multiply": _exact("try_multiply", _scaled("try_multiply")),
    "divide": _checked(_scaled("try_divide"), "{0}", "nullif({1}, 0)"),
    ("add", DOUBLE): Spelling("{0:sum} + {1:product}", SUM),
    ("subtract", DOUBLE): Spelling("{0:sum} - {1:product}", SUM),
    ("multiply", DOUBLE): Spelling("{0:product} * {1:prefix}", PRODUCT),
    ("divide", DOUBLE): _double_quotient,
    "negate": Spelling(f"-CAST({{0}} AS {EXACT})", PREFIX),
    ("negate", DOUBLE): Spelling("-{0:atom}", PREFIX),
    ("abs", INTEGER): Spelling(f"abs(CAST({{0}} AS {EXACT}))"),
    **{op: _checked(f"{op}(CAST({{0}} AS {EXACT}))", "{0}") for op in ("floor", "ceil")},
    "truncate": Spelling(f"CAST(CAST(sign({{0}}) AS INT) * floor(abs(CAST({{0}} AS {EXACT}))) AS {EXACT})"),
    "round": _checked(
        f"floor(CAST({{0}} AS {EXACT})) + CAST(pmod(CAST({{0}} AS {EXACT}), 1) >= 0.5BD AS INT)", "{0}"
    ),
    ("floor", DOUBLE): _whole_double("rint({0}) > {0:operator} THEN rint({0}) - 1"),
    ("ceil", DOUBLE): _whole_double("rint({0}) < {0:operator} THEN rint({0}) + 1"),
    ("round", DOUBLE): _whole_double("{0:sum} - rint({0}) = 0.5D THEN rint({0}) + 1"),
    "is_finite": Spelling("{0:operator} = {0:operator}", COMPARISON),
    **{("is_finite", type): Spelling(f"abs({{0}}) < {_INFINITY}", COMPARISON) for type in (FLOAT, DOUBLE)},
    "is_number": Spelling("CAST({0} AS DOUBLE) <> CAST('NaN' AS DOUBLE)", COMPARISON),
    "to_integer": Spelling(
        "CASE WHEN {0:operator} > 1000000000 THEN 1000000000 WHEN {0:operator} < -1000000000 THEN -1000000000"
        " ELSE try_cast({0} AS INT) END"
    ),
    "widen": _WIDENED,
    "to_decimal": _WIDENED,
    ("to_decimal", FLOAT): _decimal_of(_FLOAT_DIGITS, "FLOAT"),
    ("to_decimal", DOUBLE): _decimal_of(_DOUBLE_DIGITS, "DOUBLE"),
    "to_double": Spelling("CAST({0} AS DOUBLE)"),
    "reread_as_double": Spelling(f"try_cast({_FLOAT_DIGITS} AS DOUBLE)"),
    "to_float": Spelling("CAST({0} AS FLOAT)"),
    "parse_integer": _parser("[+-]?[0-9]+", _FITTING),
    "parse_decimal": _parser(DIGITS, f"{_FITTING}(?:[.][0-9]{{{{0,{PLACES}}}}}0*)?"),
    "parse_double": Spelling(
        f"CASE WHEN {is_all('{0}', DIGITS + '(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN')}"
        " THEN try_cast({0} AS DOUBLE) END"
    ),
    "sum": Spelling(
        f"coalesce(try_sum(CAST({{0}} AS {EXACT})), CASE WHEN count({{0}}) > 0 THEN {REFUSAL} END)"
    ),
    ("sum", DOUBLE): Spelling("sum({0})"),
    **{op: Spelling(f"try_cast({op}(CAST({{0}} AS DOUBLE)) AS {EXACT})") for op in SPREADS},
    **{(op, DOUBLE): Spelling(op + "({0})") for op in SPREADS},
    "random": Spelling("rand()"),
}
