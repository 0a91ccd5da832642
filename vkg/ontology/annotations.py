"""Ontop's `ontop.queryOntologyAnnotation=false`: the graph without the ontology's annotations."""

from dataclasses import replace

from vkg.ontology.model import Ontology
from vkg.ontology.structure import PROPERTY_CLASSES
from vkg.terms.vocabulary import OWL, RDF_TYPE


def without_annotations(ontology: Ontology) -> Ontology:
    """OWL's tools read an undeclared property as an annotation property. Files of facts stay whole."""
    kinds = PROPERTY_CLASSES - {OWL + "AnnotationProperty"}
    logical = {name for name, kind in ontology.stated.get(RDF_TYPE, ()) if kind in kinds}
    logical |= {RDF_TYPE, OWL + "sameAs"}
    data = set(ontology.data)
    return replace(ontology, facts=tuple(f for f in ontology.facts if f[1].value in logical or f in data))
