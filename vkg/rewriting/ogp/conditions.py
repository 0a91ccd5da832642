"""The conditions of an ontological graph pattern (section III of Lu et al.).

A condition holds or fails for a partial mapping of the vertices. Apart from `Omitted`, an atomic condition
fails if it names a vertex that has no match.

- `Member(x, concepts)` is the paper's l(x). Its set is a disjunction, and a `Role` in it is P(x, _).
- `Triple(x, p, y)` is the paper's l(x, y).
- `Comparison` is the paper's x.A ⊕ c and x.A ⊕ y.B. In RDF, the value of an attribute is a vertex itself.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal as OneOf

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Concept, Member, Node, Triple, Var
from vkg.rewriting.atoms import terms


@dataclass(frozen=True, slots=True)
class Comparison:
    """Compares two values as SPARQL does. A type error fails."""

    operator: OneOf["=", "!=", "<", "<=", ">", ">="]
    left: Node
    right: Node


@dataclass(frozen=True, slots=True)
class Same:
    """Both stand for one RDF term."""

    left: Node
    right: Node


@dataclass(frozen=True, slots=True)
class Omitted:
    """The vertex has no match."""

    vertex: Var


@dataclass(frozen=True, slots=True)
class Inhabited:
    """Some term of the graph is in one of the concepts: l(_)."""

    concepts: frozenset[Concept]


@dataclass(frozen=True)
class _Connective:
    """Conditions share their parts, so a hash that visited them all could take exponential time."""

    parts: tuple[Condition, ...]

    @lazy
    def _hash(self) -> int:
        return hash(self.parts)

    def __hash__(self) -> int:
        return self._hash


class And(_Connective):
    pass


class Or(_Connective):
    pass


Atomic = Member | Triple | Comparison | Same | Omitted | Inhabited
Condition = Atomic | And | Or

ALWAYS = And(())
NEVER = Or(())


def all_of(conditions: Iterable[Condition]) -> Condition:
    """The conjunction, flat and without repeats. If it is constant, it is `ALWAYS` or `NEVER` itself."""
    return _connected(conditions, And, ALWAYS, NEVER)


def any_of(conditions: Iterable[Condition]) -> Condition:
    """The disjunction, flat and without repeats. If it is constant, it is `ALWAYS` or `NEVER` itself."""
    return _connected(conditions, Or, NEVER, ALWAYS)


def _connected(
    conditions: Iterable[Condition], kind: type[And] | type[Or], neutral: Condition, deciding: Condition
) -> Condition:
    parts: list[Condition] = []
    for condition in conditions:
        if not isinstance(condition, _Connective):
            parts.append(condition)
        elif isinstance(condition, kind):
            parts += condition.parts
        elif condition.parts:
            parts.append(condition)
        else:
            return deciding
    if len(parts) > 1:
        parts = list(dict.fromkeys(parts))
    return kind(tuple(parts)) if len(parts) > 1 else parts[0] if parts else neutral


def substituted(
    condition: Condition,
    replace: Callable[[Atomic], Condition],
    done: dict[Condition, Condition] | None = None,
) -> Condition:
    """Replaces each atomic condition. `done` has the parts that earlier calls with this `replace` built."""
    if not isinstance(condition, And | Or):
        return replace(condition)
    if not condition.parts:
        return ALWAYS if isinstance(condition, And) else NEVER
    done = {} if done is None else done
    if condition not in done:
        connect = all_of if isinstance(condition, And) else any_of
        done[condition] = connect(substituted(part, replace, done) for part in condition.parts)
    return done[condition]


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    return condition.parts if isinstance(condition, And) else (condition,)


def disjuncts(condition: Condition) -> tuple[Condition, ...]:
    return condition.parts if isinstance(condition, Or) else (condition,)


def leaves(condition: Condition) -> Iterator[Atomic]:
    """Yields the atomic conditions. A part that is shared is visited once."""
    stack, seen = [condition], set()
    while stack:
        part = stack.pop()
        if not isinstance(part, And | Or):
            yield part
        elif id(part) not in seen:
            seen.add(id(part))
            stack += reversed(part.parts)


def named_by(condition: Condition) -> list[Node]:
    """The vertices and constants that the condition depends on."""
    found: list[Node] = []
    for leaf in leaves(condition):
        if isinstance(leaf, Member | Triple):
            found += terms(leaf)
        elif isinstance(leaf, Comparison | Same):
            found += (leaf.left, leaf.right)
        elif isinstance(leaf, Omitted):
            found.append(leaf.vertex)
    return list(dict.fromkeys(found))
