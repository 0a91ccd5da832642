"""Sideways information passing: the selective side of a join enters a source that would be computed in full.

The first two reverse what Neumann and Kemper do to unnest a dependent join, and rest on its laws: a test of
a grouping key commutes with grouping, and a join with a set commutes with whatever keeps the joined columns.
"""

from collections.abc import Iterator, Mapping

from vkg.algebra import blocking, references, scalar
from vkg.algebra.plan import (
    Block,
    Call,
    Col,
    Derived,
    Expr,
    Fixpoint,
    Plan,
    Scan,
    Select,
    SetUnion,
    Source,
    columns_of,
)
from vkg.algebra.premises import Premises, equated
from vkg.optimizer.blocking_joins import BlockingJoin, JoinRule, is_independent, rewritten
from vkg.optimizer.context import Context
from vkg.optimizer.sides import Sides


def make_lateral(plan: Plan, context: Context) -> Plan | None:
    """Computes a grouped or DISTINCT subquery, or such a view, for each of the few rows that it joins.

    Before: FROM emp e, (FROM visit v GROUP BY (v.emp) SELECT v.emp, count()) s WHERE s.emp = e.id AND ...
    After:  FROM emp e, (FROM visit v WHERE v.emp = e.id GROUP BY (v.emp) SELECT v.emp, count()) s WHERE ...

    It would be wrong for a test of an aggregate, below LIMIT, and for a subquery that may give other rows
    each time that it is evaluated.
    """

    def look_up(join: BlockingJoin) -> Block | None:
        sides = Sides(join, context.estimator)
        if (side := sides.for_lateral()) is None or not blocking.is_repeatable(join.source):
            return None
        if (rival := sides.for_magic_set()) and rival.cost < side.cost:
            return None
        return _looked_up(join.block, join.source, side.values, context.aliases)

    return rewritten(plan, JoinRule(look_up)) if context.target.lateral else None


def add_magic_sets(plan: Plan, context: Context) -> Plan | None:
    """Joins a subquery's tables with the few values that the rest of the query can match.

    Before: FROM emp e, (FROM visit v GROUP BY (v.emp) SELECT v.emp, count()) s WHERE s.emp = e.boss AND ...
    After:  the same, with FROM (FROM emp e WHERE ... SELECT DISTINCT e.boss) m, visit v WHERE v.emp = m.boss

    A fixpoint then starts from those values. It would be wrong for a column that the step changes, and with a
    copy of the side that may give other rows than the side itself.
    """

    made: set[int] = set()

    def semi_join(join: BlockingJoin) -> Block | None:
        source = join.source
        # A magic set gets none of its own, or each would beget the next.
        if not isinstance(source, Derived) or source.alias in made:
            return None
        if (side := Sides(join, context.estimator).for_magic_set()) is None:
            return None
        outputs = tuple((column.name, value) for column, value in side.values.items())
        magic = Derived(next(context.aliases), Select(side.block, outputs, distinct=True))
        made.add(magic.alias)
        values = {name: Col(magic.alias, name, value.type) for name, value in outputs}
        if not context.copies.grants(magic, _branches(source.query)):
            return None
        narrowed = source._replace(query=_restricted(source.query, values, (magic,), context.aliases))
        return join.block._replace(sources=tuple(narrowed if s is source else s for s in join.block.sources))

    # Without indexes only a recursion gains, and no statistics need be read for the other sources.
    concerns = blocking.is_blocking if context.target.ordered_scans else _is_recursive
    return rewritten(plan, JoinRule(semi_join, concerns))


def _branches(plan: Plan) -> int:
    return sum(map(_branches, plan.branches)) if isinstance(plan, SetUnion) else 1


def _is_recursive(source: Source) -> bool:
    return isinstance(source, Derived) and blocking.recurses(source.query)


def probe_after_paths(plan: Plan, context: Context) -> Plan | None:
    """Looks a large table up for each row of a short recursion, whose size a database cannot estimate.

    Before: FROM (... REPEAT ...) s, post p WHERE p.emp = s.boss
    After:  FROM (... REPEAT ...) s, post p WHERE look_up(p.emp = s.boss)

    The table then comes last, which would be wrong if another source read it.
    """

    def look_up(join: BlockingJoin) -> Block | None:
        block, table, _ = join
        look_ups = tuple(c for c in block.where if blocking.looked_up_alias(c) is not None)
        if any(
            column.alias == table.alias
            for column in references.block_columns(Block(block.sources, (), look_ups))
        ):
            return None
        if (values := Sides(join, context.estimator).after_path()) is None:
            return None
        others = (source for source in block.sources if source is not table)
        return block._replace(sources=(*others, table), where=_with_look_ups(block.where, values))

    applies = context.target.lateral and blocking.recurses(plan)
    return rewritten(plan, JoinRule(look_up, lambda source: isinstance(source, Scan))) if applies else None


def _looked_up(block: Block, source: Source, values: Mapping[Col, Expr], aliases: Iterator[int]) -> Block:
    """The source comes after those that it reads, and before any that may read it."""
    others = [each for each in block.sources if each is not source]
    first = [each for each in others if is_independent(each, block.where)]
    last = [each for each in others if not is_independent(each, block.where)]
    if isinstance(source, Scan):
        return block._replace(sources=(*first, source, *last), where=_with_look_ups(block.where, values))
    query = _restricted(source.query, {column.name: value for column, value in values.items()}, (), aliases)
    lateral = Derived(source.alias, query, correlated=True, looked_up=True)
    return block._replace(sources=(*first, lateral, *last), where=tuple(_without_joins(block.where, values)))


def _with_look_ups(where: tuple[Expr, ...], values: Mapping[Col, Expr]) -> tuple[Expr, ...]:
    marks = (Call("look_up", (Call("=", pair, scalar.BOOLEAN),), scalar.BOOLEAN) for pair in values.items())
    return (*_without_joins(where, values), *marks)


def _without_joins(where: tuple[Expr, ...], values: Mapping[Col, Expr]) -> Iterator[Expr]:
    """Drops what the look-up ensures, since a test that stands twice misleads the database's estimates."""
    known, joins = Premises(), []
    for condition in where:
        sides = equated(condition) or ()
        replaced = [values.get(side, side) if isinstance(side, Col) else side for side in sides]
        if replaced == list(sides):
            known.assume(condition)
            yield condition
        else:
            joins.append(replaced)
    for left, right in joins:
        if left != right and not known.same(left, right):
            yield scalar.equal(left, right)


def _restricted(
    plan: Plan, values: Mapping[str, Expr], sources: tuple[Source, ...], aliases: Iterator[int]
) -> Plan:
    """Gives the rows of the plan that have these values, which may come from further `sources`."""
    if isinstance(plan, SetUnion):
        return plan._replace(branches=tuple(_restricted(b, values, sources, aliases) for b in plan.branches))
    if not all(blocking.admits(plan, name) for name in values):
        whole = Derived(next(aliases), plan)
        plan = Select(Block((whole,)), tuple((n, Col(whole.alias, n, type)) for n, type in columns_of(plan)))
    if isinstance(plan, Fixpoint):
        return plan._replace(base=_restricted(plan.base, values, sources, aliases))
    assert isinstance(plan, Select)
    tests = (scalar.equal(expr, values[name]) for name, expr in plan.outputs if name in values)
    where = references.conjunction((*plan.block.where, *tests))
    return plan._replace(block=plan.block._replace(sources=(*sources, *plan.block.sources), where=where))
