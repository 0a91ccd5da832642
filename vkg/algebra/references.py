"""Finding and replacing the columns that a part of a plan uses.

The hottest loops ask for a node's `type`, which takes half the time of an `isinstance` that fails.
"""

from collections.abc import Callable, Container, Iterable

from vkg.algebra import scalar
from vkg.algebra.operators import AGGREGATES, STRICT, VOLATILE
from vkg.algebra.plan import (
    FALSE,
    MATCHED,
    Block,
    Call,
    Col,
    Const,
    Derived,
    Exists,
    Expr,
    Fixpoint,
    Plan,
    Scan,
    Select,
    SetUnion,
    SortKey,
    Source,
)
from vkg.catalog.tables import Table
from vkg.limits import checkpoint
from vkg.terms.sqltypes import SqlType

# What stands in place of a column; the column itself where nothing changes.
Substitution = Callable[[Col], Expr]


def matched(optional: Block) -> Expr:
    return Call("is_not_null", (Col(optional.alias, MATCHED, SqlType.BOOLEAN),), SqlType.BOOLEAN)


def aliases_of(block: Block) -> set[int]:
    """Returns the aliases that the block defines, in its optionals too."""
    aliases = {source.alias for source in block.sources}
    aliases.add(block.alias)
    for optional in block.optionals:
        aliases |= aliases_of(optional)
    return aliases


def heads(select: Select) -> list[Expr]:
    """The expressions that are computed from the block's rows."""
    exprs = [expr for _, expr in select.outputs]
    exprs += select.group_by or ()
    for key in select.order_by:
        exprs.append(key.expr)
    return exprs


def columns(exprs: Iterable[Expr]) -> set[Col]:
    """The free columns."""
    checkpoint()
    found: set[Col] = set()
    stack = list(exprs)
    for expr in stack:
        if type(expr) is Col:
            found.add(expr)
        elif type(expr) is Call:
            stack += expr.args
        elif type(expr) is Exists:
            found |= free_columns(Select(expr.block, ()))
    return found


def aliases_in(expr: Expr) -> set[int]:
    if type(expr) is Col:
        return {expr.alias}
    return {column.alias for column in columns((expr,))}


def input_of(source: Source) -> Table | Plan:
    """Returns what a source reads, whatever its alias."""
    return source.table if isinstance(source, Scan) else source.query


def block_columns(block: Block) -> set[Col]:
    """Returns the columns that the block's conditions and correlated sources use, its own too."""
    found = columns(block.where)
    for source in block.sources:
        if isinstance(source, Derived) and source.correlated:
            found |= free_columns(source.query)
    for optional in block.optionals:
        found |= block_columns(optional)
    return found


def used_columns(select: Select) -> set[Col]:
    return block_columns(select.block) | columns(heads(select))


def free_columns(plan: Plan) -> set[Col]:
    match plan:
        case Select():
            own = aliases_of(plan.block)
            return {column for column in used_columns(plan) if column.alias not in own}
        case SetUnion():
            return set().union(*map(free_columns, plan.branches))
        case Fixpoint():
            return free_columns(plan.base) | free_columns(plan.step)
    return set()


def derived(alias: int, query: Plan) -> Derived:
    return Derived(alias, query, bool(free_columns(query)))


def uses(expr: Expr, operators: Container[str]) -> bool:
    if type(expr) is not Call:
        return False
    if expr.op in operators:
        return True
    for arg in expr.args:  # noqa: SIM110 (the optimizer's hottest loop)
        if type(arg) is Call and uses(arg, operators):
            return True
    return False


def is_larger(exprs: Iterable[Expr], operators: int) -> bool:
    pending = list(exprs)
    while pending and operators >= 0:
        if isinstance(expr := pending.pop(), Call):
            pending += expr.args
            operators -= 1
    return operators < 0


def holds_subquery(expr: Expr) -> bool:
    if type(expr) is not Call:
        return type(expr) is Exists
    for arg in expr.args:  # noqa: SIM110 (a hot loop)
        if type(arg) is not Col and holds_subquery(arg):
            return True
    return False


def is_volatile(expr: Expr) -> bool:
    return uses(expr, VOLATILE)


def is_aggregate(expr: Expr) -> bool:
    return uses(expr, AGGREGATES)


