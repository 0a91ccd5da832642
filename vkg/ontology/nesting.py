"""Bounds the class expressions of an ontology. Flat triples can nest them to any depth, and share parts."""

from collections.abc import Iterable

from vkg.errors import OntologyError
from vkg.files import bounds
from vkg.ontology.structure import EXPRESSION_PREDICATES
from vkg.terms.rdf import BlankNode, Fact, RdfTerm
from vkg.terms.vocabulary import OWL, RDF

# How many levels each link to a part adds. The cells of a list are no levels.
_LEVELS = dict.fromkeys((*EXPRESSION_PREDICATES, OWL + "inverseOf"), 1) | {RDF + "first": 0, RDF + "rest": 0}
_LEAF = (0, 1)


def check_expressions(triples: Iterable[Fact], place: str) -> None:
    parts: dict[RdfTerm, list[tuple[RdfTerm, int]]] = {}
    for subject, predicate, value in triples:
        if isinstance(value, BlankNode) and predicate.value in _LEVELS:
            parts.setdefault(subject, []).append((value, _LEVELS[predicate.value]))
    # The depth and the size of each node. One that is still open counts as a leaf, which ends a cycle.
    measures: dict[RdfTerm, tuple[int, int]] = {}
    pending = [(node, False) for node in parts]
    while pending:
        node, finished = pending.pop()
        if finished:
            depth = max(measures.get(part, _LEAF)[0] + levels for part, levels in parts[node])
            size = 1 + sum(measures.get(part, _LEAF)[1] for part, _ in parts[node])
            bounds.check_depth(depth, "a class expression", place, OntologyError)
            what = "a class expression has more than {} parts when it is written out"
            bounds.check("expression_size", size, what, place, OntologyError)
            measures[node] = depth, size
        elif node in parts and node not in measures:
            measures[node] = _LEAF
            pending += [(node, True), *((part, False) for part, _ in parts[node])]
