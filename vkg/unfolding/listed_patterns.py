"""Finds the constants that a pattern or the flags of REGEX and REPLACE can be, if the query lists them all.

Such an argument becomes `ONE_OF(argument, candidate, ...)`. A candidate is an expression of constants.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from vkg.algebra import traversal
from vkg.algebra.patterns import (
    ExistsPattern,
    Expression,
    Extend,
    Function,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Query,
    Values,
    Var,
)
from vkg.algebra.variables import always_bound, in_scope
from vkg.terms.rdf import Literal

# The places of the arguments that must be known at compile time.
_PLACES = {"REGEX": (1, 2), "REPLACE": (1, 3), "https://w3id.org/obda/functions#dateTrunc": (1,)}
_MOST = 2000

# None stands for values that come from the data.
Candidates = list[Expression] | None
Scope = Callable[[Var], Candidates]


def with_listed_patterns(query: Query) -> Query:
    if not has_computed_pattern(query.solutions):
        return query
    return replace(query, solutions=_marked(query.solutions, lambda variable: []))  # type: ignore[arg-type]


def has_computed_pattern(root: Pattern) -> bool:
    patterns = [root]
    while patterns:
        patterns += traversal.children(node := patterns.pop())
        pending = list(traversal.expressions(node))
        while pending:
            if isinstance(call := pending.pop(), Function):
                pending += call.args
                if any(_is_computed(call, place) for place in _PLACES.get(call.name, ())):
                    return True
    return False


def _is_computed(call: Function, place: int) -> bool:
    is_listed = place in _PLACES.get(call.name, ()) and place < len(call.args)
    return is_listed and not isinstance(call.args[place], Literal)


def _marked(pattern: Pattern, outer: Scope) -> Pattern:
    """`outer` has the variables of the solution that an EXISTS is tested for."""
    operands = traversal.operands(pattern)

    def scope(variable: Var) -> Candidates:
        # The condition of a left join sees only the rows that join.
        own = _of_join(operands, variable, outer)
        is_bound = any(variable in always_bound(operand) for operand in operands)
        return own if is_bound else _union([own, outer(variable)])

    def marked(expression: Expression) -> Expression:
        if isinstance(expression, ExistsPattern):
            return ExistsPattern(_marked(expression.pattern, scope))
        if not isinstance(expression, Function):
            return expression
        args = [marked(arg) for arg in expression.args]
        for place, arg in enumerate(expression.args):
            if _is_computed(expression, place) and (found := _of_expression(arg, scope)):
                args[place] = Function("ONE_OF", (args[place], *found))
        return Function(expression.name, tuple(args))

    return traversal.map_expressions(
        traversal.map_operands(pattern, lambda each: _marked(each, outer)), marked
    )


def _union(parts: Iterable[Candidates]) -> Candidates:
    found: dict[Expression, None] = {}
    for part in parts:
        if part is None:
            return None
        found.update(dict.fromkeys(part))
    return list(found)


def _of_join(parts: tuple[Pattern, ...], variable: Var, outer: Scope) -> Candidates:
    """One part that lists the variable and always binds it is enough."""
    found = [_of_pattern(part, variable, outer) for part in parts]
    for part, listed in zip(parts, found, strict=True):
        if listed is not None and variable in always_bound(part):
            return listed
    return _union(found)


def _of_pattern(pattern: Pattern, variable: Var, outer: Scope) -> Candidates:
    if variable not in in_scope(pattern):
        return []
    match pattern:
        case Values(variables, rows):
            return _union([cell] for row in rows if (cell := row[variables.index(variable)]) is not None)
        case Extend(inner, bound, expression) if bound == variable:
            return _of_expression(expression, lambda v: _union([_of_pattern(inner, v, outer), outer(v)]))
        case Group(inner, _, aggregates) if aggregate := dict(aggregates).get(variable):
            if aggregate.name not in ("MIN", "MAX", "SAMPLE") or aggregate.argument is None:
                return None
            return _of_expression(
                aggregate.argument, lambda v: _union([_of_pattern(inner, v, outer), outer(v)])
            )
        case Join(parts):
            return _of_join(parts, variable, outer)
        case Minus(left) | LeftJoin(left) if isinstance(pattern, Minus) or variable in always_bound(left):
            return _of_pattern(left, variable, outer)
        case Graph(name) if name == variable:
            return None
    operands = traversal.operands(pattern)
    return _union(_of_pattern(operand, variable, outer) for operand in operands) if operands else None


def _of_expression(expression: Expression, scope: Scope) -> Candidates:
    match expression:
        case Var():
            return scope(expression)
        case ExistsPattern():
            return None
        case Function("IF", (_, *options)) | Function("COALESCE", [*options]):
            return _union(_of_expression(option, scope) for option in options)
        case Function("BOUND" | "IN" | "&&" | "||"):  # These have a value where an operand has none.
            return None
        case Function(name, args):
            choices = [found for arg in args if (found := _of_expression(arg, scope)) is not None]
            if len(choices) < len(args) or math.prod(map(len, choices)) > _MOST:
                return None
            return [Function(name, choice) for choice in itertools.product(*choices)]
    return [expression]
