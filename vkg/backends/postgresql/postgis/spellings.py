"""The operators of `algebra.geometries`, as PostGIS spells them."""

from collections.abc import Callable

from vkg.algebra.geometries import bounds_of, kind_of, srid_of
from vkg.algebra.plan import Call, Const, Expr
from vkg.algebra.references import uses
from vkg.backends.postgresql.postgis import buffers, parsing, searches, systems
from vkg.backends.postgresql.sql.strings import fixed
from vkg.catalog.spatial import System
from vkg.sql.spellings import COMPARISON, PRODUCT, SUM, Spelling
from vkg.terms import geosparql
from vkg.terms.geosparql import CRS84, GEOJSON, WGS84, WKT
from vkg.terms.sqltypes import SqlType

# With so many decimals, each coordinate is written with the shortest digits that identify it.
DIGITS = 25

_CALLS = {
    "geo_point": "MakePoint({0}, {1})",
    "geo_set_srid": "SetSRID({0}, {1})",
    "geo_flip": "FlipCoordinates({0})",
    "geo_transform": "Transform({0}, {1})",
    "geo_text": "AsText({0})",
    **{
        f"geo_{name.lower()}": name + "({0}, {1})"
        for name in (
            *("Equals", "Disjoint", "Intersects", "Touches", "Crosses", "Within", "Contains", "Overlaps"),
            *("Intersection", "Union", "Difference", "Distance", "Buffer"),
        )
    },
    "geo_relate": "Relate({0}, {1}, CAST({2} AS text))",
    "geo_sym_difference": "SymDifference({0}, {1})",
    "geo_union_all": "UnaryUnion({0})",
    "geo_convex_hull": "ConvexHull({0})",
    "geo_concave_hull": "ConcaveHull({0}, {1})",
    "geo_bounding_circle": "MinimumBoundingCircle({0})",
    "geo_envelope": "Envelope({0})",
    "geo_boundary": "Boundary({0})",
    "geo_centroid": "Centroid({0})",
    "geo_area": "Area({0})",
    "geo_dimension": "Dimension({0})",
    "geo_is_empty": "IsEmpty({0})",
    "geo_is_simple": "IsSimple({0})",
    # As a multi-polygon, polygons that overlap would be invalid.
    "geo_collect": "ForceCollection(@ST_Collect(@ST_Force2D({0})))",
}


def _beyond_a_pole(geometry: str) -> str:
    return f"(@ST_YMin({geometry}) < -90 OR @ST_YMax({geometry}) > 90)"


def _on_earth(geometry: str) -> str:
    return f"CASE WHEN {_beyond_a_pole(geometry)} THEN NULL ELSE {geometry} END"


def _is_finite(point: str, corner: str = "") -> str:
    """An empty point passes. NaN counts as the greatest number. With a corner, any geometry may be given."""
    return f"(greatest(abs(@ST_X{corner}({point})), abs(@ST_Y{corner}({point}))) < 'Infinity') IS NOT FALSE"


def _or_infinite(distance: str, *operands: str) -> str:
    """From a geometry that has no place, PostGIS gives NULL. These operands may be NULL themselves."""
    known = " AND ".join(f"{each} IS NOT NULL" for each in operands)
    infinity = "CAST('Infinity' AS double precision)"
    return f"coalesce({distance}, {f'CASE WHEN {known} THEN {infinity} END' if known else infinity})"


def _geography(geometry: str) -> str:
    """Takes a geometry in any system."""
    return f"({_on_earth(f'@ST_Transform({geometry}, {WGS84})')})::@geography"


def _length(operand: str, on_ellipsoid: bool) -> str:
    """Rings count too. On the ellipsoid, either function would count heights, and all of a collection."""
    if not on_ellipsoid:
        return f"@ST_Length({operand}) + @ST_Perimeter({operand})"
    flat = f"@ST_Force2D({operand}::@geometry)"
    lines, areas = (f"@ST_CollectionExtract({flat}, {n})::@geography" for n in (2, 3))
    return f"@ST_Length({lines}) + @ST_Perimeter({areas})"


def _metric(in_plane: str, on_ellipsoid: str) -> str:
    """`in_plane` has `_metres` for the size of the unit of the first operand's system."""
    metres = f"CASE WHEN @ST_SRID({{0}}) <> {WGS84} THEN {systems.fact(systems.METRES, '@ST_SRID({0})')} END"
    return (
        f"(SELECT CASE WHEN _metres IS NULL THEN {on_ellipsoid} ELSE {in_plane} END"
        f" FROM (SELECT {metres} AS _metres OFFSET 0) AS _metres)"
    )


