"""Visits each join with a blocking source, from the outside in, together with the blocks around it."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from vkg.algebra import blocking, references
from vkg.algebra.plan import Block, Call, Derived, Exists, Expr, Fixpoint, Plan, Select, SetUnion, Source


class Around(NamedTuple):
    """The blocks that a block is left-joined to or tested for. It matters only for their rows."""

    select: Select
    fixed: frozenset[int]  # the aliases of which `select` sees one row at a time
    sources: tuple[Source, ...] = ()
    where: tuple[Expr, ...] = ()
    left: frozenset[int] = frozenset()  # the left side, if the block is an optional
    hidden: frozenset[int] = frozenset()  # the sources that the block cannot name


class BlockingJoin(NamedTuple):
    block: Block
    source: Source
    around: Around


class JoinRule(NamedTuple):
    apply: Callable[[BlockingJoin], Block | None]
    concerns: Callable[[Source], bool] = blocking.is_blocking


def rewritten(plan: Plan, rule: JoinRule) -> Plan | None:
    """Applies the rule throughout, and gives None if that changes nothing."""
    result = _plan(plan, rule, frozenset())
    return None if result == plan else result


def _plan(plan: Plan, rule: JoinRule, fixed: frozenset[int]) -> Plan:
    match plan:
        case Select():
            around = Around(plan, fixed)
            block = _block(plan.block, rule, around)
            # Grouped outputs see only the keys, and perhaps a group for which the block has no row.
            if plan.group_by is not None or not any(map(references.holds_subquery, references.heads(plan))):
                return plan._replace(block=block)
            # An output must stay the same as the sort key that repeats it.
            inside = _inside(block, around)
            return references.map_heads(plan, cache(lambda expr: _tests(expr, rule, inside)), block)
        case SetUnion():
            return plan._replace(branches=tuple(_plan(branch, rule, fixed) for branch in plan.branches))
        case Fixpoint():
            # The step is left alone, since it may read the rows found so far only once.
            return plan._replace(base=_plan(plan.base, rule, fixed))
    return plan


def _block(block: Block, rule: JoinRule, around: Around) -> Block:
    for source in block.sources:
        if rule.concerns(source) and is_independent(source, block.where):
            block = rule.apply(BlockingJoin(block, source, around)) or block
    inside = _inside(block, around)
    own = frozenset(source.alias for source in block.sources)
    # A test of an optional's columns follows the left join, so it must still meet the partners that fail it.
    later = references.aliases_of(block) - own
    before = (
        tuple(c for c in inside.where if later.isdisjoint(references.aliases_in(c)))
        if block.optionals
        else ()
    )
    beside = inside._replace(where=before, left=own, hidden=around.hidden | around.left)
    return Block(
        tuple(_subquery(source, rule) for source in block.sources),
        tuple(_block(optional, rule, beside) for optional in block.optionals),
        tuple(_tests(condition, rule, inside) for condition in block.where),
        block.alias,
    )


def is_independent(source: Source, conditions: tuple[Expr, ...]) -> bool:
    """Tells whether it is read without the help of another source."""
    if isinstance(source, Derived):
        return not source.correlated
    return source.alias not in map(blocking.looked_up_alias, conditions)


def _inside(block: Block, around: Around) -> Around:
    sources, where = (*around.sources, *block.sources), (*around.where, *block.where)
    return around._replace(sources=sources, where=where, left=frozenset())


def _subquery(source: Source, rule: JoinRule) -> Source:
    if not isinstance(source, Derived):
        return source
    free = references.free_columns(source.query) if source.correlated else ()
    return source._replace(query=_plan(source.query, rule, frozenset(column.alias for column in free)))


def _tests(expr: Expr, rule: JoinRule, around: Around) -> Expr:
    if isinstance(expr, Exists):
        return Exists(_block(expr.block, rule, around))
    if isinstance(expr, Call) and references.holds_subquery(expr):
        return expr._replace(args=tuple(_tests(arg, rule, around) for arg in expr.args))
    return expr
