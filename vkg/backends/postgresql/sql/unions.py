"""Unions in the form in which PostgreSQL can probe their branches through indexes.

It looks into a branch of a UNION ALL only if that is one table with no WHERE. Any other is computed in
full, and in a nested loop again for each row. So a branch's filter becomes a column that the outer query
tests, and the planner moves the test back itself.
"""

from vkg.algebra import references, scalar
from vkg.algebra.plan import TRUE, Block, Col, Derived, Plan, Scan, Select, SetUnion, Source

_WANTED = "?applies"


def with_filters_lifted(block: Block) -> Block:
    sources = tuple(map(_lifted, block.sources))
    lifted = [new for new, old in zip(sources, block.sources, strict=True) if new is not old]
    tests = tuple(Col(source.alias, _WANTED, scalar.BOOLEAN) for source in lifted)
    return block._replace(sources=sources, where=block.where + tests) if tests else block


def _lifted(source: Source) -> Source:
    if not isinstance(source, Derived) or not isinstance(union := source.query, SetUnion):
        return source
    selects = [branch for branch in union.branches if isinstance(branch, Select) and not branch.distinct]
    if union.distinct or source.correlated or len(selects) < len(union.branches):
        return source
    if not any(map(_only_filters, selects)):
        return source
    return source._replace(query=SetUnion(tuple(map(_with_test, selects))))


def _only_filters(select: Select) -> bool:
    sources, optionals, where = select.block.sources, select.block.optionals, select.block.where
    if select != Select(select.block, select.outputs) or optionals or not where or len(sources) != 1:
        return False
    # A mapping's own SQL may fail on the rows that the filter leaves out.
    risky = any(references.uses(expr, ("verbatim",)) for _, expr in select.outputs)
    return isinstance(sources[0], Scan) and not risky and not any(map(references.holds_subquery, where))


def _with_test(select: Select) -> Plan:
    if not _only_filters(select):
        return select._replace(outputs=(*select.outputs, (_WANTED, TRUE)))
    return Select(Block(select.block.sources), (*select.outputs, (_WANTED, scalar.and_(*select.block.where))))
