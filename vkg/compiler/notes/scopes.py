"""What is known of each variable at one point of a query: the shapes that its terms can have."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from vkg.algebra.patterns import Node, Pattern, Var
from vkg.algebra.terms import Shape
from vkg.algebra.variables import in_scope
from vkg.compiler.notes.probing import Shapes
from vkg.terms.rdf import Literal
from vkg.unfolding.branches import fits


class Domain(NamedTuple):
    shapes: Shapes | None = None  # None if it may be anything
    is_certain: bool = False  # whether every solution binds the variable
    origin: str = ""  # the part of the query that binds it
    variable: Var | None = None  # as it stands there
    listed: tuple[Literal, ...] = ()  # the literals that VALUES or BIND gives it
    beside: tuple[Node, ...] = ()  # the terms of its pattern, which place a variable that has no name


Scope = Mapping[str, Domain]


def unknown(pattern: Pattern) -> dict[str, Domain]:
    """A dead part gets this scope, so that one mistake draws one note."""
    return {variable.name: Domain() for variable in in_scope(pattern)}


def clash(one: Scope, other: Scope) -> str | None:
    """Finds a variable that both always bind, and never to the same term."""
    for name, right in other.items():
        left = one.get(name, Domain())
        sure = left.is_certain and right.is_certain
        if sure and left.shapes and right.shapes and not any(fits(s, left.shapes) for s in right.shapes):
            return name
    return None


def joined(one: Scope, other: Scope) -> dict[str, Domain]:
    scope = dict(one)
    for name, right in other.items():
        left = scope.get(name)
        scope[name] = right if left is None else _both(left, right)
    return scope


def _both(left: Domain, right: Domain) -> Domain:
    if left.is_certain and right.is_certain and left.shapes and right.shapes:
        return left._replace(shapes=frozenset(s for s in left.shapes if fits(s, right.shapes)) or None)
    if left.is_certain or right.is_certain:
        return left if left.is_certain else right
    return left._replace(shapes=_either([left, right]))


def optional(scope: Scope) -> dict[str, Domain]:
    return {name: domain._replace(is_certain=False) for name, domain in scope.items()}


def united(scopes: Sequence[Scope]) -> dict[str, Domain]:
    found = {}
    for name in dict.fromkeys(name for scope in scopes for name in scope):
        domains = [scope[name] for scope in scopes if name in scope]
        is_certain = len(domains) == len(scopes) and all(domain.is_certain for domain in domains)
        found[name] = Domain(_either(domains), is_certain, "the UNION", domains[0].variable)
    return found


def _either(domains: Iterable[Domain]) -> Shapes | None:
    shapes: set[Shape] = set()
    for domain in domains:
        if domain.shapes is None:
            return None
        shapes |= domain.shapes
    return frozenset(shapes)
