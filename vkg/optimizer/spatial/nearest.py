"""ORDER BY a distance with LIMIT, as a nearest-neighbour scan that bounds an exact search."""

from collections.abc import Sequence

from vkg.algebra import boxes, geometries, references, scalar
from vkg.algebra.components import connected_components
from vkg.algebra.copying import copy_of
from vkg.algebra.geometries import GEOGRAPHY
from vkg.algebra.plan import Block, Call, Col, Derived, Expr, Select, SortKey, Source
from vkg.optimizer.order_ranges import merged, restricted
from vkg.optimizer.site import Site, has_volatile_head
from vkg.optimizer.spatial import keys, searches
from vkg.optimizer.spatial.distances import distance_in, search_within, upper_bound
from vkg.optimizer.spatial.keys import Key
from vkg.optimizer.stored_columns import StoredColumns, under
from vkg.terms.geosparql import WGS84
from vkg.terms.sqltypes import SqlType

DOUBLE = SqlType.DOUBLE
# Under DISTINCT, so many times as many candidates are read, since some may be duplicates.
_SPARE = 8


def find_nearest(site: Site) -> Select | None:
    """Takes any k rows that an index gives as near. The k nearest are no further than the furthest of them.

    Before: FROM spot s WHERE d IS NOT NULL SELECT s.id ORDER BY d LIMIT 2
    After:  FROM spot s, (FROM (FROM spot t WHERE d IS NOT NULL SELECT d ORDER BY geo_nearness(t.at, c)
                                LIMIT 2) n GROUP BY () SELECT geo_reach(max(n.d), 1.001) AS r) b
            WHERE geo_dwithin(s.at, c, b.r) AND recheck(d <= b.r) SELECT s.id ORDER BY d LIMIT 2

    The index's own order would be wrong: it is that of boxes, degrees or the sphere, and it has last the
    rows without a distance, which SPARQL has first. Unless the query drops those, they are read apart.
    """
    select = site.select
    if not _wants_first_rows(site) or not (distance := distance_in(value := select.order_by[0].expr)):
        return None
    tests = (under("recheck", condition) for condition in site.block.where)
    if any(found and found[0][:2] == distance[:2] for found in map(upper_bound, tests)):
        return None  # That bound serves, and a scan for more rows than lie within it would read them all.
    stored = StoredColumns(site)
    for side, centre in (distance[:2], distance[1::-1]):
        key = _indexed_key(side, centre, stored)
        if not key or (anchors := _anchors(site.block, key, centre)) is None:
            continue
        if site.premises.not_null(value):
            return _bounded(site, key, centre, anchors)
        if key.is_point and not select.distinct:
            parts = [restricted(select, each) for each in _unmeasured(value, side, key, centre)]
            unordered = [part._replace(order_by=select.order_by[1:]) for part in parts]
            return merged(site, [*unordered, _bounded(site, key, centre, anchors)])
    return None


def _wants_first_rows(site: Site) -> bool:
    select = site.select
    if select.limit is None or select.order_by[0].descending:
        return False
    is_volatile = has_volatile_head(select) or any(map(references.is_volatile, site.block.where))
    return not is_volatile and select.group_by is None and not references.free_columns(select)


def _indexed_key(side: Expr, centre: Expr, stored: StoredColumns) -> Key | None:
    match side:
        case Call("geo_geography", (inner,)):
            found = [keys.geography_key(side, stored), keys.geometry_key(inner, stored)]
        case _:
            found = [(keys.geography_key if side.type == GEOGRAPHY else keys.geometry_key)(side, stored)]
    return next(
        (key for key in found if key and keys.is_indexed(key, stored) and _is_ordered(key, side, centre)),
        None,
    )


def _is_ordered(key: Key, side: Expr, centre: Expr) -> bool:
    """From lines and polygons, the scan of an index on geographies can fail with rows in the wrong order."""
    return key.expr.type != GEOGRAPHY or (
        side.type == GEOGRAPHY and key.is_point and searches.is_point(centre)
    )


def _anchors(block: Block, key: Key, centre: Expr) -> list[Source] | None:
    """Gives the sources that the centre comes from, unless a condition ties them to the key's table."""
    ties = [
        references.aliases_in(condition)
        for condition in block.where
        if not references.uses(condition, ("geo_distance",))
    ]
    ties += [references.aliases_in(centre)]
    parts = connected_components(block.sources, lambda s: [n for n, t in enumerate(ties) if s.alias in t])
    wanted, own = references.aliases_in(centre), references.aliases_in(key.expr)
    anchors = [source for part in parts if any(s.alias in wanted for s in part) for source in part]
    aliases = {source.alias for source in anchors}
    if not (wanted | own) <= {source.alias for source in block.sources} or own & aliases:
        return None
    return None if any(isinstance(each, Derived) and each.correlated for each in anchors) else anchors


