"""Numbers on DuckDB. Its decimals have fixed places, so every computed one gets the same type, EXACT.

A product or a quotient is rounded to its last place. A whole part that does not fit stops the statement.
"""

from vkg.algebra.operators import SPREADS
from vkg.algebra.plan import Call, Const
from vkg.sql.respelling import is_whole
from vkg.sql.spellings import NOT, PREFIX, PRODUCT, SUM, Rules, Spelling
from vkg.terms.sqltypes import SqlType

INTEGER, DECIMAL, FLOAT, DOUBLE = SqlType.INTEGER, SqlType.DECIMAL, SqlType.FLOAT, SqlType.DOUBLE

WHOLE_DIGITS, PLACES = 20, 18
EXACT = f"DECIMAL({WHOLE_DIGITS + PLACES},{PLACES})"

_WHOLE = "DECIMAL(38,0)"
_DIGITS = "[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)"


def let(name: str, value: str, body: str) -> str:
    """`body`, in which `name` stands for `value`. No alias of a table starts with an underscore."""
    return f"list_transform([{value}], lambda {name}: {body})[1]"


def _product(call: Call) -> Spelling:
    """DuckDB adds the places of the factors, so whole parts and fractions are multiplied apart."""
    a, b = f"{{0:atom}}::{EXACT}", f"{{1:atom}}::{EXACT}"
    if is_whole(call.args[0]):
        return Spelling(f"{{0:atom}}::{_WHOLE} * {b}", PRODUCT)
    if is_whole(call.args[1]):
        return Spelling(f"{a} * {{1:atom}}::{_WHOLE}", PRODUCT)
    return Spelling(f"trunc({a}) * {b} + ({a} % 1) * trunc({b}) + (({a} % 1) * ({b} % 1))::{EXACT}", SUM)


def _scaled(number: str) -> str:
    return f"replace({number}::{EXACT}::VARCHAR, '.', '')::HUGEINT"


def _quotient(call: Call) -> Spelling:
    """`/` gives a double, so this is long division of whole numbers."""
    unit = "0." + "1".rjust(PLACES, "0")
    if call.args[1].type == INTEGER:
        divisor = "nullif({1}, 0)"
        return Spelling(f"decimal_division({{0:atom}}::{EXACT}, {divisor}::DECIMAL(19,0), {PLACES})::{EXACT}")
    start = "struct_pack(q := abs(_d.a) // abs(_d.b), r := abs(_d.a) % abs(_d.b))"
    step = "struct_pack(q := _s.q * 10 + _s.r * 10 // abs(_d.b), r := _s.r * 10 % abs(_d.b))"
    divided = f"list_reduce(repeat([{start}], {PLACES + 1}), lambda _s, _unused: {step})"
    rounded = let("_e", divided, "(_e.q + (_e.r >= abs(_d.b) - _e.r)::INTEGER) * sign(_d.a) * sign(_d.b)")
    operands = f"struct_pack(a := {_scaled('{0:atom}')}, b := nullif({_scaled('{1:atom}')}, 0))"
    return Spelling(f"{let('_d', operands, rounded)}::{_WHOLE} * {unit}", PRODUCT)


def _double_quotient(call: Call) -> Spelling:
    """Settings decide what `/` gives for a zero divisor."""
    if isinstance(call.args[1], Const) and call.args[1].value:
        return Spelling("{0:product} / {1:prefix}", PRODUCT)
    infinity = "CASE WHEN signbit({1}) THEN '-inf' ELSE 'inf' END::DOUBLE"
    return Spelling(
        f"CASE WHEN {{1:operator}} = 0 THEN {{0:product}} * {infinity}"
        " ELSE {0:product} / nullif({1}, 0) END"
    )


def _floating_lexical() -> Spelling:
    """From the shortest digits, which DuckDB writes as 0.001, 100.0 or 1e+16."""
    mantissa = "split_part(_t, 'e', 1)"
    digits = f"ltrim(replace({mantissa}, '.', ''), '-0')"
    exponent = "coalesce(TRY_CAST(split_part(_t, 'e', 2) AS INTEGER), 0)"
    power = f"{exponent} + length({digits}) - length(split_part({mantissa}, '.', 2)) - 1"
    fraction = f"coalesce(nullif(rtrim({digits}[2:], '0'), ''), '0')"
    return Spelling(
        let(
            "_t",
            "{0:atom}::VARCHAR",
            "CASE WHEN _t LIKE '%nan' THEN 'NaN' WHEN _t LIKE '%inf' THEN upper(_t)"
            " WHEN _t IN ('0.0', '-0.0') THEN '0.0E0'"
            f" ELSE regexp_extract(_t, '^-?') || {digits}[1] || '.' || {fraction} || 'E' || ({power}) END",
        )
    )


def _decimal_form() -> str:
    """The digits get zeros on either side, and then the point is put in its place."""
    power = "split_part(_t, 'e', 2)::INTEGER"
    digits = "replace(ltrim(split_part(_t, 'e', 1), '-'), '.', '')"
    padded = f"(repeat('0', -{power}) || {digits} || repeat('0', {power}))"
    whole = f"greatest({power}, 0) + 1"
    moved = f"regexp_extract(_t, '^-?') || left({padded}, {whole}) || '.' || substr({padded}, {whole} + 1)"
    return let(
        "_t",
        "{0:atom}::VARCHAR",
        "CASE WHEN _t LIKE '%nan' THEN 'NaN' WHEN _t LIKE '%inf' THEN upper(_t) WHEN _t = '-0.0' THEN '0'"
        f" ELSE rtrim(rtrim(CASE WHEN contains(_t, 'e') THEN {moved} ELSE _t END, '0'), '.') END",
    )


