"""The types that each operator of `algebra.operators` takes and gives."""

from collections.abc import Sequence
from typing import NamedTuple

from vkg.terms.sqltypes import SqlType

Types = frozenset[SqlType]

ANY = frozenset(SqlType)
BOOLEAN = frozenset({SqlType.BOOLEAN})
TEXT = frozenset({SqlType.TEXT})
INTEGER = frozenset({SqlType.INTEGER})
DECIMAL = frozenset({SqlType.DECIMAL})
DOUBLE = frozenset({SqlType.DOUBLE})
FLOAT = frozenset({SqlType.FLOAT})
EXACT = INTEGER | DECIMAL
NUMBER = EXACT | FLOAT | DOUBLE
TIMESTAMP = frozenset({SqlType.TIMESTAMP})
TIMESTAMPTZ = frozenset({SqlType.TIMESTAMPTZ})
TEMPORAL = TIMESTAMP | TIMESTAMPTZ | {SqlType.DATE, SqlType.TIME}
GEOMETRY = frozenset({SqlType.GEOMETRY})
SPATIAL = GEOMETRY | {SqlType.GEOGRAPHY}


class Signature(NamedTuple):
    parameters: tuple[Types, ...]
    result: Types
    rest: Types = frozenset()  # any number of further arguments may have these types

    def accepts(self, arguments: Sequence[SqlType], result: SqlType) -> bool:
        further = len(arguments) - len(self.parameters)
        if further < 0 or result not in self.result:
            return False
        expected = (*self.parameters, *[self.rest] * further)
        return all(argument in types for argument, types in zip(arguments, expected, strict=True))


def _each(
    names: str, parameters: tuple[Types, ...], result: Types, rest: Types = frozenset()
) -> dict[str, Signature]:
    return dict.fromkeys(names.split(), Signature(parameters, result, rest))


