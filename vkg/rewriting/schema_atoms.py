"""Tells the patterns that ask about the ontology itself. Most queries have none, and import no more."""

from vkg.algebra.patterns import Alternative, Atom, Inverse, Path, Repetition, SequencePath, Triple, Var
from vkg.ontology.structure import EXPRESSION_PREDICATES, PROPERTY_CLASSES, owl
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL, RDF_TYPE, RDFS

PREDICATES = owl("equivalentClass equivalentProperty inverseOf disjointWith propertyDisjointWith") | {
    RDFS + name for name in ("subClassOf", "subPropertyOf", "domain", "range")
}
KINDS = PROPERTY_CLASSES | {OWL + "Class"}
_STRUCTURE = EXPRESSION_PREDICATES | {OWL + "members"}


def asks_ontology(atom: Atom) -> bool:
    if not isinstance(atom, Triple) or not isinstance(atom.predicate, IRI):
        return False
    if atom.predicate.value == RDF_TYPE:
        return isinstance(atom.object, IRI) and atom.object.value in KINDS
    return atom.predicate.value in PREDICATES


def is_open(atom: Atom) -> bool:
    """Tells whether the atom has a variable for its property or its class."""
    if not isinstance(atom, Triple):
        return False
    predicate = atom.predicate
    is_typing = isinstance(predicate, IRI) and predicate.value == RDF_TYPE
    return isinstance(atom.object if is_typing else predicate, Var)


def spells_expression(atom: Atom) -> bool:
    return isinstance(atom, Triple) and isinstance(atom.predicate, IRI) and atom.predicate.value in _STRUCTURE


def axiom_steps(path: Path) -> set[str]:
    """The predicates of axioms that `path` names."""
    match path:
        case IRI(name):
            return {name} & PREDICATES
        case Inverse(inner) | Repetition(inner):
            return axiom_steps(inner)
        case SequencePath(parts) | Alternative(parts):
            return set().union(*map(axiom_steps, parts))
    return set()
