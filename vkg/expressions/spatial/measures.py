"""Distances, buffers, lengths and areas in a unit of measure.

Metres are measured in the plane of a projection that keeps the scale, and else on the WGS 84 ellipsoid.
Angles are measured in the plane of longitude and latitude.
"""

from vkg.algebra import geometries, scalar
from vkg.algebra.geometries import apply
from vkg.algebra.plan import Const, Expr
from vkg.expressions.numbers import compute
from vkg.expressions.spatial import systems
from vkg.expressions.spatial.operands import Geometry
from vkg.expressions.spatial.units import Unit
from vkg.expressions.values import Family
from vkg.terms.geosparql import WGS84
from vkg.terms.sqltypes import SqlType

DOUBLE = SqlType.DOUBLE
_ONE = Const(1.0, DOUBLE)


def distance(unit: Unit, first: Geometry, second: Geometry) -> Expr:
    """A point that is measured in its own system stays bare, so that PostGIS finds its index."""
    own = first.system
    is_planar = own and (own.in_degrees if unit.is_angle else own.metres)
    srid = own.srid if own and is_planar else WGS84
    operands = [
        each if _is_point_in(each, srid) and own else systems.measurable(each) for each in (first, second)
    ]
    return measure("distance", unit, *operands)


def _is_point_in(geometry: Geometry, srid: int) -> bool:
    return geometries.kind_of(geometry.expr) == "POINT" and systems.srid(geometry) == scalar.integer(srid)


def measure(name: str, unit: Unit, first: Geometry, *others: Geometry) -> Expr:
    """`name` is distance, length or area."""
    if unit.is_angle:
        first = systems.in_degrees(first)
    system, everyone = first.system, (first, *others)
    if system and not unit.is_angle and not system.metres:
        operands = [systems.on_ellipsoid(each) for each in everyone]
    else:
        operands = [systems.in_system(each, systems.srid(first)) for each in everyone]
    result = scalar.call(f"geo_{name}" if system else f"geo_metric_{name}", operands, DOUBLE)
    own = system.metres if system and system.metres and not unit.is_angle else 1.0
    size = _divided(unit.size, own**2 if name == "area" else own)
    return result if size == _ONE else scalar.call("geo_in_unit", [result, size], DOUBLE)


def buffer(geometry: Geometry, radius: Expr, unit: Unit) -> Expr:
    """The result is in the geometry's own system."""
    radius = radius if unit.size == _ONE else compute("multiply", Family.DOUBLE, radius, unit.size)
    system = geometry.system
    if unit.is_angle:
        flat = systems.in_degrees(geometry)
        result, srid = apply("geo_buffer", systems.valid(flat.expr), radius), systems.srid(flat)
    elif not system:
        return apply("geo_metric_buffer", systems.valid(geometry.expr), radius)
    elif system.metres:
        return apply("geo_buffer", systems.valid(geometry.expr), _divided(radius, system.metres))
    else:
        around = apply("geo_geodesic_buffer", systems.on_ellipsoid(geometry), radius)
        result, srid = geometries.known(around, WGS84, "MULTIPOLYGON"), scalar.integer(WGS84)
    target = systems.srid(geometry)
    return result if srid == target else geometries.transformed(result, target)


def _divided(number: Expr, factor: float) -> Expr:
    return number if factor == 1 else compute("divide", Family.DOUBLE, number, Const(factor, DOUBLE))
