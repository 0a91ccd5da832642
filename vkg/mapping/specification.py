"""The virtual graph: the mapping, saturated with the classified ontology.

Saturation is done for each class and property when a query first asks for it, and remembered. So a start
costs nothing for the hundreds of classes that the query does not name.
"""

from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from vkg.algebra import references, scalar, terms
from vkg.algebra.conversions import FLOATING_FORMS, floating_behind
from vkg.algebra.equality import same_term
from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Atom, Concept, DataSome, Role
from vkg.algebra.plan import FALSE, TRUE, Expr, Scan
from vkg.algebra.tabulation import Tabulator
from vkg.algebra.terms import DYNAMIC, Term
from vkg.limits import checkpoint
from vkg.mapping.assertions import NO_LINKING, Assertion, Linking
from vkg.mapping.saturation import Minimizer, terms_of
from vkg.ontology.model import Ontology
from vkg.ontology.tbox import TBox
from vkg.terms import xsd
from vkg.terms.rdf import IRI, Kind, Literal, RdfTerm
from vkg.terms.vocabulary import RDF_TYPE, XSD, XSD_DECIMAL, XSD_INTEGER

if TYPE_CHECKING:
    from vkg.mapping.inheritance import Inheritance

Pair = tuple[RdfTerm, RdfTerm]

_TYPE = terms.constant(IRI(RDF_TYPE))
FACTS = "the ontology's facts"
# A class or property with more concepts above it is joined with a table of them; see `inheritance`.
DEEPEST_SATURATED = 100


