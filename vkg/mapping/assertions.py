"""What a mapping comes to, whatever its syntax."""

from typing import NamedTuple

from vkg.algebra.plan import Block
from vkg.algebra.terms import Term


class Assertion(NamedTuple):
    """Each row of `block` gives one triple, in `graph` or else in the default graph.

    The block has only scans, with aliases 0..n-1, and no optionals. Its `where` makes every term present.
    """

    block: Block
    subject: Term
    predicate: Term
    object: Term
    graph: Term | None
    origin: str  # the file and the triples map, for messages
