"""Axiom templates as reachability in a graph, so that their matches need not be listed.

A template has such a graph if its subject is a lone variable, and the rest asks for one step at most.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

from vkg.algebra.patterns import Role, Var
from vkg.ontology.intervals import Graph, Target
from vkg.ontology.structure import NOTHING, THING, TOP
from vkg.ontology.tbox import Some, Vertex, inverse
from vkg.rewriting.axioms.expressions import Exists, Not, Property
from vkg.rewriting.axioms.inclusions import ClassInclusion, RoleRelation
from vkg.rewriting.axioms.schema import Schema
from vkg.rewriting.axioms.search import AxiomTemplate, Listed

# A vertex that the TBox lacks is a tuple that begins with one of these.
_MATCH, _ANY, _BELOW, _MEMBERS, _SUCCESSOR, _SET = range(6)


class Factors(NamedTuple):
    """The template holds where `source` reaches a vertex whose target has the values of the `others`."""

    source: Var
    others: tuple[Var, ...]
    graph: Graph


class Factored(AxiomTemplate):
    """A template that is defined by its graph."""

    factors: Factors


def factors(template: AxiomTemplate) -> Factors | None:
    if len(template.variables) < 2:
        return None
    if isinstance(template, Factored):
        return template.factors
    if isinstance(template, ClassInclusion):
        return _of_inclusion(template)
    if isinstance(template, RoleRelation):
        return _of_roles(template)
    return _of_listed(template) if isinstance(template, Listed) else None


def _kind(vertex: Any) -> int | None:
    return vertex[0] if type(vertex) is tuple else None


def _of_inclusion(template: ClassInclusion) -> Factors | None:
    schema = template.schema
    first: Callable[[str], Vertex]
    match template.sub:
        case Var() as source:
            first = str
        case Exists(Property(Var() as source, flipped), filler) if filler == THING:
            first = lambda name: Role(name, flipped)  # noqa: E731
        case _:
            return None
    hierarchy: _Hierarchy
    others: tuple[Var, ...]
    match template.sup:
        case Var() as other:
            hierarchy, others = _Hierarchy(schema), (other,)
        case Not(Var() as other):
            hierarchy, others = _Disjointness(schema), (other,)
        case Exists(along, str() | Var() as filler) if template.sub == source and not schema.reflexive:
            if schema.is_datatype(filler) or filler in TOP - {THING}:
                return None
            hierarchy = _Successors(schema, along, filler)
            others = tuple(name for name in (along.name, filler) if isinstance(name, Var))
        case _:
            return None
    if len({source, *others}) <= len(others):
        return None

    def starts(name: str) -> list[Hashable]:
        is_empty = name == NOTHING or (template.negative and first(name) in schema.empty)
        return [(_ANY,)] if is_empty else [first(name), THING]

    def successors(vertex: Any) -> Iterable[Hashable]:
        if _kind(vertex) == _ANY:
            return ((_MATCH, names) for names in hierarchy.everything())
        return () if _kind(vertex) == _MATCH else hierarchy.successors(vertex)

    def target(vertex: Any) -> Target | None:
        return vertex[1] if _kind(vertex) == _MATCH else hierarchy.target(vertex)

    return Factors(source, others, Graph(starts, successors, target))


class _Hierarchy:
    """The graph of `?c rdfs:subClassOf ?d` is the TBox itself."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema

    def successors(self, vertex: Any) -> Iterable[Hashable]:
        return self.schema.tbox.edges.get(vertex, ())

    def target(self, vertex: Any) -> Target | None:
        return (vertex,) if isinstance(vertex, str) else None

    def everything(self) -> Iterator[Target]:
        """Yields what an empty class is related to."""
        return ((name,) for name in sorted(self.schema.classes))


class _Disjointness(_Hierarchy):
    """It goes up to a member of a disjointness axiom, over to another member, and down from there.

    The members to each side of one form a chain, so that an axiom with n members has not n² edges.
    """

    def successors(self, vertex: Any) -> Iterator[Hashable]:
        schema, tbox = self.schema, self.schema.tbox
        if _kind(vertex) == _BELOW:
            if vertex[1] in schema.top:
                yield (_ANY,)
            yield from ((_BELOW, below) for below in tbox.reversed_edges.get(vertex[1], ()))
        elif _kind(vertex) == _MEMBERS:
            _, number, place, step = vertex
            if 0 <= place < len(group := schema.constraints.disjoint_concepts[number]):
                yield _MEMBERS, number, place + step, step
                yield from ((_BELOW, member) for member in group[place])
        else:
            yield from tbox.edges.get(vertex, ())
            for number, place in schema.memberships.get(vertex, ()):
                yield from ((_MEMBERS, number, place + step, step) for step in (-1, 1))
            if vertex == THING:
                yield from ((_MATCH, (name,)) for name in sorted(schema.classes & schema.empty))

    def target(self, vertex: Any) -> Target | None:
        return super().target(vertex[1]) if _kind(vertex) == _BELOW else None