def is_null_without(expr: Expr, aliases: Container[int]) -> bool:
    """Whether it is NULL in a row where every column of these sources is."""
    if isinstance(expr, Col):
        return expr.alias in aliases
    if not isinstance(expr, Call):
        return isinstance(expr, Const) and expr.value is None
    op, args = expr.op, expr.args
    if op in STRICT or op == "column_iri":
        return any(is_null_without(arg, aliases) for arg in (args[:1] if op == "column_iri" else args))
    if op == "case":
        arms = zip(args[:-1:2], args[1::2], strict=True)
        return is_null_without(args[-1], aliases) and all(
            fails_without(condition, aliases) or is_null_without(value, aliases) for condition, value in arms
        )
    return op == "coalesce" and all(is_null_without(arg, aliases) for arg in args)


def fails_without(condition: Expr, aliases: Container[int]) -> bool:
    """Whether it is not true in a row where every column of these sources is NULL."""
    if isinstance(condition, Call):
        if condition.op == "is_not_null":
            return is_null_without(condition.args[0], aliases)
        if condition.op in ("and", "or"):
            quantifier = any if condition.op == "and" else all
            return quantifier(fails_without(arg, aliases) for arg in condition.args)
    return is_null_without(condition, aliases)


def replace(expr: Expr, substitution: Substitution) -> Expr:
    """What is unchanged keeps its identity."""
    if type(expr) is Col:
        return substitution(expr)
    if type(expr) is Call:
        args = tuple([replace(arg, substitution) for arg in expr.args])
        return expr if args == expr.args else scalar.call(expr.op, args, expr.type)
    if type(expr) is Exists:
        block = replace_in_block(expr.block, substitution)
        return expr if block == expr.block else exists(block)
    return expr


def exists(block: Block) -> Expr:
    if FALSE in block.where:
        return FALSE
    if not block.sources and not block.optionals:
        return scalar.is_true(scalar.and_(*block.where))
    return Exists(block)


def conjunction(conditions: Iterable[Expr]) -> tuple[Expr, ...]:
    """Conditions in the form that a block's `where` has."""
    return scalar.conjuncts(scalar.and_(*map(scalar.holds, conditions)))


def replace_in_block(block: Block, substitution: Substitution) -> Block:
    sources = tuple(
        source._replace(query=replace_in_plan(source.query, substitution))
        if isinstance(source, Derived) and source.correlated
        else source
        for source in block.sources
    )
    optionals = tuple(replace_in_block(optional, substitution) for optional in block.optionals)
    where = tuple([replace(condition, substitution) for condition in block.where])
    return Block(sources, optionals, block.where if where == block.where else conjunction(where), block.alias)


def map_heads(select: Select, function: Callable[[Expr], Expr], block: Block | None = None) -> Select:
    return Select(
        select.block if block is None else block,
        tuple([(name, function(expr)) for name, expr in select.outputs]),
        select.distinct,
        select.group_by and tuple(map(function, select.group_by)),
        select.order_by and tuple(SortKey(function(key.expr), key.descending) for key in select.order_by),
        select.limit,
        select.offset,
    )


def replace_in_select(select: Select, substitution: Substitution) -> Select:
    block = replace_in_block(select.block, substitution)
    return map_heads(select, lambda expr: replace(expr, substitution), block)


def replace_in_plan(plan: Plan, substitution: Substitution) -> Plan:
    match plan:
        case Select():
            return replace_in_select(plan, substitution)
        case SetUnion():
            return plan._replace(branches=tuple(replace_in_plan(b, substitution) for b in plan.branches))
        case Fixpoint():
            return Fixpoint(
                replace_in_plan(plan.base, substitution), replace_in_plan(plan.step, substitution)
            )
    return plan


def renaming(aliases: dict[int, int]) -> Substitution:
    checkpoint()

    def rename(column: Col) -> Expr:
        alias = aliases.get(column.alias)
        return column if alias is None else Col(alias, column.name, column.type)

    return rename


def shifted(expr: Expr, offset: int) -> Expr:
    """Adds `offset` to every alias of an expression that holds no subquery."""
    if type(expr) is Col:
        return Col(expr.alias + offset, expr.name, expr.type)
    if type(expr) is Call:
        return Call(expr.op, tuple([shifted(arg, offset) for arg in expr.args]), expr.type)
    return expr
