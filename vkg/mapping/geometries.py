"""A column of geometries as the literals of one of GeoSPARQL's datatypes."""

from vkg.algebra import geometries, scalar
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms.geosparql import CRS84, FORMATS, GEOJSON, WGS84, iri_of
from vkg.terms.sqltypes import SqlType


def geometry_form(column: Expr, declared: str, datatype: str) -> Expr | None:
    """Gives the lexical form, which names the system of the column's SRID. Other columns give None."""
    if datatype not in FORMATS or not (type := geometries.stored_type(declared)):
        return None
    geometry = geometries.stored(column, type)
    system: Expr = scalar.text(iri_of(type.srid))
    if not type.srid:
        system = scalar.call("geo_stored_system", [geometry], SqlType.TEXT)
        geometry = geometries.apply("geo_default_srid", geometry)
    if datatype == GEOJSON:
        geometry, system = geometries.transformed(geometry, scalar.integer(WGS84)), scalar.text(CRS84)
    return geometries.literal(geometry, system, datatype)


def cases_of(text: Expr) -> list[tuple[Expr, list[Expr]]]:
    """SQL's CONCAT skips a NULL geometry. Those rows become a case of their own, with its own tests."""
    match text:
        case Call("concat", (prefix, Call("coalesce", (Call("geo_text") as wkt, Const(""))))):
            return [(scalar.concat(prefix, wkt), [scalar.is_not_null(wkt)]), (prefix, [scalar.is_null(wkt)])]
    return [(text, [])]


def bare_wkt(column: Expr, declared: str) -> Expr | None:
    """Gives the text that a column of geometries puts in a template, which is left to name the system."""
    type = geometries.stored_type(declared)
    return type and scalar.call("geo_text", [geometries.stored(column, type)], SqlType.TEXT)
