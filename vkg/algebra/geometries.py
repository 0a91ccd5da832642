"""Geometries in plans: their operators, and what is known of one before it is computed.

A GEOMETRY has its SRID in it, and the easting or longitude first. A constant's value is its extended WKT.
A GEOGRAPHY is in CRS84, and is measured in metres on the ellipsoid. These operators bring one into a plan:

    geo_stored         a column, or a mapping's SQL, as it is
    geo_known          its first argument, with constants for its SRID (0 if unknown) and its kind (or "")
    geo_point          of two doubles
    geo_parse          a literal's text and its datatype: the coordinates as written, or NULL if malformed
    geo_placed         those coordinates, in the system that an IRI names; NULL if there is no such system
    geo_geometry, geo_geography, geo_set_srid, geo_flip, geo_transform
    geo_default_srid   a geometry without an SRID is put in CRS84

These make text. Reading it again gives back the operand, so a function reaches the bare column:

    geo_text           the database's own WKT, as a mapping's SQL asked for it
    geo_literal        a geometry, the IRI of its system and a datatype: the exact lexical form

The relations, measures and constructions may fail on an operand that has not passed its guards:

    geo_valid          NULL unless the geometry is valid
    geo_measurable     the same, but a point that is not finite becomes the empty point
    geo_on_earth       NULL if a latitude lies beyond a pole
    geo_moved          `geo_transform` where an SRID varies by row: NULL if the result would be invalid
    geo_dissolved      a collection as the union of its parts, which may overlap

A relation leaves a stored point bare, and has the test `geo_is_finite` beside it.

`geo_distance`, `geo_area` and `geo_length` work in the plane, or for a GEOGRAPHY on the ellipsoid.
`geo_buffer` works in the plane, and `geo_geodesic_buffer` makes a GEOMETRY around a GEOGRAPHY.
The `geo_metric_` forms work in metres, and choose between plane and ellipsoid by each row's SRID.
The distance to an empty geometry, or to a point that is not finite, is infinite.
"""

import re
from typing import NamedTuple

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms.geosparql import WGS84
from vkg.terms.sqltypes import SqlType

GEOMETRY, GEOGRAPHY = SqlType.GEOMETRY, SqlType.GEOGRAPHY
GUARDS = ("geo_valid", "geo_measurable", "geo_on_earth", "geo_dissolved")

_DECLARED = re.compile(r"(?:.*\.)?(geometry|geography)(?:\((\w+?)(?:ZM|Z|M)?(?:,(\d+))?\))?")
_POINT = re.compile(r"[(,](-?[0-9][^ ]*) ([^ ,)]+)")
_KEEP_KIND = (*GUARDS, "geo_flip", "geo_set_srid", "geo_transform", "geo_moved", "geo_default_srid")


class StoredType(NamedTuple):
    type: SqlType
    srid: int  # 0 if the rows may differ in it
    kind: str


def stored_type(declared: str) -> StoredType | None:
    """Reads a column's declared type, such as `geometry(Point,4326)`."""
    if not (found := _DECLARED.fullmatch(declared)):
        return None
    kind = (found[2] or "").upper()
    return StoredType(SqlType(found[1]), int(found[3] or 0), "" if kind == "GEOMETRY" else kind)


def stored(value: Expr, type: StoredType) -> Expr:
    bare = scalar.call("geo_stored", [value], type.type)
    return known(bare if type.type == GEOMETRY else apply("geo_geometry", bare), type.srid, type.kind)


def apply(op: str, *args: Expr) -> Expr:
    """Applies an operator whose result is a geometry."""
    return scalar.call(op, args, GEOMETRY)


def known(geometry: Expr, srid: int, kind: str) -> Expr:
    if isinstance(geometry, Call) and geometry.op == "geo_known":
        geometry = geometry.args[0]
    return apply("geo_known", geometry, scalar.integer(srid), scalar.text(kind))


def constant(wkt: str, srid: int, kind: str) -> Expr:
    return known(Const(f"SRID={srid};{wkt}", GEOMETRY), srid, kind)


def srid_of(geometry: Expr) -> int:
    """Gives 0 if only the database can tell."""
    match geometry:
        case Call("geo_known" | "geo_set_srid" | "geo_transform", (_, Const(int(srid)), *_)):
            return srid
        case Call(op, (inner,)) if op in (*GUARDS, "geo_flip"):
            return srid_of(inner)
    return 0


def kind_of(geometry: Expr) -> str:
    match geometry:
        case Call("geo_known", (_, _, Const(str(kind)))):
            return kind
        case Call("geo_point"):
            return "POINT"
        case Call(op, (inner, *_)) if op in _KEEP_KIND:
            return kind_of(inner)
    return ""


def unguarded(geometry: Expr) -> Expr:
    """Gives the expression under the guards and the annotations, which is what an index would hold."""
    while isinstance(geometry, Call) and geometry.op in (*GUARDS, "geo_known"):
        geometry = geometry.args[0]
    return geometry


def bounds_of(geometry: Expr) -> tuple[float, float, float, float] | None:
    """Gives the least x and y and then the greatest, for a constant that is not empty."""
    match unguarded(geometry):
        case Call("geo_flip", (inner,)) if box := bounds_of(inner):
            return box[1], box[0], box[3], box[2]
        case Const(str(text)) if points := _POINT.findall(text):
            xs, ys = (list(map(float, axis)) for axis in zip(*points, strict=True))
            return min(xs), min(ys), max(xs), max(ys)
    return None


def with_srid(geometry: Expr, srid: int) -> Expr:
    """Takes the same coordinates to be in this system."""
    return geometry if srid_of(geometry) == srid else apply("geo_set_srid", geometry, scalar.integer(srid))


def flipped(geometry: Expr) -> Expr:
    if isinstance(geometry, Call) and geometry.op == "geo_flip":
        return geometry.args[0]
    return apply("geo_flip", geometry)


def transformed(geometry: Expr, srid: Expr) -> Expr:
    return geometry if srid == scalar.integer(srid_of(geometry)) else apply("geo_transform", geometry, srid)


def geography_behind(geometry: Expr) -> Expr | None:
    """Gives the stored geography from which the geometry was cast, if its coordinates are unchanged."""
    match unguarded(geometry):
        case Call("geo_geometry", (inner,)) if inner.type == GEOGRAPHY and srid_of(geometry) == WGS84:
            return inner
    return None


def literal(geometry: Expr, system: Expr, datatype: str) -> Expr:
    return scalar.call("geo_literal", [geometry, system, scalar.text(datatype)], SqlType.TEXT)