_FIRST, _SECOND = _geography("{0}"), _geography("{1}")
_NOWHERE = "@ST_SetSRID('POINT EMPTY'::@geometry, @ST_SRID({0}))"
_SWAPPED = "CASE WHEN " + systems.swaps_axes("{1:atom}") + " THEN @ST_FlipCoordinates({0}) ELSE {0} END"
# PostGIS writes no GeoJSON for a collection within a collection.
_UNNESTED = (
    "CASE WHEN @GeometryType({0}) = 'GEOMETRYCOLLECTION' AND @ST_AsText({0}) LIKE '%COLLECTION%COLLECTION%'"
    " THEN @ST_ForceCollection(coalesce(@ST_Collect(ARRAY(SELECT (@ST_Dump({0})).geom)),"
    " @ST_GeomFromText('GEOMETRYCOLLECTION EMPTY'))) ELSE {0} END"
)
_OTHERS = {
    "geo_stored": "{0:atom}",
    "geo_known": "{0:atom}",
    "geo_geometry": "{0:atom}::@geometry",
    "geo_geography": "{0:atom}::@geography",
    "geo_default_srid": f"CASE WHEN @ST_SRID({{0}}) = 0 THEN @ST_SetSRID({{0}}, {WGS84}) ELSE {{0}} END",
    "geo_stored_system": systems.iri_of("{0}"),
    "geo_srid_named": systems.srid_named("{0:atom}"),
    "geo_placed": f"@ST_SetSRID({_SWAPPED}, {systems.srid_named('{1:atom}')})",
    # With its flags, the function sends no notice about each invalid row.
    "geo_valid": "CASE WHEN @ST_IsValid({0}, 0) THEN {0} END",
    # PostGIS takes a point of two NaNs for valid.
    "geo_measurable": "CASE WHEN @ST_IsValid({0}, 0) AND @ST_YMin({0}) IS DISTINCT FROM 'NaN' THEN {0}"
    + f" WHEN @ST_GeometryType({{0}}) = 'ST_Point' THEN {_NOWHERE} END",
    "geo_on_earth": _on_earth("{0}"),
    "geo_moved": "CASE WHEN @ST_SRID({0}) = {1:sum} THEN {0} WHEN "
    + f"{_beyond_a_pole('{0}')} AND {systems.fact(systems.IN_DEGREES, '@ST_SRID({0})')} THEN NULL"
    + " WHEN @ST_IsValid(@ST_Transform({0}, {1}), 0) THEN @ST_Transform({0}, {1}) END",
    "geo_dissolved": "CASE WHEN @GeometryType({0}) = 'GEOMETRYCOLLECTION' THEN @ST_UnaryUnion({0})"
    " ELSE {0} END",
    "geo_geodesic_buffer": buffers.on_ellipsoid("{0:atom}", "{1}"),
    "geo_metric_distance": _metric(
        _or_infinite("@ST_Distance({0}, {1}) * _metres", "{0:atom}", "{1:atom}"),
        _or_infinite(f"@ST_Distance({_FIRST}, {_SECOND})", _FIRST, _SECOND),
    ),
    "geo_metric_area": _metric("@ST_Area({0}) * _metres * _metres", f"@ST_Area({_FIRST})"),
    "geo_metric_length": _metric(f"({_length('{0}', False)}) * _metres", _length(_FIRST, True)),
    "geo_metric_buffer": _metric(
        "@ST_Buffer({0}, {1:product} / _metres)",
        f"@ST_Transform({buffers.on_ellipsoid(_FIRST, '{1}')}, @ST_SRID({{0}}))",
    ),
}
SPELLINGS = {
    **{op: Spelling(f"@ST_{text}") for op, text in _CALLS.items()},
    **{op: Spelling(text) for op, text in _OTHERS.items()},
    "geo_in_unit": Spelling("{0:product} / {1:atom}", PRODUCT),
}


