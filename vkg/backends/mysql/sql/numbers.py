"""Numbers on MySQL and MariaDB, which have no NaN, no infinity, and 65 digits at most.

A cast out of range gives the nearest value there, so each one stands behind a test that stops the statement.
"""

from vkg.algebra.operators import SPREADS
from vkg.algebra.plan import Call, Const
from vkg.sql.lexical_forms import DIGITS, written_out
from vkg.sql.spellings import COMPARISON, PREFIX, PRODUCT, SUM, Rule, Rules, Spelling
from vkg.terms.sqltypes import SqlType

INTEGER, DECIMAL, FLOAT, DOUBLE = SqlType.INTEGER, SqlType.DECIMAL, SqlType.FLOAT, SqlType.DOUBLE

WHOLE_DIGITS, PLACES = 35, 30
EXACT = f"DECIMAL({WHOLE_DIGITS + PLACES},{PLACES})"
_WHOLE = f"DECIMAL({WHOLE_DIGITS})"

NOT_FINITE = "An infinity or NaN"
TOO_LONG = f"A decimal beyond {WHOLE_DIGITS} digits and {PLACES} places"


def refusal(construct: str) -> str:
    """Only a procedure can raise an error. But an overflow quotes its expression, and so this text."""
    return f"~0 + length('vkg lacks: {construct}')"


def is_all(text: str, pattern: str) -> str:
    """`$` would also match before a last line break."""
    return f"{text} REGEXP '(?s-imx)^(?:{pattern})(?!.)'"


def _exact(symbol: str, level: int, left: str, right: str) -> Rule:
    plain = Spelling(f"{left} {symbol} {right}", level)
    widened = Spelling(f"CAST({{0}} AS DECIMAL(20)) {symbol} {right}", level)
    return lambda call: plain if DECIMAL in (call.args[0].type, call.args[1].type) else widened


def _double_quotient(call: Call) -> Spelling:
    if isinstance(call.args[1], Const) and call.args[1].value:
        return Spelling("{0:product} / {1:prefix}", PRODUCT)
    return Spelling(
        f"CASE WHEN {{1:operator}} = 0 AND {{0:operator}} IS NOT NULL THEN {refusal(NOT_FINITE)}"
        " ELSE {0:product} / nullif({1}, 0) END"
    )


def _double_lexical() -> str:
    """The server prints the shortest digits, as in 120, 0.012 or 1.2e20."""
    text = "concat(abs(CAST({0} AS DOUBLE)))"
    digits = f"trim(BOTH '0' FROM replace(substring_index({text}, 'e', 1), '.', space(0)))"
    exponent = (
        f"CASE WHEN instr({text}, 'e') THEN substring_index({text}, 'e', -1)"
        f" WHEN abs({{0}}) >= 1 THEN length(substring_index({text}, '.', 1)) - 1"
        f" ELSE -regexp_instr(substr({text}, 3), '[1-9]') END"
    )
    mantissa = f"replace(insert(concat({digits}, 'E'), 2, 0, '.'), '.E', '.0E')"
    signed = f"concat(left('-', {{0:operator}} < 0), {mantissa}, {exponent})"
    return f"CASE sign({{0}}) WHEN 0 THEN '0.0E0' ELSE {signed} END"


# The floats for which the cast is no judge of their digits. It turns any larger number into the largest
# float, and it rounds by way of a double, which takes 7.038531E-26 to the farther of two neighbours.
_MISREAD = {
    3.4028234663852886e38: "3.4028235E38",
    7.038530691851209e-26: "7.038531E-26",
    7.038531308148791e-26: "7.0385313E-26",
}


def _float_lexical() -> str:
    """The server prints six digits of a float. So more are tried, until they give it back."""
    power, nearest = "floor(log10(abs({0})))", "round(log10(abs({0})))"
    *tried, longest = (
        f"concat(CAST({{0:product}} / pow(10, {power}) AS DECIMAL(11,{n})), 'E', {power})"
        for n in (5, 6, 7, 8)
    )
    arms = "".join(f" WHEN CAST({text} AS FLOAT) = {{0:operator}} THEN {text}" for text in tried)
    padded = (
        "CASE WHEN {0:operator} = 0 THEN '0.0E0'"
        + "".join(
            f" WHEN abs({{0}}) = {value!r} THEN concat(left('-', {{0:operator}} < 0), '{text}')"
            for value, text in _MISREAD.items()
        )
        + f" WHEN CAST(pow(10, {nearest}) AS FLOAT) = abs({{0}}) THEN concat(sign({{0}}), '.0E', {nearest})"
        f"{arms} ELSE {longest} END"
    )
    # Without CONCAT, MySQL would cast the result to a decimal by way of an integer.
    return f"concat(regexp_replace({padded}, '(?<=[0-9])0+E', 'E'))"


_FLOAT_LEXICAL = _float_lexical()


def _decimal_form(double: str) -> str:
    text = f"upper(concat(abs({double})))"
    digits = f"CASE WHEN instr({text}, 'E') THEN {written_out(text, 'SIGNED')} ELSE {text} END"
    return f"concat(left('-', {{0:operator}} < 0), {digits})"


def _forms(type: SqlType, double: str, lexical: str) -> Rules:
    form = _decimal_form(double)
    whole = f"CASE WHEN {{0:operator}} = floor({{0}}) THEN {form} ELSE {lexical} END"
    return {("decimal_form", type): Spelling(form), ("integer_form", type): Spelling(whole)}


