"""Geometries made fit for an operator: valid, in one reference system, and where need be on the ellipsoid."""

from vkg.algebra import geometries, references, scalar, terms
from vkg.algebra.geometries import GEOGRAPHY, GEOMETRY, apply, kind_of
from vkg.algebra.plan import TRUE, Call, Col, Const, Expr
from vkg.algebra.terms import Term
from vkg.catalog.spatial import System
from vkg.expressions.spatial.operands import Geometry
from vkg.terms.geosparql import CRS84, WGS84
from vkg.terms.sqltypes import SqlType

LON_LAT = System(WGS84, northing_first=False, in_degrees=True, metres=None)

# These give a valid geometry if their operands are.
_GUARDING = {"geo_valid", "geo_measurable", "geo_moved"}
_CONSTRUCTIONS = _GUARDING | {
    *("geo_intersection", "geo_union", "geo_difference", "geo_sym_difference", "geo_union_all"),
    *("geo_convex_hull", "geo_envelope", "geo_centroid", "geo_bounding_circle"),
    *("geo_buffer", "geo_geodesic_buffer"),
}
_RESTATING = ("geo_known", "geo_flip", "geo_set_srid")


def _source(expr: Expr) -> Expr:
    while isinstance(expr, Call) and expr.op in _RESTATING:
        expr = expr.args[0]
    return expr


def valid(expr: Expr) -> Expr:
    """A constant was tested when it was read."""
    source = _source(expr)
    is_sound = isinstance(source, Const) or (isinstance(source, Call) and source.op in _CONSTRUCTIONS)
    return expr if is_sound else apply("geo_valid", expr)


def _testable(expr: Expr) -> Expr:
    """A point stays bare, so that PostGIS finds its index. One that is not finite makes nothing fail."""
    return expr if kind_of(expr) == "POINT" else valid(expr)


def is_finite(operand: Expr) -> Expr:
    """Gives the test that a relation needs beside it, if its operand is a stored point that stayed bare."""
    match _source(operand):
        case Col() | Call("geo_stored" | "geo_geometry") if kind_of(operand) == "POINT":
            return scalar.call("geo_is_finite", [operand], scalar.BOOLEAN)
    return TRUE


def point_set(expr: Expr) -> Expr:
    """The operand of a relation or an overlay, which cannot take a collection whose parts overlap."""
    source = _source(expr)
    is_plain = isinstance(source, Call) and source.op in _CONSTRUCTIONS - _GUARDING
    return (
        expr if is_plain or kind_of(expr) not in ("", "GEOMETRYCOLLECTION") else apply("geo_dissolved", expr)
    )


def srid(geometry: Geometry) -> Expr:
    if geometry.system:
        return scalar.integer(geometry.system.srid)
    return scalar.call("geo_srid_named", [geometry.iri], SqlType.INTEGER)


def is_beyond_a_pole(expr: Expr) -> bool:
    box = geometries.bounds_of(expr)
    return box is not None and (box[1] < -90 or box[3] > 90)


def _on_earth(expr: Expr) -> Expr:
    if geometries.bounds_of(expr):
        return scalar.null(GEOMETRY) if is_beyond_a_pole(expr) else expr
    return apply("geo_on_earth", expr)


def in_system(geometry: Geometry, target: Expr) -> Expr:
    """Gives the geometry in the system with this SRID, as the operand of a relation or a measure."""
    if srid(geometry) == target:
        return _testable(geometry.expr) if geometry.system else valid(geometry.expr)
    expr = valid(geometry.expr)
    if not geometry.system or not isinstance(target, Const):
        return apply("geo_moved", expr, target)
    if geometry.system.in_degrees:
        expr = _on_earth(expr)
    # It is tested again, since straight edges between the moved points may cross.
    return _testable(geometries.transformed(expr, target))


def in_degrees(geometry: Geometry) -> Geometry:
    if geometry.system and geometry.system.in_degrees:
        return geometry
    expr = in_system(geometry, scalar.integer(WGS84))
    return geometry._replace(expr=expr, iri=scalar.text(CRS84), system=LON_LAT)


def sound(geometry: Geometry) -> Geometry:
    """A construction cannot take even a point that is invalid."""
    return geometry._replace(expr=valid(geometry.expr))


def measurable(geometry: Geometry) -> Geometry:
    """For a distance, a stored point that is not finite counts as empty, where `valid` would refuse it."""
    expr = geometry.expr
    if valid(expr) == expr or references.uses(expr, ("geo_parse", "geo_point")):
        return geometry
    if kind_of(expr) not in ("", "POINT"):
        return geometry
    return geometry._replace(expr=apply("geo_measurable", expr))


def on_ellipsoid(geometry: Geometry) -> Expr:
    expr = in_system(geometry, scalar.integer(WGS84))
    if stored := geometries.geography_behind(expr):
        return scalar.guarded(scalar.is_not_null(expr), stored)
    return scalar.call("geo_geography", [_on_earth(expr)], GEOGRAPHY)


def literal_like(model: Geometry, expr: Expr) -> Term:
    """A computed geometry has the system and the format of the function's first argument."""
    return terms.literal(geometries.literal(expr, model.iri, model.datatype), model.datatype)
