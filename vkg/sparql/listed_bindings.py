"""Puts the lists of `bindings=` into a query, each as VALUES at the start of the WHERE clause."""

from collections.abc import Sequence
from dataclasses import replace

from vkg.algebra.patterns import (
    Extend,
    Filter,
    Group,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Projection,
    Values,
    Var,
)
from vkg.algebra.traversal import bottom_up, expressions, operands
from vkg.algebra.variables import mentioned
from vkg.terms.rdf import RdfTerm


def with_values(root: Projection, variable: Var, terms: Sequence[RdfTerm]) -> Projection:
    """A subquery that does not select the variable has one of its own, which gets the values too."""
    values = Values((variable,), tuple((term,) for term in terms))

    def visit(original: Pattern, pattern: Pattern) -> Pattern:
        if not isinstance(pattern, Projection):
            return pattern
        is_selected = variable in pattern.variables
        if is_selected and original is not root:
            return pattern
        if is_selected or any(variable in mentioned(p) for p in (pattern.pattern, *expressions(pattern))):
            return replace(pattern, pattern=_at_start(pattern.pattern, values))
        return pattern

    solutions = bottom_up(root, visit)
    assert isinstance(solutions, Projection)
    return solutions


def _at_start(pattern: Pattern, values: Values) -> Pattern:
    """Joins the values below the filters, OPTIONALs and groupings, so that these see the variable."""
    spine = []
    while _is_passed(pattern, values.variables[0]):
        spine.append(pattern)
        pattern = operands(pattern)[0]
    pattern = Join((values, *(pattern.parts if isinstance(pattern, Join) else (pattern,))))
    for above in reversed(spine):
        match above:
            case Join(parts):
                pattern = Join((pattern, *parts[1:]))
            case LeftJoin() | Minus():
                pattern = replace(above, left=pattern)
            case Filter() | Extend() | Group():
                pattern = replace(above, pattern=pattern)
    return pattern


def _is_passed(pattern: Pattern, variable: Var) -> bool:
    """Tells whether the values belong into the first operand of this pattern."""
    match pattern:
        case Filter() | LeftJoin() | Minus():
            return True
        case Extend():
            return pattern.variable != variable
        case Group():
            # Below a grouping that does not use them, the values would only multiply its counts.
            return variable in mentioned(pattern)
        case Join((first, *_)):
            return _is_passed(first, variable) and variable in mentioned(first)
    return False