def _parser(pattern: str) -> Spelling:
    too_fine = f"regexp_matches({{0}}, '[.][0-9]{{{{{PLACES}}}}}0*[1-9]')"
    return Spelling(
        f"CASE WHEN NOT regexp_full_match({{0}}, '{pattern}') THEN NULL"
        + f" WHEN {too_fine} THEN error('a decimal has more than {PLACES} places')" * ("." in pattern)
        + f" ELSE {{0:atom}}::{EXACT} END"
    )


_NEAREST_FLOAT = "coalesce(TRY_CAST({0} AS FLOAT), (sign({0}) * 'inf'::DOUBLE)::FLOAT)"

RULES: Rules = {
    "decimal_form": Spelling(_decimal_form()),
    "integer_form": Spelling(
        f"CASE WHEN {{0:operator}} = floor({{0}}) THEN {_decimal_form()} ELSE {_floating_lexical().text} END"
    ),
    ("lexical", DECIMAL): Spelling(f"rtrim(rtrim({{0:atom}}::{EXACT}::VARCHAR, '0'), '.')"),
    ("lexical", FLOAT): _floating_lexical(),
    ("lexical", DOUBLE): _floating_lexical(),
    "add": Spelling(f"{{0:atom}}::{EXACT} + {{1:product}}", SUM),
    "subtract": Spelling(f"{{0:atom}}::{EXACT} - {{1:product}}", SUM),
    "multiply": _product,
    "divide": _quotient,
    "negate": Spelling(f"-{{0:atom}}::{EXACT}", PREFIX),
    "abs": Spelling(f"abs({{0:atom}}::{EXACT})"),
    "sum": Spelling(f"sum({{0}})::{EXACT}"),
    **{op: Spelling(f"{op}({{0:atom}}::{EXACT})::{EXACT}") for op in ("floor", "ceil")},
    "truncate": Spelling(f"trunc({{0:atom}}::{EXACT})::{EXACT}"),
    "round": Spelling(f"floor({{0:atom}}::{EXACT} + 0.5)::{EXACT}"),
    ("add", DOUBLE): Spelling("{0:sum} + {1:product}", SUM),
    ("subtract", DOUBLE): Spelling("{0:sum} - {1:product}", SUM),
    ("multiply", DOUBLE): Spelling("{0:product} * {1:prefix}", PRODUCT),
    ("divide", DOUBLE): _double_quotient,
    **{
        (op, type): template
        for type in (FLOAT, DOUBLE)
        for op, template in {
            **{op: Spelling(op + "({0})") for op in ("abs", "floor", "ceil", "sum")},
            "negate": Spelling("-{0:atom}", PREFIX),
            "truncate": Spelling("trunc({0})"),
            "round": Spelling("CASE WHEN {0:sum} - floor({0}) = 0.5 THEN ceil({0}) ELSE round({0}) END"),
            "is_number": Spelling("NOT isnan({0})", NOT),
        }.items()
    },
    # No decimal is NaN or infinite.
    "is_finite": Spelling("isfinite({0})"),
    "is_number": Spelling("isfinite({0})"),
    "narrow": Spelling("CASE WHEN {0:operator} = trunc({0}) THEN TRY_CAST({0} AS BIGINT) END"),
    "to_integer": Spelling(
        "CASE WHEN {0:operator} < -1e9 THEN -1000000000 WHEN {0:operator} > 1e9 THEN 1000000000"
        " ELSE {0:atom}::INTEGER END"
    ),
    "widen": Spelling(f"{{0:atom}}::{EXACT}"),
    "to_decimal": Spelling(f"CASE WHEN isfinite({{0}}) THEN {{0:atom}}::VARCHAR::{EXACT} END"),
    "to_double": Spelling("{0:atom}::DOUBLE"),
    ("to_double", DECIMAL): Spelling("{0:atom}::VARCHAR::DOUBLE"),  # the direct cast rounds twice
    "reread_as_double": Spelling("{0:atom}::VARCHAR::DOUBLE"),
    "to_float": Spelling("{0:atom}::VARCHAR::FLOAT"),
    ("to_float", DOUBLE): Spelling(_NEAREST_FLOAT),
    "parse_integer": _parser("[+-]?[0-9]+"),
    "parse_decimal": _parser(_DIGITS),
    "parse_double": Spelling(
        f"CASE WHEN regexp_full_match({{0}}, '{_DIGITS}([eE][+-]?[0-9]+)?|[+-]?INF|NaN')"
        " THEN TRY_CAST({0} AS DOUBLE) END"
    ),
    **{op: Spelling(f"TRY_CAST({op}({{0:atom}}::DOUBLE)::VARCHAR AS {EXACT})") for op in SPREADS},
    **{(op, DOUBLE): Spelling(op + "({0})") for op in SPREADS},
    "random": Spelling("random()"),
}