def _bounded(site: Site, key: Key, centre: Expr, anchors: Sequence[Source]) -> Select:
    select, aliases = site.select, site.context.aliases
    value, alias = select.order_by[0].expr, next(aliases)
    furthest = _furthest_candidate(site, key, centre, anchors)
    ((_, largest),) = furthest.outputs
    radius = Col(alias, "radius", DOUBLE)
    distance = distance_in(value)
    assert distance
    scaled = radius if distance.factor == 1 else boxes.reach(radius, distance.factor)
    shared: dict[Expr, Col] = {radius: radius}
    probe = _sharing(search_within(distance, scaled, StoredColumns(site)), shared, alias)
    outputs = tuple(
        (column.name, references.replace(expr, lambda _: largest)) for expr, column in shared.items()
    )
    bound = Derived(alias, copy_of(furthest._replace(outputs=outputs), aliases))
    block = site.block._replace(sources=(*site.block.sources, bound))
    return restricted(
        select._replace(block=block), searches.in_front(probe, scalar.compare("<=", value, radius))
    )


def _sharing(expr: Expr, shared: dict[Expr, Col], alias: int) -> Expr:
    """The bound computes the size of the boxes once, or planning would take longer than the search."""
    if not isinstance(expr, Call):
        return expr
    if expr.op in ("geo_latitudes", "geo_longitudes") and references.aliases_in(expr) == {alias}:
        return shared.setdefault(expr, Col(alias, f"degrees{len(shared)}", DOUBLE))
    return expr._replace(args=tuple(_sharing(arg, shared, alias) for arg in expr.args))


def _furthest_candidate(site: Site, key: Key, centre: Expr, anchors: Sequence[Source]) -> Select:
    select, aliases = site.select, site.context.aliases
    assert select.limit is not None
    wanted, value = select.limit + select.offset, select.order_by[0].expr
    origin = centre if key.expr.type == GEOGRAPHY else key.mapped(keys.as_geometry(centre))
    before: tuple[Source, ...] = ()
    if anchors:
        # An index is scanned from one place. Any will do, since any rows give a bound.
        own = {source.alias for source in anchors}
        where = tuple(each for each in site.block.where if references.aliases_in(each) <= own)
        first = Select(
            Block(tuple(anchors), (), (*where, scalar.is_not_null(origin))), (("at", origin),), limit=1
        )
        before = (Derived(next(aliases), copy_of(first, aliases)),)
        origin = Col(before[0].alias, "at", origin.type)
    nearness = scalar.call("geo_nearness", [key.expr, origin], DOUBLE)
    # A candidate without a distance counts too, since it sorts before all others.
    known = scalar.is_not_null(nearness)
    shown = [(f"c{n}", expr) for n, (_, expr) in enumerate(select.outputs)] if select.distinct else []
    outputs = (("distance", value), *shown)
    limit = wanted * _SPARE if select.distinct else wanted
    scan = Select(restricted(select, known).block, outputs, order_by=(SortKey(nearness),), limit=limit)
    block = Block((*before, found := references.derived(next(aliases), scan)))
    if select.distinct:
        columns = tuple((name, Col(found.alias, name, expr.type)) for name, expr in outputs)
        block = Block((found := Derived(next(aliases), Select(block, columns, distinct=True)),))
    radius = scalar.call("max", [Col(found.alias, "distance", DOUBLE)], DOUBLE)
    if select.distinct:
        enough = scalar.compare(">=", scalar.call("count", [], SqlType.INTEGER), scalar.integer(wanted))
        radius = scalar.case(enough, radius, boxes.double(boxes.LARGEST_RADIUS))
    # PostGIS may measure the same two lines in two ways, which differ a little.
    return Select(block, (("radius", boxes.reach(radius, 1.001)),), group_by=())


def _unmeasured(value: Expr, side: Expr, key: Key, centre: Expr) -> list[Expr]:
    """Gives conditions that share out the rows without a distance, and that are cheap to test.

    No spatial index finds an empty point, so the first needs a scan, or a partial index of its own.
    """
    point = keys.as_geometry(key.expr)
    in_degrees = not key.mercator and (side.type == GEOGRAPHY or geometries.srid_of(side) == WGS84)
    odd = boxes.is_odd(geometries.flipped(point) if key.flipped else point, in_degrees)
    unknown = scalar.is_null(value)
    if geometries.bounds_of(keys.as_geometry(centre)):
        return [scalar.and_(odd, unknown)]
    is_lost = scalar.is_null(scalar.call("geo_distance", [centre, centre], DOUBLE))
    return [scalar.and_(odd, unknown), scalar.and_(is_lost, scalar.not_(odd))]
