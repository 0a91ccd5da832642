"""Ontop's `ontop.sameAs`: owl:sameAs holds in both directions. No individuals are merged."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.ontology.model import Ontology
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.vocabulary import OWL

_SAME_AS = IRI(OWL + "sameAs")


def with_reversed_links(
    assertions: Sequence[Assertion], ontology: Ontology, disabled_rules: Collection[str]
) -> tuple[tuple[Assertion, ...], Ontology]:
    stated = Specification(assertions, Ontology(), "none", disabled_rules=disabled_rules).pairs(
        _SAME_AS.value
    )
    mapped = (
        each._replace(subject=each.object, object=each.subject)
        for each in stated
        if each.object.shape.kind != Kind.LITERAL
    )
    facts = ((o, p, s) for s, p, o in ontology.facts if p == _SAME_AS and not isinstance(o, Literal))
    quads = (
        ((o, p, s), g) for (s, p, o), g in ontology.quads if p == _SAME_AS and not isinstance(o, Literal)
    )
    return (*assertions, *mapped), replace(
        ontology, facts=(*ontology.facts, *facts), quads=(*ontology.quads, *quads)
    )
