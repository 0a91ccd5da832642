"""An ontology once it is read: plain data, so that it can be cached."""

from dataclasses import dataclass, field
from typing import NamedTuple

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Role
from vkg.ontology.tbox import TBox, Vertex
from vkg.terms.rdf import Fact, RdfTerm
from vkg.terms.vocabulary import OWL, RDF_TYPE


class LeftOut(NamedTuple):
    """An axiom, by its main triple, of which queries use a part or nothing."""

    axiom: Fact
    reason: str


@dataclass(frozen=True)
class Constraints:
    """Axioms that query answering does not use."""

    # The members of a group are pairwise disjoint, and each member is a union.
    disjoint_concepts: tuple[tuple[tuple[Vertex, ...], ...], ...] = ()
    disjoint_roles: tuple[tuple[Role, ...], ...] = ()
    different: tuple[tuple[RdfTerm, ...], ...] = ()
    irreflexive: tuple[Role, ...] = ()
    asymmetric: tuple[Role, ...] = ()
    functional: tuple[Role, ...] = ()  # an inverse role for an inverse functional property
    reflexive: tuple[Role, ...] = ()
    transitive: tuple[Role, ...] = ()
    universal: tuple[Vertex, ...] = ()  # what all of owl:Thing belongs to


@dataclass(frozen=True)
class Ontology:
    tbox: TBox = field(default_factory=TBox)
    facts: tuple[Fact, ...] = ()  # assertions about individuals, and annotations
    data: tuple[Fact, ...] = ()  # those of the facts that files of facts give
    quads: tuple[tuple[Fact, RdfTerm], ...] = ()  # the facts in named graphs, each with its graph
    prefixes: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # Names for the class expressions that individuals are asserted to be in. No variable binds to them.
    hidden_classes: frozenset[str] = frozenset()
    classes: frozenset[str] = frozenset()  # declared or used, without owl:Thing and owl:Nothing
    properties: frozenset[str] = frozenset()
    data_ranges: dict[str, tuple[str, ...]] = field(default_factory=dict)  # inherited ones too
    # Declarations and axioms between named terms, as written: subject and object by predicate.
    stated: dict[str, tuple[tuple[str, str], ...]] = field(default_factory=dict)
    constraints: Constraints = field(default_factory=Constraints)
    left_out: tuple[LeftOut, ...] = ()
    # Each instance of the vertex has a value of the property that lies in the datatype.
    typed_values: tuple[tuple[Vertex, str, str], ...] = ()

    @lazy
    def names(self) -> frozenset[str]:
        """Gives the classes, the properties, and whatever else an axiom between names speaks of."""
        stated = (name for pairs in self.stated.values() for pair in pairs for name in pair)
        individuals = {
            name for name, kind in self.stated.get(RDF_TYPE, ()) if kind == OWL + "NamedIndividual"
        }
        return self.classes | self.properties | (frozenset(stated) - individuals)
