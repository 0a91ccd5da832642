"""Class and property expressions to the inclusions of a TBox."""

from collections.abc import Iterable, Sequence

from vkg.algebra.patterns import DataSome, Role
from vkg.ontology.structure import LITERAL, NOTHING, THING, TOP, Structure
from vkg.ontology.tbox import Some, TBox, Vertex, inverse
from vkg.ontology.warnings import ABOUT_THING
from vkg.terms.rdf import IRI, RdfTerm
from vkg.terms.vocabulary import OWL

MALFORMED = "malformed expression"
_AT_LEAST = ("minCardinality", "minQualifiedCardinality")
_EXACTLY = ("cardinality", "qualifiedCardinality")
_AT_MOST = ("maxCardinality", "maxQualifiedCardinality")
_FILLERS = ("someValuesFrom", "onClass", "onDataRange")
_CONSTRUCTS = (
    *("intersectionOf", "unionOf", "complementOf", "oneOf", "allValuesFrom", "hasValue", "hasSelf"),
    *_AT_LEAST,
    *_EXACTLY,
    *_AT_MOST,
)


class NormalForm:
    """Collects inclusions. What it cannot keep of an expression, it names in `losses`."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.losses: list[str] = []
        self.classes: set[str] = set()
        self.properties: set[str] = set()
        self.disjoint: list[tuple[tuple[Vertex, ...], ...]] = []
        self.universal: list[Vertex] = []
        self._edges: dict[Vertex, dict[Vertex, None]] = {}
        self._existentials: dict[Some, None] = {}
        self._auxiliaries: dict[RdfTerm, int] = {}
        self._data_restrictions: dict[DataSome, None] = {}
        self.typed_values: list[tuple[Vertex, str, str]] = []  # has a value of this property and datatype
        self._data_ranges: list[tuple[str, str]] = []

    def role(self, node: RdfTerm | None) -> Role | None:
        role = self.structure.role(node)
        if role is None:
            self.losses.append(MALFORMED)
        elif role.property.startswith((OWL + "top", OWL + "bottom")):
            self.losses.append("owl:" + role.property.removeprefix(OWL))
            return None
        else:
            self.properties.add(role.property)
        return role

    def include_role(self, sub: Role, sup: Role) -> None:
        self._edge(sub, sup)
        self._edge(inverse(sub), inverse(sup))

    def data_range(self, role: Role, node: RdfTerm) -> None:
        self._data_ranges += [(role.property, datatype) for datatype in self._datatypes(node)]

    def subclass(self, sub: RdfTerm, sup: RdfTerm) -> None:
        known = len(self.losses)
        subs = self.left(sub)
        if isinstance(sup, IRI) and sup.value in TOP:
            del self.losses[known:]
            return
        if THING in subs:
            subs.remove(THING)
            self.losses.append(ABOUT_THING)
            self.universal.append(everything := self._auxiliary(IRI(THING)))
            subs.append(everything)
        self.right(subs, sup)

    def left(self, expression: RdfTerm) -> list[Vertex]:
        """The basic concepts whose union lies in `expression`. owl:Thing may be among them."""
        found: dict[Vertex, None] = {}
        stack, seen = [expression], {expression}
        while stack:
            node = stack.pop()
            if isinstance(node, IRI):
                if node.value != NOTHING:
                    found[THING if node.value in TOP else self._named(node)] = None
                continue
            parts = self.structure.items(self.structure.value(node, "unionOf"))
            if parts is None:
                parts = self.structure.items(self.structure.value(node, "intersectionOf"))
                parts = parts if parts and len(parts) == 1 else None
            if parts is not None:
                stack += [part for part in parts if part not in seen]
                seen.update(parts)
            elif (concept := self._left_restriction(node)) is not None:
                found[concept] = None
        return list(found)

    def right(self, subs: Iterable[Vertex], expression: RdfTerm) -> None:
        """Include each of `subs` in `expression`."""
        if isinstance(expression, IRI) and expression.value not in (*TOP, NOTHING):
            self._named(expression)
        stack = [(sub, expression) for sub in subs]
        seen = set(stack)
        while stack:
            for pair in self._right_step(*stack.pop()):
                if pair not in seen:
                    seen.add(pair)
                    stack.append(pair)

    def finish(self) -> tuple[TBox, dict[str, tuple[str, ...]]]:
        """The TBox, and the datatypes that each property's values have."""
        roles = TBox({sub: tuple(sups) for sub, sups in self._edges.items()})
        ranges: dict[str, dict[str, None]] = {}
        for name, datatype in self._data_ranges:
            for role in sorted(roles.subroles(Role(name))):
                if not role.inverse:
                    ranges.setdefault(role.property, {})[datatype] = None
                    self.typed_values.append((role, role.property, datatype))
        restrictions = {
            DataSome(role.property, datatype)
            for name, datatype in self._data_restrictions
            for role in roles.subroles(Role(name))
            if not role.inverse
        }
        if restrictions:
            self._link_data_restrictions(sorted(restrictions), roles)
        edges = {sub: tuple(sups) for sub, sups in self._edges.items()}
        tbox = TBox(edges, tuple(self._existentials), frozenset(restrictions))
        return tbox, {name: tuple(datatypes) for name, datatypes in ranges.items()}

    def _link_data_restrictions(self, restrictions: Sequence[DataSome], roles: TBox) -> None:
        from vkg.terms.xsd import derives_from

        by_property: dict[str, list[DataSome]] = {}
        for restriction in restrictions:
            by_property.setdefault(restriction.property, []).append(restriction)
            self._edge(restriction, Role(restriction.property))
            self.typed_values.append((restriction, *restriction))
        for vertex, name, datatype in self.typed_values:
            for role in sorted(roles.superroles(Role(name))):
                for restriction in () if role.inverse else by_property.get(role.property, ()):
                    if derives_from(datatype, restriction.datatype):
                        self._edge(vertex, restriction)

    def _left_restriction(self, node: RdfTerm) -> Vertex | None:
        structure = self.structure
        if structure.value(node, "someValuesFrom") is None and structure.count(node, *_AT_LEAST) != 1:
            self._lose(node, "subclass")
            return None
        role = self.role(structure.value(node, "onProperty"))
        filler = structure.value(node, *_FILLERS)
        if role is None or filler is None or (isinstance(filler, IRI) and filler.value in (*TOP, LITERAL)):
            return role
        if isinstance(filler, IRI) and structure.holds_values(role, filler) and not role.inverse:
            restriction = DataSome(role.property, filler.value)
            self._data_restrictions[restriction] = None
            return restriction
        self.losses.append("qualified existential as a subclass")
        return None

    def _right_step(self, sub: Vertex, node: RdfTerm) -> list[tuple[Vertex, RdfTerm]]:
        """Record what `sub` ⊑ `node` says at its top, and give the inclusions that remain."""
        structure = self.structure
        if isinstance(node, IRI):
            if node.value == NOTHING:
                self.disjoint.append(((sub,), (sub,)))
            elif node.value not in TOP:
                self._edge(sub, self._named(node))
            return []
        if (parts := structure.items(structure.value(node, "intersectionOf"))) is not None:
            return [(sub, part) for part in parts]
        if (parts := structure.items(structure.value(node, "unionOf"))) and len(parts) == 1:
            return [(sub, parts[0])]
        if (excluded := structure.value(node, "complementOf")) is not None:
            self.disjoint.append(((sub,), tuple(self.left(excluded))))
            return []
        if structure.value(node, "someValuesFrom") is None:
            least = structure.count(node, *_AT_LEAST, *_EXACTLY)
            if least not in (0, 1) or structure.value(node, *_EXACTLY, *_AT_MOST) is not None:
                self._lose(node, "superclass")
            if (least or 0) < 1 and structure.value(node, "hasValue") is None:
                return []
        role = self.role(structure.value(node, "onProperty"))
        return [] if role is None else self._existential(sub, role, structure.value(node, *_FILLERS))

    def _existential(self, sub: Vertex, role: Role, filler: RdfTerm | None) -> list[tuple[Vertex, RdfTerm]]:
        remaining: list[tuple[Vertex, RdfTerm]] = []
        if filler is None or (isinstance(filler, IRI) and filler.value in TOP):
            some = Some(role)
        elif self.structure.holds_values(role, filler):
            some = Some(role)
            self.typed_values += [(sub, role.property, datatype) for datatype in self._datatypes(filler)]
        elif isinstance(filler, IRI) and filler.value != NOTHING:
            some = Some(role, self._named(filler))
        else:
            auxiliary = self._auxiliary(filler)
            some = Some(role, auxiliary)
            remaining.append((auxiliary, filler))
        self._existentials[some] = None
        self._edge(sub, some)
        self._edge(some, role)
        return remaining

    def _datatypes(self, data_range: RdfTerm) -> list[str]:
        """Datatypes that each hold all of `data_range`."""
        found: list[str] = []
        stack, seen = [data_range], {data_range}
        while stack:
            node = stack.pop()
            if isinstance(node, IRI):
                found.append(node.value)
                continue
            parts = self.structure.items(self.structure.value(node, "intersectionOf"))
            if parts is None:
                self.losses.append("data range other than a datatype")
                parts = list(self.structure.objects(node, OWL + "onDatatype"))
            stack += [part for part in parts if part not in seen]
            seen.update(parts)
        return found

    def _lose(self, node: RdfTerm, side: str) -> None:
        name = next((name for name in _CONSTRUCTS if self.structure.value(node, name) is not None), None)
        self.losses.append(f"owl:{name} as a {side}" if name else MALFORMED)

    def _named(self, node: IRI) -> str:
        self.classes.add(node.value)
        return node.value

    def _auxiliary(self, node: RdfTerm) -> int:
        return self._auxiliaries.setdefault(node, len(self._auxiliaries))

    def _edge(self, sub: Vertex, sup: Vertex) -> None:
        if sub != sup:
            self._edges.setdefault(sub, {})[sup] = None
