"""A query with its constants taken out, so that one plan serves for all constants of the same shapes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from vkg.algebra import scalar
from vkg.algebra.intervals import DATED
from vkg.algebra.patterns import (
    BGP,
    Atom,
    Expression,
    Extend,
    Function,
    Node,
    PathPattern,
    Pattern,
    Query,
    Triple,
)
from vkg.algebra.plan import Call, Const
from vkg.algebra.terms import IriParameter, LiteralParameter, Term
from vkg.algebra.traversal import bottom_up, map_expressions
from vkg.limits import checkpoint
from vkg.mapping.specification import Specification
from vkg.terms import xsd
from vkg.terms.rdf import IRI, Literal, RdfTerm
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS, XSD, XSD_STRING

_COMPARISONS = {"=", "!=", "<", "<=", ">", ">="}
_ANNOTATIONS = {RDFS + "label", RDFS + "comment"}
_BUILT_IN = (RDF, RDFS, OWL, XSD)
_TYPES = {SqlType.INTEGER, SqlType.DECIMAL, SqlType.UUID}


class Generic(NamedTuple):
    query: Query
    values: list[Const]  # of the `parameter` operators, by number
    places: Mapping[RdfTerm, range]  # the numbers of each constant that was taken out


class _Unsuitable(Exception):
    """The query asks about the ontology, which reads its constants while it is compiled."""


def generic(query: Query, spec: Specification) -> Generic | None:
    """Equal constants become one parameter and different ones different, since rewriting compares them."""
    lifter = Lifter(spec)
    try:
        solutions = bottom_up(query.solutions, lifter.pattern)
    except _Unsuitable:
        return None
    if not lifter.values:
        return None
    template = tuple(
        Triple(lifter.node(t.subject), t.predicate, lifter.node(t.object)) for t in query.template
    )
    places = {term: numbers for term, numbers in lifter.places.items() if term not in lifter.spelt_iris}
    return Generic(replace(query, solutions=solutions, template=template), lifter.values, places)  # type: ignore[arg-type]


class Lifter:
    """Puts parameters in the place of constants, and gathers their values."""

    def __init__(self, spec: Specification) -> None:
        self._spec = spec
        self._nodes: dict[Node, Node] = {}
        self.values: list[Const] = []
        self.places: dict[RdfTerm, range] = {}
        self.spelt_iris: set[RdfTerm] = set()  # literals that were also taken apart as IRIs

    def pattern(self, _: Pattern, pattern: Pattern) -> Pattern:
        if isinstance(pattern, BGP):
            return BGP(tuple(map(self._atom, pattern.atoms)))
        if isinstance(pattern, PathPattern):
            return pattern
        if isinstance(pattern, Extend) and isinstance(pattern.expression, IRI):
            return replace(pattern, expression=self.node(pattern.expression))
        return map_expressions(pattern, self._expression)

    def _atom(self, atom: Atom) -> Atom:
        assert isinstance(atom, Triple)
        predicate = atom.predicate.value if isinstance(atom.predicate, IRI) else ""
        if predicate == RDF_TYPE:
            if isinstance(atom.object, IRI) and atom.object.value.startswith((RDF, RDFS, OWL)):
                raise _Unsuitable
            return Triple(self.node(atom.subject), atom.predicate, atom.object)
        if predicate.startswith((RDF, RDFS, OWL)) and predicate not in _ANNOTATIONS:
            raise _Unsuitable
        return Triple(self.node(atom.subject), atom.predicate, self.node(atom.object))

    def _expression(self, expression: Expression) -> Expression:
        if not isinstance(expression, Function):
            return expression
        args = map(self._expression, expression.args)
        if expression.name in _COMPARISONS and not any(isinstance(arg, Function) for arg in expression.args):
            args = (self.node(arg) if isinstance(arg, IRI | Literal) else arg for arg in expression.args)  # type: ignore[assignment]
        elif expression.name == "=" and any(map(_is_str, expression.args)):
            args = map(self._as_iri, args)
        return Function(expression.name, tuple(args))

    def _as_iri(self, text: Expression) -> Expression:
        """The text of a template's IRI becomes STR of a parameter of its own, so that the key is compared."""
        if type(text) is not Literal or text.datatype != XSD_STRING:
            return text
        apart = Lifter(self._spec)
        apart.values = self.values
        if not isinstance(iri := apart.node(IRI(text.lexical)), IriParameter):
            return text
        self.spelt_iris.add(text)
        return Function("STR", (iri,))

    def node(self, node: Node) -> Node:
        checkpoint()
        if not isinstance(node, IRI | Literal):
            return node
        if node not in self._nodes:
            self._nodes[node] = self._parameter(node) or node
        return self._nodes[node]

    def _parameter(self, node: IRI | Literal) -> Node | None:
        # Rewriting reads these names, to find the axioms that a pattern asks for.
        if isinstance(node, IRI) and (
            node.value in self._spec.ontology.names or node.value.startswith(_BUILT_IN)
        ):
            return None
        if isinstance(node, Literal) and node.lexical in self._spec.listed_values:
            return None
        term = self._spec.tabulator.locate(node)
        values = [arg for arg in term.args if isinstance(arg, Const)]
        if term.shape.among is not None or not all(_is_ordinary(value, term) for value in values):
            return None
        numbers = range(len(self.values), len(self.values) + len(values))
        self.values += values
        self.places[node] = numbers
        args = tuple(
            Call("parameter", (scalar.integer(n),), v.type) for n, v in zip(numbers, values, strict=True)
        )
        name = f"parameter {numbers[0]}"
        if isinstance(node, IRI):
            return IriParameter(name, Term(term.shape, args))
        return LiteralParameter(name, node.datatype, node.language, Term(term.shape, args))


def _is_str(expression: Expression) -> bool:
    return isinstance(expression, Function) and expression.name == "STR"


def _is_ordinary(value: Const, term: Term) -> bool:
    if value.type == SqlType.TEXT:
        plain = term.shape.datatype in (None, XSD_STRING) or term.shape.language is not None
        return plain and xsd.parse_canonical(str(value.value), SqlType.TEXT) is not None
    if value.type in DATED:  # A plan may step from it to the next day, and takes it to be finite.
        return re.match("(?!000|9999)[0-9]{4}-", str(value.value)) is not None
    return value.type in _TYPES and (not isinstance(value.value, Decimal) or value.value.is_finite())