# The validator also checks that the operands of a comparison, and the values of a choice, are alike.
SIGNATURES: dict[str, Signature] = {
    **_each("and or", (BOOLEAN, BOOLEAN), BOOLEAN, BOOLEAN),
    **_each("not recheck any", (BOOLEAN,), BOOLEAN),
    **_each("is_null is_not_null", (ANY,), BOOLEAN),
    **_each("look_up", (BOOLEAN,), BOOLEAN),
    **_each("= <> < <= > >=", (ANY, ANY), BOOLEAN),
    **_each("case", (BOOLEAN, ANY, ANY), ANY, ANY),
    **_each("coalesce", (ANY, ANY), ANY, ANY),
    **_each("verbatim", (TEXT,), ANY, ANY),
    **_each("parameter", (INTEGER,), ANY),
    # Numbers.
    **_each("add subtract multiply divide", (NUMBER, NUMBER), NUMBER),
    **_each("negate abs floor ceil round truncate sum", (NUMBER,), NUMBER),
    **_each("var_samp var_pop stddev_samp stddev_pop", (NUMBER,), DECIMAL | DOUBLE),
    **_each("is_finite", (NUMBER | TEMPORAL,), BOOLEAN),
    **_each("is_number", (NUMBER,), BOOLEAN),
    **_each("widen", (EXACT,), DECIMAL),
    **_each("narrow", (EXACT,), INTEGER),
    **_each("to_integer", (NUMBER,), INTEGER),
    **_each("to_decimal", (NUMBER,), DECIMAL),
    **_each("to_double moderate_double", (NUMBER,), DOUBLE),
    **_each("to_float", (NUMBER,), FLOAT),
    **_each("reread_as_double", (FLOAT,), DOUBLE),
    **_each("decimal_form integer_form", (FLOAT | DOUBLE,), TEXT),
    **_each("scaled_form", (EXACT, INTEGER), TEXT),
    **_each("short_form", (FLOAT | DOUBLE,), TEXT),
    **_each("stored_form", (NUMBER, ANY), TEXT),
    **_each("random", (), DOUBLE, INTEGER),
    # Text.
    **_each("lexical bare own_lower own_upper", (ANY,), TEXT),
    **_each("concat", (TEXT, TEXT), TEXT, TEXT),
    **_each("iri_safe codepoints trim upper lower ascii_lower ascii_upper", (TEXT,), TEXT),
    **_each("encode_for_uri remove_dot_segments md5 sha1 sha256 sha384 sha512", (TEXT,), TEXT),
    **_each("column_iri before after first_match join", (TEXT, TEXT), TEXT),
    **_each("replace", (TEXT, TEXT, TEXT), TEXT),
    **_each("replace_matches", (TEXT, TEXT, TEXT), TEXT, TEXT),
    **_each("contains starts_with ends_with matches like", (TEXT, TEXT), BOOLEAN),
    **_each("bytewise", (TEXT,), TEXT),
    **_each("bytes_below bytes_at_most", (TEXT, TEXT), BOOLEAN),
    **_each("substring", (TEXT, INTEGER), TEXT, INTEGER),
    **_each("length zone_minutes", (TEXT,), INTEGER),
    **_each("parse_integer parse_decimal", (TEXT,), EXACT),
    **_each("parse_double", (TEXT,), DOUBLE),
    **_each("parse_uuid", (TEXT,), frozenset({SqlType.UUID})),
    **_each("uuid", (), TEXT, INTEGER),
    # Dates and times.
    **_each("parse_date parse_date_time", (TEXT,), TIMESTAMP),
    **_each("utc", (TIMESTAMPTZ,), TIMESTAMP),
    **_each("offset_form", (TIMESTAMPTZ,), TEXT),
    **_each("add_minutes", (TEMPORAL, EXACT), TEMPORAL),
    **_each("add_months", (TIMESTAMP, EXACT), TIMESTAMP),
    **_each("shift_seconds shift_months", (TIMESTAMP, EXACT), TIMESTAMP),
    **_each("seconds_between", (TIMESTAMP, TIMESTAMP), DECIMAL),
    **_each("round_seconds", (NUMBER,), DECIMAL),
    **_each("duration_months duration_seconds", (TEXT,), DECIMAL),
    **_each("seconds_form months_form", (EXACT,), TEXT),
    **_each("duration_form", (EXACT, EXACT), TEXT),
    **_each("stored_duration", (TEXT, EXACT, EXACT), TEXT),
    **_each("instant", (TIMESTAMP,), TIMESTAMPTZ),
    **_each("to_date", (TEMPORAL,), frozenset({SqlType.DATE})),
    **_each("to_time", (TEMPORAL,), frozenset({SqlType.TIME})),
    **_each("to_timestamp", (TEMPORAL,), TIMESTAMP),
    **_each("year month day hours minutes seconds", (TEMPORAL,), EXACT),
    **_each("now", (), TIMESTAMPTZ),
    # Geometries.
    **_each("geo_stored geo_geometry geo_geography", (ANY,), SPATIAL),
    **_each("geo_known", (GEOMETRY, INTEGER, TEXT), GEOMETRY),
    **_each("geo_typed", (SPATIAL, TEXT), SPATIAL),
    **_each("geo_point", (DOUBLE, DOUBLE), GEOMETRY),
    **_each("geo_parse", (TEXT, TEXT), GEOMETRY),
    **_each("geo_named_system", (TEXT, TEXT), TEXT),
    **_each("geo_srid_named", (TEXT,), INTEGER),
    **_each("geo_placed", (GEOMETRY, TEXT), GEOMETRY),
    **_each("geo_set_srid geo_transform geo_moved", (GEOMETRY, INTEGER), GEOMETRY),
    **_each("geo_valid geo_on_earth geo_dissolved geo_flip geo_default_srid", (GEOMETRY,), GEOMETRY),
    **_each("geo_text geo_stored_system", (GEOMETRY,), TEXT),
    **_each("geo_literal", (GEOMETRY, TEXT, TEXT), TEXT),
    **_each("geo_equals geo_disjoint geo_intersects geo_touches", (GEOMETRY, GEOMETRY), BOOLEAN),
    **_each("geo_crosses geo_within geo_contains geo_overlaps", (GEOMETRY, GEOMETRY), BOOLEAN),
    **_each("geo_relate", (GEOMETRY, GEOMETRY, TEXT), BOOLEAN),
    **_each("geo_intersection geo_union geo_difference geo_sym_difference", (GEOMETRY, GEOMETRY), GEOMETRY),
    **_each("geo_convex_hull geo_envelope geo_boundary geo_centroid", (GEOMETRY,), GEOMETRY),
    **_each("geo_bounding_circle geo_union_all geo_collect", (GEOMETRY,), GEOMETRY),
    **_each("geo_buffer geo_metric_buffer geo_concave_hull", (GEOMETRY, DOUBLE), GEOMETRY),
    **_each("geo_geodesic_buffer", (SPATIAL, DOUBLE), GEOMETRY),
    **_each("geo_measurable", (GEOMETRY,), GEOMETRY),
    **_each("geo_distance geo_metric_distance", (SPATIAL, SPATIAL), DOUBLE),
    **_each("geo_area geo_length geo_metric_area geo_metric_length", (SPATIAL,), DOUBLE),
    **_each("geo_in_unit", (DOUBLE, DOUBLE), DOUBLE),
    **_each("geo_is_empty geo_is_simple geo_is_finite", (GEOMETRY,), BOOLEAN),
    **_each("geo_dimension", (GEOMETRY,), INTEGER),
    **_each("geo_box", (DOUBLE, DOUBLE, DOUBLE, DOUBLE), GEOMETRY),
    **_each("geo_meets", (SPATIAL, GEOMETRY), BOOLEAN),
    **_each("geo_box_middle", (GEOMETRY,), SPATIAL),
    **_each("geo_box_radius", (GEOMETRY,), DOUBLE),
    **_each("geo_expand", (GEOMETRY, DOUBLE), GEOMETRY),
    **_each("geo_edge", (GEOMETRY, TEXT), DOUBLE),
    **_each("geo_plus geo_minus geo_least geo_greatest geo_bulge", (DOUBLE, DOUBLE), DOUBLE),
    **_each("geo_rounding geo_latitudes", (DOUBLE,), DOUBLE),
    **_each("geo_longitudes", (DOUBLE, DOUBLE, DOUBLE), DOUBLE),
    **_each("geo_mercator_box", (GEOMETRY,), GEOMETRY),
    **_each("geo_dwithin", (SPATIAL, SPATIAL, DOUBLE), BOOLEAN),
    **_each("geo_reach", (DOUBLE, DOUBLE), DOUBLE),
    **_each("geo_nearness", (SPATIAL, SPATIAL), DOUBLE),
    # The other aggregates, the window functions, and their sort keys.
    **_each("count row_number", (), INTEGER, ANY),
    **_each("min max asc desc", (ANY,), ANY),
    **_each("first", (ANY,), ANY, ANY),
    **_each("is_first", (), BOOLEAN, ANY),
}
