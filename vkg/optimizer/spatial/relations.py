"""A topological relation, as a search of a spatial index."""

from vkg.algebra import boxes, geometries, scalar
from vkg.algebra.plan import TRUE, Call, Const, Expr, Select
from vkg.optimizer.site import Site
from vkg.optimizer.spatial import searches
from vkg.optimizer.stored_columns import StoredColumns, with_conditions

# A buffer reaches less than this share beyond its radius.
_BUFFER_ERROR = 0.25


def bound_relations(site: Site) -> Select | None:
    """Tests that the boxes meet, if a relation needs a common point and its guards hide a column.

    Before: FROM plot p WHERE geo_touches(geo_valid(p.shape), c) SELECT p.id
    After:  FROM plot p WHERE geo_meets(p.shape, c) AND recheck(geo_touches(geo_valid(p.shape), c))
            SELECT p.id

    It would be wrong for sfDisjoint, and for sfEquals of two empty geometries, which have no box.
    """
    stored = StoredColumns(site)

    def searched(condition: Expr) -> Expr:
        return searches.in_front(searches.implied_by(condition, lambda test: _probe(test, stored)), condition)

    return searches.with_searches(site.select, searched)


def trust_matched_points(site: Site) -> Select | None:
    """Drops the test that a point is finite, if it must have a point in common with a valid geometry.

    Before: FROM spot s WHERE geo_is_finite(s.at) AND geo_within(s.at, c) SELECT s.id
    After:  FROM spot s WHERE geo_within(s.at, c) SELECT s.id

    It would be wrong for sfDisjoint, and for two points that both need the test, since they may be the same.
    """
    where = site.block.where
    implied = []
    for test in where:
        if isinstance(test, Call) and _needs_common_point(test):
            tests = [scalar.call("geo_is_finite", [each], scalar.BOOLEAN) for each in test.args[:2]]
            implied.append([each for each in tests if each in where])
    tested_alone = {tests[0] for tests in implied if len(tests) == 1}
    return with_conditions(site.select, lambda each: TRUE if each in tested_alone else each)


def validate_polygons_once(site: Site) -> Select | None:
    """Tests a polygon's validity by itself, and not anew for each point that it is compared with.

    Before: FROM spot s, plot p WHERE geo_within(s.at, geo_valid(p.shape)) SELECT s.id
    After:  FROM spot s, plot p WHERE geo_within(s.at, p.shape) AND geo_valid(p.shape) IS NOT NULL
            SELECT s.id

    It would be wrong for other relations and other kinds of geometry, where an invalid one is an error.
    """
    return with_conditions(site.select, _validated_apart)


def _validated_apart(condition: Expr) -> Expr:
    match condition:
        case Call("geo_within" | "geo_intersects", (point, Call("geo_valid", (area,)) as guarded)):
            operands = (point, area)
        case Call("geo_contains" | "geo_intersects", (Call("geo_valid", (area,)) as guarded, point)):
            operands = (area, point)
        case _:
            return condition
    if not searches.is_point(point) or geometries.kind_of(area) not in ("POLYGON", "MULTIPOLYGON"):
        return condition
    return scalar.and_(condition._replace(args=operands), scalar.is_not_null(guarded))


def _probe(test: Expr, stored: StoredColumns) -> Expr:
    match test:
        case Call(op, (first, second, *_)) if _needs_common_point(test):
            if op == "geo_relate" or not (searches.is_bare(first) and searches.is_bare(second)):
                return scalar.and_(_near(first, second, stored), _near(second, first, stored))
    return TRUE


def _needs_common_point(test: Call) -> bool:
    match test:
        case Call("geo_relate", (_, _, Const(str(pattern)))):
            # These cells compare the interiors and the boundaries with each other.
            return any(pattern[cell] in "T012" for cell in (0, 1, 3, 4))
        case Call("geo_equals", operands):
            return any(map(geometries.bounds_of, operands))
        case Call(
            "geo_intersects" | "geo_touches" | "geo_crosses" | "geo_within" | "geo_contains" | "geo_overlaps"
        ):
            return True
    return False


def _near(side: Expr, other: Expr, stored: StoredColumns) -> Expr:
    """What meets the buffer of a geometry lies within the buffer's radius of that geometry."""
    match geometries.unguarded(side):
        case Call("geo_buffer", (inner, radius)):
            return searches.near_in_plane(inner, other, boxes.reach(radius, 1 + _BUFFER_ERROR), stored)
        case Call("geo_geodesic_buffer", (Call("geo_geography", (inner,)), Const(float(metres)))):
            if not searches.is_point(inner):
                return TRUE
            reach = boxes.reach(boxes.double(metres), 1 + _BUFFER_ERROR)
            return searches.near_in_degrees(inner, other, reach, stored)
    match geometries.geography_behind(side), geometries.unguarded(other):
        # An index on geographies is searched by a distance, and a buffer that is cut has no useful box.
        case stored_side, Call("geo_geodesic_buffer", (centre, Const(float(metres)))) if stored_side:
            if searches.is_point(side) and searches.is_point(centre):
                reach = boxes.reach(boxes.double(metres), 1 + _BUFFER_ERROR)
                return searches.near_on_earth(stored_side, centre, reach, stored)
    return searches.near_in_plane(side, other, None, stored)
