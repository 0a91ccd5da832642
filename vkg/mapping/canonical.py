"""Canonical IRIs: `CANONICAL obda:isCanonicalIRIOf LOCAL` puts the first in the place of the second."""

from collections.abc import Iterator, Sequence

from vkg.algebra import references, terms
from vkg.algebra.equality import same_term
from vkg.algebra.overlap import ShapeIndex
from vkg.algebra.plan import FALSE, Block
from vkg.algebra.terms import Term
from vkg.mapping.assertions import Assertion, Linking
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDF_TYPE

_TYPE = terms.constant(IRI(RDF_TYPE))


def with_canonical_iris(assertions: Sequence[Assertion], property: IRI) -> tuple[list[Assertion], Linking]:
    """Joins each subject and object with the links that its template can match. There is no chain of links.

    The join is inner, so an individual with such a template and no link leaves the graph.
    """
    linked = terms.constant(property)
    links = tuple(each for each in assertions if each.predicate == linked)
    index = ShapeIndex([link.object.shape for link in links])
    local: dict[tuple[Block, Term], Assertion] = {}

    def joined(assertion: Assertion, position: str) -> list[Assertion]:
        term = getattr(assertion, position)
        candidates = (links[n] for n in index.overlapping(term.shape))
        return [each for link in candidates for each in _joined(assertion, position, link)]

    result = []
    for assertion in (each for each in assertions if each.predicate != linked):
        variants = [assertion]
        for position in ("subject",) if assertion.predicate == _TYPE else ("subject", "object"):
            if replaced := [each for variant in variants for each in joined(variant, position)]:
                variants, term = replaced, getattr(assertion, position)
                local.setdefault((assertion.block, term), assertion._replace(subject=term))
        result += variants
    return result, (links, tuple(local.values()))


def _joined(assertion: Assertion, position: str, link: Assertion) -> Iterator[Assertion]:
    own, offset = assertion.block, len(assertion.block.sources)
    canonical, local = (
        term._replace(args=tuple(references.shifted(arg, offset) for arg in term.args))
        for term in (link.subject, link.object)
    )
    same = same_term((getattr(assertion, position),), (local,))
    where = references.conjunction(
        (*own.where, *(references.shifted(condition, offset) for condition in link.block.where), same)
    )
    if FALSE not in where:
        sources = tuple(source._replace(alias=source.alias + offset) for source in link.block.sources)
        assertion = assertion._replace(block=Block(own.sources + sources, (), where))
        yield (
            assertion._replace(subject=canonical)
            if position == "subject"
            else assertion._replace(object=canonical)
        )
