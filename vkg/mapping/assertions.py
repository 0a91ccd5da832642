"""What a mapping comes to, whatever its syntax."""

from dataclasses import dataclass
from typing import NamedTuple

from vkg.algebra.plan import Block
from vkg.algebra.terms import Term
from vkg.terms.rdf import IRI


class Assertion(NamedTuple):
    """Each row of `block` gives one triple, in `graph` or else in the default graph.

    The block has sources with the aliases 0..n-1, and no optionals. Its `where` makes every term present.
    The sources of a mapping are scans. Facts and rules may also have subqueries, which are not correlated.
    """

    block: Block
    subject: Term
    predicate: Term
    object: Term
    graph: Term | None
    origin: str  # the file and the triples map, for messages
    unreasoned: bool = False  # a rule derives it, so what the ontology would infer from it need not hold


@dataclass(frozen=True, slots=True)
class Reasoned(IRI):
    """As the predicate of an atom, it matches no `unreasoned` assertion. Nor does a `Member` atom."""


# The links to canonical IRIs, and an assertion for each source of the local IRIs that they replace.
Linking = tuple[tuple[Assertion, ...], tuple[Assertion, ...]]
NO_LINKING: Linking = ((), ())
