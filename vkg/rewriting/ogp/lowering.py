"""An ontological graph pattern as SPARQL algebra over the saturated mapping.

Omissions that share no edge are decided apart, and joined. Those that do are told apart by nested unions,
which databases plan well. If these grow too large, each atom becomes one union of its own, and tag variables
make the unions agree on what is omitted. So the size is polynomial in the number of omissions.
"""

from collections.abc import Iterator, Sequence

from vkg.algebra.components import connected_components
from vkg.algebra.patterns import BGP, Atom, Join, Node, Pattern, Union, Values, Var
from vkg.limits import checkpoint
from vkg.ontology.tbox import TBox
from vkg.rewriting.atoms import variables
from vkg.rewriting.generators import Generators
from vkg.rewriting.ogp.omissions import listing
from vkg.rewriting.ogp.patterns import Ogp
from vkg.rewriting.witnesses.factoring import MAX_DEPTH, Factoring
from vkg.rewriting.witnesses.foldings import Omission, foldings, one_instance
from vkg.terms.rdf import Literal, RdfTerm
from vkg.terms.vocabulary import XSD_INTEGER

# Nested unions may have this many times the leaves of the tagged form.
NESTING_ALLOWANCE = 4


class _TooLargeError(Exception):
    pass


class _Nesting(Factoring):
    """Gives up early, since the tagged form is there to take over."""

    allowance = 0

    def check(self, depth: int) -> None:
        checkpoint()
        if self.size > self.allowance or depth > MAX_DEPTH:
            raise _TooLargeError


def lower(pattern: Ogp, tbox: TBox) -> Pattern:
    """The pattern is a folded one."""
    _, atoms, omissions = listing(pattern)
    nesting = _Nesting(atoms, Generators.of(tbox))
    plain = set(range(len(atoms)))
    parts: list[Pattern] = []
    for group in connected_components(omissions, lambda omission: omission.atoms):
        positions = frozenset().union(*(omission.atoms for omission in group))
        plain -= positions
        tagged_size = len(positions) + sum(len(omission.atoms) for omission in group)
        nesting.allowance = nesting.size + NESTING_ALLOWANCE * tagged_size
        try:
            parts.append(nesting.rewriting(positions, foldings(group, nesting)))
        except _TooLargeError:
            parts += _tagged([atoms[position] for position in sorted(positions)], group)
    return nesting.join([BGP(tuple(atoms[position] for position in sorted(plain))), *parts])


def _coinciding(own: Sequence[Var], omission: Omission) -> list[Node]:
    """Returns the nodes that all stand for the anchor's term where the omission holds."""
    equal: list[Node] = [anchor for anchor in omission.anchors[:1] if not isinstance(anchor, Var)]
    return equal + [v for v in own if v in omission.vertices or v in omission.anchors]


def _tag_table(
    omission: Omission,
    rows: Sequence[tuple[int, Sequence[RdfTerm]]],
    own: Sequence[Var],
    tags: dict[Var, Var],
) -> Values:
    """Lists the tags of one atom's vertices and the names that it binds, for each numbered condition."""
    named = [n for n, column in enumerate(omission.columns) if column in own]
    cells = tuple(
        (*(_integer(number if v in omission.vertices else 0) for v in tags), *(row[n] for n in named))
        for number, row in rows
    )
    return Values((*tags.values(), *(omission.columns[n] for n in named)), cells)


def _tagged(atoms: Sequence[Atom], omissions: Sequence[Omission]) -> Iterator[Pattern]:
    """A union for each atom.

    An omitted vertex is bound to its anchor's term, and its tag has the number of the condition. A matched
    one has the tag 0. So every variable is bound in every branch, and the joins are on plain equalities.
    """
    omissible = {vertex for omission in omissions for vertex in omission.vertices}
    numbered = list(enumerate(((each, row) for each in omissions for row in each.rows), 1))
    for atom in atoms:
        checkpoint()
        own = variables([atom])
        tagged = [variable for variable in own if variable in omissible]
        tags = tuple(Var(f"#omitted.{variable.name}") for variable in tagged)
        branches: list[Pattern] = [Join((BGP((atom,)), Values(tags, ((_integer(0),) * len(tags),))))]
        for omission in omissions:
            if not omission.covers(atom):
                continue
            rows = [(number, row) for number, (each, row) in numbered if each is omission]
            table = _tag_table(omission, rows, own, dict(zip(tagged, tags, strict=True)))
            branches.append(Join((one_instance(_coinciding(own, omission), omission.concepts), table)))
        yield Union(tuple(branches))


def _integer(value: int) -> Literal:
    return Literal(str(value), XSD_INTEGER)
