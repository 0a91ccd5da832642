"""Which sources of a block its equalities link, so that a database can hash them or use an index."""

from collections.abc import Iterator, Sequence

from vkg.algebra import references
from vkg.algebra.components import connected_components
from vkg.algebra.estimates import ASSUMED_REPEATS, Estimator
from vkg.algebra.plan import Block, Call, Col, Derived, Exists, Expr, Fixpoint, Plan, Scan, Select, SetUnion
from vkg.terms.sqltypes import SqlType

# All the sources around the block count as this one.
OUTSIDE = -2
BUILDERS = frozenset({"concat", "iri_safe", "encode_for_uri", "column_iri", "lexical"})


def disjuncts(condition: Expr) -> tuple[Expr, ...]:
    return condition.args if isinstance(condition, Call) and condition.op == "or" else (condition,)


def joined_by(condition: Expr) -> set[int]:
    """Returns the aliases of an equality between different sources, and none for another condition."""
    if not isinstance(condition, Call) or condition.op != "=":
        return set()
    left, right = map(references.aliases_in, condition.args)
    return left | right if left and right and left.isdisjoint(right) else set()


def may_join(condition: Expr) -> bool:
    """Tells whether it is a disjunction with an equality between sources in it."""
    return len(disjuncts(condition)) > 1 and _holds_join(condition)


def _holds_join(condition: Expr) -> bool:
    if isinstance(condition, Call) and condition.op in ("and", "or"):
        return any(map(_holds_join, condition.args))
    return bool(joined_by(condition))


def is_built(text: Expr) -> bool:
    return isinstance(text, Call) and text.op in BUILDERS


def hides_key(condition: Call) -> bool:
    """Tells whether it joins on a text that is built from columns."""
    return any(map(is_built, condition.args)) and bool(joined_by(condition))


def holds_indirect_join(node: Plan | Block | Expr) -> bool:
    """Tells quickly whether some join may be on a disjunction or on a built text."""
    parts: Sequence[Plan | Block | Expr]
    if isinstance(node, Call):
        if node.op == "=":
            return hides_key(node)
        if node.op == "column_iri" or (node.op == "or" and may_join(node)):
            return True
        parts = node.args if node.type == SqlType.BOOLEAN else ()
    elif isinstance(node, Block):
        parts = (*node.where, *node.optionals, *(s.query for s in node.sources if isinstance(s, Derived)))
    elif isinstance(node, Select):
        parts = (node.block, *(expr for _, expr in node.outputs if not isinstance(expr, Col)))
    elif isinstance(node, SetUnion | Fixpoint):
        parts = node.branches if isinstance(node, SetUnion) else node
    else:
        return isinstance(node, Exists) and holds_indirect_join(node.block)
    return any(map(holds_indirect_join, parts))


class JoinGraph:
    def __init__(self, block: Block, estimator: Estimator) -> None:
        self._estimator = estimator
        self._scans = {source.alias: source for source in block.sources if isinstance(source, Scan)}
        self._own = references.aliases_of(block)
        edges = [{alias} for alias in (*self._own, OUTSIDE)]
        edges += ({self._node(alias) for alias in edge} for edge in self._edges(block))
        parts = connected_components(edges, lambda edge: edge)
        self._component = {alias: i for i, part in enumerate(parts) for edge in part for alias in edge}

    def _node(self, alias: int) -> int:
        return alias if alias in self._own else OUTSIDE

    def _edges(self, block: Block) -> Iterator[set[int]]:
        for condition in block.where:
            if (aliases := joined_by(condition)) and not self._is_weak(condition):
                yield aliases
        for source in block.sources:
            if isinstance(source, Derived) and source.correlated:
                yield {source.alias, *(column.alias for column in references.free_columns(source.query))}
        for optional in block.optionals:
            yield references.aliases_of(optional) | {c.alias for c in references.block_columns(optional)}

    def _is_weak(self, equality: Expr) -> bool:
        """An equality of two columns with very many rows for each value leaves nearly a product."""
        assert isinstance(equality, Call)
        for side in equality.args:
            if not isinstance(side, Col) or side.alias not in self._scans:
                return False
            table = self._estimator.table(self._scans[side.alias].table)
            column = table.columns.get(side.name)
            if column is None or table.rows <= ASSUMED_REPEATS * column.distinct:
                return False
        return True

    def components(self, expr: Expr) -> frozenset[int]:
        return frozenset(self._component[self._node(alias)] for alias in references.aliases_in(expr))

    def links(self, condition: Expr) -> frozenset[int]:
        """Returns the components that the equalities in some case of the condition would link."""
        if isinstance(condition, Call) and condition.op in ("and", "or"):
            return frozenset().union(*map(self.links, condition.args))
        linked = self.components(condition) if joined_by(condition) else frozenset()
        return linked if len(linked) > 1 else frozenset()

    @property
    def is_linked_to_outside(self) -> bool:
        return any(self._component[alias] == self._component[OUTSIDE] for alias in self._own)
