"""Entailment between class expressions: the superclass is tested on a canonical model of the subclass."""

from __future__ import annotations

from collections.abc import Iterator, Set
from itertools import product
from math import prod
from typing import NamedTuple

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import DataSome, Role, Var
from vkg.errors import LimitError
from vkg.ontology.structure import LITERAL, NOTHING, THING, TOP
from vkg.ontology.tbox import Some, Vertex, inverse
from vkg.rewriting.axioms.expressions import (
    And,
    Binding,
    ClassExpression,
    Exists,
    Not,
    Or,
    occurrences,
    value_of,
)
from vkg.rewriting.axioms.schema import Schema
from vkg.terms.vocabulary import OWL
from vkg.terms.xsd import derives_from

MAX_CASES = 1_000


class Tree(NamedTuple):
    """What one case of a class expression says of an individual."""

    types: tuple[Vertex, ...] = ()
    successors: tuple[tuple[Role, Tree], ...] = ()


def check_cases(count: int) -> None:
    if count > MAX_CASES:
        raise LimitError(
            f"The class expressions of a pattern have more than {MAX_CASES:,} cases.",
            fix="Use fewer owl:unionOf, or write a name for a variable in them.",
        )


def cases(schema: Schema, expression: ClassExpression, binding: Binding) -> list[Tree]:
    """The disjunctive normal form of an expression without complements, whose variables are all bound."""
    match expression:
        case Or(parts):
            return [tree for part in parts for tree in cases(schema, part, binding)]
        case And(parts):
            choices = [cases(schema, part, binding) for part in parts]
            check_cases(prod(map(len, choices)))
            return [
                Tree(sum((t.types for t in trees), ()), sum((t.successors for t in trees), ()))
                for trees in product(*choices)
            ]
        case Exists(along, filler):
            role = along.role(binding)
            assert role is not None
            return _successor_cases(schema, role, filler, binding)
    assert isinstance(expression, str | Var)
    name = binding[expression] if isinstance(expression, Var) else expression
    return [] if name == NOTHING else [Tree((name,))]


def _successor_cases(schema: Schema, role: Role, filler: ClassExpression, binding: Binding) -> list[Tree]:
    if isinstance(filler, str) and schema.is_datatype(filler):
        known = [r for r in schema.tbox.data_restrictions if r.property == role.property]
        wider = [r for r in known if derives_from(filler, r.datatype)]
        return [Tree((DataSome(role.property, filler), *wider), ((role, Tree()),))]
    return [Tree((), ((role, tree),)) for tree in cases(schema, filler, binding)]


def with_value(schema: Schema, role: Role, datatype: str) -> list[Vertex]:
    """The vertices whose instances are stated to have a value of `role` in `datatype`."""
    roles = schema.tbox.subroles(role)
    return [
        vertex
        for vertex, name, own in schema.ontology.typed_values
        if Role(name) in roles and derives_from(own, datatype)
    ]


class Individual:
    """An element of a canonical model. The model is infinite, so successors are made when asked for."""

    def __init__(self, schema: Schema, tree: Tree, parent: tuple[Role, Individual] | None = None) -> None:
        self.schema, self.tree, self.parent = schema, tree, parent
        roles = [role for role, _ in tree.successors] + ([parent[0]] if parent else [])
        self.types = schema.types((*tree.types, *roles))
        self.is_value = bool(parent and parent[0].inverse and parent[0].property in schema.data_properties)
        if self.is_value:
            self.types = frozenset().union(*map(schema.above, roles))

    @lazy
    def _stated(self) -> list[tuple[Role, Individual]]:
        return [(role, self._child(role, tree)) for role, tree in self.tree.successors]

    @lazy
    def _neighbours(self) -> list[tuple[Set[Role], Individual]]:
        edges = [*self._stated, *([self.parent] if self.parent else ())]
        for some in self.types:
            if isinstance(some, Some):
                filler = () if some.filler is None else (some.filler,)
                edges.append((some.role, self._child(some.role, Tree(filler))))
        found: list[tuple[Set[Role], Individual]] = [(self.schema.tbox.superroles(r), n) for r, n in edges]
        return [*found, (self.schema.reflexive, self)] if self.schema.reflexive else found

    def _child(self, role: Role, tree: Tree) -> Individual:
        return Individual(self.schema, tree, (inverse(role), self))

    def _along(self, role: Role | None) -> Iterator[Individual]:
        return (other for roles, other in self._neighbours if role is None or role in roles)

    @lazy
    def is_impossible(self) -> bool:
        return self.schema.clash(self.types) or any(child.is_impossible for _, child in self._stated)

    def is_in(self, expression: ClassExpression, binding: Binding) -> bool:
        """With unbound variables, the answer is false only if no binding of them can make it true."""
        match expression:
            case str() | Var():
                name = value_of(expression, binding)
                return name is None or name in self.types or (isinstance(expression, str) and name in TOP)
            case And(parts):
                return all(self.is_in(part, binding) for part in parts)
            case Or(parts):
                return any(self.is_in(part, binding) for part in parts)
            case Not(operand):
                return self._is_outside(operand, binding)
        assert isinstance(expression, Exists)
        role, filler = expression.property.role(binding), expression.filler
        if isinstance(filler, str) and self.schema.is_datatype(filler):
            return role is None or self._has_value(role, filler)
        return any(other.is_in(filler, binding) for other in self._along(role))

    def _is_outside(self, operand: ClassExpression, binding: Binding) -> bool:
        if any(each.variable not in binding for each in occurrences(operand)):
            return True
        others = (Individual(self.schema, tree) for tree in cases(self.schema, operand, binding))
        return all(o.is_impossible or self.schema.clash(self.types | o.types) for o in others)

    def _has_value(self, role: Role, datatype: str) -> bool:
        if datatype == LITERAL:
            return role in self.types and role.property not in self.schema.declared(OWL + "ObjectProperty")
        roles = self.schema.tbox.subroles(role)
        return not self.types.isdisjoint(with_value(self.schema, role, datatype)) or any(
            isinstance(own, DataSome) and Role(own.property) in roles and derives_from(own.datatype, datatype)
            for own in self.tree.types
        )

    def offers(self, expression: ClassExpression, variable: Var, binding: Binding) -> Set[object] | None:
        """Returns at least the values of `variable` that put this individual in `expression`.

        None stands for any value.
        """
        match expression:
            case Var() if expression == variable:
                return self.types
            case Not(Var() as operand) if operand == variable and not self.schema.clash(self.types):
                return self.schema.excluded(self.types)
            case And(parts):
                offered = (part for p in parts if (part := self.offers(p, variable, binding)) is not None)
                return min(offered, key=len, default=None)
            case Exists(along, filler) if along.name == variable:
                typed = self.schema.is_datatype(filler)
                return {
                    role.property
                    for roles, other in self._neighbours
                    if typed or other.is_in(filler, binding)
                    for role in roles
                    if role.inverse == along.inverse
                }
            case Exists(along, filler) if filler != THING:
                found: set[object] = set()
                for other in self._along(along.role(binding)):
                    if (more := other.offers(filler, variable, binding)) is None:
                        return None
                    found |= more
                return found
        return None
