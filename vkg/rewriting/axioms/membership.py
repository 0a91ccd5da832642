"""`?x a` a class expression, as a union of conjunctive queries."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from math import prod
from typing import NamedTuple, cast

from vkg.algebra.patterns import Atom, Concept, DataSome, Member, Node, Pattern, Role, Triple, Values, Var
from vkg.ontology.structure import LITERAL, THING, TOP
from vkg.ontology.tbox import Some, Vertex
from vkg.rewriting.atoms import TYPE
from vkg.rewriting.axioms.expressions import (
    And,
    ClassExpression,
    Exists,
    HasValue,
    Name,
    Not,
    Or,
    Property,
    contains,
    occurrences,
    subexpressions,
    unsupported,
)
from vkg.rewriting.axioms.inclusions import inclusions
from vkg.rewriting.axioms.models import check_cases, with_value
from vkg.rewriting.axioms.schema import Schema
from vkg.rewriting.axioms.search import solve
from vkg.terms.rdf import IRI


class Case(NamedTuple):
    """Atoms over the canonical model, and tables for the variables that stand for classes and properties."""

    atoms: tuple[Atom, ...] = ()
    tables: tuple[Pattern, ...] = ()


def conjunction(choices: Sequence[Sequence[Case]]) -> list[Case]:
    check_cases(prod(map(len, choices)))
    return [
        Case(sum((case.atoms for case in cases), ()), sum((case.tables for case in cases), ()))
        for cases in product(*choices)
    ]


def listing(variable: Var, names: Iterable[str]) -> Values:
    return Values((variable,), tuple((IRI(name),) for name in sorted(names)))


class Membership:
    def __init__(
        self, schema: Schema, inhabited: Callable[[Concept], bool], fresh: Callable[[], Var]
    ) -> None:
        self.schema, self.inhabited, self.fresh = schema, inhabited, fresh

    def cases(self, subject: Node, expression: ClassExpression) -> list[Case]:
        match expression:
            case str() | Var():
                return [Case((Triple(subject, TYPE, _node(expression)),))]
            case And(parts):
                return conjunction([self.cases(subject, part) for part in parts])
            case Or(parts):
                _check_union(expression)
                return [case for part in parts for case in self._disjunct(subject, part, expression)]
            case Not(operand):
                return self._outside(subject, operand)
            case HasValue(along, value):
                return [self._edge(subject, along, value)]
        return self._with_successor(subject, expression)

    def _with_successor(self, subject: Node, expression: Exists) -> list[Case]:
        if contains(expression.filler, Not):
            raise unsupported("owl:complementOf inside owl:someValuesFrom, as the class of an individual")
        along, filler = expression.property, expression.filler
        if isinstance(filler, str) and self.schema.is_datatype(filler):
            return self._with_value(subject, along, filler)
        successor = self.fresh()
        inner = [Case()] if filler in TOP else self.cases(successor, filler)
        found = conjunction([[self._edge(subject, along, successor)], inner])
        loops = {role.property for role in self.schema.reflexive}
        if along.name in loops:
            found += self.cases(subject, filler)
        elif loops and isinstance(along.name, Var):
            found += conjunction([[Case((), (listing(along.name, loops),))], self.cases(subject, filler)])
        return found

    def _edge(self, subject: Node, along: Property, target: Node) -> Case:
        start, end = (target, subject) if along.inverse else (subject, target)
        names = self.schema.logical_properties
        tables = (listing(along.name, names),) if isinstance(along.name, Var) else ()
        return Case((Triple(start, _node(along.name), end),), tables)

    def _disjunct(self, subject: Node, part: ClassExpression, union: Or) -> list[Case]:
        """The variables of the other disjuncts may be anything."""
        own = {each.variable for each in occurrences(part)}
        tables = {
            variable: listing(
                variable, self.schema.logical_properties if is_property else self.schema.classes
            )
            for variable, is_property, _ in occurrences(union)
            if variable not in own
        }
        return conjunction([self.cases(subject, part), [Case((), tuple(tables.values()))]])

    def _with_value(self, subject: Node, along: Property, datatype: str) -> list[Case]:
        if isinstance(along.name, Var):
            return [
                case._replace(tables=(listing(along.name, [name]),))
                for name in sorted(self.schema.data_properties)
                if self.inhabited(Role(name))
                for case in self._with_value(subject, Property(name, along.inverse), datatype)
            ]
        if along.inverse:
            return []
        role = Role(along.name)
        vertices = [role] if datatype == LITERAL else with_value(self.schema, role, datatype)
        # An auxiliary class among them has no named instance, but an unnamed successor may be in it.
        concepts = cast("frozenset[Concept]", frozenset((*vertices, DataSome(along.name, datatype))))
        return [Case((Member(subject, concepts),))]

    def _outside(self, subject: Node, operand: ClassExpression) -> list[Case]:
        """An individual is known not to be in a class if it is in one that an axiom sets against it."""
        named = (v for group in self.schema.constraints.disjoint_concepts for member in group for v in member)
        sources: dict[tuple[Values, ...], set[Concept]] = {}
        for concept in sorted({THING, *self._concepts(named)}, key=repr):
            if concept == THING or self.inhabited(concept):
                tables = tuple(solve(inclusions(self.schema, _expression(concept), Not(operand))))
                if all(table.rows for table in tables):
                    sources.setdefault(tables, set()).add(concept)
        return [Case((Member(subject, frozenset(c)),), tables) for tables, c in sources.items()]

    def _concepts(self, vertices: Iterable[Vertex]) -> frozenset[Concept]:
        """Returns concepts with the same named instances as `vertices`.

        Only owl:Thing lies below an auxiliary class.
        """
        return frozenset(
            concept
            for vertex in vertices
            for concept in (self.schema.below(vertex) & {THING} if isinstance(vertex, int) else (vertex,))
            if not isinstance(concept, Some | int)
        )


def _expression(concept: Concept) -> ClassExpression:
    if isinstance(concept, DataSome):
        return Exists(Property(concept.property), concept.datatype)
    return Exists(Property(*concept)) if isinstance(concept, Role) else concept


def _node(name: Name) -> Node:
    return name if isinstance(name, Var) else IRI(name)


def _check_union(expression: Or) -> None:
    if contains(expression, Not):
        raise unsupported("owl:complementOf inside a union")
    if any(isinstance(p, HasValue) and isinstance(p.value, Var) for p, _ in subexpressions(expression)):
        raise unsupported("a variable as owl:hasValue inside a union")
