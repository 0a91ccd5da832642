"""ORDER BY a distance with LIMIT, as a nearest-neighbour scan that bounds an exact search."""

from collections.abc import Sequence

from vkg.algebra import boxes, geometries, references, scalar
from vkg.algebra.components import connected_components
from vkg.algebra.copying import copy_of
from vkg.algebra.geometries import GEOGRAPHY
from vkg.algebra.operators import SPATIAL_TOTAL
from vkg.algebra.plan import FALSE, Block, Call, Col, Derived, Expr, Select, SetUnion, SortKey, Source
from vkg.optimizer.disjunctions import NO_LIMIT, is_repeatable
from vkg.optimizer.order_ranges import merged, restricted
from vkg.optimizer.site import Site, has_volatile_head
from vkg.optimizer.spatial import keys, searches
from vkg.optimizer.spatial.distances import distance_in, search_within, upper_bound
from vkg.optimizer.spatial.keys import Key
from vkg.optimizer.stored_columns import StoredColumns, under
from vkg.terms.sqltypes import SqlType

DOUBLE = SqlType.DOUBLE
# Under DISTINCT, so many times as many candidates are read, since some may be duplicates.
_SPARE = 8


def find_nearest(site: Site) -> Select | None:
    """Takes any k rows that an index gives as near. The k nearest are no further than the furthest of them.

    Before: FROM spot s SELECT s.id ORDER BY d LIMIT 2
    After:  FROM (FROM (FROM spot t SELECT d ORDER BY geo_nearness(t.at, c) LIMIT 2) n GROUP BY ()
                  SELECT geo_reach(max(n.d), 1.001) AS r, count() >= 2 AND max(n.d) < 1e100 AS enough) b,
                 (FROM spot s WHERE b.enough AND geo_dwithin(s.at, c, b.r) SELECT s.id, d
                  UNION ALL FROM spot s WHERE NOT b.enough SELECT s.id, d) u
            SELECT u.id ORDER BY u.d LIMIT 2

    The index's own order would be wrong, since it is that of boxes, degrees or the sphere. The search takes
    in the points without a distance, which sort first. No search finds an empty geometry, which is at
    infinity, so all rows are read if there are not enough others.
    """
    select = site.select
    if not _wants_first_rows(site) or not (distance := distance_in(select.order_by[0].expr)):
        return None
    tests = (under("recheck", condition) for condition in site.block.where)
    if any(found and found[0][:2] == distance[:2] for found in map(upper_bound, tests)):
        return None  # That bound serves, and a scan for more rows than lie within it would read them all.
    stored = StoredColumns(site)
    for side, centre in (distance[:2], distance[1::-1]):
        key = _indexed_key(side, centre, stored)
        if not key or (anchors := _anchors(site.block, key, centre)) is None:
            continue
        if key.is_point or _is_measured(site):
            return _bounded(site, key, side, centre, anchors)
    return None


def _wants_first_rows(site: Site) -> bool:
    select = site.select
    if select.limit is None or select.order_by[0].descending:
        return False
    if has_volatile_head(select) or not is_repeatable(site.block):
        return False
    return select.group_by is None and not references.free_columns(select)


def _is_measured(site: Site) -> bool:
    """Tells whether the query drops the rows without a distance."""
    return site.premises.not_null(site.select.order_by[0].expr)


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


def _bounded(site: Site, key: Key, side: Expr, centre: Expr, anchors: Sequence[Source]) -> Select:
    select, aliases = site.select, site.context.aliases
    alias = next(aliases)
    furthest = _furthest_candidate(site, key, centre, anchors)
    (_, largest), verdict = furthest.outputs
    radius, enough = Col(alias, "radius", DOUBLE), Col(alias, "enough", scalar.BOOLEAN)
    distance = distance_in(select.order_by[0].expr)
    assert distance
    scaled = radius if distance.factor == 1 else boxes.reach(radius, distance.factor)
    shared: dict[Expr, Col] = {}
    near = search_within(distance, scaled, StoredColumns(site))
    unmeasured = [] if _is_measured(site) else _unmeasured(site, side)
    searched = [_sharing(each, shared, alias) for each in _searches(near, unmeasured, key, side)]
    sizes = [(column.name, references.replace(expr, lambda _: largest)) for expr, column in shared.items()]
    bound = Derived(alias, copy_of(furthest._replace(outputs=(*sizes, verdict)), aliases))
    cases = [scalar.and_(enough, each) for each in searched]
    whole = merged(site, [restricted(select, each) for each in (*cases, scalar.not_(enough))])
    (union,) = whole.block.sources
    assert isinstance(union, Derived) and isinstance(union.query, SetUnion)
    # One sort is quicker to plan than three. Behind its fence, a branch tests `enough` only once.
    parts = [each for each in union.query.branches if isinstance(each, Select)]
    fenced = SetUnion(tuple(each._replace(order_by=(), limit=NO_LIMIT, distinct=False) for each in parts))
    return whole._replace(block=Block((bound, union._replace(query=fenced))), distinct=select.distinct)


def _searches(near: Expr, unmeasured: list[Expr], key: Key, side: Expr) -> list[Expr]:
    """One search serves for both kinds of rows if the key's index finds them all. No row is in two."""
    if all(isinstance(each, Call) and each.args[0] == key.expr for each in unmeasured):
        return [scalar.or_(near, *unmeasured)]
    return [
        scalar.and_(near, scalar.is_not_null(side)),
        scalar.and_(scalar.or_(*unmeasured), scalar.is_null(side)),
    ]


