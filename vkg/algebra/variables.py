"""Which variables a pattern may bind, must bind and speaks of."""

from collections.abc import Iterable

from vkg.algebra.patterns import (
    BGP,
    Atom,
    Certain,
    ExistsPattern,
    Expression,
    Extend,
    Filter,
    Function,
    Graph,
    Group,
    Join,
    LeftJoin,
    Member,
    Minus,
    PathPattern,
    Pattern,
    Projection,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.algebra.traversal import expressions, operands
from vkg.terms.rdf import IRI, BlankNode, Literal

_Item = Pattern | Expression | Atom


def is_hidden(variable: Var) -> bool:
    return variable.name.startswith("#")


def _binders(item: _Item) -> Iterable[_Item]:
    """The parts whose variables are in scope in `item`."""
    match item:
        case Triple():
            return (item.subject, item.predicate, item.object)
        case BGP():
            return item.atoms
        case Member():
            return (item.subject,)
        case PathPattern():
            return (item.subject, item.object)
        case Projection() | Values() | Certain():
            return item.variables
        case Join() | Union() | LeftJoin() | Filter():
            return operands(item)
        case Minus():
            return (item.left,)
        case Extend():
            return (item.pattern, item.variable)
        case Graph():
            return (item.name, item.pattern)
        case Group():
            return (*item.keys, *(variable for variable, _ in item.aggregates))
    return ()


def in_scope(pattern: Pattern) -> tuple[Var, ...]:
    """The variables that a solution may bind (section 18.2.1), in order of first appearance."""
    found: dict[Var, None] = {}
    pending: list[_Item] = [pattern]
    while pending:
        if isinstance(item := pending.pop(), Var):
            found[item] = None
        elif not isinstance(item, IRI):
            pending += reversed(tuple(_binders(item)))
    return tuple(found)


def always_bound(pattern: Pattern) -> frozenset[Var]:
    """Variables that every solution binds."""
    # A run of OPTIONALs or BINDs is a long left spine, so it is walked and not recursed into.
    spine: list[Pattern] = []
    while isinstance(pattern, LeftJoin | Minus | Filter | Extend | Graph | Group | Projection):
        spine.append(pattern)
        pattern = operands(pattern)[0]
    bound: set[Var]
    match pattern:
        case Join():
            bound = set().union(*map(always_bound, pattern.parts))
        case Union():
            bound = set(frozenset.intersection(*map(always_bound, pattern.parts))) if pattern.parts else set()
        case Values(variables, rows):
            bound = {each for i, each in enumerate(variables) if all(row[i] is not None for row in rows)}
        case _:
            bound = set(in_scope(pattern))
    for node in reversed(spine):
        match node:
            case Extend(_, variable, IRI() | BlankNode() | Literal()) | Graph(Var() as variable):
                bound.add(variable)
            case Extend(_, variable, Var() as source) if source in bound:
                bound.add(variable)
            case Group():
                bound.intersection_update(node.keys)
                bound.update(variable for variable, each in node.aggregates if each.name == "COUNT")
            case Projection():
                bound.intersection_update(node.variables)
    return frozenset(bound)


def mentioned(item: Pattern | Expression | Atom) -> frozenset[Var]:
    """Every variable that could be correlated from outside: not those that a projection hides."""
    found: set[Var] = set()
    pending = [item]
    while pending:
        match item := pending.pop():
            case Var():
                found.add(item)
            case IRI() | BlankNode() | Literal():
                pass
            case Function():
                pending += item.args
            case ExistsPattern():
                pending.append(item.pattern)
            case Minus():
                pending += (item.left, item.right)
            case Group():
                pending += (item.pattern, *_binders(item), *expressions(item))
            case Filter() | LeftJoin() | Extend():
                pending += (*_binders(item), *expressions(item))
            case _:
                pending += _binders(item)
    return frozenset(found)
