"""The parts of a graph pattern: its operands, its expressions and the patterns inside their EXISTS."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from vkg.algebra.patterns import (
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
    Minus,
    Ordering,
    Pattern,
    Projection,
    Union,
)
from vkg.limits import checkpoint


def operands(pattern: Pattern) -> tuple[Pattern, ...]:
    checkpoint()
    match pattern:
        case Join() | Union():
            return pattern.parts
        case LeftJoin() | Minus():
            return (pattern.left, pattern.right)
        case Filter() | Extend() | Graph() | Group() | Projection():
            return (pattern.pattern,)
        case Certain():
            return (pattern.named, pattern.rewriting)
    return ()


def expressions(pattern: Pattern) -> tuple[Expression, ...]:
    """Returns the expressions of this node alone, not of its operands."""
    match pattern:
        case Filter() | LeftJoin():
            return () if pattern.condition is None else (pattern.condition,)
        case Extend():
            return (pattern.expression,)
        case Group():
            return tuple(each.argument for _, each in pattern.aggregates if each.argument is not None)
        case Projection():
            return tuple(ordering.expression for ordering in pattern.order)
    return ()


def leaves(expression: Expression) -> Iterator[Expression]:
    """Yields the expression's variables, constants and EXISTS, from left to right."""
    pending = [expression]
    while pending:
        if isinstance(current := pending.pop(), Function):
            pending += reversed(current.args)
        else:
            yield current


def children(pattern: Pattern) -> tuple[Pattern, ...]:
    """The operands, then the patterns of EXISTS in this node's expressions."""
    found = (leaf for expression in expressions(pattern) for leaf in leaves(expression))
    return (*operands(pattern), *(leaf.pattern for leaf in found if isinstance(leaf, ExistsPattern)))


def map_operands(pattern: Pattern, fn: Callable[[Pattern], Pattern]) -> Pattern:
    match pattern:
        case Join() | Union():
            return type(pattern)(tuple(map(fn, pattern.parts)))
        case LeftJoin() | Minus():
            return replace(pattern, left=fn(pattern.left), right=fn(pattern.right))
        case Filter() | Extend() | Graph() | Group() | Projection():
            return replace(pattern, pattern=fn(pattern.pattern))
        case Certain():
            return Certain(fn(pattern.named), fn(pattern.rewriting), pattern.variables)
    return pattern


def map_expressions(pattern: Pattern, fn: Callable[[Expression], Expression]) -> Pattern:
    match pattern:
        case Filter() | LeftJoin() if pattern.condition is not None:
            return replace(pattern, condition=fn(pattern.condition))
        case Extend():
            return replace(pattern, expression=fn(pattern.expression))
        case Group():
            aggregates = tuple(
                (variable, each if each.argument is None else replace(each, argument=fn(each.argument)))
                for variable, each in pattern.aggregates
            )
            return replace(pattern, aggregates=aggregates)
        case Projection() if pattern.order:
            order = tuple(Ordering(fn(each.expression), each.descending) for each in pattern.order)
            return replace(pattern, order=order)
    return pattern


def map_leaves(expression: Expression, fn: Callable[[Expression], Expression]) -> Expression:
    if isinstance(expression, Function):
        return Function(expression.name, tuple([map_leaves(arg, fn) for arg in expression.args]))
    return fn(expression)


def map_children(pattern: Pattern, fn: Callable[[Pattern], Pattern]) -> Pattern:
    """The same node over `fn` of each child, called in the order of `children`."""

    def inside(leaf: Expression) -> Expression:
        return ExistsPattern(fn(leaf.pattern)) if isinstance(leaf, ExistsPattern) else leaf

    return map_expressions(map_operands(pattern, fn), lambda expression: map_leaves(expression, inside))


def depth(root: Pattern) -> int:
    """The most levels of patterns and expressions that stand on each other."""
    level: list[Pattern | Expression] = [root]
    levels = 0
    while level:
        levels += 1
        level = [part for node in level for part in _parts(node)]
    return levels


def _parts(node: Pattern | Expression) -> tuple[Pattern | Expression, ...]:
    if isinstance(node, Function):
        return node.args
    if isinstance(node, ExistsPattern):
        return (node.pattern,)
    return (*operands(node), *expressions(node)) if isinstance(node, Pattern) else ()


def bottom_up(root: Pattern, fn: Callable[[Pattern, Pattern], Pattern]) -> Pattern:
    """Replaces each node by `fn` of it and of it over its new children, with no recursion over patterns."""
    order, pending = [], [root]
    while pending:
        below = children(node := pending.pop())
        order.append((node, len(below)))
        pending += below
    done: list[Pattern] = []

    def rebuilt(node: Pattern, count: int) -> Pattern:
        new = [done.pop() for _ in range(count)]
        has_exists = count > len(operands(node))
        return (map_children if has_exists else map_operands)(node, lambda _: new.pop())

    for node, count in reversed(order):
        done.append(fn(node, rebuilt(node, count) if count else node))
    return done[0]