def spelling(call: Call, system: Callable[[int], System | None]) -> Spelling:
    match call:
        case Call("geo_parse", (_, Const(str(datatype)))):
            return Spelling(parsing.parsed("{0:atom}", datatype))
        case Call("geo_named_system", (_, Const(str(datatype)))):
            return Spelling(parsing.named_system("{0:atom}", datatype))
        case Call("geo_literal", (_, iri, Const(str(datatype)))):
            return Spelling(_literal(iri, datatype, system))
        case Call("geo_geodesic_buffer", operands) if buffers.is_plain(*operands):
            return Spelling("@ST_Buffer({0}, {1})::@geometry")
        case Call("geo_is_finite", (operand,)):
            return Spelling(_is_finite("{0}", "" if kind_of(operand) == "POINT" else "Min"), COMPARISON)
        case Call("geo_valid", (operand,)) if kind_of(operand) == "POINT":
            return Spelling(f"CASE WHEN {_is_finite('{0}')} THEN {{0}} END")
        case Call("geo_measurable", (operand,)) if kind_of(operand) == "POINT":
            return Spelling(f"CASE WHEN {_is_finite('{0}')} THEN {{0}} ELSE {_NOWHERE} END")
        case Call("geo_on_earth", (operand,)) if kind_of(operand) == "POINT":
            return Spelling(_point_on_earth(srid_of(operand)))
        case Call("geo_typed", (_, Const(str(modifier)))):
            return Spelling(f"{{0:atom}}::@{call.type}({modifier})")
        case Call("geo_length", (operand,)):
            return Spelling(_length("{0:atom}", operand.type == SqlType.GEOGRAPHY), SUM)
        case Call("geo_distance", (first, second)):
            return Spelling(_distance(first, second))
    return searches.spelling(call) if call.op in searches.OPERATORS else SPELLINGS[call.op]


def _point_on_earth(srid: int) -> str:
    """A point that is not finite lies nowhere, and so not beyond a pole."""
    nowhere = f"'SRID={srid};POINT EMPTY'::@geometry" if srid else _NOWHERE
    return (
        f"CASE WHEN greatest(abs(@ST_X({{0}})), abs(@ST_Y({{0}}))) >= 'Infinity' THEN {nowhere}"
        " WHEN abs(@ST_Y({0})) > 90 THEN NULL ELSE {0} END"
    )


def _distance(first: Expr, second: Expr) -> str:
    """PostGIS may give a distance from a point that is not finite, and no guard replaces a stored point."""
    distance, tests, nullable = "@ST_Distance({0}, {1})", [], []
    for slot, operand, other in (("{0:atom}", first, second), ("{1:atom}", second, first)):
        match operand:
            case Call("geo_geography", (inner,)) | inner if bounds_of(inner):
                continue
            case _ if _may_be_stored_point(operand):
                tests.append(_is_finite(f"{slot}::@geometry", "Min"))
            # In the plane, the distance between two points is NULL by itself.
            case _ if kind_of(operand) == "POINT" != kind_of(other):
                tests.append(_is_finite(slot))
        nullable.append(slot)
    if tests:
        distance = f"CASE WHEN {' AND '.join(tests)} THEN {distance} END"
    return _or_infinite(distance, *nullable)


def _may_be_stored_point(operand: Expr) -> bool:
    """It is asked of geographies. One that is declared as another kind has only `geo_valid` for a guard."""
    is_cast = isinstance(operand, Call) and operand.op == "geo_geography"
    return operand.type == SqlType.GEOGRAPHY and not is_cast and not uses(operand, ("geo_valid",))


def _literal(iri: Expr, datatype: str, system: Callable[[int], System | None]) -> str:
    if datatype == GEOJSON:
        return f"@ST_AsGeoJSON({_UNNESTED}, {DIGITS}, 0)"
    written = _SWAPPED
    prefix = f"CASE WHEN {{1:atom}} = {fixed(CRS84)} THEN '' ELSE '<' || {{1:atom}} || '> ' END || "
    if isinstance(iri, Const):
        name = str(iri.value)
        found = system(geosparql.srid_named(name) or 0) if geosparql.has_official_axes(name) else None
        written = "@ST_FlipCoordinates({0})" if found and found.northing_first else "{0}"
        prefix = "" if name == CRS84 else fixed(f"<{name}> ") + " || "
    if datatype == WKT:
        text = f"@ST_AsText({written}, {DIGITS})"
        return f"({prefix}{text})" if prefix else text
    # PostGIS writes no namespace, and for an empty geometry nothing. Option 4 asks for plain line strings.
    attributes = fixed(r'\& xmlns:gml="http://www.opengis.net/gml/3.2" srsName="') + " || {1:atom} || '\"'"
    bare = f"@ST_AsGML(3, @ST_SetSRID({written}, 0), {DIGITS}, 4)"
    named = f"regexp_replace({bare}, '^<gml:[A-Za-z]+', {attributes})"
    return f"CASE WHEN @ST_IsEmpty({{0}}) AND {{1:atom}} IS NOT NULL THEN '' ELSE {named} END"
