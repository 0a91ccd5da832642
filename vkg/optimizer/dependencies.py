"""Rules for a relation that repeats a row's values, as one does that unnests an array of each row."""

from collections.abc import Iterator
from itertools import count, permutations
from typing import NamedTuple

from vkg.algebra import references, scalar
from vkg.algebra.keys import column_of
from vkg.algebra.plan import Block, Call, Col, Derived, Exists, Expr, Scan, Select
from vkg.algebra.premises import equated
from vkg.optimizer.joins import equated_values, key_values
from vkg.optimizer.left_joins import replace_outside, with_optional
from vkg.optimizer.site import Site, is_plain, without


def merge_dependent_joins(site: Site) -> Select | None:
    """Removes a scan that is read only for values that a functional dependency takes from another scan.

    Before: FROM tagged a, tagged b WHERE a.id = b.id SELECT DISTINCT a.tag, b.title
    After:  FROM tagged a WHERE a.id = a.id SELECT DISTINCT a.tag, a.title

    It would be wrong under bag semantics, and for a column that the dependency does not cover: two tags of
    one post give all four pairs.
    """
    scans = [source for source in site.partners if isinstance(source, Scan) and source.table.dependencies]
    if len(scans) < 2 or not site.ignores_duplicates:
        return None
    for scan in reversed(site.block.sources):
        if not isinstance(scan, Scan):
            continue
        for partner, dependents in _agreeing(site, scan, scans):
            if _reads_only(site, scan, partner, dependents):
                select = without(site.select, {scan.alias}, references.renaming({scan.alias: partner.alias}))
                return merge_dependent_joins(site.moved_to(select)) or select
    return None


def _agreeing(site: Site, scan: Scan, scans: list[Scan]) -> Iterator[tuple[Scan, tuple[str, ...]]]:
    """Gives the other scans that agree with this one on determinants, and the columns that follow."""
    values = equated_values(site.premises)
    for partner in scans:
        if partner.table is scan.table and partner.alias != scan.alias:
            for determinants, dependents in scan.table.dependencies:
                if {*key_values(scan, determinants, values)} & {*key_values(partner, determinants, values)}:
                    yield partner, dependents


def _reads_only(site: Site, scan: Scan, partner: Scan, dependents: tuple[str, ...]) -> bool:
    """A condition may read other columns too, if it holds of the partner anyway."""
    image = references.renaming({scan.alias: partner.alias})
    others = {column for column in site.used if column.alias == scan.alias and column.name not in dependents}
    where = tuple(
        condition
        for condition in site.block.where
        if references.columns([condition]) & others
        and not site.premises.implies(references.replace(condition, image))
    )
    return not others & references.used_columns(site.select._replace(block=site.block._replace(where=where)))


def merge_dependent_lookups(site: Site) -> Select | None:
    """Lets a subquery give the values that a left join or an EXISTS would look up in the same relation.

    Before: (FROM tagged a SELECT DISTINCT a.id, a.tag) s
            LEFT JOIN (FROM tagged b SELECT DISTINCT b.id, b.title) t ON t.id = s.id SELECT t.title
    After:  (FROM tagged a SELECT DISTINCT a.id, a.tag, a.title) s SELECT s.title

    It would be wrong for a column that the dependency does not cover, and without DISTINCT in the left
    join, where each further row repeats the answer.
    """
    for host in _hosts(site.block):
        for position, optional in enumerate(site.block.optionals):
            if _is_distinct(optional) and (taken := _taken_over(host, optional)):
                return _without_optional(host.replaced(site.select, taken.query), position, taken)
        for test in _tests((*site.block.where, *references.heads(site.select))):
            if taken := _taken_over(host, test.block):
                return _without_test(host.replaced(site.select, taken.query), test, taken)
    return None


class _Host(NamedTuple):
    """A subquery that shows the determinants of one of its scans."""

    alias: int
    query: Select
    scan: Scan
    determinants: dict[str, Col]  # as the block around it sees each
    dependents: tuple[str, ...]

    def replaced(self, select: Select, query: Select) -> Select:
        sources = (
            s._replace(query=query) if isinstance(s, Derived) and s.alias == self.alias else s
            for s in select.block.sources
        )
        return select._replace(block=select.block._replace(sources=tuple(sources)))


class _Taken(NamedTuple):
    query: Select  # the host's, with further outputs
    values: dict[Col, Expr]  # for each column of the lookup
    where: tuple[Expr, ...]  # under which the lookup finds a row


