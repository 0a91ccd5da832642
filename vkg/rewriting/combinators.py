"""Small constructors of graph patterns, for the rewritings that give one triple pattern several sources."""

from collections.abc import Iterable, Sequence

from vkg.algebra.patterns import (
    BGP,
    Extend,
    Filter,
    Function,
    Join,
    Node,
    Pattern,
    Projection,
    Union,
    Values,
    Var,
)

NO_SOLUTION = Union(())


def join(parts: Sequence[Pattern]) -> Pattern:
    return Join(tuple(parts)) if len(parts) > 1 else parts[0] if parts else BGP(())


def variables_among(terms: Iterable[Node]) -> tuple[Var, ...]:
    return tuple(dict.fromkeys(term for term in terms if isinstance(term, Var)))


def any_of(parts: Sequence[Pattern], terms: Iterable[Node]) -> Pattern:
    """The set of the bindings that `parts` give to the variables among `terms`."""
    return Projection(
        parts[0] if len(parts) == 1 else Union(tuple(parts)), variables_among(terms), distinct=True
    )


def equated(pattern: Pattern, bound: Iterable[Node], term: Node, value: Node) -> Pattern:
    """`pattern`, where `term` is `value`. It binds the variables in `bound`, and `value` if that is one."""
    if term == value:
        return pattern
    if isinstance(term, Var) and term not in bound:
        return Extend(pattern, term, value)
    if isinstance(term, Var) or isinstance(value, Var):
        return Filter(pattern, Function("SAMETERM", (term, value)))
    return NO_SOLUTION


def among(term: Node, values: Sequence[Node]) -> Pattern:
    """`term` is one of these constants."""
    if isinstance(term, Var):
        return Values((term,), tuple((value,) for value in values if not isinstance(value, Var)))
    return BGP(()) if term in values else NO_SOLUTION