class _Successors(_Hierarchy):
    """It goes up to an existential, and then up from the successor that this gives, for each property."""

    def __init__(self, schema: Schema, along: Property, filler: str | Var) -> None:
        super().__init__(schema)
        self.along, self.filler = along, filler

    def successors(self, vertex: Any) -> Iterator[Hashable]:
        schema, tbox = self.schema, self.schema.tbox
        if _kind(vertex) == _SUCCESSOR:
            yield from ((_SUCCESSOR, vertex[1], above) for above in tbox.edges.get(vertex[2], ()))
            return
        yield from tbox.edges.get(vertex, ())
        if isinstance(vertex, Some):
            types: list[Vertex] = [inverse(vertex.role)]
            if vertex.role.inverse or vertex.role.property not in schema.data_properties:
                types += (THING,) if vertex.filler is None else (vertex.filler, THING)
            for name, flipped in sorted(tbox.superroles(vertex.role)):
                if flipped == self.along.inverse and (self.along.name == name or self._has_variable):
                    if self.filler == THING:
                        yield _MATCH, (name,)
                    else:
                        yield from ((_SUCCESSOR, name, each) for each in types)

    @property
    def _has_variable(self) -> bool:
        return isinstance(self.along.name, Var)

    def target(self, vertex: Any) -> Target | None:
        if _kind(vertex) != _SUCCESSOR or not isinstance(vertex[2], str):
            return None
        if isinstance(self.filler, Var):
            return (vertex[1], vertex[2]) if self._has_variable else (vertex[2],)
        return (vertex[1],) if vertex[2] == self.filler else None

    def everything(self) -> Iterator[Target]:
        names = [(name,) for name in sorted(self.schema.logical_properties)] if self._has_variable else [()]
        fillers = list(super().everything()) if isinstance(self.filler, Var) else [()]
        return (name + filler for name in names for filler in fillers)


def _of_roles(template: RoleRelation) -> Factors:
    """Outside the hierarchy, the properties that are related to the same roles share a vertex."""
    schema, left, right = template.schema, template.left, template.right
    is_hierarchy = template.after == schema.superroles

    def starts(name: str) -> list[Hashable]:
        role = Role(name, left.inverse)
        if is_hierarchy and not (schema.direct and role in schema.empty):
            return [role]
        return [(_SET, frozenset(template.after(role)))]

    def successors(vertex: Any) -> Iterable[Hashable]:
        if _kind(vertex) == _SET:
            return sorted((_MATCH, (name,)) for name, flipped in vertex[1] if flipped == right.inverse)
        edges = () if _kind(vertex) == _MATCH else schema.tbox.edges.get(vertex, ())
        return [role for role in edges if isinstance(role, Role)]

    def target(vertex: Any) -> Target | None:
        if isinstance(vertex, Role):
            return (vertex.property,) if vertex.inverse == right.inverse else None
        return vertex[1] if _kind(vertex) == _MATCH else None

    source, *others = template.variables
    return Factors(source, tuple(others), Graph(starts, successors, target))


def _of_listed(template: Listed) -> Factors | None:
    """The listed rows are further edges. The entailed ones keep to the names that their templates allow."""
    if not template.otherwise or not (entailed := factors(main := template.otherwise[0])):
        return None
    source, others, graph = entailed
    if any(test.variables != (source,) for test in template.otherwise[1:]):
        return None
    allowed = set(main.names(source))
    for test in template.otherwise[1:]:
        allowed &= {row[source] for row in test.solutions({}, {})}
    listed: dict[str, list[Hashable]] = {}
    for row in template.rows:
        listed.setdefault(row[source], []).append(_Stated(tuple(row[other] for other in others)))

    def starts(name: str) -> list[Hashable]:
        return [*(graph.starts(name) if name in allowed else ()), *listed.get(name, ())]

    def target(vertex: Any) -> Target | None:
        if isinstance(vertex, _Stated):
            return vertex.names
        names = graph.target(vertex)
        return (
            names if names and all(n in main.names(v) for v, n in zip(others, names, strict=True)) else None
        )

    def successors(vertex: Any) -> Iterable[Hashable]:
        return () if isinstance(vertex, _Stated) else graph.successors(vertex)

    return Factors(source, others, Graph(starts, successors, target))


class _Stated(NamedTuple):
    names: Target
