"""Bounding boxes, and the operators by which a spatial index is searched.

Only the optimizer brings them in. `_ARITHMETIC` has those on numbers, and these are the others:

    geo_box            of the least x and y and then the greatest
    geo_meets          whether the boxes of two geometries meet; it ignores their systems and never fails
    geo_expand         a geometry's box, wider by a distance on each side
    geo_edge           one edge of a geometry's box: XMin, YMin, XMax or YMax
    geo_mercator_box   a box in degrees, as Web Mercator has it
    geo_dwithin        whether the distance is at most a radius; of geographies, on the sphere
    geo_reach          a radius times a constant, and a little more; NaN and infinity give a huge number
    geo_box_middle     the middle of a box in degrees, as a geography
    geo_box_radius     a distance in metres from that middle, within which the whole box lies
    geo_nearness       a rough distance, in whose order an index can give its rows
"""

import math
from collections.abc import Callable

from vkg.algebra import geometries, scalar
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms.sqltypes import SqlType

FAR = 1e300
LARGEST_RADIUS = 1e100
# No degree of a meridian or of the equator is shorter, on the ellipsoid or on the sphere.
METRES_IN_A_DEGREE = 110_000
SLACK = 1e-7  # It outweighs rounding, in any unit.


def _longitudes(way: float, south: float, north: float) -> float:
    """Gives the longitudes that so many degrees of way can cross, from a place between two latitudes."""
    return way / math.cos(math.radians(min(max(-south, north) + way, 90)))


def _bulge(west: float, east: float) -> float:
    """Bounds how far an arc of a great circle between two longitudes leaves the latitudes of its ends.

    The most is 2 atan(1 / sqrt(cos(width / 2))) - 90 degrees. Beyond the antimeridian, anything may be near.
    """
    return min((east - west + 1e-3) ** 2 / 180, 180) if west >= -180 and east <= 180 else 180


_ARITHMETIC: dict[str, Callable[..., float]] = {
    "geo_plus": lambda a, b: a + b,
    "geo_minus": lambda a, b: a - b,
    "geo_least": min,
    "geo_greatest": max,
    # A real or a decimal changes by less when it becomes a double.
    "geo_rounding": lambda number: (abs(number) + 1) / 1e6,
    "geo_latitudes": lambda metres: metres / METRES_IN_A_DEGREE,
    "geo_longitudes": _longitudes,
    "geo_bulge": _bulge,
}


def double(number: float) -> Const:
    return Const(float(number), SqlType.DOUBLE)


def reach(radius: Expr, factor: float) -> Expr:
    """Gives a radius that is safe to compute with, and is larger than `factor` times this one."""
    factor *= 1 + 1e-9
    if isinstance(radius, Const) and isinstance(number := radius.value, float):
        return double((max(number, 0) if number < LARGEST_RADIUS else LARGEST_RADIUS) * factor + SLACK)
    return scalar.call("geo_reach", [radius, double(factor)], SqlType.DOUBLE)


def computed(op: str, *args: Expr | float) -> Expr:
    """Works on constants at once, and leaves anything else to the database."""
    operands = [_operand(arg) for arg in args]
    numbers = [each.value for each in operands if isinstance(each, Const) and each.value is not None]
    if len(numbers) == len(args):
        return double(_ARITHMETIC[op](*numbers))
    return scalar.call(op, operands, SqlType.DOUBLE)


def _operand(number: Expr | float) -> Expr:
    return double(number) if isinstance(number, int | float) else number


def box(*edges: Expr | float) -> Expr:
    return geometries.apply("geo_box", *map(_operand, edges))


BEYOND_THE_POLES = (box(-FAR, -FAR, FAR, -90), box(-FAR, 90, FAR, FAR))


def edges_of(geometry: Expr) -> tuple[Expr, ...]:
    """Gives the least x and y, and then the greatest."""
    if isinstance(geometry, Call) and geometry.op == "geo_box":
        return geometry.args
    if bounds := geometries.bounds_of(geometry):
        return tuple(map(double, bounds))
    names = ("XMin", "YMin", "XMax", "YMax")
    return tuple(scalar.call("geo_edge", [geometry, scalar.text(name)], SqlType.DOUBLE) for name in names)


def _widened(low: Expr, high: Expr, by: Expr) -> tuple[Expr, Expr]:
    return computed("geo_minus", low, by), computed("geo_plus", high, by)


def near(centre: Expr, metres: Expr, of_points: bool) -> list[Expr]:
    """Gives boxes in degrees, one of which meets the box of any geometry within so many metres of the centre.

    Two strips lie along the antimeridian. They hold what is near across it, and any longitude beyond 180
    degrees, which stands for another. Close to a pole, a box takes in every longitude.

    An edge is an arc of a great circle, so it leaves its geometry's box towards the pole. For a geometry no
    wider than the first box, a margin covers that. A wider one crosses a side of that box, between it and
    the equator. One that spans half the earth may go round the back, but its box holds longitude 0.
    """
    west, south, east, north = edges_of(centre)
    dy = computed("geo_plus", computed("geo_latitudes", metres), computed("geo_bulge", west, east))
    dx = computed("geo_longitudes", dy, south, north)
    (west, east), (south, north) = _widened(west, east, dx), _widened(south, north, dy)
    band = (south, north) if of_points else (double(-90), double(90))
    strips = [
        box(-FAR, band[0], computed("geo_minus", dx, 180), band[1]),
        box(computed("geo_minus", 180, dx), band[0], FAR, band[1]),
    ]
    if of_points:
        return [box(west, south, east, north), *strips]
    low, high = _widened(south, north, computed("geo_bulge", west, east))
    to_equator = computed("geo_least", south, 0), computed("geo_greatest", north, 0)
    sides = [box(side, to_equator[0], side, to_equator[1]) for side in (west, east)]
    return [box(west, low, east, high), *strips, *sides, box(0, -90, 0, 90)]
