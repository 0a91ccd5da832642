r"""The scalar operators of a plan, and what the optimizer may assume about each.

Each has a signature in `algebra.signatures`. An operator missing from a set here only loses optimisations.
These are understood by `algebra.scalar`:

    and, or            any number of arguments
    not, is_null, is_not_null
    = <> < <= > >=     SQL's comparisons, on one type or on two numeric types
    case               condition, value, ..., and last the value for when no condition holds
    coalesce
    concat             of text; NULL if any part is
    lexical            R2RML's natural RDF lexical form, canonical, whatever the session's settings
    iri_safe           text with every character outside RFC 3987's iunreserved percent-encoded
    column_iri         text, and a constant base or NULL: the base is put before a relative IRI, and
                       characters that no IRI may hold (controls, space and <>"{}|\^`) are percent-encoded
    codepoints         its text argument, made to compare and sort by code point
    bytewise           as a sort key: its text argument, in the order of its bytes
    bytes_below        `<` in that order; `bytes_at_most` is `<=`
    verbatim           SQL from a mapping: constant pieces of text, with an operand between each two
    row_number         window function; each argument is `asc` or `desc` of a key
    is_first           window function: true in one of the rows that agree on its arguments
    parameter          a constant that is not NULL, known by its number until the statement is filled in
    widen              an integer as a decimal
    recheck            whether its condition is true; the planner is to expect that it nearly always is
    stored_duration    its first argument, a duration's text; the others are its months and its seconds
    look_up            its argument, `column = value`, by which the column's view is searched for each value

The others serve SPARQL's functions. None fails on any value: where there is no result, it is NULL.

A pattern is a constant in the syntax that most matchers share: explicit classes, `(?:)`, lookaround,
`\uXXXX`, `\UXXXXXXXX` and back references. `.` matches any character, `^` and `$` only the text's ends.
Where a match is used, the longest one is also the first that a backtracking matcher finds.
"""

_NUMBERS = {
    "add",  # exact if the result is DECIMAL; by IEEE 754 if it is DOUBLE, as both arguments then are
    "subtract",
    "multiply",
    "negate",
    "abs",
    "floor",
    "ceil",
    "round",  # halves go up
    "truncate",
    "is_finite",  # of a number, a date or a timestamp
    "is_number",  # not NaN
    "widen",  # an INTEGER as a DECIMAL
    "to_integer",  # of a whole number, held to within a billion of zero
    "to_decimal",  # a floating-point number by its shortest digits; keeps NaN and the infinities
    "to_double",  # the nearest, which may be zero or infinite
    "moderate_double",  # `to_double` of a decimal with at most 100 digits on each side of its point
    "to_float",
    "decimal_form",  # a floating-point number's lexical form, but without an exponent if it is finite
    "integer_form",  # the same, but only if it is whole
    "reread_as_double",  # the DOUBLE nearest to a FLOAT's shortest digits
}

_STRINGS = {
    "length",
    "substring",  # text, a start from 1, and perhaps a count that is not negative
    "contains",
    "starts_with",
    "ends_with",
    "before",  # the text before the first occurrence of the second argument; empty if there is none
    "after",
    "trim",  # XML's white space, at both ends
    "upper",  # Unicode's full case mappings
    "lower",
    "ascii_lower",
    "ascii_upper",
    "encode_for_uri",
    "remove_dot_segments",  # from the path of an absolute IRI, as in RFC 3986
    "bare",  # a CHAR or a text of the family OTHER as it is stored, to be tested against a pattern
    "like",  # text, and a constant pattern for SQL's LIKE in which a backslash escapes
    "own_lower",  # the database's own lower() of a column, in the column's collation
    "own_upper",
    "replace",  # text, a constant that is not empty, and what stands for each occurrence
    "matches",  # text and a pattern
    "replace_matches",  # text, a pattern and a replacement with \1 to \9, \& for the match and \\
    "md5",  # of the UTF-8 bytes, in lower-case hex
    "sha1",
    "sha256",
    "sha384",
    "sha512",
}

_TIMES = {
    "utc",  # the TIMESTAMP of a TIMESTAMPTZ in UTC
    "instant",  # the reverse of `utc`
    "add_minutes",
    "add_months",  # to the first day of a month
    "to_date",
    "to_time",
    "seconds_form",  # the canonical form of a duration of so many seconds
    "months_form",
}

