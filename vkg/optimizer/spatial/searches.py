"""Puts a test that an index can serve in front of each spatial condition that implies one."""

from collections.abc import Callable

from vkg.algebra import boxes, geometries, references, scalar
from vkg.algebra.boxes import FAR
from vkg.algebra.geometries import GEOGRAPHY, apply
from vkg.algebra.plan import TRUE, Call, Const, Expr, Select
from vkg.optimizer.spatial.keys import Key, as_geometry, geography_key, geometry_key
from vkg.optimizer.stored_columns import StoredColumns, rechecked, with_conditions

# The sphere's distances differ from the ellipsoid's by less than this share.
SPHERE_ERROR = 0.01
# Where Web Mercator goes on beyond the antimeridian, its longitudes start again.
_BEYOND = [boxes.box(-FAR, -90, -180, 90), boxes.box(180, -90, FAR, 90)]


def implied_by(condition: Expr, implied: Callable[[Expr], Expr]) -> Expr:
    """Extends what single tests imply to AND, OR and CASE. The result is TRUE if nothing is implied."""
    match condition:
        case Call("and" | "or" as op, parts):
            return scalar.call(op, [implied_by(part, implied) for part in parts], scalar.BOOLEAN)
        case Call("case", (*arms, otherwise)):
            return scalar.or_(*(implied_by(value, implied) for value in (*arms[1::2], otherwise)))
        case Const():
            return scalar.holds(condition)
    return TRUE if references.is_volatile(condition) else implied(condition)


def with_searches(select: Select, searched: Callable[[Expr], Expr]) -> Select | None:
    """Rewrites each condition, and drops the tests for NULL that a search implies.

    An index can serve those too, and on a small table the planner would prefer that to several boxes.
    """
    if not (changed := with_conditions(select, searched)):
        return None
    implied = {scalar.is_not_null(key) for each in changed.block.where if (key := _searched_key(each))}
    return with_conditions(changed, lambda each: TRUE if each in implied else each) or changed


def _searched_key(condition: Expr) -> Expr | None:
    match condition:
        case Call("or", parts) if len(found := set(map(_searched_key, parts))) == 1:
            return found.pop()
        case Call("geo_meets", (key, _)):
            return key
    return None


def in_front(probe: Expr, condition: Expr) -> Expr:
    return condition if probe == TRUE else scalar.and_(probe, rechecked(condition))


def is_bare(operand: Expr) -> bool:
    """Tells whether PostGIS sees a column or a constant, so that its functions find an index themselves."""
    match operand:
        case Call("geo_known", (inner, *_)):
            return is_bare(inner)
        case Call(op) if op != "geo_stored":
            return not references.columns([operand])
    return True


def near_in_plane(side: Expr, other: Expr, radius: Expr | None, stored: StoredColumns) -> Expr:
    """Gives a test of `side` that holds wherever it is within the radius of `other`, or touches it."""
    box = as_geometry(other)
    box = apply("geo_expand", box, radius) if radius else box
    key = geometry_key(side, stored)
    if not key or key.depends_on(box):
        return TRUE
    return _meets_any(key, [box, *_BEYOND] if key.mercator else [box])


def near_on_earth(side: Expr, other: Expr, metres: Expr, stored: StoredColumns) -> Expr:
    """Does the same for two geographies."""
    if (key := geography_key(side, stored)) and not key.depends_on(other, metres):
        return within(key.expr, other, boxes.reach(metres, 1 + SPHERE_ERROR))
    match side:
        case Call("geo_geography", (inner,)):
            return near_in_degrees(inner, other, metres, stored)
    return TRUE


def near_in_degrees(side: Expr, other: Expr, metres: Expr, stored: StoredColumns) -> Expr:
    key = geometry_key(side, stored)
    if not key or key.expr.type == GEOGRAPHY or key.depends_on(other, metres):
        return TRUE
    return _meets_any(key, boxes.near(as_geometry(other), metres, key.is_point))


def within(first: Expr, second: Expr, radius: Expr) -> Expr:
    return scalar.call("geo_dwithin", [first, second, radius], scalar.BOOLEAN)


def is_point(operand: Expr) -> bool:
    match operand:
        case Call("geo_geography", (inner,)):
            return is_point(inner)
        case Call("geo_stored") if operand.type == GEOGRAPHY:
            return True  # Any other stands under a test of its validity.
    return geometries.kind_of(operand) == "POINT"


def _meets_any(key: Key, found: list[Expr]) -> Expr:
    return scalar.or_(*map(key.meets, found))
