"""An ontological graph pattern as SPARQL algebra, in a size that is polynomial in the pattern's.

Omissions that share no edge are decided apart, and joined. Those that do are told apart by nested unions,
which databases plan well. If these grow too large, each atom becomes one union of its own, and tag variables
make the unions agree on what is omitted.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vkg.algebra.patterns import BGP, Atom, Extend, Join, Member, Node, Pattern, Union, Values, Var
from vkg.ontology.tbox import TBox
from vkg.rewriting.atoms import concepts, variables, without_implied
from vkg.rewriting.generators import Generators, bits
from vkg.rewriting.ogp.pattern import Ogp, Omission
from vkg.terms.rdf import Literal, RdfTerm
from vkg.terms.vocabulary import XSD_INTEGER

# Nested unions may have this many times the leaves of the tagged form.
NESTING_ALLOWANCE = 4
_MAX_NESTING = 40


class _Case(NamedTuple):
    omission: Omission
    atoms: int  # those it covers, as a bit mask


class _TooLargeError(Exception):
    pass


def lower(pattern: Ogp, tbox: TBox) -> Pattern:
    return _Lowering(pattern, tbox).run()


class _Lowering:
    def __init__(self, pattern: Ogp, tbox: TBox) -> None:
        self._tbox = tbox
        self._atoms = pattern.atoms
        self._cases = [
            _Case(omission, sum(1 << n for n, atom in enumerate(self._atoms) if omission.covers(atom)))
            for omission in pattern.omissions
        ]
        self._leaves_left = 0

    def run(self) -> Pattern:
        rest = (1 << len(self._atoms)) - 1
        parts = []
        for atoms, cases in _entangled(self._cases):
            rest ^= atoms
            tagged_size = atoms.bit_count() + sum(case.atoms.bit_count() for case in cases)
            self._leaves_left = NESTING_ALLOWANCE * tagged_size
            try:
                parts.append(self._split(atoms, cases, 0))
            except _TooLargeError:
                parts += _tagged([self._atoms[n] for n in bits(atoms)], [case.omission for case in cases])
        return self._join(rest, parts)

    def _split(self, atoms: int, cases: list[_Case], depth: int) -> Pattern:
        """One vertex is matched, or omitted by one of its conditions."""
        vertex = _centre(cases)
        others = [case for case in cases if vertex not in case.omission.vertices]
        branches = [self._conjunction(atoms, others, [], depth)]
        for omission, covered in cases:
            if vertex in omission.vertices:
                compatible = [case for case in others if not case.atoms & covered]
                branches.append(self._conjunction(atoms ^ covered, compatible, [_condition(omission)], depth))
        return self._union(branches)

    def _conjunction(self, atoms: int, cases: list[_Case], parts: list[Pattern], depth: int) -> Pattern:
        groups = _entangled(cases)
        atoms ^= sum(own for own, _ in groups)
        self._leaves_left -= atoms.bit_count() + len(parts)
        if self._leaves_left < 0 or depth > _MAX_NESTING:
            raise _TooLargeError
        return self._join(atoms, [*parts, *(self._split(own, group, depth + 1) for own, group in groups)])

    def _join(self, atoms: int, parts: Sequence[Pattern]) -> Pattern:
        plain = [self._atoms[n] for n in bits(atoms)]
        others: list[Pattern] = []
        for part in parts:
            if isinstance(part, BGP):
                plain += part.atoms
            else:
                others.append(part)
        if plain or not others:
            others.insert(0, BGP(tuple(without_implied(plain, self._tbox) if parts else plain)))
        return others[0] if len(others) == 1 else Join(tuple(others))

    def _union(self, branches: Sequence[Pattern]) -> Pattern:
        """Branches that only test a term become one test."""
        tests: dict[Node, Member] = {}
        others: list[Pattern] = []
        for branch in branches:
            for part in branch.parts if isinstance(branch, Union) else (branch,):
                if isinstance(part, BGP) and len(part.atoms) == 1 and (tested := concepts(part.atoms[0])):
                    term = part.atoms[0].subject
                    if term in tests:
                        tested = Generators.of(self._tbox).most_general(tested | tests[term].concepts)
                    tests[term] = Member(term, tested)
                else:
                    others.append(part)
        others += (BGP((test,)) for test in tests.values())
        return others[0] if len(others) == 1 else Union(tuple(others))


def _entangled(cases: Sequence[_Case]) -> list[tuple[int, list[_Case]]]:
    """Groups of omissions that are linked by the atoms they cover, each with those atoms."""
    spans: list[int] = []
    for covered in dict.fromkeys(case.atoms for case in cases):
        linked = covered | sum(span for span in spans if span & covered)
        spans = [*(span for span in spans if not span & covered), linked]
    return [(span, [case for case in cases if case.atoms & span]) for span in spans]


def _centre(cases: Sequence[_Case]) -> Var:
    """A vertex that most omissions hold, and of those the middle one, so that a chain is cut in halves."""
    counts = Counter(vertex for case in cases for vertex in case.omission.vertices)
    most = max(counts.values())
    tied = [vertex for vertex, count in counts.items() if count == most]

    def place(vertex: Var) -> tuple[int, str]:
        return sum(case.atoms for case in cases if vertex in case.omission.vertices), vertex.name

    return sorted(tied, key=place)[len(tied) // 2]


def _condition(omission: Omission) -> Pattern:
    anchors = omission.anchors or (min(omission.vertices, key=lambda vertex: vertex.name),)
    pattern = _one_instance(anchors, omission)
    return Join((pattern, Values(omission.columns, omission.rows))) if omission.columns else pattern


def _one_instance(equal: Sequence[Node], omission: Omission) -> Pattern:
    pattern: Pattern = BGP((Member(equal[0], omission.concepts),))
    for other in equal[1:]:
        assert isinstance(other, Var)
        pattern = Extend(pattern, other, equal[0])
    return pattern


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
        own = variables([atom])
        tagged = [variable for variable in own if variable in omissible]
        tags = tuple(Var(f"#omitted.{variable.name}") for variable in tagged)
        branches: list[Pattern] = [Join((BGP((atom,)), Values(tags, ((_integer(0),) * len(tags),))))]
        for omission in omissions:
            if not omission.covers(atom):
                continue
            rows = [(number, row) for number, (each, row) in numbered if each is omission]
            table = _tag_table(omission, rows, own, dict(zip(tagged, tags, strict=True)))
            branches.append(Join((_one_instance(_coinciding(own, omission), omission), table)))
        yield Union(tuple(branches))


def _integer(value: int) -> Literal:
    return Literal(str(value), XSD_INTEGER)
