"""A bound on a distance, as a search of a spatial index."""

from typing import NamedTuple

from vkg.algebra import boxes, references, scalar
from vkg.algebra.geometries import GEOGRAPHY
from vkg.algebra.plan import TRUE, Call, Const, Expr, Select
from vkg.optimizer.site import Site
from vkg.optimizer.spatial import searches
from vkg.optimizer.stored_columns import StoredColumns


class Distance(NamedTuple):
    """The distance between the operands is `factor` times the value from which this was read."""

    first: Expr
    second: Expr
    factor: float = 1.0


def bound_distances(site: Site) -> Select | None:
    """Searches an index for the geometries whose distance has an upper bound.

    Before: FROM spot s WHERE geo_distance(s.at, c) < 5 SELECT s.id
    After:  FROM spot s WHERE geo_dwithin(s.at, c, 5.0000001) AND recheck(geo_distance(s.at, c) < 5)
            SELECT s.id

    Where metres are measured from a column in degrees, the search is for the boxes of `boxes.near`.
    It would be wrong to leave the comparison out, since ST_DWithin rounds otherwise and has no strict form.
    """
    stored = StoredColumns(site)

    def searched(condition: Expr) -> Expr:
        probe = searches.implied_by(condition, lambda test: _probe(test, stored))
        return condition if probe == TRUE else searches.in_front(probe, _with_shortcut(condition))

    return searches.with_searches(site.select, searched)


def distance_in(value: Expr) -> Distance | None:
    """Reads a distance in any unit, also where the query itself converts it."""
    match value:
        case Call("geo_distance", (first, second)):
            return Distance(first, second)
        case Call("geo_in_unit" | "divide", (inner, Const(float(size)))):
            return _scaled(inner, size)
        case Call("multiply", (inner, Const(float(size))) | (Const(float(size)), inner)) if size:
            return _scaled(inner, 1 / size)
    return None


def _scaled(value: Expr, factor: float) -> Distance | None:
    if (distance := distance_in(value)) and 1e-12 < distance.factor * factor < 1e12:
        return distance._replace(factor=distance.factor * factor)
    return None


def upper_bound(test: Expr) -> tuple[Distance, Expr] | None:
    match test:
        case Call("<" | "<=" | "=", (value, bound)) if distance := distance_in(value):
            return distance, bound
        case Call(">" | ">=" | "=", (bound, value)) if distance := distance_in(value):
            return distance, bound
    return None


def _probe(test: Expr, stored: StoredColumns) -> Expr:
    match test:
        case Call("not", (Call("is_number", (value,)),)) if distance_in(value):
            return scalar.boolean(False)  # A distance is never NaN.
    if not (found := upper_bound(test)) or references.holds_subquery(test):
        return TRUE
    distance, bound = found
    return search_within(distance, boxes.reach(bound, distance.factor), stored)


def search_within(distance: Distance, radius: Expr, stored: StoredColumns) -> Expr:
    """The radius comes from `boxes.reach`, and is in the unit of the operands."""
    first, second, _ = distance
    near = searches.near_on_earth if first.type == GEOGRAPHY else searches.near_in_plane
    probe = scalar.and_(near(first, second, radius, stored), near(second, first, radius, stored))
    if probe != TRUE and first.type != GEOGRAPHY and searches.is_bare(first) and searches.is_bare(second):
        return searches.within(first, second, radius)
    return probe


def _with_shortcut(condition: Expr) -> Expr:
    """The sphere is quicker to measure on, and settles the points that are not close to the rim."""
    match condition, upper_bound(condition):
        case Call("<" | "<="), (Distance(first, second, factor), Const(float(bound))):
            surely = bound * factor * (1 - searches.SPHERE_ERROR)
            if first.type == GEOGRAPHY and 1 < surely < 1e7 and all(map(searches.is_point, (first, second))):
                return scalar.or_(searches.within(first, second, boxes.double(surely)), condition)
    return condition