def _decimal_of(double: str) -> Spelling:
    return Spelling(
        f"CASE WHEN CAST(CAST({double} AS {EXACT}) AS DOUBLE) <> {double} OR abs({{0}}) >= 1e{WHOLE_DIGITS}"
        f" THEN {refusal(TOO_LONG)} ELSE CAST({double} AS {EXACT}) END"
    )


def _parser(any_length: str, fitting: str, type: str) -> Spelling:
    return Spelling(
        f"CASE WHEN {is_all('{0:atom}', any_length)} THEN CASE WHEN {is_all('{0:atom}', fitting)}"
        f" THEN CAST({{0}} AS {type}) ELSE {refusal(TOO_LONG)} END END"
    )


_FITTING = f"[+-]?0*[0-9]{{{{0,{WHOLE_DIGITS}}}}}"
_LARGEST = "1.7976931348623157e308"

RULES: Rules = {
    **_forms(DOUBLE, "CAST({0} AS DOUBLE)", _double_lexical()),
    **_forms(FLOAT, f"CAST({_FLOAT_LEXICAL} AS DOUBLE)", _FLOAT_LEXICAL),
    ("lexical", DECIMAL): Spelling("trim(TRAILING '.' FROM trim(TRAILING '0' FROM concat({0:sum} + 0.0)))"),
    ("lexical", FLOAT): Spelling(_FLOAT_LEXICAL),
    ("lexical", DOUBLE): Spelling(_double_lexical()),
    "add": _exact("+", SUM, "{0:sum}", "{1:product}"),
    "subtract": _exact("-", SUM, "{0:sum}", "{1:product}"),
    "multiply": _exact("*", PRODUCT, "{0:product}", "{1:prefix}"),
    # A quotient has as many places as its dividend, and carries hidden ones until it is rounded.
    "divide": Spelling(f"round(CAST({{0}} AS {EXACT}) / nullif({{1}}, 0), {PLACES})"),
    ("add", DOUBLE): Spelling("{0:sum} + {1:product}", SUM),
    ("subtract", DOUBLE): Spelling("{0:sum} - {1:product}", SUM),
    ("multiply", DOUBLE): Spelling("{0:product} * {1:prefix}", PRODUCT),
    ("divide", DOUBLE): _double_quotient,
    "negate": Spelling("-{0:atom}", PREFIX),
    ("negate", INTEGER): Spelling("-CAST({0} AS DECIMAL(20))", PREFIX),
    ("abs", INTEGER): Spelling("abs(CAST({0} AS DECIMAL(20)))"),
    # Without the casts these may be integers, which overflow, or doubles that compare with a tolerance.
    **{op: Spelling(f"CAST({op}({{0}}) AS {_WHOLE})") for op in ("floor", "ceil")},
    "round": Spelling(f"CAST(floor({{0:sum}} + 0.5) AS {_WHOLE})"),
    "truncate": Spelling(f"CAST(truncate({{0}}, 0) AS {_WHOLE})"),
    **{(op, DOUBLE): Spelling(f"CAST({op}({{0}}) AS DOUBLE)") for op in ("floor", "ceil")},
    ("round", DOUBLE): Spelling("CAST(floor({0}) + ({0:sum} - floor({0}) >= 0.5) AS DOUBLE)"),
    **dict.fromkeys(("is_finite", "is_number"), Spelling("{0:product} * 0 = 0", COMPARISON)),
    "to_integer": Spelling("CAST(greatest(least({0}, 1000000000), -1000000000) AS SIGNED)"),
    "widen": Spelling("CAST({0} AS DECIMAL(20))"),
    ("to_decimal", INTEGER): Spelling("CAST({0} AS DECIMAL(20))"),
    ("to_decimal", DECIMAL): Spelling("{0:atom}"),
    ("to_decimal", DOUBLE): _decimal_of("{0:atom}"),
    ("to_decimal", FLOAT): Spelling(
        f"CASE WHEN {{0:operator}} <> 0 AND abs({{0}}) NOT BETWEEN 1e-21 AND 9e34 THEN {refusal(TOO_LONG)}"
        f" ELSE CAST({_FLOAT_LEXICAL} AS {EXACT}) END"
    ),
    "to_double": Spelling("CAST({0} AS DOUBLE)"),
    "reread_as_double": Spelling(f"CAST({_FLOAT_LEXICAL} AS DOUBLE)"),
    "to_float": Spelling(
        f"CAST(CASE WHEN abs({{0}}) > 3.4028235677973362e38 THEN {refusal(NOT_FINITE)}"
        " ELSE {0} END AS FLOAT)"
    ),
    ("to_float", INTEGER): Spelling("CAST({0} AS FLOAT)"),
    "parse_integer": _parser("[+-]?[0-9]+", _FITTING, _WHOLE),
    "parse_decimal": _parser(DIGITS, f"{_FITTING}(?:[.][0-9]{{{{0,{PLACES}}}}}0*)?", EXACT),
    "parse_double": Spelling(
        f"CASE WHEN {is_all('{0:atom}', DIGITS + '(?:[eE][+-]?[0-9]+)?')}"
        f" THEN CASE WHEN abs(CAST({{0}} AS DOUBLE)) < {_LARGEST} THEN CAST({{0}} AS DOUBLE)"
        f" ELSE {refusal(NOT_FINITE)} END"
        f" WHEN {is_all('{0:atom}', '[+-]?INF|NaN')} THEN {refusal(NOT_FINITE)} END"
    ),
    **{op: Spelling(f"CAST({op}(CAST({{0}} AS DOUBLE)) AS {EXACT})") for op in SPREADS},
    **{(op, DOUBLE): Spelling(op + "({0})") for op in SPREADS},
    "random": Spelling("rand()"),
}
