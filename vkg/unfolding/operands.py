"""Rearranges the operands of a join so that as many atoms as possible are unfolded together."""

from collections.abc import Callable
from itertools import product
from math import prod
from typing import cast

from vkg.algebra.patterns import (
    BGP,
    Atom,
    Expression,
    Extend,
    Filter,
    Function,
    Join,
    Member,
    Node,
    Path,
    PathPattern,
    Pattern,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.algebra.variables import always_bound
from vkg.terms.rdf import IRI
from vkg.unfolding import filters

# A join of unions is multiplied out only into this many joins.
MOST_ALTERNATIVES = 8


def _flattened(join: Join, expand: Callable[[Node, Path, Node], Pattern] | None = None) -> list[Pattern]:
    parts: list[Pattern] = []
    pending = list(reversed(join.parts))
    while pending:
        part = pending.pop()
        if expand and isinstance(part, PathPattern):
            part = expand(part.subject, part.path, part.object)
        if isinstance(part, Join):
            pending += reversed(part.parts)
        else:
            parts.append(part)
    return parts


def of_join(join: Join, expand: Callable[[Node, Path, Node], Pattern]) -> list[Pattern]:
    """Merges basic graph patterns, so that their sources prune each other. Paths come last, to be seeded."""
    atoms: list[Atom] = []
    conditions: list[Expression] = []
    equated: dict[Var, Node] = {}
    parts: list[Pattern] = []
    for part in _flattened(join, expand):
        inner, tests = filters.unwrapped(part)
        equalities, inner = _equalities(inner)
        found = filters.as_bgp(Filter(inner, filters.conjunction(tests)) if tests else inner)
        chained = any(
            new in equated or new in equated.values() or old in equated for new, old in equalities.items()
        )
        if found is None or chained:
            parts.append(part)
        else:
            atoms += found[0].atoms
            conditions += found[1]
            equated |= equalities
    if atoms or conditions or equated:
        parts.insert(0, _merged(atoms, conditions, equated))
    kinds = [type(filters.unwrapped(part)[0]) for part in parts]
    order = sorted(range(len(parts)), key=lambda i: (kinds[i] is not Values, kinds[i] is PathPattern))
    paths = kinds.count(PathPattern)
    ordered = [parts[i] for i in order]
    return ordered if paths < 2 else _anchored_first(ordered[:-paths], ordered[-paths:])


def _anchored_first(before: list[Pattern], paths: list[Pattern]) -> list[Pattern]:
    """Puts first a path with a constant end, and then those with an end that is bound by then."""
    ordered, rest = list(before), list(paths)
    while rest:
        bound = {variable for part in ordered for variable in always_bound(part)}
        ends = [always_bound(path) for path in rest]
        ordered.append(rest.pop(min(range(len(rest)), key=lambda i: (len(ends[i]), len(ends[i] - bound)))))
    return ordered


def _merged(atoms: list[Atom], conditions: list[Expression], equated: dict[Var, Node]) -> Pattern:
    """Builds one filtered pattern, in which each equated variable is replaced, and bound afterwards."""
    merged: Pattern = BGP(tuple(_renamed_atom(atom, equated) for atom in atoms) if equated else tuple(atoms))
    if conditions:
        merged = Filter(merged, _renamed(filters.conjunction(conditions), equated))
    for variable, value in equated.items():
        merged = Extend(merged, variable, value)
    return merged


def _equalities(pattern: Pattern) -> tuple[dict[Var, Node], Pattern]:
    """The BINDs of another name to a variable of a basic graph pattern, or to an IRI; and that pattern."""
    found: dict[Var, Node] = {}
    inner = pattern
    # Not a parameter: it could end up as a class or a property, whose name must be known.
    while isinstance(inner, Extend) and type(inner.expression) in (Var, IRI):
        found[inner.variable] = cast("Node", inner.expression)
        inner = inner.pattern
    bound = always_bound(inner) if found else frozenset()
    sound = all(value in bound or isinstance(value, IRI) for value in found.values())
    return (found, inner) if sound else ({}, pattern)


def _renamed_atom(atom: Atom, names: dict[Var, Node]) -> Atom:
    def node(term: Node) -> Node:
        return names.get(term, term) if isinstance(term, Var) else term

    if isinstance(atom, Member):
        return Member(node(atom.subject), atom.concepts)
    return Triple(node(atom.subject), node(atom.predicate), node(atom.object))


def _renamed(expression: Expression, names: dict[Var, Node]) -> Expression:
    if not names or not isinstance(expression, Function):
        return names.get(expression, expression) if isinstance(expression, Var) else expression
    args = tuple(_renamed(arg, names) for arg in expression.args)
    always = expression.name == "BOUND" and isinstance(args[0], IRI)
    return Function("ISIRI" if always else expression.name, args)


def multiplied_out(join: Join) -> list[Pattern] | None:
    """The join as a union of joins, if a few of its unions hold whole subqueries or equate variables.

    Left as a union, such an operand would be computed in full, with no help from the rest of the join.
    """
    parts = _flattened(join)
    choices = [_alternatives(part) for part in parts]
    if not 1 < prod(map(len, choices)) <= MOST_ALTERNATIVES or len(parts) < 2:
        return None
    return [Join(combination) for combination in product(*choices)]


def _alternatives(part: Pattern) -> list[Pattern]:
    inner, conditions = filters.unwrapped(part)
    if not isinstance(inner, Union) or not all(map(filters.is_movable, conditions)):
        return [part]
    if not any(_is_rewritten(alternative) for alternative in inner.parts):
        return [part]
    return [Filter(each, filters.conjunction(conditions)) if conditions else each for each in inner.parts]


def _is_rewritten(pattern: Pattern) -> bool:
    equalities, inner = _equalities(pattern)
    return bool(equalities) and isinstance(inner, BGP) and any(isinstance(a, Member) for a in inner.atoms)
