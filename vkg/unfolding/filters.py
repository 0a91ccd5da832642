"""Moves each condition down to the smallest pattern that binds its variables, where it can prune sources."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

from vkg.algebra import traversal
from vkg.algebra.patterns import (
    BGP,
    Certain,
    ExistsPattern,
    Expression,
    Extend,
    Filter,
    Function,
    Group,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Union,
    Var,
)
from vkg.algebra.variables import always_bound, mentioned
from vkg.terms.vocabulary import XSD
from vkg.unfolding.evaluation import is_volatile


def conjuncts(condition: Expression | None) -> list[Expression]:
    if isinstance(condition, Function) and condition.name == "&&":
        return [part for arg in condition.args for part in conjuncts(arg)]
    return [] if condition is None else [condition]


def conjunction(conditions: Sequence[Expression]) -> Expression:
    return conditions[0] if len(conditions) == 1 else Function("&&", tuple(conditions))


def unwrapped(pattern: Pattern) -> tuple[Pattern, list[Expression]]:
    conditions: list[Expression] = []
    while isinstance(pattern, Filter):
        conditions += conjuncts(pattern.condition)
        pattern = pattern.pattern
    return pattern, conditions


def is_movable(condition: Expression) -> bool:
    if isinstance(condition, Function):
        return not is_volatile(condition) and all(map(is_movable, condition.args))
    return not isinstance(condition, ExistsPattern)


def sink_into(pattern: Pattern, conditions: list[Expression]) -> tuple[Pattern, list[Expression]]:
    """The pattern with the conditions whose variables it always binds, and the other conditions."""
    bound = always_bound(pattern) if conditions else frozenset()
    inside, outside = _split(conditions, lambda c: is_movable(c) and mentioned(c) <= bound)
    return (Filter(pattern, conjunction(inside)) if inside else pattern), outside


def _split(
    conditions: list[Expression], test: Callable[[Expression], bool]
) -> tuple[list[Expression], list[Expression]]:
    passed = list(map(test, conditions))
    return list(compress(conditions, passed)), [
        c for c, taken in zip(conditions, passed, strict=True) if not taken
    ]


def sink(pattern: Pattern, conditions: list[Expression]) -> tuple[Pattern, list[Expression]]:
    """Moves conditions onto the pattern's operands, and also returns those that stay above it."""
    match pattern:
        case Join():
            conditions, kept = apart_from_cast_days(pattern.parts, conditions)
            parts = []
            for part in pattern.parts:
                part, conditions = sink_into(part, conditions)
                parts.append(part)
            return Join(tuple(parts)), conditions + kept
        case LeftJoin() | Minus():
            left, conditions = sink_into(pattern.left, conditions)
            return replace(pattern, left=left), conditions
        case Extend():
            inner, conditions = sink_into(pattern.pattern, conditions)
            return replace(pattern, pattern=inner), conditions
        case Union() if movable := [c for c in conditions if is_movable(c)]:
            filtered = tuple(Filter(part, conjunction(movable)) for part in pattern.parts)
            return Union(filtered), [c for c in conditions if c not in movable]
        case Certain() if inside := [
            c for c in conditions if is_movable(c) and mentioned(c) <= {*pattern.variables}
        ]:
            named, rewriting = (
                Filter(part, conjunction(inside)) for part in (pattern.named, pattern.rewriting)
            )
            return Certain(named, rewriting, pattern.variables), [c for c in conditions if c not in inside]
    return pattern, conditions


def apart_from_cast_days(
    operands: Sequence[Pattern], conditions: list[Expression]
) -> tuple[list[Expression], list[Expression]]:
    """The conditions that may sink, and those on a day that one operand casts, as the others cannot know."""
    cast = set().union(*map(_may_be_cast_days, operands)) if conditions else set()
    return _split(conditions, lambda c: not cast or cast.isdisjoint(mentioned(c)))


def _may_be_cast_days(pattern: Pattern) -> set[Var]:
    """The variables that the pattern computes, if it casts anything to a date."""
    nodes = [pattern]
    for node in nodes:
        nodes += traversal.children(node)
    if not any(_casts_to_date(each) for node in nodes for each in traversal.expressions(node)):
        return set()
    aggregated = (variable for node in nodes if isinstance(node, Group) for variable, _ in node.aggregates)
    return {*aggregated, *(node.variable for node in nodes if isinstance(node, Extend))}


def _casts_to_date(expression: Expression) -> bool:
    return isinstance(expression, Function) and (
        expression.name == XSD + "date" or any(map(_casts_to_date, expression.args))
    )


def as_bgp(pattern: Pattern) -> tuple[BGP, list[Expression]] | None:
    """The pattern as a basic graph pattern with conditions on its own variables, if it is one."""
    inner, conditions = unwrapped(pattern)
    if isinstance(inner, BGP) and not sink_into(inner, conditions)[1]:
        return inner, conditions
    return None
