"""What both rewriters do with a witness: drop its atoms if it always holds, or offer it in their place."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from vkg.algebra.patterns import BGP, Atom, Concept, Extend, Member, Node, Pattern, Values, Var
from vkg.rewriting.atoms import memberships, terms
from vkg.rewriting.witnesses.factoring import Factoring, Folding
from vkg.rewriting.witnesses.search import Witness
from vkg.terms.rdf import IRI


class Omission(NamedTuple):
    """The connected `vertices` need no name if the `anchors` are one instance of one of `concepts`.

    The anchors are their named neighbours, a constant first. With none, any instance will do. Class and
    property variables on the omitted edges are the `columns`, and take the names in one of the `rows`.
    """

    vertices: frozenset[Var]
    anchors: tuple[Node, ...]
    concepts: frozenset[Concept]
    columns: tuple[Var, ...] = ()
    rows: tuple[tuple[IRI, ...], ...] = ((),)
    atoms: frozenset[int] = frozenset()  # the positions of those that it stands in for

    def covers(self, atom: Atom) -> bool:
        return not self.vertices.isdisjoint(terms(atom))


def ordered_roots(witness: Witness) -> list[Node]:
    """Constants come first."""
    return sorted(witness.roots, key=lambda root: (isinstance(root, Var), repr(root)))


def implied(
    atoms: Sequence[Atom], witnesses: Iterable[Witness], fires: Callable[[Concept, Witness], bool]
) -> list[Witness]:
    """Witnesses whose generators the other atoms fire. Their own atoms then hold in every model."""
    candidates = [witness for witness in witnesses if len(witness.roots) <= 1 and not witness.names]
    if not candidates:
        return []
    known: dict[Node, list[tuple[int, frozenset[Concept]]]] = {}
    for position, atom in enumerate(atoms):
        for term, concepts in memberships(atom):
            known.setdefault(term, []).append((position, concepts))
    found: list[Witness] = []
    gone: set[int] = set()
    for witness in sorted(candidates, key=lambda w: (-len(w.atoms), sorted(w.atoms))):
        if gone.isdisjoint(witness.atoms) and any(
            all(fires(concept, witness) for concept in concepts)
            for term in witness.roots or known
            for position, concepts in known.get(term, ())
            if position not in witness.atoms and position not in gone
        ):
            found.append(witness)
            gone |= witness.atoms
    return found


def without(atoms: Sequence[Atom], witnesses: Iterable[Witness]) -> list[Atom]:
    gone = frozenset().union(*(witness.atoms for witness in witnesses))
    return [atom for position, atom in enumerate(atoms) if position not in gone]


def tabulated(triggers: Mapping[Witness, frozenset[Concept]]) -> list[Omission]:
    """Keeps the witnesses that can hold. Those that differ only in their names become one omission."""
    tables: dict[Omission, list[tuple[IRI, ...]]] = {}
    for witness, concepts in triggers.items():
        # Different names are different individuals.
        if concepts and sum(not isinstance(root, Var) for root in witness.roots) <= 1:
            names, anchors = dict(witness.names), tuple(ordered_roots(witness))
            columns = tuple(sorted(names, key=_name))
            shape = Omission(witness.interior, anchors, concepts, columns, atoms=witness.atoms)
            tables.setdefault(shape, []).append(tuple(names[column] for column in columns))
    return [shape._replace(rows=tuple(sorted(rows, key=repr))) for shape, rows in tables.items()]


def foldings(omissions: Iterable[Omission], factoring: Factoring) -> list[Folding]:
    """Builds one folding for each interior."""
    choices: dict[tuple[frozenset[int], frozenset[Var]], list[Pattern]] = {}
    for omission in omissions:
        pattern = one_instance(omission.anchors or (min(omission.vertices, key=_name),), omission.concepts)
        if omission.columns:
            pattern = factoring.join([pattern, Values(omission.columns, omission.rows)])
        choices.setdefault((omission.atoms, omission.vertices), []).append(pattern)
    found = [Folding(*key, factoring.union(patterns)) for key, patterns in choices.items()]
    return sorted(found, key=lambda f: (sorted(f.atoms), sorted(map(_name, f.interior))))


def one_instance(equal: Sequence[Node], concepts: frozenset[Concept]) -> Pattern:
    """All of `equal` are one instance of `concepts`. Only the first may be a constant."""
    pattern: Pattern = BGP((Member(equal[0], concepts),))
    for other in equal[1:]:
        assert isinstance(other, Var)
        pattern = Extend(pattern, other, equal[0])
    return pattern


def _name(variable: Var) -> str:
    return variable.name
