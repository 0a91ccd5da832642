"""Why a query has no rows, where only the data can tell.

A class or property that comes from a column may be any name, so the mapping alone gives no note on it.
"""

from collections.abc import Iterator

from vkg.algebra import patterns as p
from vkg.algebra.traversal import children
from vkg.api.description import Description, UnknownNameError
from vkg.assistant.writing import Writer, pattern, some
from vkg.mapping.specification import Specification
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDF_TYPE


def causes(query: p.Query, spec: Specification, description: Description, writer: Writer) -> Iterator[str]:
    for concept, is_in_graph in dict.fromkeys(_concepts(query.solutions, query.dataset is not None)):
        if not spec.inhabited(concept):
            continue
        iri = concept.property if isinstance(concept, p.Role) else concept
        try:
            info = description.lookup(iri)
        except UnknownNameError as error:
            yield f"{error.cause}. {error.fix or ''}".rstrip()
            continue
        if not is_in_graph and not info.default_graph:
            graphs = some(list(map(pattern, info.graphs)), 2)
            yield f"{writer.name(iri)} has data only in {graphs}. Put the pattern in GRAPH ?g {{ }}."


def _concepts(part: p.Pattern, is_in_graph: bool) -> Iterator[tuple[str | p.Role, bool]]:
    """Yields the classes and properties of the triple patterns, and whether each reads a named graph."""
    for atom in part.atoms if isinstance(part, p.BGP) else ():
        if isinstance(atom, p.Triple) and isinstance(atom.predicate, IRI):
            if atom.predicate.value != RDF_TYPE:
                yield p.Role(atom.predicate.value), is_in_graph
            elif isinstance(atom.object, IRI):
                yield atom.object.value, is_in_graph
    for child in children(part):
        yield from _concepts(child, is_in_graph or isinstance(part, p.Graph))
