"""Makes subqueries that group the same rows alike, so that the statement computes them once."""

from collections.abc import Iterator, Mapping
from typing import Any

from vkg.algebra import blocking, references
from vkg.algebra.plan import Block, Col, Const, Derived, Exists, Expr, Plan, Rows, Scan, Select, columns_of
from vkg.optimizer.context import Context

# For each visible alias, a number that depends only on its place, and the names of a subquery's columns.
_Scope = Mapping[int, tuple[int, list[str]]]


def share_subqueries(plan: Plan, context: Context) -> Plan | None:
    """Gives each of several subqueries that group the same rows the outputs of all.

    Before: FROM visit v GROUP BY (v.emp) SELECT v.emp, and FROM visit w GROUP BY (w.emp) SELECT count()
    After:  both are FROM visit v GROUP BY (v.emp) SELECT v.emp, count()

    A further output would be wrong under DISTINCT, and two that may give different rows must stay two.
    """
    alike: dict[object, list[Select]] = {}
    for source in blocking.sources_in(plan):
        if isinstance(source, Derived) and (query := _shareable(source)):
            block, scope = query.block, _entered({}, query.block)
            where, keys = (frozenset(_nameless(part, scope)[1:]) for part in (block.where, query.group_by))
            alike.setdefault((_nameless(block._replace(where=()), scope), where, keys), []).append(query)
    widened = {
        id(query): wide for group in alike.values() if len(group) > 1 for query, wide in _widened(group)
    }
    return _replaced(plan, widened) if widened else None


def _shareable(source: Derived) -> Select | None:
    query = source.query
    if source.correlated or not isinstance(query, Select) or query.group_by is None or query.distinct:
        return None
    # An EXISTS among the outputs might define an alias that the first subquery has too.
    tests = any(references.holds_subquery(expr) for _, expr in query.outputs)
    return query if blocking.is_repeatable(source) and not tests else None


def _widened(group: list[Select]) -> Iterator[tuple[Select, Select]]:
    first = group[0]
    named = [_outputs_over(query, first.block) for query in group]
    every = dict.fromkeys(key for names in named for key in names)
    for query, names in zip(group, named, strict=True):
        outputs = tuple((names.get(key, f"?shared {i}"), key[0]) for i, key in enumerate(every))
        yield query, first._replace(outputs=outputs)


def _outputs_over(query: Select, block: Block) -> dict[tuple[Expr, int], str]:
    """Names the query's outputs as they read over a like block. A number tells equal outputs apart."""
    scope = _entered({}, query.block)
    targets = {number: (alias, names) for alias, (number, names) in _entered({}, block).items()}

    def moved(column: Col) -> Col:
        number, names = scope[column.alias]
        alias, new_names = targets[number]
        return Col(alias, new_names[names.index(column.name)] if names else column.name, column.type)

    exprs = [references.replace(expr, moved) for _, expr in query.outputs]
    return {(expr, exprs[:i].count(expr)): query.outputs[i][0] for i, expr in enumerate(exprs)}


def _entered(outer: _Scope, block: Block) -> _Scope:
    scope = dict(outer)

    def add(alias: int, names: list[str]) -> None:
        scope[alias] = 1 + max((number for number, _ in scope.values()), default=0), names

    blocks = [block]
    for each in blocks:
        blocks += each.optionals
        add(each.alias, [])
        for source in each.sources:
            add(source.alias, [] if isinstance(source, Scan) else [n for n, _ in columns_of(source.query)])
    return scope


def _nameless(node: Any, scope: _Scope) -> Any:
    """Gives what is equal for two parts of plans that differ only in aliases and in the names of outputs."""
    match node:
        case Col(alias, name, kind):
            number, names = scope[alias]
            return number, names.index(name) if names else name, kind
        case Select():
            scope = _entered(scope, node.block)
            node = node._replace(outputs=tuple(("", expr) for _, expr in node.outputs))
        case Exists():
            scope = _entered(scope, node.block)
        case Scan() | Derived() | Block():
            node = node._replace(alias=0)
    if not isinstance(node, tuple) or isinstance(node, Const | Rows):
        return node
    return type(node), *(_nameless(part, scope) for part in node)


def _replaced(node: Any, replacements: Mapping[int, Select]) -> Any:
    node = replacements.get(id(node), node)
    if not isinstance(node, tuple):
        return node
    return tuple.__new__(type(node), [_replaced(part, replacements) for part in node])
