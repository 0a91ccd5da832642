"""The labels and comments that the ontology gives its names."""

from vkg.ontology.model import Ontology
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDFS

_SKOS = "http://www.w3.org/2004/02/skos/core#"
# The earlier ones are preferred.
_LABELS = (RDFS + "label", _SKOS + "prefLabel", _SKOS + "altLabel")
_COMMENTS = (
    RDFS + "comment",
    _SKOS + "definition",
    "http://purl.org/dc/terms/description",
    "http://purl.org/dc/elements/1.1/description",
)


class Annotations:
    def __init__(self, ontology: Ontology) -> None:
        self.labels = _texts(ontology, _LABELS)
        self.comments = _texts(ontology, _COMMENTS)

    def label(self, iri: str) -> str | None:
        return next(iter(self.labels.get(iri, ())), None)

    def comment(self, iri: str) -> str | None:
        return next(iter(self.comments.get(iri, ())), None)


def _texts(ontology: Ontology, predicates: tuple[str, ...]) -> dict[str, list[str]]:
    """Each name's texts, with the English ones first, and then those of no language."""
    ranked = [
        (_rank(value.language), predicates.index(predicate.value), value.lexical, subject.value)
        for subject, predicate, value in ontology.facts
        if predicate.value in predicates and isinstance(value, Literal) and isinstance(subject, IRI)
    ]
    found: dict[str, list[str]] = {}
    for *_, text, name in sorted(ranked):
        found.setdefault(name, []).append(text)
    return found


def _rank(language: str | None) -> int:
    return 1 if language is None else 0 if language.partition("-")[0] == "en" else 2
