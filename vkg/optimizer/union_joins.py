"""Rules that look into a union to remove a join with it: either side may imply the other."""

from collections.abc import Iterable

from vkg.algebra import references, scalar
from vkg.algebra.containment import Chase
from vkg.algebra.keys import column_of
from vkg.algebra.plan import Block, Col, Derived, Expr, Plan, Scan, Select, SetUnion, Source
from vkg.algebra.premises import LOOSE, Premises
from vkg.catalog.tables import Name
from vkg.optimizer.site import Site, without
from vkg.optimizer.unions import MOST_COMPARED, joins_only


def remove_union_joins(site: Site) -> Select | None:
    """Removes a union that only tests the block's rows, where duplicates do not count.

    Before: FROM emp e, (dept's ids UNION ALL guest's ids) s WHERE s.id = e.dept SELECT DISTINCT e.name
    After:  FROM emp e SELECT DISTINCT e.name

    The test goes if the block, with its foreign keys, is contained in one branch. It becomes a filter if
    every branch finds a row of the block again by its key. Without a key that would be wrong, because a
    branch could match another row.
    """
    subqueries = [source for source in site.block.sources if isinstance(source, Derived)]
    if not subqueries or not site.ignores_duplicates or any(source.correlated for source in subqueries):
        return None
    scans = [s for s in site.partners if isinstance(s, Scan) and site.outer.has_row(s.alias)]
    for source in subqueries if scans else ():
        if not isinstance(source.query, SetUnion) or len(source.query.branches) > MOST_COMPARED:
            continue
        if select := _without_union(site, source, source.query, scans):
            return select
    return None


def remove_implied_scans(site: Site) -> Select | None:
    """Removes a scan that only tests a subquery if every branch implies it, and duplicates do not count.

    Before: FROM dept d, (FROM emp e SELECT e.dept LIMIT 5) s WHERE d.id = s.dept SELECT DISTINCT s.dept
    After:  FROM (FROM emp e SELECT e.dept LIMIT 5) s SELECT DISTINCT s.dept

    It would be wrong if one branch did not imply the scan, if a branch aggregated, which gives a row even
    of none, or if a left join left the subquery possibly unbound.
    """
    if len(site.block.sources) + len(site.outer.sources) < 2:
        return None
    subqueries = [source for source in site.partners if isinstance(source, Derived)]
    if not subqueries or not site.ignores_duplicates or any(source.correlated for source in subqueries):
        return None
    for source in subqueries:
        branches = _ungrouped_branches(source.query)
        if branches is None or not site.outer.has_row(source.alias):
            continue
        reachable = set.intersection(*(_reachable(branch.block.sources) for branch in branches))
        for scan in site.block.sources:
            if not isinstance(scan, Scan) or scan.table.name not in reachable:
                continue
            if select := _without_scan(site, scan, source, branches):
                return select
    return None


def _without_scan(site: Site, scan: Scan, subquery: Derived, branches: list[Select]) -> Select | None:
    block = site.block
    filters = tuple(
        condition
        for condition in block.where
        if references.aliases_in(condition) == {scan.alias}
        and not (references.holds_subquery(condition) or references.is_volatile(condition))
    )
    select = site.select._replace(
        block=block._replace(where=tuple(c for c in block.where if c not in filters))
    )
    read = sorted(column for column in references.used_columns(select) if column.alias == scan.alias)
    if (stand_ins := _stand_ins(site.premises, read, [subquery])) is None:
        return None
    for branch in branches:
        outputs = dict(branch.outputs)
        given = [outputs[other.name] if isinstance(other, Col) else other for other in stand_ins.values()]
        chase = Chase(branch.block, {scan.table.name: scan.table})
        if not chase.contained_in(given, Block((scan,), (), filters), read):
            return None
    return without(select, {scan.alias}, lambda column: stand_ins.get(column, column))


def _reachable(sources: Iterable[Source]) -> set[Name]:
    """The named tables among them, and those that their foreign keys refer to."""
    tables = [source.table for source in sources if isinstance(source, Scan) and source.table.name]
    return {table.name for table in tables} | {key.target for table in tables for key in table.foreign_keys}


