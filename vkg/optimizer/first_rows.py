"""Rules for the questions that a few rows settle: which values occur, and which is the least or greatest."""

from collections.abc import Iterator

from vkg.algebra import references, scalar
from vkg.algebra.operators import AGGREGATES
from vkg.algebra.plan import (
    FALSE,
    Block,
    Call,
    Col,
    Const,
    Derived,
    Expr,
    Fixpoint,
    Plan,
    Previous,
    Select,
    SetUnion,
    SortKey,
    columns_of,
)
from vkg.algebra.premises import LOOSE, Premises
from vkg.algebra.scalar import uncollated
from vkg.optimizer.index_order import ordered_scans, serving, stored_column
from vkg.optimizer.site import Site, has_volatile_head, is_plain
from vkg.optimizer.sort_keys import behind
from vkg.terms.sqltypes import SqlType

# A step of a loose index scan costs as much as reading so many rows in sequence.
_STEP = 50
_UNFIT = (*LOOSE, SqlType.GEOGRAPHY)  # A fixpoint hashes its rows, and a geography has no hash.


def _is_set(site: Site) -> bool:
    """Whether only the set of the outputs' values counts."""
    select = site.select
    if select.group_by and not any(map(references.is_aggregate, references.heads(select))):
        shown = {expr for _, expr in select.outputs}
        return shown.issuperset(select.group_by) and not has_volatile_head(select)
    return site.ignores_duplicates


def stop_at_first_row(site: Site) -> Plan | None:
    """Reads one row where all would give the same constants and duplicates do not count.

    Before: FROM emp e SELECT DISTINCT 'Employee'
    After:  FROM emp e SELECT 'Employee' LIMIT 1

    This is how the classes, properties and graphs in use are found. Where a row gives several constants,
    each is looked for by itself. It would be wrong with an OFFSET, or for an output that reads a row.
    """
    select = site.select
    if select.limit is not None or select.offset or not _is_set(site):
        return None
    branches = _unpivoted(select._replace(distinct=False, group_by=None, order_by=()))
    own = references.aliases_of(site.block)
    if any(c.alias in own for b in branches for c in references.columns(references.heads(b))):
        return None
    firsts = tuple(branch._replace(limit=1) for branch in branches)
    return firsts[0] if len(firsts) == 1 else None if select.order_by else SetUnion(firsts, True)


def _unpivoted(select: Select) -> list[Select]:
    """Returns a Select for each of the rows that the last source computes from the others."""
    *others, last = select.block.sources
    if not others or select.block.optionals or not isinstance(last, Derived):
        return [select]
    rows = last.query.branches if isinstance(last.query, SetUnion) else ()
    plain = [row for row in rows if isinstance(row, Select) and is_plain(row) and _is_one_row(row)]
    if not rows or len(plain) < len(rows) or any(map(references.is_volatile, select.block.where)):
        return [select]

    def alone(row: Select) -> Select:
        cells = dict(row.outputs)
        where = (*select.block.where, *row.block.where)
        whole = select._replace(block=select.block._replace(sources=tuple(others), where=where))
        return references.replace_in_select(whole, lambda c: cells[c.name] if c.alias == last.alias else c)

    return list(map(alone, plain))


def _is_one_row(select: Select) -> bool:
    return select.block == Block(where=select.block.where) and not has_volatile_head(select)


def skip_through_index(site: Site) -> Select | None:
    """Finds the few values of an indexed column by going from each to the next: a loose index scan.

    Before: FROM slot s SELECT DISTINCT s.a
    After:  FROM ((FROM slot s SELECT s.a ORDER BY s.a LIMIT 1) REPEAT FROM PREVIOUS p,
                  (FROM slot s WHERE s.a > p.a SELECT s.a ORDER BY s.a LIMIT 1) n SELECT n.a) v
            SELECT DISTINCT v.a

    It would be wrong where duplicates count, and for a type whose equal values can be told apart. NULL and
    the labels of an enum are looked for one by one.
    """
    select, block, context = site.select, site.block, site.context
    if len(block.sources) != 1 or block.optionals or not context.target.lazy_recursion or not _is_set(site):
        return None
    read = references.columns(references.heads(select))
    if len(read) != 1 or references.free_columns(select) or any(map(references.is_volatile, block.where)):
        return None
    (column,) = read
    if not any(not keys[0].operators and not keys[0].collation for keys in ordered_scans(site, column)):
        return None
    values = context.estimator.selectivity(block).distinct([column])
    rows = context.estimator.block(block).rows
    if select.limit is not None:
        rows *= min((select.limit + select.offset) / values, 1)  # A plain scan of the index stops there.
    if rows < _STEP * values or not (parts := _probes(site, column)):
        return None
    if not context.copies.grants(parts[0], len(parts)):
        return None
    if not site.premises.not_null(column):
        parts.append(_first(block, column, scalar.is_null(column)))
    found = Derived(next(context.aliases), parts[0] if len(parts) == 1 else SetUnion(tuple(parts)))
    moved = references.renaming({column.alias: found.alias})
    return references.map_heads(select, lambda e: references.replace(e, moved), Block((found,)))


def _probes(site: Site, column: Col) -> list[Plan]:
    """Returns plans that together give each value of the column but NULL, if its type allows."""
    found, block = stored_column(site, column), site.block
    assert found is not None
    stored = found[1]
    if stored.enum:
        labels = (Const(label, column.type) for label in stored.promise.values or ())
        return [_first(block, column, scalar.equal(column, label)) for label in labels]
    if column.type in (SqlType.OTHER, SqlType.FLOAT, SqlType.DOUBLE):
        return []
    if column.type == SqlType.CHAR and "(" not in stored.declared:
        return []
    previous = Derived(next(site.context.aliases), Previous(((column.name, column.type),)))
    order = (SortKey(column),)
    later = _first(block, column, scalar.compare(">", column, column._replace(alias=previous.alias)))
    following = references.derived(next(site.context.aliases), later._replace(order_by=order))
    step = Select(Block((previous, following)), ((column.name, column._replace(alias=following.alias)),))
    least = _first(block, column, scalar.is_not_null(column))._replace(order_by=order)
    return [Fixpoint(_read(least, site), step)]


