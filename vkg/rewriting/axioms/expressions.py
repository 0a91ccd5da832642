"""Class and property expressions with variables, and how a query spells them in triples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vkg.algebra.patterns import Atom, Node, Role, Triple, Var
from vkg.algebra.variables import is_hidden
from vkg.errors import QueryError, UnsupportedError
from vkg.ontology.structure import EXPRESSION_PREDICATES, THING
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE

Name = str | Var
Binding = dict[Var, str]


class Property(NamedTuple):
    name: Name
    inverse: bool = False

    def inverted(self) -> Property:
        return Property(self.name, not self.inverse)

    def role(self, binding: Binding) -> Role | None:
        name = value_of(self.name, binding)
        return None if name is None else Role(name, self.inverse)


@dataclass(frozen=True, slots=True)
class Exists:
    property: Property
    filler: ClassExpression = THING  # or a datatype


@dataclass(frozen=True, slots=True)
class HasValue:
    property: Property
    value: Node


@dataclass(frozen=True, slots=True)
class And:
    parts: tuple[ClassExpression, ...]


@dataclass(frozen=True, slots=True)
class Or:
    parts: tuple[ClassExpression, ...]


@dataclass(frozen=True, slots=True)
class Not:
    operand: ClassExpression


ClassExpression = Name | Exists | HasValue | And | Or | Not


class Occurrence(NamedTuple):
    variable: Var
    is_property: bool
    positive: bool


def value_of(name: Name, binding: Binding) -> str | None:
    return binding.get(name) if isinstance(name, Var) else name


def subexpressions(
    expression: ClassExpression, positive: bool = True
) -> Iterator[tuple[ClassExpression, bool]]:
    """Yields each part, outermost first, with its polarity."""
    yield expression, positive
    match expression:
        case Exists(_, filler):
            yield from subexpressions(filler, positive)
        case And(parts) | Or(parts):
            for part in parts:
                yield from subexpressions(part, positive)
        case Not(operand):
            yield from subexpressions(operand, not positive)


def occurrences(expression: ClassExpression, positive: bool = True) -> Iterator[Occurrence]:
    for part, sign in subexpressions(expression, positive):
        if isinstance(part, Var):
            yield Occurrence(part, False, sign)
        elif isinstance(part, Exists | HasValue) and isinstance(part.property.name, Var):
            yield Occurrence(part.property.name, True, sign)


def contains(expression: ClassExpression, kind: type) -> bool:
    return any(isinstance(part, kind) for part, _ in subexpressions(expression))


def unsupported(construct: str) -> UnsupportedError:
    return UnsupportedError(
        f"A class expression with {construct} is not supported in a query.",
        fix="Use the expressions of OWL 2 QL: owl:someValuesFrom, owl:intersectionOf and owl:complementOf.",
    )


def is_blank(node: Node) -> bool:
    return isinstance(node, Var) and is_hidden(node) and not node.name.startswith("#step")


class Reader:
    """Reads the expressions of one basic graph pattern, and notes in `used` the triples that spell them."""

    def __init__(self, atoms: Sequence[Atom]) -> None:
        self.used: list[Triple] = []
        self._about: dict[Node, dict[str, list[Triple]]] = {}
        self._open: set[Node] = set()
        for atom in dict.fromkeys(atoms):
            if isinstance(atom, Triple) and is_blank(atom.subject) and isinstance(atom.predicate, IRI):
                self._about.setdefault(atom.subject, {}).setdefault(atom.predicate.value, []).append(atom)

    def is_expression(self, node: Node) -> bool:
        return not EXPRESSION_PREDICATES.isdisjoint(self._about.get(node, ()))

    def property(self, node: Node | None) -> Property:
        seen: set[Node | None] = set()
        while node not in seen and (inverse := self._take(node, OWL + "inverseOf")) is not None:
            seen.add(node)
            node = inverse
        if node in seen:
            raise _malformed("it contains itself")
        return Property(_name(node), len(seen) % 2 == 1)

    def expression(self, node: Node) -> ClassExpression:
        if not self.is_expression(node):
            return _name(node)
        if node in self._open:
            raise _malformed("it contains itself")
        self._open.add(node)
        known, about = len(self.used), self._about[node]
        kinds = (IRI(OWL + "Class"), IRI(OWL + "Restriction"))
        self.used += (triple for triple in about.get(RDF_TYPE, ()) if triple.object in kinds)
        result = self._constructed(node)
        taken = set(self.used[known:])
        for predicate in sorted(EXPRESSION_PREDICATES.intersection(about)):
            if about[predicate][0] not in taken:
                raise unsupported("owl:" + predicate.removeprefix(OWL))
        if result is None:
            raise _malformed("a restriction needs owl:onProperty and owl:someValuesFrom")
        self._open.remove(node)
        return result

    def _constructed(self, node: Node) -> ClassExpression | None:
        for name, connective in (("intersectionOf", And), ("unionOf", Or)):
            if (head := self._take(node, OWL + name)) is not None:
                return connective(tuple(map(self.expression, self._items(head))))
        if (operand := self._take(node, OWL + "complementOf")) is not None:
            return Not(self.expression(operand))
        along = self._take(node, OWL + "onProperty")
        if (filler := self._take(node, OWL + "someValuesFrom")) is not None:
            return Exists(self.property(along), self.expression(filler))
        if (value := self._take(node, OWL + "hasValue")) is not None:
            return HasValue(self.property(along), value)
        for name in ("minCardinality", "minQualifiedCardinality"):
            if (least := self._take(node, OWL + name)) is not None:
                if not isinstance(least, Literal) or least.lexical != "1":
                    raise unsupported(f"an owl:{name} other than 1")
                filler = self._take(node, OWL + "onClass") or self._take(node, OWL + "onDataRange")
                return Exists(self.property(along), self.expression(filler) if filler else THING)
        return None

    def _items(self, head: Node | None) -> list[Node]:
        cells: dict[Node | None, Node] = {}
        while head != IRI(RDF + "nil") or not cells:
            if head in cells or (first := self._take(head, RDF + "first")) is None:
                raise _malformed("its operands must be written out as a list, as in ( :A :B )")
            cells[head] = first
            head = self._take(head, RDF + "rest")
        return list(cells.values())

    def _take(self, node: Node | None, predicate: str) -> Node | None:
        triples = self._about.get(node, {}).get(predicate) if node else None
        if not triples:
            return None
        if len(triples) > 1:
            raise _malformed(f"one node has <{predicate}> twice")
        self.used += triples
        return triples[0].object


def _name(node: Node | None) -> Name:
    if isinstance(node, IRI):
        return node.value
    if not isinstance(node, Var):
        raise _malformed("a class or a property is missing, or is a literal")
    return node


def _malformed(cause: str) -> QueryError:
    return QueryError(
        f"A class or property expression is malformed: {cause}.",
        fix="Write it as in an ontology: [ owl:onProperty :p ; owl:someValuesFrom :C ].",
    )
