"""Ontop's `ontop.enableFactExtractionWithTBox`: the classified ontology as triples of the graph."""

from collections.abc import Iterator
from dataclasses import replace

from vkg.algebra.patterns import Concept, Role
from vkg.ontology.model import Ontology
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS

Names = tuple[str, str, str]


def with_axiom_facts(ontology: Ontology) -> Ontology:
    triples = (*_about_classes(ontology), *_about_properties(ontology))
    facts = ((IRI(subject), IRI(predicate), IRI(value)) for subject, predicate, value in triples)
    return replace(ontology, facts=tuple(dict.fromkeys((*ontology.facts, *facts))))


def _about_classes(ontology: Ontology) -> Iterator[Names]:
    for name in sorted(ontology.classes):
        yield name, RDF_TYPE, RDFS + "Class"
        yield name, RDF_TYPE, OWL + "Class"
        yield from ((name, RDFS + "subClassOf", above) for above in _classes_above(ontology, name))


def _about_properties(ontology: Ontology) -> Iterator[Names]:
    kinds = (OWL + "ObjectProperty", OWL + "DatatypeProperty")
    for name, kind in ontology.stated.get(RDF_TYPE, ()):
        if kind not in kinds:
            continue
        yield name, RDF_TYPE, RDF + "Property"
        yield name, RDF_TYPE, kind
        for role in sorted(ontology.tbox.superroles(Role(name))):
            if not role.inverse:
                yield name, RDFS + "subPropertyOf", role.property
            elif Role(name) in ontology.tbox.superroles(role):
                yield name, OWL + "inverseOf", role.property
        for predicate, role in ("domain", Role(name)), ("range", Role(name, True)):
            yield from ((name, RDFS + predicate, above) for above in _classes_above(ontology, role))


def _classes_above(ontology: Ontology, concept: Concept) -> list[str]:
    return sorted(ontology.classes & ontology.tbox.superconcepts(concept))