def _hosts(block: Block) -> Iterator[_Host]:
    for source in block.sources:
        if not isinstance(source, Derived) or not isinstance(query := source.query, Select):
            continue
        for scan in query.block.sources if query.group_by is None else ():
            for determinants, dependents in scan.table.dependencies if isinstance(scan, Scan) else ():
                shown = {
                    expr.name: Col(source.alias, name, expr.type)
                    for name, expr in query.outputs
                    if isinstance(expr, Col) and expr.alias == scan.alias and expr.name in determinants
                }
                if isinstance(scan, Scan) and len(shown) == len(determinants):
                    yield _Host(source.alias, query, scan, shown, dependents)


def _tests(exprs: tuple[Expr, ...]) -> Iterator[Exists]:
    for expr in exprs:
        if isinstance(expr, Exists):
            yield expr
        elif isinstance(expr, Call):
            yield from _tests(expr.args)


def _is_distinct(lookup: Block) -> bool:
    return all(
        isinstance(s, Derived) and isinstance(s.query, Select) and s.query.distinct for s in lookup.sources
    )


def _as_subquery(lookup: Block) -> tuple[Select, dict[Col, Expr], tuple[Expr, ...]] | None:
    """Splits a lookup of one source into a query, that query's columns, and the join conditions."""
    if len(lookup.sources) != 1 or lookup.optionals:
        return None
    (source,) = lookup.sources
    if isinstance(source, Scan):
        own = tuple(test for test in lookup.where if references.aliases_in(test) == {source.alias})
        joins = tuple(test for test in lookup.where if test not in own)
        columns: dict[Col, Expr] = {
            c: c for c in sorted(references.columns(joins)) if c.alias == source.alias
        }
        return Select(Block((source,), (), own), ()), columns, joins
    query = source.query
    if source.correlated or not isinstance(query, Select) or not is_plain(query._replace(distinct=False)):
        return None
    return query, {Col(source.alias, name, expr.type): expr for name, expr in query.outputs}, lookup.where


def _taken_over(host: _Host, lookup: Block) -> _Taken | None:
    if (split := _as_subquery(lookup)) is None:
        return None
    query, columns, joins = split
    scan = query.block.sources[0] if len(query.block.sources) == 1 else None
    if not isinstance(scan, Scan) or scan.table is not host.scan.table or query.block.optionals:
        return None
    exprs = [*query.block.where, *columns.values()]
    if any(references.is_volatile(expr) or references.holds_subquery(expr) for expr in [*exprs, *joins]):
        return None
    wanted = {(column_of(scan, name), shown) for name, shown in host.determinants.items()}
    links, linked = {}, set()
    for test in joins:
        for own, shown in permutations(equated(test) or (), 2):
            if isinstance(own, Col) and (columns.get(own), shown) in wanted:
                links[test] = own
                linked.add(shown)
    if len(linked) < len(wanted):
        return None
    if any(column.name not in host.dependents for column in references.columns(exprs)):
        return None
    image = references.renaming({scan.alias: host.scan.alias})
    # Rows with NULL among the determinants need not agree, and DISTINCT would then keep them apart.
    known = (scalar.is_not_null(column_of(host.scan, name)) for name in host.determinants)
    found = scalar.and_(*known, *(references.replace(test, image) for test in query.block.where))
    outputs, values = list(host.query.outputs), {}
    for column, expr in columns.items():
        name = next(name for n in count() if (name := f"{column.name}_{n}") not in dict(outputs))
        outputs.append((name, scalar.guarded(found, references.replace(expr, image))))
        values[column] = Col(host.alias, name, column.type)
    where = (
        # The determinants are NULL where `found` does not hold. An equality would mislead the planner.
        scalar.is_not_null(values[links[test]])
        if test in links
        else references.replace(test, lambda c: values.get(c, c))
        for test in joins
    )
    return _Taken(host.query._replace(outputs=tuple(outputs)), dict(values), references.conjunction(where))


def _without_optional(select: Select, position: int, taken: _Taken) -> Select:
    optional = select.block.optionals[position]._replace(sources=(), where=taken.where)
    values = {c: scalar.guarded(references.matched(optional), value) for c, value in taken.values.items()}
    return replace_outside(with_optional(select, position, [optional]), position, lambda c: values.get(c, c))


def _without_test(select: Select, test: Exists, taken: _Taken) -> Select:
    def replaced(expr: Expr) -> Expr:
        if expr == test:
            return references.exists(Block(where=taken.where))
        holds = isinstance(expr, Call) and references.holds_subquery(expr)
        return (
            scalar.call(expr.op, map(replaced, expr.args), expr.type)
            if holds and isinstance(expr, Call)
            else expr
        )

    block = select.block._replace(where=references.conjunction(map(replaced, select.block.where)))
    return references.map_heads(select, replaced, block)
