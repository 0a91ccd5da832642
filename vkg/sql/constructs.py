"""A refusal names the SPARQL construct behind an operator."""

_CONSTRUCTS = {
    "REGEX": "matches first_match",
    "REPLACE": "replace replace_matches",
    "UCASE": "upper ascii_upper",
    "LCASE": "lower ascii_lower",
    "STRLEN": "length",
    "SUBSTR": "substring",
    "CONTAINS": "contains",
    "STRSTARTS": "starts_with",
    "STRENDS": "ends_with",
    "STRBEFORE": "before",
    "STRAFTER": "after",
    "IRI() of a relative reference": "remove_dot_segments",
    "An IRI template over text": "iri_safe",
    "A column of IRIs": "column_iri",
    "The text or STR of such a value": "lexical",
    "Arithmetic": "add subtract multiply negate",
    "Division": "divide",
    "A cast to a number": "to_integer to_decimal to_double to_float reread_as_double truncate trim",
    "A number that is stored as text": "parse_integer parse_decimal parse_double",
    "A date or time that is stored as text": "parse_date parse_date_time zone_minutes",
    "A comparison or cast of dates and times": "utc add_minutes to_date to_time to_timestamp",
    "Arithmetic on dates and times": "shift_seconds shift_months seconds_between round_seconds",
    "A duration": "duration_months duration_seconds duration_form seconds_form months_form stored_duration",
    "A variance or standard deviation": "var_samp var_pop stddev_samp stddev_pop",
    "A column of geometries": "geo_literal geo_text",
    "RAND": "random",
    "UUID and STRUUID": "uuid",
    "GROUP_CONCAT": "join",
    "MIN, MAX or SAMPLE of such values": "first",
}
_BY_OPERATOR = {op: construct for construct, ops in _CONSTRUCTS.items() for op in ops.split()}
_BY_OPERATOR |= {
    "fixpoint": "A property path with * or +",
    "lateral": "A subquery or a path that is evaluated for each graph of GRAPH ?g",
    "outer_reference": "EXISTS with a subquery or a union that uses the outer solution",
}


def construct_of(op: str) -> str:
    """Most others, such as `md5` and `year`, have the name of their function."""
    return _BY_OPERATOR.get(op, op.upper())
