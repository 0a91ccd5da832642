"""Blocking sources, which a database computes in full before it joins them, and the tests that may enter."""

from collections.abc import Iterator

from vkg.algebra import references
from vkg.algebra.plan import (
    Block,
    Call,
    Col,
    Const,
    Derived,
    Exists,
    Expr,
    Fixpoint,
    Plan,
    Previous,
    Rows,
    Scan,
    Select,
    SetUnion,
    Source,
)

_UNREPEATABLE = ("random", "uuid", "row_number")


def is_blocking(source: Source) -> bool:
    """Tells whether it, or a part of it, groups, removes duplicates, recurses or stands behind a fence."""
    return any(map(_blocks_by_itself, sources_in(Block((source,)))))


def _blocks_by_itself(source: Source) -> bool:
    if isinstance(source, Derived):
        return _blocks(source.query)
    table = source.table
    return bool(table.outlines) and (table.is_blocking or bool(table.fallible))


def _blocks(plan: Plan) -> bool:
    match plan:
        case Select():
            return plan.distinct or plan.group_by is not None or _has_window(plan)
        case SetUnion():
            return plan.distinct or any(map(_blocks, plan.branches))
    return isinstance(plan, Fixpoint)


def joins_blocking(plan: Plan) -> bool:
    """Tells whether a blocking source stands beside another source anywhere in the plan."""
    if isinstance(plan, SetUnion | Fixpoint):
        return any(map(joins_blocking, plan.branches if isinstance(plan, SetUnion) else plan))
    if not isinstance(plan, Select):
        return False
    block = plan.block
    tested = [inner for expr in (*block.where, *references.heads(plan)) for inner in tested_blocks(expr)]
    match block.sources:
        case (Derived(_, query),) if not tested and not block.optionals:
            return joins_blocking(query)
    return any(map(_blocks_by_itself, sources_in(Block(block.sources, (*block.optionals, *tested)))))


def _has_window(select: Select) -> bool:
    return any(isinstance(expr, Call) and expr.op == "is_first" for _, expr in select.outputs)


def tested_blocks(expr: Expr) -> list[Block]:
    """Lists the blocks of its EXISTS, but not those that are nested in them."""
    found, pending = [], [expr]
    while pending:
        current = pending.pop()
        if type(current) is Call:
            pending += current.args
        elif type(current) is Exists:
            found.append(current.block)
    return found


def admits(plan: Plan, name: str) -> bool:
    """Tells whether a test of this output can be made on the rows from which some of the plan is computed."""
    match plan:
        case Select() if plan.limit is None and not plan.offset and plan.group_by != ():
            expr = dict(plan.outputs)[name]
            windows = [head for head in references.heads(plan) if references.is_volatile(head)]
            return not references.is_aggregate(expr) and all(_is_parted_by(each, expr) for each in windows)
        case SetUnion():
            return any(admits(branch, name) for branch in plan.branches)
        case Fixpoint():
            return _carries(plan.step, name)
    return False


def _is_parted_by(head: Expr, expr: Expr) -> bool:
    return isinstance(head, Call) and head.op == "is_first" and expr in head.args


def _carries(step: Plan, name: str) -> bool:
    """Tells whether each row that the step finds has, in this column, the value of the row it came from."""
    if isinstance(step, SetUnion):
        return all(_carries(branch, name) for branch in step.branches)
    if not isinstance(step, Select):
        return False
    column = dict(step.outputs)[name]
    previous = [
        s.alias for s in step.block.sources if isinstance(s, Derived) and isinstance(s.query, Previous)
    ]
    return isinstance(column, Col) and column.name == name and column.alias in previous


def sources_in(root: Plan | Block) -> Iterator[Source]:
    """Gives those of its FROM clauses and its conditions, at any depth."""
    pending = [root]
    while pending:
        match part := pending.pop():
            case Select():
                pending.append(part.block)
            case SetUnion():
                pending += part.branches
            case Fixpoint():
                pending += part
            case Block():
                yield from part.sources
                pending += (*part.optionals, *(s.query for s in part.sources if isinstance(s, Derived)))
                pending += (block for condition in part.where for block in tested_blocks(condition))


def recurses(plan: Plan) -> bool:
    queries = (source.query for source in sources_in(plan) if isinstance(source, Derived))
    return any(isinstance(query, Fixpoint) for query in (plan, *queries))


def nodes(root: object) -> Iterator[object]:
    """Gives every part of a plan, at any depth."""
    pending = [root]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, tuple) and not isinstance(node, Col | Const | Rows | Scan):
            pending += node


def is_repeatable(source: Source) -> bool:
    """Tells whether it gives the same rows each time. A LIMIT may choose others among equals."""
    return not any(
        (isinstance(node, Call) and node.op in _UNREPEATABLE)
        or (isinstance(node, Select) and (node.limit is not None or node.offset))
        for node in nodes(source)
    )


def looked_up_alias(condition: Expr) -> int | None:
    """Gives the view that a `look_up` searches, or None for any other condition."""
    match condition:
        case Call("look_up", (Call("=", (Col(alias), _)),)):
            return alias
    return None
