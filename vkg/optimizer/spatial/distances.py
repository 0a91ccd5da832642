"""A bound on a distance, as a search of a spatial index."""

import math
from collections.abc import Callable
from typing import NamedTuple

from vkg.algebra import boxes, references, scalar
from vkg.algebra.geometries import GEOGRAPHY
from vkg.algebra.plan import FALSE, TRUE, Block, Call, Const, Expr, Select, SetUnion
from vkg.optimizer.disjunctions import is_repeatable
from vkg.optimizer.exports import Exports
from vkg.optimizer.order_ranges import restricted
from vkg.optimizer.site import Role, Site
from vkg.optimizer.spatial import searches
from vkg.optimizer.spatial.keys import as_geometry
from vkg.optimizer.stored_columns import StoredColumns
from vkg.terms.sqltypes import SqlType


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
    An empty geometry is within an infinite radius, and no search finds it, so such a radius is a case apart.
    """
    stored = StoredColumns(site)
    tests = (test for each in site.block.where for test in _tests_in(each) if _search(test, stored) != TRUE)
    endless = scalar.or_(*map(_reaches_infinity, tests))
    if not isinstance(endless, Const) and (split := _split(site, endless, stored)):
        return split
    return _searched(site.select, lambda test: scalar.or_(_search(test, stored), _reaches_infinity(test)))


def _searched(select: Select, implied: Callable[[Expr], Expr]) -> Select | None:
    def searched(condition: Expr) -> Expr:
        probe = searches.implied_by(condition, implied)
        return condition if probe == TRUE else searches.in_front(probe, _with_shortcut(condition))

    return searches.with_searches(select, searched)


def _tests_in(condition: Expr) -> list[Expr]:
    if isinstance(condition, Call) and condition.op in ("and", "or", "case"):
        return [test for part in condition.args for test in _tests_in(part)]
    return [] if references.is_volatile(condition) else [condition]


def _reaches_infinity(test: Expr) -> Expr:
    """Gives the condition under which an infinite distance passes the test."""
    if not isinstance(test, Call) or test.op in ("<", ">") or not (found := upper_bound(test)):
        return FALSE
    match found[1]:
        case Const(float(bound)):
            return scalar.boolean(not bound < math.inf)
        case Call("to_double", (number,)) if number.type == SqlType.INTEGER:
            return FALSE
        case bound:
            return scalar.compare(">=", bound, boxes.double(math.inf))


def _split(site: Site, endless: Expr, stored: StoredColumns) -> Select | None:
    """Reads the rows with an infinite radius apart, since no index would serve a disjunction with that."""
    block = site.block
    if site.role is Role.OPTIONAL:  # The query around it reads columns that a subquery would hide.
        return None
    exports = Exports(next(site.context.aliases), references.aliases_of(block))
    around = exports.heads(site.select)
    if not exports.are_portable or not is_repeatable(block):
        return None
    whole = Select(block._replace(alias=-1), exports.outputs)
    rest, unbounded = restricted(whole, scalar.not_(scalar.is_true(endless))), restricted(whole, endless)
    union = SetUnion((_searched(rest, lambda test: _search(test, stored)) or rest, unbounded))
    return around._replace(block=Block((references.derived(exports.alias, union),), alias=block.alias))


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


def _search(test: Expr, stored: StoredColumns) -> Expr:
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
                inside = searches.within(first, second, boxes.double(surely))
                return scalar.or_(scalar.and_(inside, _is_placed(first), _is_placed(second)), condition)
    return condition


def _is_placed(geography: Expr) -> Expr:
    """On the sphere, PostGIS may take a stored point with a NaN for near. One that is cast was tested."""
    if isinstance(geography, Call) and geography.op == "geo_geography":
        return TRUE
    return scalar.call("geo_is_finite", [as_geometry(geography)], scalar.BOOLEAN)
