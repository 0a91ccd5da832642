"""These functions decide where a block's sources and conditions go in the FROM clause."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.plan import Block, Derived, Exists, Expr, Scan, Source
from vkg.catalog.tables import Table


class JoinCondition(NamedTuple):
    condition: Expr
    aliases: set[int]


def joins_a_subquery(block: Block) -> bool:
    """The subquery may be joined to another source of the block, or to the query around it."""
    if not any(isinstance(source, Derived) for source in block.sources):
        return False
    own = {source.alias for source in block.sources}
    return len(own) > 1 or any(column.alias not in own for column in references.columns(block.where))


def split_conditions(block: Block) -> tuple[list[JoinCondition], list[Expr]]:
    """The first list has the conditions that join the block's own sources, and the second has the rest."""
    own = {source.alias for source in block.sources}
    joins, rest = [], []
    for condition in block.where:
        aliases = references.aliases_in(condition) if len(own) > 1 else own
        if len(aliases) > 1 and aliases <= own and _may_join(condition):
            joins.append(JoinCondition(condition, aliases))
        else:
            rest.append(condition)
    return joins, rest


def _may_join(condition: Expr) -> bool:
    return not isinstance(condition, Exists) and not references.is_volatile(condition)


def join_order(sources: Sequence[Source], joins: Sequence[JoinCondition]) -> Sequence[Source]:
    """Each source joins one before it, since a database reorders only so many. Lateral ones come last."""
    if len(sources) < 2:
        return sources
    lateral = [s for s in sources if isinstance(s, Derived) and s.correlated]
    rest = [source for source in sources if not any(source is other for other in lateral)]
    ordered: list[Source] = []
    reached: set[int] = set()
    while rest:
        ordered.append(rest.pop(next((i for i, source in enumerate(rest) if source.alias in reached), 0)))
        reached.update(*(aliases for _, aliases in joins if ordered[-1].alias in aliases))
    return [*ordered, *lateral]


def scanned(block: Block) -> Iterator[Table]:
    yield from (source.table for source in block.sources if isinstance(source, Scan))
    for optional in block.optionals:
        yield from scanned(optional)


def is_harmless(condition: Expr, scan: Scan) -> bool:
    """A harmless condition tests only this source, and cannot fail on a row that the source leaves out."""
    columns = references.columns([condition])
    return (
        all(column.alias == scan.alias and column.name not in scan.table.fallible for column in columns)
        and not references.uses(condition, ("verbatim",))
        and not references.holds_subquery(condition)
        and not references.is_volatile(condition)
    )
