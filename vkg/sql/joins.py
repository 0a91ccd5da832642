"""These functions decide where a block's sources and conditions go in the FROM clause."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.blocking import looked_up_alias
from vkg.algebra.plan import Block, Call, Derived, Exists, Expr, Scan, Source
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


def without_look_ups(block: Block) -> tuple[Block, dict[int, list[Expr]]]:
    """The second result has, for each view that is searched row by row, the equalities to search it by."""
    look_ups: dict[int, list[Expr]] = {}
    rest = []
    for condition in block.where:
        if isinstance(condition, Call) and (alias := looked_up_alias(condition)) is not None:
            look_ups.setdefault(alias, []).append(condition.args[0])
        else:
            rest.append(condition)
    return (block._replace(where=tuple(rest)) if look_ups else block), look_ups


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


def join_order(
    sources: Sequence[Source], joins: Sequence[JoinCondition], looked_up: Container[int]
) -> Sequence[Source]:
    """Each source joins one before it, since a database reorders only so many. Lateral ones come last."""
    if len(sources) < 2:
        return sources
    lateral = [s for s in sources if s.alias in looked_up or (isinstance(s, Derived) and s.correlated)]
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
