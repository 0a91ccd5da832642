"""Finds where a recursive path can start, from the patterns that it is joined with."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from vkg.algebra import traversal
from vkg.algebra.patterns import (
    BGP,
    Certain,
    Expression,
    Extend,
    Filter,
    Function,
    Join,
    LeftJoin,
    Member,
    Minus,
    PathPattern,
    Pattern,
    Repetition,
    Values,
    Var,
)
from vkg.algebra.variables import always_bound, in_scope, mentioned
from vkg.terms.rdf import IRI
from vkg.unfolding import filters
from vkg.unfolding.demand import Joined

# A path in a seed is seeded in turn, so the work multiplies with each.
MOST_PATHS = 2
_UNIT = BGP(())


class Seed(NamedTuple):
    """Its patterns bind a variable to every term that is of use."""

    whole: Pattern  # It tells how many terms there are.
    repeatable: Pattern | None  # This part of it gives the same solutions when it is evaluated again.
    in_graph: bool  # All the terms are nodes of the active graph.


def with_patterns(joined: Joined, patterns: Sequence[Pattern], names: Iterable[str]) -> Joined:
    return {**joined, **{name: (patterns, *joined.get(name, ())) for name in names}}


def with_conditions(joined: Joined, conditions: Iterable[Expression]) -> Joined:
    """Adds what a filter says by comparing a variable with IRIs."""
    for condition in conditions:
        match condition:
            case Function(
                "=" | "SAMETERM", (IRI() as iri, Var() as variable) | (Var() as variable, IRI() as iri)
            ):
                joined = with_patterns(joined, [Extend(_UNIT, variable, iri)], [variable.name])
            case Function("IN", (Var() as variable, *terms)):
                rows = tuple((term,) for term in terms if isinstance(term, IRI))
                if len(rows) == len(terms):
                    joined = with_patterns(joined, [Values((variable,), rows)], [variable.name])
    return joined


def beside(joined: Joined, left: Pattern, names: Iterable[str]) -> Joined:
    """Gives the seeds for the right side of OPTIONAL or MINUS, which matters only where it meets `left`."""
    bound = {variable.name for variable in always_bound(left)} if joined else ()
    return with_patterns({name: joined[name] for name in joined if name in bound}, [left], names)


def seeds_of(variable: Var, joined: Joined) -> Iterator[Seed]:
    for patterns in joined.get(variable.name, ()):
        pieces = _connected(variable, [piece for pattern in patterns for piece in _pieces(pattern)])
        if any(variable in always_bound(piece) for piece in pieces):
            repeatable = _connected(variable, [piece for piece in pieces if _is_repeatable(piece)])
            binds = any(variable in always_bound(piece) for piece in repeatable)
            in_graph = any(variable in _nodes(piece) for piece in repeatable)
            yield Seed(Join(tuple(pieces)), Join(tuple(repeatable)) if binds else None, in_graph)


def _pieces(pattern: Pattern) -> Iterator[Pattern]:
    """Gives patterns whose join holds a part of each of the pattern's solutions."""
    pending = [pattern]
    while pending:
        if found := filters.as_bgp(pattern := pending.pop()):
            yield from _components(*found)
        elif isinstance(pattern, Join):
            pending += reversed(pattern.parts)
        elif isinstance(pattern, LeftJoin | Minus | Filter | Extend):
            pending.append(traversal.operands(pattern)[0])
            if isinstance(pattern, Extend) and isinstance(pattern.expression, IRI):
                yield Extend(_UNIT, pattern.variable, pattern.expression)
        else:
            yield pattern


def _components(bgp: BGP, conditions: list[Expression]) -> Iterator[Pattern]:
    """Splits it into parts that share no variable, each with the conditions on its own variables."""
    rest: list[Pattern] = [BGP((atom,)) for atom in bgp.atoms if mentioned(atom)]
    while rest:
        part = _connected(min(mentioned(rest[0]), key=lambda variable: variable.name), rest)
        rest = [each for each in rest if each not in part]
        atoms = tuple(atom for each in part if isinstance(each, BGP) for atom in each.atoms)
        yield filters.sink_into(BGP(atoms), conditions)[0]


def _connected(variable: Var, pieces: list[Pattern]) -> list[Pattern]:
    """Chooses the pieces that reach the variable through shared ones, and keeps their order."""
    reached, chosen, paths = {variable}, set[int](), 0
    scopes = [set(in_scope(piece)) for piece in pieces]
    counts = [_count_paths(piece) for piece in pieces]
    while near := [
        i
        for i, scope in enumerate(scopes)
        if i not in chosen and scope & reached and paths + counts[i] <= MOST_PATHS
    ]:
        chosen.add(near[0])
        reached |= scopes[near[0]]
        paths += counts[near[0]]
    return [pieces[i] for i in sorted(chosen)]


def _count_paths(pattern: Pattern) -> int:
    pending, count = [pattern], 0
    while pending:
        count += isinstance(node := pending.pop(), PathPattern)
        pending += traversal.children(node)
    return count


def _is_repeatable(piece: Pattern) -> bool:
    """A subquery may have a LIMIT or a volatile function, and is too costly to be evaluated twice anyway."""
    return isinstance(piece, Values | Extend | Certain | PathPattern) or filters.as_bgp(piece) is not None


def _nodes(piece: Pattern) -> list[object]:
    """Lists what it matches with subjects and objects of the graph."""
    if found := filters.as_bgp(piece):
        atoms = found[0].atoms
        return [*(a.subject for a in atoms), *(a.object for a in atoms if not isinstance(a, Member))]
    # A path of no steps from a constant ends there, whether or not the graph has it.
    if isinstance(piece, PathPattern) and isinstance(piece.path, Repetition) and len(mentioned(piece)) == 2:
        return [piece.subject, piece.object]
    return []
