"""This module settles equalities with texts that an encoding cannot hold, or can hold in several ways."""

from collections.abc import Callable, Iterator
from typing import Any

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Col, Const, Derived, Expr, Plan, Rows, Select, nothing

# The operator that writes each character of a text with the code that a constant would get.
RESPELT = "respelt"

Test = Callable[[str], bool]


def settled(plan: Plan, can_hold: Test, is_ambiguous: Test = lambda _: False) -> Plan:
    """No stored text equals one that cannot be held, so what asks for that has no rows, and is left out."""

    def visit(node: Any) -> Any:
        if not isinstance(node, tuple) or isinstance(node, Rows | Const | Col):
            return node
        node = tuple.__new__(type(node), map(visit, node))
        if isinstance(node, Block):
            return _with_tables_settled(node, can_hold, is_ambiguous)
        if isinstance(node, Select) and node.group_by != () and _asks_in_vain(node.block, can_hold):
            return nothing(node)
        return node

    ordinary = all(can_hold(text) and not is_ambiguous(text) for text in _texts(plan))
    result: Plan = plan if ordinary else visit(plan)
    return result


def _texts(node: object, constant: bool = False) -> Iterator[str]:
    if isinstance(node, Const | Rows):
        yield from _texts(node.value if isinstance(node, Const) else node.rows, True)
    elif isinstance(node, tuple):
        for part in node:
            yield from _texts(part, constant)
    elif constant and isinstance(node, str):
        yield node


def _equalities(block: Block) -> Iterator[Call]:
    return (condition for condition in block.where if isinstance(condition, Call) and condition.op == "=")


def _is_stored(expr: Expr, block: Block, can_hold: Test) -> bool:
    """A stored text is made of no constant that cannot be held."""
    aliases = references.aliases_in(expr)
    origins = (expr, *(source for source in block.sources if source.alias in aliases), *block.optionals)
    return all(map(can_hold, _texts(origins)))


def _asks_in_vain(block: Block, can_hold: Test) -> bool:
    return any(
        isinstance(right, Const)
        and not all(map(can_hold, _texts(right)))
        and _is_stored(left, block, can_hold)
        for left, right in (equality.args for equality in _equalities(block))
    )


def _with_tables_settled(block: Block, can_hold: Test, is_ambiguous: Test) -> Block:
    """This treats the tables of constants, as from VALUES, that are joined with stored text."""
    sources = {source.alias: source for source in block.sources}
    respelt: dict[Expr, Expr] = {}
    for equality in _equalities(block):
        for column, other in (equality.args, equality.args[::-1]):
            if not isinstance(column, Col) or not _is_stored(other, block, can_hold):
                continue
            source = sources.get(column.alias)
            if not isinstance(source, Derived) or not isinstance(table := source.query, Rows):
                continue
            i = [name for name, _ in table.columns].index(column.name)
            rows = tuple(row for row in table.rows if can_hold(str(row[i])))
            sources[source.alias] = source._replace(query=table._replace(rows=rows))
            if any(is_ambiguous(str(row[i])) for row in rows):
                respelt[equality] = equality._replace(args=(column, Call(RESPELT, (other,), other.type)))
    where = tuple(respelt.get(condition, condition) for condition in block.where)
    return block._replace(sources=tuple(sources.values()), where=where)
