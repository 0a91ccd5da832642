"""Patterns that ask about the ontology itself, answered from the classified TBox."""

from collections.abc import Callable, Iterable, Iterator
from itertools import permutations, product

from vkg.algebra.patterns import (
    BGP,
    Alternative,
    Atom,
    Concept,
    Inverse,
    Join,
    NegatedSet,
    Node,
    Path,
    PathPattern,
    Pattern,
    Projection,
    Repetition,
    Role,
    Sequence,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.errors import LimitError, UnsupportedError
from vkg.ontology.model import Ontology
from vkg.ontology.structure import NOTHING, PROPERTY_CLASSES, THING, owl
from vkg.ontology.tbox import Vertex, inverse, reachable
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL, RDF_TYPE, RDFS

MAX_ROWS = 500_000

_PREDICATES = owl("equivalentClass equivalentProperty inverseOf disjointWith propertyDisjointWith") | {
    RDFS + name for name in ("subClassOf", "subPropertyOf", "domain", "range")
}
_KINDS = PROPERTY_CLASSES | {OWL + "Class"}

Pair = tuple[str, str]


def asks_ontology(atom: Atom) -> bool:
    if not isinstance(atom, Triple) or not isinstance(atom.predicate, IRI):
        return False
    if atom.predicate.value == RDF_TYPE:
        return isinstance(atom.object, IRI) and atom.object.value in _KINDS
    return atom.predicate.value in _PREDICATES


class Vocabulary:
    def __init__(self, ontology: Ontology, inhabited: Callable[[Concept], bool], *, infer: bool) -> None:
        self.ontology = ontology
        self.inhabited = inhabited
        self.infer = infer
        self.steps = 0

    def triple(self, atom: Atom) -> Pattern | None:
        """The matches of `atom` in the data and in the ontology, or None if the ontology has none."""
        if not asks_ontology(atom):
            return None
        assert isinstance(atom, Triple) and isinstance(atom.predicate, IRI)
        pairs = self._pairs(atom.predicate.value, _constant(atom.subject), _constant(atom.object))
        return _with_rows(BGP((atom,)), atom.subject, atom.object, pairs)

    def path(self, pattern: PathPattern) -> Pattern:
        start, path, end = pattern.subject, pattern.path, pattern.object
        asked = sorted(_properties(path) & _PREDICATES)
        if not asked or not (self.ontology.classes or self.ontology.properties):
            return pattern
        match path:
            case IRI():
                return self.triple(Triple(start, path, end)) or pattern
            case Inverse(inner):
                return self.path(PathPattern(end, inner, start))
            case Alternative(choices):
                return Union(tuple(self.path(PathPattern(start, choice, end)) for choice in choices))
            case Sequence(steps):
                self.steps += len(steps)
                stops = [start, *(Var(f"#axiom{self.steps - n}") for n in range(1, len(steps))), end]
                parts = (PathPattern(stops[n], step, stops[n + 1]) for n, step in enumerate(steps))
                return Projection(Join(tuple(map(self.path, parts))), _variables(start, end))
            case Repetition(Inverse(inner), modifier):
                return self.path(PathPattern(end, Repetition(inner, modifier), start))
            case Repetition(IRI(name), modifier):
                pairs = set(_limited(self._pairs(name, None, None)))
                mixed = self.inhabited(Role(name)) and any(a != b for a, b in pairs)
                if modifier == "?" or not mixed:
                    return _with_rows(pattern, start, end, _repeated(pairs, modifier)) or pattern
        for name in asked:
            if any(a != b for a, b in self._pairs(name, None, None)):
                raise UnsupportedError(
                    f"This property path repeats <{name}> together with other steps or with mapped triples.",
                    fix="Over the ontology's axioms, repeat one property alone, as in rdfs:subClassOf*.",
                )
        return pattern

    def _pairs(self, predicate: str, subject: str | None, value: str | None) -> Iterator[Pair]:
        """All the pairs that have this subject and object, and maybe others."""
        ontology = self.ontology
        yield from ontology.stated.get(predicate, ())
        if not self.infer:
            return
        name = predicate.rpartition("#")[2]
        if predicate == RDF_TYPE:
            assert value is not None
            yield from ((entity, value) for entity in self._of_kind(value.removeprefix(OWL)))
        elif name in ("disjointWith", "propertyDisjointWith"):
            yield from self._disjoint(name == "disjointWith", subject, value)
        elif name == "subClassOf" and subject is None and value in ontology.classes:
            yield from ((sub, value) for sub in self._classes(ontology.tbox.subconcepts(value)))
        else:
            entities = ontology.classes if name in ("subClassOf", "equivalentClass") else ontology.properties
            for entity in entities if subject is None else entities & {subject}:
                yield from ((entity, related) for related in self._related(name, entity))
                if value == THING and name in ("subClassOf", "domain"):
                    yield entity, THING
            if subject == NOTHING and name == "subClassOf":
                yield from ((NOTHING, entity) for entity in entities)

    def _related(self, name: str, entity: str) -> Iterable[str]:
        tbox, role = self.ontology.tbox, Role(entity)
        match name:
            case "subClassOf":
                return self._classes(tbox.superconcepts(entity))
            case "equivalentClass":
                return self._classes(tbox.superconcepts(entity) & tbox.subconcepts(entity))
            case "domain":
                return self._classes(tbox.superconcepts(role))
            case "range":
                datatypes = self.ontology.data_ranges.get(entity, ())
                return [*self._classes(tbox.superconcepts(inverse(role))), *datatypes]
            case "subPropertyOf":
                return _forward(tbox.superroles(role))
            case _:
                role = inverse(role) if name == "inverseOf" else role
                return _forward(tbox.superroles(role) & tbox.subroles(role))

    def _of_kind(self, kind: str) -> Iterable[str]:
        ontology, tbox, constraints = self.ontology, self.ontology.tbox, self.ontology.constraints
        if kind == "Class":
            return ontology.classes
        if kind == "SymmetricProperty":
            return [name for name in ontology.properties if Role(name, True) in tbox.superroles(Role(name))]
        if kind == "ReflexiveProperty":
            return [sup.property for role in constraints.reflexive for sup in tbox.superroles(role)]
        if kind in ("FunctionalProperty", "InverseFunctionalProperty"):
            roles = [sub for role in constraints.functional for sub in tbox.subroles(role)]
            return [role.property for role in roles if role.inverse == kind.startswith("Inverse")]
        inherited = {
            "AsymmetricProperty": constraints.asymmetric,
            "IrreflexiveProperty": constraints.irreflexive + constraints.asymmetric,
        }
        return [sub.property for role in inherited.get(kind, ()) for sub in tbox.subroles(role)]

    def _disjoint(self, classes: bool, subject: str | None, value: str | None) -> Iterator[Pair]:
        tbox, constraints = self.ontology.tbox, self.ontology.constraints
        if classes:
            groups = [
                [self._classes(tbox.closure(member, upward=False)) for member in group]
                for group in constraints.disjoint_concepts
            ]
        else:
            groups = [
                [_forward(tbox.subroles(inverse(role) if flipped else role)) for role in roles]
                for roles in constraints.disjoint_roles
                for flipped in (False, True)
            ]
        for group in groups:
            for lefts, rights in permutations(group, 2):
                yield from product(
                    [left for left in lefts if subject in (None, left)],
                    [right for right in rights if value in (None, right)],
                )

    def _classes(self, vertices: Iterable[Vertex]) -> list[str]:
        return [vertex for vertex in vertices if isinstance(vertex, str) and vertex in self.ontology.classes]


def _with_rows(data: Pattern, start: Node, end: Node, pairs: Iterable[Pair]) -> Pattern | None:
    """The set of the matches of `data` and of those `pairs` that fit `start` and `end`."""
    columns = _variables(start, end)
    rows = set()
    for pair in _limited(pairs):
        binding: dict[Node, IRI] = {}
        for term, name in zip((start, end), map(IRI, pair), strict=True):
            if (binding.setdefault(term, name) if isinstance(term, Var) else term) != name:
                break
        else:
            rows.add(tuple(binding[column] for column in columns))
    if not rows:
        return None
    table = Values(columns, tuple(sorted(rows, key=lambda row: [iri.value for iri in row])))
    return Projection(Union((data, table)), columns, distinct=True)


def _limited(pairs: Iterable[Pair]) -> Iterator[Pair]:
    for count, pair in enumerate(pairs):
        if count == MAX_ROWS:
            raise LimitError(
                f"A pattern about the ontology has more than {MAX_ROWS:,} matches.",
                fix="Name its subject or its object.",
            )
        yield pair


def _repeated(pairs: set[Pair], modifier: str) -> Iterator[Pair]:
    successors: dict[str, list[str]] = {}
    for start, end in pairs:
        successors.setdefault(start, []).append(end)
        successors.setdefault(end, [])
    for start, ends in successors.items():
        if modifier != "+":
            yield start, start
        yield from (
            (start, end) for end in (ends if modifier == "?" else reachable(ends, successors.__getitem__))
        )


def _properties(path: Path) -> set[str]:
    match path:
        case IRI(name):
            return {name}
        case Inverse(inner) | Repetition(inner):
            return _properties(inner)
        case Sequence(parts) | Alternative(parts):
            return set().union(*map(_properties, parts))
        case NegatedSet():
            return set()


def _forward(roles: Iterable[Role]) -> list[str]:
    return [role.property for role in roles if not role.inverse]


def _constant(term: Node) -> str | None:
    return term.value if isinstance(term, IRI) else None


def _variables(*terms: Node) -> tuple[Var, ...]:
    return tuple(dict.fromkeys(term for term in terms if isinstance(term, Var)))
