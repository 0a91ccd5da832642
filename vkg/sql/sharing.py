"""A subquery that a statement holds more than once may be better computed once."""

from collections.abc import Callable, Iterator

from vkg.algebra.plan import (
    Block,
    Call,
    Col,
    Const,
    Derived,
    Exists,
    Expr,
    Plan,
    Rows,
    Scan,
    Select,
    SetUnion,
)
from vkg.catalog.tables import Table
from vkg.limits import checkpoint
from vkg.sql.tree import Query

# A subquery is found by its position within each of those that hold it. One object may have several places.
_Place = tuple[int, ...]
_LEAVES = frozenset({Col, Const, Rows, str})


def repeated(plan: Plan, tree_of: Callable[[Plan], Query]) -> list[list[Plan]]:
    """The subqueries of each group have the same tree. A group comes after those that it reads."""
    found = list(_at_any_depth(plan, ()))
    if len(found) < 2:
        return []
    # What two equal subqueries hold is equal too, so the larger ones are chosen first.
    alike = [group for group in _alike([query for query, _ in found], tree_of) if len(group) > 1]
    alike.sort(key=_size, reverse=True)
    groups: list[list[Plan]] = []
    unprinted: list[_Place] = []
    for group in alike:
        members = set(map(id, group))
        free = [
            (query, place)
            for query, place in found
            if id(query) in members and not any(place[: len(other)] == other for other in unprinted)
        ]
        if len(free) > 1:
            groups.append([query for query, _ in free])
            unprinted += [place for _, place in free[1:]]
    return sorted(groups, key=_size)


def _size(group: list[Plan]) -> int:
    return sum(1 for _ in _at_any_depth(group[0], ()))


def _at_any_depth(plan: Plan, around: _Place) -> Iterator[tuple[Plan, _Place]]:
    for position, query in enumerate(_subqueries(plan)):
        yield query, (*around, position)
        yield from _at_any_depth(query, (*around, position))


def _alike(queries: list[Plan], tree_of: Callable[[Plan], Query]) -> Iterator[list[Plan]]:
    """Trees are built only for the queries that read the same tables as another."""
    by_tables: dict[object, list[Plan]] = {}
    for query in queries:
        if _is_computed_in_full(query):
            by_tables.setdefault(_tables(query), []).append(query)
    for candidates in by_tables.values():
        by_tree: dict[object, list[Plan]] = {}
        for query in candidates:
            key = (tree_of(query), volatile_calls(query)) if len(candidates) > 1 else None
            by_tree.setdefault(key, []).append(query)
        yield from by_tree.values()


def _is_computed_in_full(plan: Plan) -> bool:
    """Otherwise the database can look rows up in it through indexes, which a stored copy would not have."""
    if isinstance(plan, SetUnion):
        joins = (isinstance(b, Select) and len(b.block.sources) > 1 for b in plan.branches)
        return plan.distinct or all(map(bool.__or__, joins, map(_is_computed_in_full, plan.branches)))
    return isinstance(plan, Select) and (plan.distinct or plan.group_by is not None)


def volatile_calls(plan: Plan) -> frozenset[Call]:
    """Two draws of a random value print alike, but must not become one."""
    found: set[Call] = set()
    pending: list[object] = [plan]
    while pending:
        node = pending.pop()
        if isinstance(node, Call) and node.op in ("random", "uuid"):
            found.add(node)
        elif isinstance(node, tuple):
            pending += node
    return frozenset(found)


def sources_in(plan: Plan) -> Iterator[Scan | Derived]:
    """Yields every scan and every subquery that the plan reads from, at any depth."""
    pending: list[object] = [plan]
    while pending:
        node = pending.pop()
        if type(node) is Call:
            pending += node.args
        elif type(node) is Scan:
            checkpoint()
            yield node
        elif type(node) is Derived:
            yield node
            pending.append(node.query)
        elif type(node) not in _LEAVES and isinstance(node, tuple):
            pending += node


def tables_in(plan: Plan) -> list[Table]:
    """The result has every table that the plan scans, each once."""
    return [*dict.fromkeys(source.table for source in sources_in(plan) if isinstance(source, Scan))]


def _tables(plan: Plan) -> object:
    if isinstance(plan, SetUnion):
        return tuple(map(_tables, plan.branches))
    return isinstance(plan, Select) and tuple(s.table for s in plan.block.sources if isinstance(s, Scan))


def _subqueries(plan: Plan) -> Iterator[Plan]:
    if isinstance(plan, SetUnion):
        for branch in plan.branches:
            yield from _subqueries(branch)
    elif isinstance(plan, Select):
        yield from _in_block(plan.block)


def _in_block(block: Block) -> Iterator[Plan]:
    yield from (s.query for s in block.sources if isinstance(s, Derived) and not s.correlated)
    for inner in (*block.optionals, *(b for condition in block.where for b in _tested(condition))):
        yield from _in_block(inner)


def _tested(condition: Expr) -> Iterator[Block]:
    if isinstance(condition, Exists):
        yield condition.block
    elif isinstance(condition, Call) and condition.op == "not":
        yield from _tested(condition.args[0])
