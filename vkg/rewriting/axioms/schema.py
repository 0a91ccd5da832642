"""The classified ontology as one reasoning mode sees it: its names, its hierarchies and what it excludes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set, Sized
from dataclasses import replace

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Role
from vkg.ontology.model import Ontology
from vkg.ontology.structure import NOTHING, THING, is_builtin_datatype, owl
from vkg.ontology.tbox import Some, TBox, Vertex, inverse, reachable
from vkg.terms.vocabulary import OWL, RDF_TYPE, RDFS

_MEMO_SIZE = 500_000  # vertices in all remembered closures
_SAMPLE = 8  # names
_ANNOTATIONS = owl("versionInfo deprecated priorVersion backwardCompatibleWith incompatibleWith") | {
    RDFS + name for name in ("label", "comment", "seeAlso", "isDefinedBy")
}


class Schema:
    def __init__(self, ontology: Ontology, direct: bool) -> None:
        self.direct = direct
        self.ontology = ontology
        self.constraints = ontology.constraints
        self.classes = ontology.classes | {THING, NOTHING} if direct else ontology.classes
        self.properties = ontology.properties
        self.reflexive: frozenset[Role] = frozenset()
        if direct:
            loops = (*self.constraints.reflexive, *map(inverse, self.constraints.reflexive))
            self.reflexive = frozenset().union(*map(ontology.tbox.superroles, loops))
            self.ontology = replace(ontology, tbox=self._with_thing(ontology.tbox))
        self.tbox = self.ontology.tbox
        self._closures: dict[tuple[Vertex, bool], frozenset[Vertex]] = {}
        self._remembered = 0
        self.top = self.above(THING)  # what every individual belongs to

    @staticmethod
    def of(ontology: Ontology, direct: bool) -> Schema:
        memo, key = ontology.tbox.memo, (Schema, direct)
        schema: Schema = memo.get(key) or memo.setdefault(key, Schema(ontology, direct))
        return schema

    def _with_thing(self, tbox: TBox) -> TBox:
        """owl:Thing as a class like any other, so that the axioms about it need no rules of their own."""
        below: list[Vertex] = [*self.ontology.classes, *self.ontology.hidden_classes]
        below += (Role(name) for name in self.logical_properties)
        below += (Role(name, True) for name in self.object_properties)
        edges = tbox.edges | {vertex: (*tbox.edges.get(vertex, ()), THING) for vertex in below}
        edges[THING] = (*self.constraints.universal, *sorted(self.reflexive))
        return replace(tbox, edges=edges)

    def declared(self, kind: str) -> Set[str]:
        return self._declarations.get(kind, frozenset())

    @lazy
    def _declarations(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for name, kind in self.ontology.stated.get(RDF_TYPE, ()):
            found.setdefault(kind, set()).add(name)
        return found

    @lazy
    def data_properties(self) -> Set[str]:
        typed = {name for _, name, _ in self.ontology.typed_values}
        return (typed | self.declared(OWL + "DatatypeProperty")) - self.declared(OWL + "ObjectProperty")

    @lazy
    def annotation_properties(self) -> Set[str]:
        logical = self.declared(OWL + "ObjectProperty") | self.declared(OWL + "DatatypeProperty")
        return (_ANNOTATIONS | self.declared(OWL + "AnnotationProperty")) - logical

    @lazy
    def logical_properties(self) -> Set[str]:
        return self.properties - self.annotation_properties

    @lazy
    def object_properties(self) -> Set[str]:
        return self.logical_properties - self.data_properties

    def alike(self, name: str) -> Set[str]:
        """The properties that can stand in one axiom with this one."""
        if name in self.annotation_properties:
            return frozenset()
        return self.data_properties if name in self.data_properties else self.object_properties

    def is_datatype(self, name: object) -> bool:
        return isinstance(name, str) and (is_builtin_datatype(name) or name in self._datatypes)

    @lazy
    def _datatypes(self) -> set[str]:
        used = {datatype for _, _, datatype in self.ontology.typed_values}
        return (used | self.declared(RDFS + "Datatype")) - self.classes

    def above(self, vertex: Vertex) -> frozenset[Vertex]:
        return self._closure(vertex, True)

    def below(self, vertex: Vertex) -> frozenset[Vertex]:
        return self._closure(vertex, False)

    def _closure(self, vertex: Vertex, upward: bool) -> frozenset[Vertex]:
        found = self._closures.get((vertex, upward))
        if found is None:
            found = frozenset(self.tbox.closure((vertex,), upward=upward))
            self._remembered += len(found)
            if self._remembered > _MEMO_SIZE:
                self._closures, self._remembered = {}, 0
            self._closures[vertex, upward] = found
        return found

    @lazy
    def rank(self) -> dict[Vertex, int]:
        """A topological order of the vertices, cycles aside, with the most general first."""
        rank: dict[Vertex, int] = {}
        entered: set[Vertex] = set()
        stack = [(vertex, False) for vertex in self.tbox.edges]
        while stack:
            vertex, leaving = stack.pop()
            if leaving:
                rank[vertex] = len(rank)
            elif vertex not in entered:
                entered.add(vertex)
                stack += [(vertex, True), *((above, False) for above in self.tbox.edges.get(vertex, ()))]
        return rank

    def types(self, vertices: Iterable[Vertex]) -> frozenset[Vertex]:
        """Returns all that an individual in these belongs to."""
        return self.top.union(*map(self.above, vertices))

    def born_with(self, some: Some) -> frozenset[Vertex]:
        return self.types((inverse(some.role), THING if some.filler is None else some.filler))

    @lazy
    def statistics(self) -> Statistics:
        return Statistics(self)

    # Negative inclusions

    @lazy
    def memberships(self) -> dict[Vertex, list[tuple[int, int]]]:
        """Maps each vertex that a disjointness axiom names to the axiom, and its place there."""
        found: dict[Vertex, list[tuple[int, int]]] = {}
        for number, group in enumerate(self.constraints.disjoint_concepts):
            for place, member in enumerate(group):
                for vertex in member:
                    found.setdefault(vertex, []).append((number, place))
        return found

    def opposed(self, types: Iterable[Vertex]) -> set[Vertex]:
        """What is stated to be disjoint with one of `types`."""
        groups = self.constraints.disjoint_concepts
        return {
            other
            for vertex in types
            for number, place in self.memberships.get(vertex, ())
            for elsewhere, member in enumerate(groups[number])
            if elsewhere != place
            for other in member
        }

    def clash(self, types: Set[Vertex]) -> bool:
        """Whether nothing can be in all of `types`, which are closed upward."""
        return not (self.empty.isdisjoint(types) and self.opposed(types).isdisjoint(types))

    def excluded(self, types: Iterable[Vertex]) -> set[Vertex]:
        """The vertices that share no instance with something that has `types`."""
        return self.tbox.closure(self.opposed(types), upward=False) | self.empty

    @lazy
    def opposed_roles(self) -> dict[Role, set[Role]]:
        found: dict[Role, set[Role]] = {}
        asymmetric = [(role, inverse(role)) for role in self.constraints.asymmetric]
        for group in (*self.constraints.disjoint_roles, *asymmetric):
            for place, role in enumerate(group):
                others = (*group[:place], *group[place + 1 :])
                found.setdefault(role, set()).update(others)
                found.setdefault(inverse(role), set()).update(map(inverse, others))
        return found

    def rivals(self, roles: Iterable[Role]) -> set[Role]:
        """What is stated to be disjoint with one of `roles`."""
        return {other for role in roles for other in self.opposed_roles.get(role, ())}

    @lazy
    def empty(self) -> frozenset[Vertex]:
        """The unsatisfiable classes, roles and existentials."""
        tbox = self.tbox
        seeds: set[Vertex] = {NOTHING}
        for group in self.constraints.disjoint_concepts:
            seen: set[Vertex] = set()
            for member in group:
                below = tbox.closure(member, upward=False)
                seeds |= below & seen
                seen |= below
        for role in set().union(*map(tbox.subroles, self.opposed_roles)):
            if not self.rivals(roles := tbox.superroles(role)).isdisjoint(roles):
                seeds.add(role)
        filled: dict[Vertex | None, list[Vertex]] = {}
        for some in tbox.existentials if self.memberships or self.opposed_roles else ():
            filled.setdefault(some.filler, []).append(some)
            if not self.opposed(types := self.born_with(some)).isdisjoint(types):
                seeds.add(some)

        def emptied(vertex: Vertex) -> list[Vertex]:
            ends = [inverse(vertex)] if isinstance(vertex, Role) else []
            return [*tbox.reversed_edges.get(vertex, ()), *filled.get(vertex, ()), *ends]

        return frozenset(reachable(seeds, emptied))

    # Roles. Only the Direct Semantics puts an empty role below every other.

    def superroles(self, role: Role) -> Set[Role]:
        found = self.tbox.superroles(role)
        return found | self._roles_like(role) if self.direct and role in self.empty else found

    def subroles(self, role: Role) -> Set[Role]:
        found = self.tbox.subroles(role)
        if self.direct and len(self.empty) > 1:
            return found | {other for other in self._roles_like(role) if other in self.empty}
        return found

    def disjoint_roles(self, role: Role) -> Set[Role]:
        """Two roles share no pair if an axiom says so, or if their domains or their ranges are disjoint."""
        if role in self.empty:
            return self._roles_like(role)
        found = set().union(*map(self.tbox.subroles, self.rivals(self.tbox.superroles(role))))
        found.update(v for v in self.excluded(self.types((role,))) if isinstance(v, Role))
        if role.property not in self.data_properties:
            found.update(
                inverse(v) for v in self.excluded(self.types((inverse(role),))) if isinstance(v, Role)
            )
        alike = self.alike(role.property)
        return {other for other in found if other.property in alike}

    def is_irreflexive(self, role: Role) -> bool:
        roles = self.tbox.superroles(role) | self.tbox.superroles(inverse(role)) | self.reflexive
        return (
            not roles.isdisjoint(self.constraints.irreflexive)
            or not roles.isdisjoint(self.rivals(roles))
            or self.clash(self.types((role, inverse(role))))
        )

    def is_asymmetric(self, role: Role) -> bool:
        return not self.rivals(self.tbox.superroles(role)).isdisjoint(
            self.tbox.superroles(inverse(role))
        ) or self.clash(self.types((role, inverse(role))))

    def _roles_like(self, role: Role) -> set[Role]:
        return {Role(name, flipped) for name in self.alike(role.property) for flipped in (False, True)}


class Statistics:
    """How many names one name is related to, as the mean over an even sample."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema

    @lazy
    def superclasses(self) -> float:
        schema = self._schema
        return _mean(schema.classes, lambda name: schema.classes & schema.above(name))

    @lazy
    def properties(self) -> float:
        """Counts those along which each instance of a class has a successor."""
        schema = self._schema
        return _mean(schema.classes, lambda name: [v for v in schema.above(name) if isinstance(v, Role)])

    @lazy
    def disjoint_classes(self) -> float:
        schema = self._schema
        return _mean(schema.classes, lambda name: schema.classes & schema.excluded(schema.above(name)))

    @lazy
    def superroles(self) -> float:
        return _mean(self._schema.properties, lambda name: self._schema.superroles(Role(name)))

    @lazy
    def disjoint_roles(self) -> float:
        return _mean(self._schema.properties, lambda name: self._schema.disjoint_roles(Role(name)))


def _mean(names: Set[str], related: Callable[[str], Sized]) -> float:
    sample = sorted(names)[:: len(names) // _SAMPLE + 1]
    return max(sum(len(related(name)) for name in sample) / max(len(sample), 1), 1)