def _sharing(expr: Expr, shared: dict[Expr, Col], alias: int) -> Expr:
    """The bound computes the size of the boxes once, or planning would take longer than the search.

    It gives the constant boxes too, for each of which the planner would read the column's statistics.
    """
    if not isinstance(expr, Call):
        return shared.setdefault(expr, expr) if isinstance(expr, Col) and expr.alias == alias else expr
    size = under("geo_plus", expr)  # The latitudes come with a margin.
    is_size = isinstance(size, Call) and size.op in ("geo_latitudes", "geo_longitudes")
    if is_size and references.aliases_in(expr) == {alias}:
        return shared.setdefault(expr, Col(alias, f"degrees{len(shared)}", DOUBLE))
    if expr in boxes.BEYOND_THE_POLES:
        return shared.setdefault(expr, Col(alias, f"box{len(shared)}", expr.type))
    return expr._replace(args=tuple(_sharing(arg, shared, alias) for arg in expr.args))


def _furthest_candidate(site: Site, key: Key, centre: Expr, anchors: Sequence[Source]) -> Select:
    """Gives one row, with the radius and whether enough rows lie within it."""
    select, aliases = site.select, site.context.aliases
    assert select.limit is not None
    wanted, value = select.limit + select.offset, select.order_by[0].expr
    origin = centre if key.expr.type == GEOGRAPHY else key.mapped(keys.as_geometry(centre))
    before: tuple[Source, ...] = ()
    if anchors:
        # An index is scanned from one place. Any will do, since any rows give a bound.
        first = Select(_centres(site, anchors, scalar.is_not_null(origin)), (("at", origin),), limit=1)
        before = (Derived(next(aliases), copy_of(first, aliases)),)
        origin = Col(before[0].alias, "at", origin.type)
    nearness = scalar.call("geo_nearness", [key.expr, origin], DOUBLE)
    # A candidate without a distance counts too, since it sorts before all others. One at infinity is of no
    # use, and an index may give a point with a NaN as near.
    is_plain_point = key.is_point and key.expr.type != GEOGRAPHY
    place = geometries.known(keys.as_geometry(key.expr), 0, "POINT" if is_plain_point else "")
    is_finite = scalar.call("geo_is_finite", [place], scalar.BOOLEAN)
    known = scalar.and_(scalar.is_not_null(nearness), is_finite)
    shown = [(f"c{n}", expr) for n, (_, expr) in enumerate(select.outputs)] if select.distinct else []
    outputs = (("distance", value), *shown)
    limit = wanted * _SPARE if select.distinct else wanted
    scan = Select(restricted(select, known).block, outputs, order_by=(SortKey(nearness),), limit=limit)
    block = Block((*before, found := references.derived(next(aliases), scan)))
    if select.distinct:
        columns = tuple((name, Col(found.alias, name, expr.type)) for name, expr in outputs)
        block = Block((found := Derived(next(aliases), Select(block, columns, distinct=True)),))
    radius = scalar.call("max", [Col(found.alias, "distance", DOUBLE)], DOUBLE)
    enough = scalar.and_(
        scalar.compare(">=", scalar.call("count", [], SqlType.INTEGER), scalar.integer(wanted)),
        scalar.is_true(scalar.compare("<", radius, boxes.double(boxes.LARGEST_RADIUS))),
        scalar.not_(_has_lost_centre(site, centre, anchors)),
    )
    # PostGIS may measure the same two lines in two ways, which differ a little.
    return Select(block, (("radius", boxes.reach(radius, 1.001)), ("enough", enough)), group_by=())


def _centres(site: Site, anchors: Sequence[Source], condition: Expr) -> Block:
    own = {source.alias for source in anchors}
    where = [each for each in site.block.where if references.aliases_in(each) <= own]
    return Block(tuple(anchors), (), references.conjunction((*where, condition)))


def _has_lost_centre(site: Site, centre: Expr, anchors: Sequence[Source]) -> Expr:
    """No row has a distance from such a centre, so all of them sort first."""
    if not anchors or _is_measured(site) or site.premises.not_null(centre):
        return FALSE
    lost = copy_of(Select(_centres(site, anchors, scalar.is_null(centre)), ()), site.context.aliases)
    assert isinstance(lost, Select)
    return references.exists(lost.block)


def _unmeasured(site: Site, point: Expr) -> list[Expr]:
    """Gives tests, one of which holds wherever the point is NULL. They are searches where that can be."""
    match point:
        case _ if site.premises.not_null(point):
            return []
        case Call("geo_on_earth", (inner,)) if key := keys.geometry_key(inner, StoredColumns(site)):
            is_on_earth = key.mercator or key.expr.type == GEOGRAPHY
            return [*map(key.meets, () if is_on_earth else boxes.BEYOND_THE_POLES), *_unmeasured(site, inner)]
        case Call("geo_measurable", (inner,)) if geometries.kind_of(inner) == "POINT":
            return _unmeasured(site, inner)
        case Call(op, args) if op in SPATIAL_TOTAL:
            return [test for arg in args for test in _unmeasured(site, arg)]
    return [scalar.is_null(point)]