def _first(block: Block, column: Col, condition: Expr) -> Select:
    where = references.conjunction((*block.where, condition))
    return Select(block._replace(where=where), ((column.name, column),), limit=1)


def _read(plan: Plan, site: Site) -> Select:
    source = references.derived(next(site.context.aliases), plan)
    outputs = tuple((name, Col(source.alias, name, type)) for name, type in columns_of(plan))
    return Select(Block((source,)), outputs)


def stream_distinct(site: Site) -> Select | None:
    """Removes duplicates by a fixpoint with no step, where a LIMIT asks for any few of many distinct rows.

    Before: FROM visit v SELECT DISTINCT v.site LIMIT 2
    After:  FROM (FROM visit v SELECT v.site REPEAT FROM PREVIOUS p WHERE FALSE SELECT p.site) s
            SELECT s.site LIMIT 2

    DISTINCT reads all its input before it gives a row, but a fixpoint gives each new row as it comes. It
    would be wrong with an order, and for a column that the fixpoint has to cast to another type.
    """
    select, context = site.select, site.context
    if select.limit is None or not select.distinct or select.order_by or select.group_by is not None:
        return None
    if not context.target.lazy_recursion or references.free_columns(select):
        return None
    if not all(_keeps_its_type(site, expr) for _, expr in select.outputs):
        return None
    whole = select._replace(limit=None, offset=0)
    if context.estimator.plan(whole).rows < _STEP * (select.limit + select.offset):
        return None
    step = _read(Previous(columns_of(select)), site)
    rows = Fixpoint(whole._replace(distinct=False), step._replace(block=step.block._replace(where=(FALSE,))))
    return _read(rows, site)._replace(limit=select.limit, offset=select.offset)


def _keeps_its_type(site: Site, expr: Expr) -> bool:
    """An integer that is computed, or comes from a union, may be a decimal to the database."""
    if expr.type == SqlType.INTEGER:
        return isinstance(expr, Const) or stored_column(site, expr) is not None
    return expr.type not in _UNFIT


def read_extremes(site: Site) -> Select | None:
    """Takes a minimum or maximum from the first row in the order of an index.

    Before: FROM emp e, desk d WHERE d.emp = e.id GROUP BY () SELECT max(e.id)
    After:  FROM (FROM emp e, desk d WHERE d.emp = e.id SELECT e.id ORDER BY e.id DESC LIMIT 1) s
            GROUP BY () SELECT max(s.id)

    A database does this by itself only for a bare column of one table. It would be wrong beside an aggregate
    that needs the other rows too, such as a count.
    """
    select = site.select
    if select.group_by != () or any(map(references.is_volatile, site.block.where)):
        return None
    calls = list(dict.fromkeys(call for head in references.heads(select) for call in _aggregates(head)))
    if any(call.op not in ("min", "max") for call in calls):
        return None
    keys = [SortKey(call.args[0], call.op == "max") for call in calls]
    if all(_is_plain_column(site, key.expr) for key in keys) or not all(_is_served(site, k) for k in keys):
        return None
    own = references.aliases_of(site.block)
    read = sorted(c for c in references.columns(references.heads(select)) if c.alias in own)
    alias = next(site.context.aliases)
    columns = {column: Col(alias, f"{column.name}?{i}", column.type) for i, column in enumerate(read)}
    outputs = tuple((new.name, old) for old, new in columns.items())
    firsts = tuple(
        Select(_with_value(site.block, key.expr), outputs, order_by=(key,), limit=1) for key in keys
    )
    source = references.derived(alias, firsts[0] if len(firsts) == 1 else SetUnion(firsts))
    return references.map_heads(
        select, lambda expr: references.replace(expr, lambda c: columns.get(c, c)), Block((source,))
    )


def _aggregates(expr: Expr) -> Iterator[Call]:
    if isinstance(expr, Call):
        if expr.op in AGGREGATES:
            yield expr
        else:
            for arg in expr.args:
                yield from _aggregates(arg)


def _is_plain_column(site: Site, expr: Expr) -> bool:
    alone = len(site.block.sources) == 1 and not site.block.optionals
    return alone and stored_column(site, expr) is not None and expr.type != SqlType.UUID


def _with_value(block: Block, expr: Expr) -> Block:
    if Premises().within(block).not_null(expr):
        return block
    return block._replace(where=references.conjunction((*block.where, scalar.is_not_null(expr))))


def _is_served(site: Site, key: SortKey) -> bool:
    """Whether an index gives the order, in the block or in each branch of the union that it reads."""
    if key.expr.type == SqlType.TEXT and uncollated(key.expr) is key.expr:
        return False
    match site.block:
        case Block((Derived(alias, SetUnion(branches, False)),), (), ()):
            return all(_is_served_in(site, branch, key, alias) for branch in branches)
    return bool(serving(site, behind(site, key)[0].expr))


def _is_served_in(site: Site, branch: Plan, key: SortKey, alias: int) -> bool:
    if not isinstance(branch, Select) or not is_plain(branch):
        return False
    cells = dict(branch.outputs)
    expr = references.replace(key.expr, lambda c: cells[c.name] if c.alias == alias else c)
    return site.premises.not_null(key.expr) and _is_served(site.moved_to(branch), key._replace(expr=expr))
