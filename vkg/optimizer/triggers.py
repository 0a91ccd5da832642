"""The operators that call for a finishing rule. They stand apart, so that its module is read only then."""

# These count as operators of a block that has such a part.
SUBQUERY = "exists"
LEFT_JOIN = "left join"
ROWS = "rows"
# It counts as an operator of a block that reads a table with an index on lower() or upper().
CASE_INDEX = "case index"
# It counts as an operator of a block that reads a query whose unnested arrays can be searched.
ARRAY = "array"

_ARITHMETIC = {"add", "subtract", "multiply", "divide", "negate", "abs", "floor", "ceil", "round", "truncate"}
_CONVERSIONS = {"to_double", "to_float", "to_decimal", "reread_as_double", "utc", "to_date", "to_timestamp"}
_BOUNDS = {"<", "<=", ">", ">=", "starts_with"}

DATE_FIELDS = frozenset({"year", "month", "day"})
_SHIFTS = ("shift_seconds", "shift_months", "seconds_between")
SOLVABLE = frozenset({*_SHIFTS, *_ARITHMETIC, *_CONVERSIONS, *DATE_FIELDS, *_BOUNDS, "substring", "concat"})
GUARDS = frozenset({"is_finite", "is_number", "<", ">", "to_double"})
ON_INTEGERS = frozenset({*_ARITHMETIC, "parse_integer", "parse_decimal", "to_decimal"})
CASE_CHANGES = frozenset({"lower", "upper", "ascii_lower", "ascii_upper"})
# The tests for an unbound variable, an illegal IRI or an escape have one of these.
RARE_TESTS = frozenset({"is_null", "not", "matches", "contains"})
RELATIONS = frozenset(
    f"geo_{name}"
    for name in ["equals", "intersects", "touches", "crosses", "within", "contains", "overlaps", "relate"]
)
