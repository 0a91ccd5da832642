"""The scalar operators of a plan, and what the optimizer may assume about each.

An operator missing from a set only loses optimisations. These are understood by `algebra.scalar`:

    and, or            any number of arguments
    not, is_null, is_not_null
    = <> < <= > >=     SQL's comparisons, on one type or on two numeric types
    case               condition, value, ..., and last the value for when no condition holds
    coalesce
    concat             of text; NULL if any part is
    lexical            R2RML's natural RDF lexical form, canonical, whatever the session's settings
    iri_safe           text with every character outside RFC 3987's iunreserved percent-encoded
    column_iri         text, and a constant base or NULL: the base is put before a relative IRI, and
                       characters that no IRI may hold (controls, space and <>"{}|\\^`) are percent-encoded
    codepoints         its text argument, made to compare and sort by code point
    verbatim           SQL from a mapping: constant pieces of text, with an operand between each two
    row_number         window function; each argument is `asc` or `desc` of a key
"""

# NULL as soon as one argument is.
STRICT = {"not", "=", "<>", "<", "<=", ">", ">=", "concat", "lexical", "iri_safe", "codepoints"}

# Never NULL unless an argument is.
TOTAL = {*STRICT, "and", "or"}

# Differs from row to row, so it is never copied or moved.
VOLATILE = {"row_number"}

# Allowed only in the outputs of a Select that groups. `count` with no argument counts rows.
AGGREGATES = {"count", "min"}