class Specification:
    derived: tuple[Assertion, ...] = ()  # by rules

    def __init__(
        self,
        assertions: Sequence[Assertion],
        ontology: Ontology,
        reasoning: str,
        linking: Linking = NO_LINKING,
        disabled_rules: Collection[str] = (),  # of the optimizer, which saturation runs too
    ) -> None:
        self.disabled_rules = disabled_rules
        self.ontology = ontology
        self.reasoning = reasoning
        self.tbox = TBox() if reasoning == "none" else ontology.tbox
        self.assertions = tuple(assertions)
        self.linking = linking
        shapes = dict.fromkeys(t.shape for a in assertions for t in (a.subject, a.object))
        from_doubles = {
            a.object.shape.datatype or ""
            for a in assertions
            if floating_behind(a.object.args[0], *FLOATING_FORMS)
        }
        self.tabulator = Tabulator((s.template for s in shapes if s.kind == Kind.IRI), from_doubles)
        scans = [source for a in assertions for source in a.block.sources if isinstance(source, Scan)]
        self.tables = {scan.table.name: scan.table for scan in scans if scan.table.name}
        # Knowing one of these constants makes a better plan than a parameter would.
        tables = {scan.table for scan in scans}
        self.listed_values = {value for table in tables for each in table.listed.values() for value in each}
        self.faults = sorted({table.fault for table in tables if table.fault}, key=str)  # of broken sources
        self.minimizer = Minimizer(self.tables, disabled_rules)
        self._quads = self._tabulated_quads()
        assertions = (*assertions, *self._quads) if self._quads else assertions
        # Under None: the assertions whose property, or class, depends on the row.
        self._by_property = _indexed(assertions, "predicate")
        self._by_class = _indexed(self._stated_pairs(RDF_TYPE), "object")
        self._fact_pairs: dict[str, list[Pair]] = {}
        self._fact_members: dict[str, list[RdfTerm]] = {}
        for subject, predicate, value in ontology.facts:
            if predicate.value == RDF_TYPE and isinstance(value, IRI):
                self._fact_members.setdefault(value.value, []).append(subject)
            else:
                self._fact_pairs.setdefault(predicate.value, []).append((subject, value))
        self._instances: dict[frozenset[Concept], tuple[Assertion, ...]] = {}
        self._pairs: dict[str, tuple[Assertion, ...]] = {}
        self._inhabited: dict[Concept, bool] = {}

    def instances(self, concepts: frozenset[Concept]) -> tuple[Assertion, ...]:
        """Their subjects are the named instances of any of these concepts."""
        if concepts not in self._instances:
            below = set().union(*map(self.tbox.subconcepts, concepts))
            # A literal can be the value of a property, but no range makes it an instance of a class.
            roles = {role for c in concepts if isinstance(c, Role) for role in self.tbox.subroles(c)}
            self._instances[concepts] = self._instances_of(below, roles)
        return self._instances[concepts]

    def _instances_of(
        self, concepts: Iterable[Concept], with_literals: Container[Concept]
    ) -> tuple[Assertion, ...]:
        below = sorted(concepts, key=_order)
        mapped = (
            assertion._replace(predicate=_TYPE, object=_TYPE)
            for concept in below
            for assertion in self.stated_instances(concept)
            if assertion.subject.shape.kind != Kind.LITERAL or concept in with_literals
        )
        facts = (
            (member, IRI(RDF_TYPE))
            for concept in below
            for member in self.stated_members(concept)
            if not isinstance(member, Literal) or concept in with_literals
        )
        return self.minimizer.minimize(mapped) + self._tabulated(_TYPE, facts)

    def pairs(self, property: str) -> tuple[Assertion, ...]:
        """Their subjects and objects are all the named pairs of this property, which is not rdf:type."""
        if property in self._pairs:
            return self._pairs[property]
        return self._pairs_of(property, self.tbox.subroles(Role(property)))

    def _pairs_of(self, property: str, below: Iterable[Role]) -> tuple[Assertion, ...]:
        """`below` has each subrole of the property that may have a stated pair."""
        if property not in self._pairs:
            predicate = terms.constant(IRI(property))
            mapped: list[Assertion] = []
            facts: list[Pair] = []
            for name, inverse in sorted(below):
                for assertion in self._stated_pairs(name):
                    subject, value = assertion.subject, self._located(assertion.object)
                    subject, value = (value, subject) if inverse else (subject, value)
                    if subject.shape.kind != Kind.LITERAL:
                        mapped.append(assertion._replace(subject=subject, predicate=predicate, object=value))
                stated = [(o, s) if inverse else (s, o) for s, o in self._fact_pairs.get(name, ())]
                facts += (pair for pair in stated if not isinstance(pair[0], Literal))
            self._pairs[property] = self.minimizer.minimize(mapped) + self._tabulated(predicate, facts)
        return self._pairs[property]

    @lazy
    def typings(self) -> tuple[Assertion, ...]:
        """Gives the assertions of all the rdf:type triples."""
        stated: list[Concept] = [name for name in (*self._by_class, *self._fact_members) if name]
        stated += (Role(name, inverse) for name in self._sourced_properties for inverse in (False, True))
        stated += self.tbox.data_restrictions
        # Going up from what is stated never visits the empty classes below each class.
        below: dict[str, set[Concept]] = {}
        for concept in (*stated, Role(RDF_TYPE), Role(RDF_TYPE, True)):
            checkpoint()
            for name in self.tbox.superconcepts(concept):
                if isinstance(name, str):
                    below.setdefault(name, set()).add(concept)
        classes = set(below)
        if None in self._by_class:
            classes |= {name for name in self.ontology.classes if len(self.tbox.subconcepts(name)) > 1}
        computed = None in self._by_class or None in self._by_property
        typings = [
            assertion._replace(object=terms.constant(IRI(name)))
            for name in sorted(classes - self.ontology.hidden_classes)
            for assertion in (
                self.instances(frozenset([name])) if computed else self._instances_of(below[name], ())
            )
        ]
        return (
            *typings,
            *self._by_class.get(None, ()),
            *self._tabulated(_TYPE, self._fact_pairs.get(RDF_TYPE, [])),
        )

    @lazy
    def triples(self) -> tuple[Assertion, ...]:
        """Gives the assertions of the whole graph."""
        below: dict[str, set[Role]] = {}
        for name in self._sourced_properties:
            checkpoint()
            for role in self.tbox.superroles(Role(name)):
                below.setdefault(role.property, set()).add(Role(name, role.inverse))
        names = sorted(below.keys() - {RDF_TYPE})
        computed = None in self._by_property
        pairs = [
            assertion
            for name in names
            for assertion in (self.pairs(name) if computed else self._pairs_of(name, below[name]))
        ]
        return (*self.typings, *pairs, *self._by_property.get(None, ()))

    @lazy
    def open_typings(self) -> tuple[Assertion, ...]:
        """Gives the same triples as `typings`, in a form that a large hierarchy keeps small."""
        if (inheritance := self._inheritance) is None:
            return self.typings
        typings, pairs = self._inheriting
        with_values = [
            assertion._replace(predicate=_TYPE, object=terms.constant(IRI(name)))
            for restriction in sorted(self.tbox.data_restrictions if pairs else ())
            for assertion in self.stated_instances(restriction)
            for name in sorted(self.ontology.classes & self.tbox.superconcepts(restriction))
        ]
        return (
            *self._saturated_part.typings,
            *typings,
            *inheritance.superclasses(typings),
            *inheritance.domains_and_ranges(pairs),
            *with_values,
        )

    @lazy
    def open_triples(self) -> tuple[Assertion, ...]:
        """Is to `triples` as `open_typings` is to `typings`."""
        if (inheritance := self._inheritance) is None:
            return self.triples
        rest, (_, pairs) = self._saturated_part, self._inheriting
        inherited = inheritance.superproperties(pairs)
        return (*self.open_typings, *rest.triples[len(rest.typings) :], *inherited, *pairs)

    @lazy
    def _inheriting(self) -> tuple[list[Assertion], list[Assertion]]:
        """Gives the assertions whose class, and those whose property, is very deep or depends on the row."""

        def is_deep(*concepts: Concept) -> bool:
            return any(len(self.tbox.superconcepts(concept)) > DEEPEST_SATURATED for concept in concepts)

        classes = [name for name in self._by_class if name is None or is_deep(name)]
        properties = [n for n in self._by_property if n is None or is_deep(Role(n), Role(n, True))]
        return (
            [assertion for name in classes for assertion in self._by_class[name]],
            [assertion for name in properties for assertion in self._by_property[name]],
        )

    @lazy
    def _inheritance(self) -> "Inheritance | None":
        """Gives None where saturation is quick, or an axiom is about rdf:type itself."""
        typings, pairs = self._inheriting
        if not (typings or pairs) or any(Role(RDF_TYPE, end) in self.tbox.edges for end in (False, True)):
            return None
        from vkg.mapping.inheritance import Inheritance

        found = Inheritance(self.tbox, self.ontology.hidden_classes, self.tabulator)
        return found if found.is_large(with_properties=bool(pairs)) else None

    @lazy
    def _saturated_part(self) -> "Specification":
        others = {id(assertion) for group in self._inheriting for assertion in group}
        kept = [assertion for assertion in self.assertions if id(assertion) not in others]
        rest = Specification(kept, self.ontology, self.reasoning, disabled_rules=self.disabled_rules)
        rest.tabulator = self.tabulator
        return rest

    @lazy
    def _sourced_properties(self) -> set[str]:
        """Gives the properties that may have a pair without reasoning."""
        stated = self.stated_properties()
        if None not in self._by_property:
            return set(stated)
        stated += self.ontology.properties
        return {role.property for name in stated for role in self.tbox.superroles(Role(name))}

    def for_atom(self, atom: Atom, candidates: Sequence[Assertion]) -> Sequence[Assertion]:
        """Only rules give an atom other candidates than those of its class or property."""
        return candidates

    def inhabited(self, concept: Concept) -> bool:
        """Tells whether the mapping or a fact may give the concept an instance."""
        if concept not in self._inhabited:
            self._inhabited[concept] = any(
                next(self.stated_instances(below), None) or self.stated_members(below)
                for below in self.tbox.subconcepts(concept)
            )
        return self._inhabited[concept]

    def vocabulary(self) -> list[str]:
        """Gives the classes and properties that the mapping or a fact names."""
        names = (*self._by_property, *self._by_class, *self._fact_pairs, *self._fact_members)
        return [name for name in names if name]

    def stated_properties(self) -> list[str]:
        """Gives the properties that the mapping or a fact names."""
        return [name for name in (*self._by_property, *self._fact_pairs) if name]

    def _stated_pairs(self, property: str) -> list[Assertion]:
        checkpoint()
        computed = _where_equal(self._by_property.get(None, ()), "predicate", property)
        return [*self._by_property.get(property, ()), *computed]

    def stated_instances(self, concept: Concept) -> Iterator[Assertion]:
        """Their subjects are what the mapping puts in the concept, with no reasoning."""
        checkpoint()
        if isinstance(concept, str):
            yield from self._by_class.get(concept, ())
            yield from _where_equal(self._by_class.get(None, ()), "object", concept)
        elif isinstance(concept, DataSome):
            for role in sorted(self.tbox.subroles(Role(concept.property))):
                for assertion in self._stated_pairs(role.property):
                    yield from _where(assertion, _in_datatype(assertion.object, concept.datatype))
        elif concept.inverse:
            pairs = self._stated_pairs(concept.property)
            yield from (assertion._replace(subject=self._located(assertion.object)) for assertion in pairs)
        else:
            yield from self._stated_pairs(concept.property)

    def stated_members(self, concept: Concept) -> list[RdfTerm]:
        """Gives what the ontology's facts put in the concept, with no reasoning."""
        if isinstance(concept, str):
            return self._fact_members.get(concept, [])
        if isinstance(concept, DataSome):
            roles = sorted(self.tbox.subroles(Role(concept.property)))
            pairs = [pair for role in roles for pair in self._fact_pairs.get(role.property, ())]
            return [s for s, o in pairs if _in_datatype(terms.constant(o), concept.datatype) == TRUE]
        return [pair[concept.inverse] for pair in self._fact_pairs.get(concept.property, ())]

    def _located(self, term: Term) -> Term:
        iri = terms.constant_iri(term)
        return term if iri is None else self.tabulator.locate(IRI(iri))

    def _tabulated(self, predicate: Term, facts: Iterable[Pair]) -> tuple[Assertion, ...]:
        return tuple(
            Assertion(block, subject, predicate, value, None, FACTS)
            for block, (subject, value) in self.tabulator.tabulate(dict.fromkeys(facts), 0)
            if subject and value
        )

    def _tabulated_quads(self) -> list[Assertion]:
        """Facts in named graphs become assertions, so that inference stays within each graph."""
        groups: dict[tuple[IRI, IRI | None], dict[tuple[RdfTerm, ...], None]] = {}
        for (subject, predicate, value), graph in self.ontology.quads:
            member_of = value if predicate.value == RDF_TYPE and isinstance(value, IRI) else None
            groups.setdefault((predicate, member_of), {})[subject, value, graph] = None
        return [
            Assertion(block, s, terms.constant(predicate), terms.constant(kind) if kind else o, g, FACTS)
            for (predicate, kind), rows in groups.items()
            for block, (s, o, g) in self.tabulator.tabulate(rows, 0)
            if s and o
        ]

    @lazy
    def in_named_graphs(self) -> list[Assertion]:
        return [each for each in (*self.assertions, *self._quads, *self.derived) if each.graph]

    def covers(
        self, wide: Assertion, its_terms: Sequence[Term], narrow: Assertion, own: Sequence[Term]
    ) -> bool:
        """Tells whether, graph by graph, `wide` gives in `its_terms` whatever `narrow` gives in `own`."""
        graphs = terms_of(narrow)[3:], terms_of(wide)[3:]
        return self.minimizer.contained(
            narrow.block, (*own, *graphs[0]), wide.block, (*its_terms, *graphs[1])
        )


