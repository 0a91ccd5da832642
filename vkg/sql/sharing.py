"""Finds the subqueries that a statement holds more than once, and that are better computed once."""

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


def repeated(plan: Plan, text_of: Callable[[Plan], str]) -> list[list[Plan]]:
    """Groups of subqueries with the same SQL. None lies inside a subquery of another group."""
    groups: list[list[Plan]] = []
    level = list(_subqueries(plan))
    while len(level) > 1 or (level and (level := list(_subqueries(level[0])))):
        alike: dict[object, list[Plan]] = {}
        for query in level:
            alike.setdefault(_tables(query) if _is_computed_in_full(query) else id(alike), []).append(query)
        level = alike.pop(id(alike), [])
        for candidates in alike.values():
            same: dict[object, list[Plan]] = {}
            for query in candidates:
                same.setdefault(len(candidates) > 1 and (text_of(query), draws(query)), []).append(query)
            groups += (group for group in same.values() if len(group) > 1)
            level += (group[0] for group in same.values() if len(group) == 1)
        level = [inner for query in level for inner in _subqueries(query)]
    return groups


def _is_computed_in_full(plan: Plan) -> bool:
    """Otherwise the database can look rows up in it through indexes, which a stored copy would not have."""
    if isinstance(plan, SetUnion):
        joins = (isinstance(b, Select) and len(b.block.sources) > 1 for b in plan.branches)
        return plan.distinct or all(map(bool.__or__, joins, map(_is_computed_in_full, plan.branches)))
    return isinstance(plan, Select) and (plan.distinct or plan.group_by is not None)


def draws(plan: Plan) -> frozenset[Call]:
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


def tables_in(plan: Plan) -> list[Table]:
    """All that it scans, at any depth."""
    found: dict[Table, None] = {}
    pending: list[object] = [plan]
    while pending:
        node = pending.pop()
        if isinstance(node, Scan):
            found[node.table] = None
        elif isinstance(node, tuple) and not isinstance(node, (Col, Const, Rows)):
            pending += node
    return [*found]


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