def _over_tables(branch: Plan) -> Select | None:
    select = joins_only(branch)
    if select is None or not all(isinstance(source, Scan) for source in select.block.sources):
        return None
    return None if any(map(references.holds_subquery, _expressions(select))) else select


def _expressions(select: Select) -> list[Expr]:
    return [*select.block.where, *references.heads(select)]


def _stand_ins(premises: Premises, columns: list[Col], sources: Iterable[Source]) -> dict[Col, Expr] | None:
    """For each of the columns, a constant or a column of the sources that equals it."""
    aliases = {source.alias for source in sources}
    found: dict[Col, Expr] = {}
    for column in columns:
        usable = [
            other
            for other in premises.equals(column)
            if (other.alias in aliases if isinstance(other, Col) else scalar.is_fixed(other))
        ]
        if not usable or column.type in LOOSE:
            return None
        found[column] = usable[0]
    return found


def _implied(
    site: Site, union: Derived, read: list[Col], branches: list[Select], scans: list[Scan]
) -> Select | None:
    reachable = _reachable(scans)
    tables = {
        source.table.name: source.table
        for branch in branches
        for source in branch.block.sources
        if isinstance(source, Scan) and source.table.name in reachable
    }
    if not tables or (stand_ins := _stand_ins(site.premises, read, scans)) is None:
        return None
    rest = without(site.select, {union.alias}, lambda column: stand_ins.get(column, column))
    chase = Chase(Block(rest.block.sources, (), rest.block.where), tables, site.outer)
    for branch in branches:
        outputs = dict(branch.outputs)
        if chase.contained_in([*stand_ins.values()], branch.block, [outputs[c.name] for c in stand_ins]):
            return rest
    return None


def _as_filter(
    site: Site, union: Derived, read: list[Col], branches: list[Select | None], scan: Scan
) -> Select | None:
    """Only a filter on one table is made: a join on OR could use no hash table."""
    selects = [
        b
        for b in branches
        if b and [references.input_of(source) for source in b.block.sources] == [scan.table]
    ]
    if len(selects) < len(branches) or (stand_ins := _stand_ins(site.premises, read, [scan])) is None:
        return None
    alternatives = []
    for branch in selects:
        # A mapping's own SQL may fail on the rows that its branch leaves out.
        if any(references.uses(expr, ("verbatim",)) for expr in _expressions(branch)):
            return None
        own, outputs = branch.block.sources[0].alias, dict(branch.outputs)
        conditions = [*branch.block.where, *(scalar.equal(outputs[c.name], c) for c in read)]
        premises = site.premises.within(Block(branch.block.sources, (), tuple(conditions)))
        if own in site.premises.sources or not any(
            all(premises.same(column_of(scan, name), column_of(Scan(own, scan.table), name)) for name in key)
            for key in scan.table.keys
        ):
            return None
        alternatives.append(
            references.replace(scalar.and_(*conditions), references.renaming({own: scan.alias}))
        )
    where = references.conjunction((*site.block.where, scalar.or_(*alternatives)))
    select = site.select._replace(block=site.block._replace(where=where))
    return without(select, {union.alias}, lambda column: stand_ins.get(column, column))


def _without_union(site: Site, source: Derived, union: SetUnion, scans: list[Scan]) -> Select | None:
    read = sorted(column for column in site.used if column.alias == source.alias)
    branches = [_over_tables(branch) for branch in union.branches]
    if select := _implied(site, source, read, [branch for branch in branches if branch], scans):
        return select
    for scan in scans:
        if select := _as_filter(site, source, read, branches, scan):
            return select
    return None


def _ungrouped_branches(query: Plan) -> list[Select] | None:
    """Returns the query's branches, unless one of them is no plain Select or they are too many to compare."""
    plans = query.branches if isinstance(query, SetUnion) else (query,)
    branches = [plan for plan in plans if isinstance(plan, Select) and plan.group_by is None]
    return None if len(branches) < len(plans) or len(plans) > MOST_COMPARED else branches
