"""The rule that cuts a page before the joins, counts and tests that only add to its rows."""

from vkg.algebra import references
from vkg.algebra.keys import Dependencies
from vkg.algebra.plan import Block, Call, Col, Derived, Exists, Scan, Select, Source
from vkg.optimizer.site import Site, has_volatile_head, is_plain
from vkg.optimizer.top_n import is_computed

# A page pays for a second look at its rows only if the block has this many times as many.
_WORTHWHILE = 10


def take_page_first(site: Site) -> Select | None:
    """Sorts and cuts the sources that decide the order, and joins and counts for that page alone.

    Before: FROM emp e LEFT JOIN visit v ON v.emp = e.id GROUP BY (e.id) SELECT e.id, count(v.emp)
            ORDER BY e.id LIMIT 2
    After:  FROM (FROM emp e SELECT e.id ORDER BY e.id LIMIT 2) p LEFT JOIN visit v ON v.emp = p.id
            GROUP BY (p.id) SELECT p.id, count(v.emp) ORDER BY p.id LIMIT 2

    Each row of the page must give at least one result of its own. A left join sees to that, and an inner
    join is also tested by EXISTS. It would be wrong if a condition or a sort key read a left join, or if two
    rows of the page could fall into one group.
    """
    select = site.select
    if select.limit is None or select.distinct or has_volatile_head(select):
        return None
    return _below_distinct(site) or _paged(site) or _before_tests(site)


def _before_tests(site: Site) -> Select | None:
    """PostgreSQL plans a selected EXISTS for all rows despite the LIMIT, and may then read all its table."""
    select = site.select
    keys = [key.expr for key in select.order_by]
    selects_a_test = any(references.holds_subquery(expr) and expr not in keys for _, expr in select.outputs)
    if not selects_a_test or select.group_by is not None or not is_large(site):
        return None
    return _beside(select._replace(outputs=()), select._replace(block=Block(), offset=0), site)


def _below_distinct(site: Site) -> Select | None:
    """An aggregate of distinct values reads a subquery that has DISTINCT, or marks the first rows."""
    select = site.select
    match site.block:
        case Block((Derived(alias, Select() as marked),), (), ()) if select.group_by:
            cells = dict(marked.outputs)
        case _:
            return None
    if not is_plain(marked._replace(distinct=False)):
        return None
    inner = references.replace_in_select(
        select._replace(block=Block(), outputs=()), lambda c: cells[c.name] if c.alias == alias else c
    )
    for cell in filter(references.is_volatile, cells.values()):
        if not isinstance(cell, Call) or cell.op != "is_first" or set(inner.group_by or ()) - set(cell.args):
            return None
    limit = (select.limit or 0) + select.offset
    whole = inner._replace(block=marked.block, outputs=marked.outputs, limit=limit, offset=0)
    if (paged := _paged(site.moved_to(whole))) is None:
        return None
    rows = Select(paged.block, paged.outputs, marked.distinct)
    return select._replace(block=Block((references.derived(alias, rows),)))


def _paged(site: Site) -> Select | None:
    select, block = site.select, site.block
    assert select.limit is not None
    paged = _paged_sources(site)
    rest = tuple(source for source in block.sources if source not in paged)
    later = references.aliases_of(block) - {source.alias for source in paged}
    if not paged or not (rest or block.optionals) or not _needs_none_of(select, paged, later):
        return None
    joins = tuple(c for c in block.where if references.aliases_in(c) & later)
    where = tuple(c for c in block.where if c not in joins)
    if rest:
        read = {(column.alias, column.name) for column in references.columns(joins)}
        tested = [_tested(source, read) for source in rest]
        if None in tested or not is_large(site):
            return None
        where += (Exists(Block(tuple(filter(None, tested)), (), joins)),)
    page = Select(Block(paged, (), where), (), order_by=select.order_by, limit=select.limit + select.offset)
    if select.offset and _is_one_to_one(site, rest, later):
        # The rows that are skipped then need no partners.
        page, select = page._replace(limit=select.limit, offset=select.offset), select._replace(offset=0)
    return _beside(page, select._replace(block=block._replace(sources=rest, where=joins)), site)


def _needs_none_of(select: Select, paged: tuple[Source, ...], later: set[int]) -> bool:
    """Whether the page can be sorted without the later sources, and filtered without the left joins."""
    block = select.block
    keys = [key.expr for key in select.order_by]
    needed = references.columns(keys) | references.block_columns(Block(paged))
    if any(column.alias in later for column in needed) or any(map(references.is_aggregate, keys)):
        return False
    optional = later - {source.alias for source in block.sources}
    return not any(references.aliases_in(c) & optional or references.is_volatile(c) for c in block.where)


def _tested(source: Source, read: set[tuple[int, str]]) -> Source | None:
    """Returns a source that can be probed, and that has a row with given values where this one has."""
    if isinstance(source, Scan):
        return source
    query = source.query
    if not isinstance(query, Select) or source.correlated or query.group_by == ():
        return None
    outputs = tuple((n, expr) for n, expr in query.outputs if (source.alias, n) in read)
    rows = query._replace(outputs=outputs, distinct=False, group_by=None, order_by=())
    if any(map(references.is_aggregate, references.heads(rows))) or not is_plain(rows):
        return None
    is_volatile = has_volatile_head(query) or any(map(references.is_volatile, query.block.where))
    return None if is_volatile else source._replace(query=rows)


def _is_one_to_one(site: Site, rest: tuple[Source, ...], later: set[int]) -> bool:
    """Whether each row of the page gives one result at most."""
    if site.select.group_by:
        return not any(column.alias in later for column in references.columns(site.select.group_by))
    return Dependencies(Block(rest, site.block.optionals), site.premises, ()).fixes_row()


def _paged_sources(site: Site) -> tuple[Source, ...]:
    """Without groups, the database can itself join tables row by row, but not a subquery that it computes."""
    select, block = site.select, site.block
    if select.group_by is not None:
        known = Dependencies(block, site.premises, select.group_by)
        return tuple(filter(known.fixes, block.sources)) if select.group_by else ()
    sorting = {column.alias for column in references.columns(key.expr for key in select.order_by)}
    paged = tuple(s for s in block.sources if s.alias in sorting or not is_computed(s))
    is_costly = any(is_computed(source) for optional in block.optionals for source in optional.sources)
    return paged if sorting or is_costly or paged != block.sources else ()


def _beside(page: Select, rest: Select, site: Site) -> Select:
    """Makes the page the first source of `rest`, which reads the columns of the page's sources."""
    alias, paged = next(site.context.aliases), references.aliases_of(page.block)
    columns: dict[Col, Col] = {}
    for column in sorted(c for c in references.used_columns(rest) if c.alias in paged):
        is_taken = any(other.name == column.name for other in columns.values())
        columns[column] = Col(
            alias, f"{column.name}?{len(columns)}" if is_taken else column.name, column.type
        )
    rest = references.replace_in_select(rest, lambda column: columns.get(column, column))
    source = references.derived(alias, page._replace(outputs=tuple((c.name, e) for e, c in columns.items())))
    return rest._replace(block=rest.block._replace(sources=(source, *rest.block.sources)))


def is_large(site: Site) -> bool:
    """Whether the block is expected to have many more rows than the LIMIT asks for."""
    assert site.select.limit is not None
    wanted = site.select.limit + site.select.offset
    return site.context.estimator.block(site.block).rows > _WORTHWHILE * wanted
