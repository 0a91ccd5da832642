"""Copies of a plan with aliases of their own, so that two can stand in one statement."""

from collections import defaultdict
from collections.abc import Iterator

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Col, Derived, Exists, Expr, Fixpoint, Plan, Select, SetUnion


def copy_of(plan: Plan, unused: Iterator[int]) -> Plan:
    """The plan must use no column from outside."""
    aliases: dict[int, int] = defaultdict(unused.__next__, {-1: -1})

    def of_expr(expr: Expr) -> Expr:
        match expr:
            case Col():
                return expr._replace(alias=aliases[expr.alias])
            case Call():
                return expr._replace(args=tuple(map(of_expr, expr.args)))
            case Exists():
                return Exists(of_block(expr.block))
        return expr

    def of_block(block: Block) -> Block:
        sources = tuple(
            source._replace(alias=aliases[source.alias], query=of_plan(source.query))
            if isinstance(source, Derived)
            else source._replace(alias=aliases[source.alias])
            for source in block.sources
        )
        optionals, where = tuple(map(of_block, block.optionals)), tuple(map(of_expr, block.where))
        return Block(sources, optionals, where, aliases[block.alias])

    def of_plan(plan: Plan) -> Plan:
        match plan:
            case Select():
                return references.map_heads(plan, of_expr, of_block(plan.block))
            case SetUnion():
                return plan._replace(branches=tuple(map(of_plan, plan.branches)))
            case Fixpoint():
                return Fixpoint(of_plan(plan.base), of_plan(plan.step))
        return plan

    return of_plan(plan)
