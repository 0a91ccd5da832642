"""The conditions of an ontological graph pattern (section III of Lu et al.).

A condition holds or fails for a partial mapping of the vertices. Apart from `Omitted`, an atomic condition
fails if it names a vertex that has no match.

- `Member(x, concepts)` is the paper's l(x). Its set is a disjunction, and a `Role` in it is P(x, _).
- `Triple(x, p, y)` is the paper's l(x, y).
- `Comparison` is the paper's x.A ⊕ c and x.A ⊕ y.B. In RDF, the value of an attribute is a vertex itself.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal as OneOf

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


@dataclass(frozen=True, slots=True)
class And:
    parts: tuple[Condition, ...]


@dataclass(frozen=True, slots=True)
class Or:
    parts: tuple[Condition, ...]


Atomic = Member | Triple | Comparison | Same | Omitted | Inhabited
Condition = Atomic | And | Or

ALWAYS = And(())
NEVER = Or(())


def all_of(conditions: Iterable[Condition]) -> Condition:
    """The conjunction, flat and without repeats."""
    parts = tuple(dict.fromkeys(part for condition in conditions for part in conjuncts(condition)))
    return parts[0] if len(parts) == 1 else NEVER if NEVER in parts else And(parts)


def any_of(conditions: Iterable[Condition]) -> Condition:
    """The disjunction, flat and without repeats."""
    parts = tuple(dict.fromkeys(part for condition in conditions for part in disjuncts(condition)))
    return parts[0] if len(parts) == 1 else ALWAYS if ALWAYS in parts else Or(parts)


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