def _order(concept: Concept) -> tuple[bool, str]:
    # Classes first: of two equal sources, the one that the user wrote for the purpose is kept.
    return not isinstance(concept, str), str(concept)


def _indexed(assertions: Iterable[Assertion], position: str) -> dict[str | None, list[Assertion]]:
    index: dict[str | None, list[Assertion]] = {}
    for assertion in assertions:
        index.setdefault(terms.constant_iri(getattr(assertion, position)), []).append(assertion)
    return index


def _where_equal(assertions: Iterable[Assertion], position: str, iri: str) -> Iterator[Assertion]:
    for assertion in assertions:
        wanted = terms.constant(IRI(iri))
        checkpoint()
        condition = same_term((getattr(assertion, position),), (wanted,))
        fixed = {"predicate": assertion.predicate, "object": assertion.object, position: wanted}
        yield from _where(assertion._replace(predicate=fixed["predicate"], object=fixed["object"]), condition)


def _where(assertion: Assertion, condition: Expr) -> Iterator[Assertion]:
    where = references.conjunction((*assertion.block.where, condition))
    if FALSE not in where:
        yield assertion._replace(block=assertion.block._replace(where=where))


def _in_datatype(term: Term, datatype: str) -> Expr:
    """Tells whether the term is a literal in the datatype's value space."""
    own = term.shape.datatype
    if own is None:
        return FALSE
    if own == DYNAMIC:
        return scalar.equal(terms.qualifier(term), scalar.text(datatype))
    if xsd.derives_from(own, datatype):
        return TRUE
    value = term.args[0]
    integers = datatype in (XSD_INTEGER, XSD + "nonNegativeInteger")
    if not integers or value.type not in scalar.EXACT or not xsd.derives_from(own, XSD_DECIMAL):
        return FALSE
    whole = TRUE if xsd.derives_from(own, XSD_INTEGER) else scalar.is_whole(value)
    return (
        whole
        if datatype == XSD_INTEGER
        else scalar.and_(whole, scalar.compare(">=", value, scalar.integer(0)))
    )