_PARTIAL = {
    "divide",  # exact division by zero is NULL
    "narrow",  # a DECIMAL as an INTEGER, if it is whole and fits
    "first_match",  # the first part of the text that a pattern without groups matches
    "parse_integer",  # these five read XSD's lexical forms
    "parse_decimal",
    "parse_double",
    "parse_date",  # the local TIMESTAMP at which the day starts
    "parse_date_time",  # the local TIMESTAMP
    "parse_uuid",  # in lower case and with hyphens
    "zone_minutes",  # the offset at the end of a lexical form
    "to_timestamp",  # a DATE's start, or a TIME on 1972-12-31
    "year",  # 1 BC is 0
    "month",
    "day",
    "hours",
    "minutes",
    "seconds",
    "shift_seconds",  # a TIMESTAMP so much later, unless that is beyond the database's range
    "shift_months",  # likewise; a day that the month lacks becomes its last
    "seconds_between",  # from one finite TIMESTAMP to another
    "round_seconds",  # a number below 1e15 as a DECIMAL with six places
    "duration_months",  # these two read a duration's lexical form
    "duration_seconds",
    "duration_form",  # of months and seconds, unless their signs are opposite
}

# These write a value as its database prints it; see `algebra.printed_forms`.
PRINTED_BY_VALUE = frozenset(
    {
        "scaled_form",  # a decimal with a constant number of places
        "short_form",  # a floating-point number's shortest digits, but 0 for -0 and INF for Infinity
        "offset_form",  # an instant's lexical form with +00:00 for Z
    }
)
PRINTED = PRINTED_BY_VALUE | {"stored_form"}  # a number, and the same as OTHER, whose own text is the result

# `algebra.geometries` describes these. The first are NULL just where an argument is.
SPATIAL_TOTAL = {
    *("geo_stored", "geo_known", "geo_point", "geo_geometry", "geo_geography", "geo_dissolved"),
    *("geo_set_srid", "geo_default_srid", "geo_flip", "geo_transform", "geo_stored_system"),
    *("geo_text", "geo_literal", "geo_equals", "geo_disjoint", "geo_intersects", "geo_touches"),
    *("geo_crosses", "geo_within", "geo_contains", "geo_overlaps", "geo_relate"),
    *("geo_intersection", "geo_union", "geo_difference", "geo_sym_difference", "geo_union_all"),
    *("geo_buffer", "geo_convex_hull", "geo_envelope", "geo_centroid", "geo_bounding_circle"),
    *("geo_area", "geo_length", "geo_is_empty", "geo_is_simple"),
    "geo_nearness",  # `algebra.boxes` describes this, and the other operators of a search
    "geo_typed",  # cast to the type with a constant modifier, such as `Point,4326`
    "geo_in_unit",  # a measure divided by the size of a unit
}
_SPATIAL_PARTIAL = {
    *("geo_parse", "geo_placed", "geo_srid_named"),
    *("geo_valid", "geo_measurable", "geo_on_earth", "geo_moved"),
    *("geo_distance", "geo_boundary", "geo_concave_hull", "geo_dimension", "geo_geodesic_buffer"),
    *("geo_metric_distance", "geo_metric_buffer", "geo_metric_area", "geo_metric_length"),
}

_PROPAGATING = {"not", "=", "<>", "<", "<=", ">", ">=", "concat", "lexical", "iri_safe", "codepoints"}
_PROPAGATING |= {"bytewise", "bytes_below", "bytes_at_most"}
_PROPAGATING |= _NUMBERS | _STRINGS | _TIMES | PRINTED | SPATIAL_TOTAL

# NULL as soon as one argument is.
STRICT = _PROPAGATING | _PARTIAL | _SPATIAL_PARTIAL

# Never NULL unless an argument is. `now` is the TIMESTAMPTZ that stays the same throughout the statement.
TOTAL = {*_PROPAGATING, "and", "or", "now", "random", "uuid", "count", "any", "parameter"}

# Only the optimizer brings these in, and only where the dialect's `value_types` list them.
OPTIONAL = frozenset({"instant", "add_months", "narrow", "moderate_double", "parse_uuid"})

# Differs from row to row, so it is never copied or moved. A number may tell two calls apart.
VOLATILE = {"row_number", "is_first", "random", "uuid"}

# These are DECIMAL for exact numbers, and DOUBLE for doubles, which must be below 1e100.
SPREADS = ("var_samp", "var_pop", "stddev_samp", "stddev_pop")

# Allowed only in the outputs of a Select that groups.
AGGREGATES = {
    "count",  # with no argument, of rows
    "min",
    "max",
    "sum",
    *SPREADS,
    "any",  # whether its condition is true in some row; never NULL
    "geo_collect",  # the flat collection of the geometries
    "join",  # text, and a constant separator
    "first",  # its first argument in the first row by the others, each `asc` or `desc` of a key
}
