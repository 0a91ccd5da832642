"""The data atoms and VALUES that a pattern about the ontology is joined with, and what they can bind."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from typing import Protocol

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import (
    BGP,
    Atom,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Projection,
    Role,
    Triple,
    Values,
    Var,
)
from vkg.algebra.terms import Shape
from vkg.algebra.traversal import children, operands
from vkg.limits import checkpoint
from vkg.ontology.tbox import inverse
from vkg.rewriting.atoms import TYPE, terms, variables, vocabulary_terms
from vkg.rewriting.closure import Closure
from vkg.rewriting.schema_atoms import KINDS, PREDICATES, is_open
from vkg.terms.rdf import IRI, Kind, RdfTerm
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE

Given = Mapping[Var, Set[RdfTerm]]


class Instances(Protocol):
    """What the saturated mapping and the database's statistics tell of some atoms' matches, in any graph."""

    def shapes(self, atoms: Sequence[Atom], given: Given, variable: Var) -> frozenset[Shape]:
        """Gives at least the shapes of a variable of the first atom."""

    def rows(self, atoms: Sequence[Atom], given: Given) -> float:
        """Estimates the matches of the atoms that are connected with the first."""


class Neighbours:
    """Every solution of the pattern that the query has a use for is joined with a match of all of these."""

    def __init__(
        self,
        root: Pattern,
        pattern: Pattern,
        named: Set[Var] | None,
        closure: Closure,
        instances: Callable[[], Instances],
    ) -> None:
        """`pattern` is a node of `root`. Only `named` variables need a name, or all if that is None."""
        self._root, self._pattern, self._named = root, pattern, named
        self._closure, self._instances = closure, instances

    def names(self, variable: Var, among: Set[str]) -> Set[str] | None:
        found = among
        if variable in self._given:
            found = {term.value for term in self._given[variable] if isinstance(term, IRI)} & found
        for atom in self._binding(variable):
            shapes = self._instances().shapes([atom, *self._plain], self._given, variable)
            found = _fitting(shapes, found) | (self._beyond_the_mapping(atom) & found)
        return found if len(found) < len(among) else None

    def rows(self, variable: Var) -> float | None:
        estimates = [self._instances().rows([a, *self._plain], self._given) for a in self._binding(variable)]
        return min(
            [*estimates, *([len(self._given[variable])] if variable in self._given else ())], default=None
        )

    def _binding(self, variable: Var) -> list[Triple]:
        """Gives the atoms of which it is known what they can give the variable."""
        opened = [atom for atom in self._atoms if is_open(atom) and vocabulary_terms([atom]) == {variable}]
        return opened + [atom for atom in self._plain if variable in terms(atom)]

    @lazy
    def _required(self) -> list[Pattern]:
        return [
            part for each in (self._pattern, *_around(self._root, self._pattern)) for part in _parts(each)
        ]

    @lazy
    def _atoms(self) -> list[Triple]:
        atoms = (atom for part in self._required if isinstance(part, BGP) for atom in part.atoms)
        return [atom for atom in dict.fromkeys(atoms) if isinstance(atom, Triple) and _is_about_data(atom)]

    @lazy
    def _given(self) -> Given:
        given: dict[Var, Set[RdfTerm]] = {}
        for part in self._required:
            for place, variable in enumerate(part.variables) if isinstance(part, Values) else ():
                assert isinstance(part, Values)
                cells = [row[place] for row in part.rows]
                if None not in cells:
                    found = {cell for cell in cells if cell is not None}
                    given[variable] = found.intersection(given.get(variable, found))
        return given

    @lazy
    def _plain(self) -> list[Triple]:
        """Gives the atoms that have no other matches than those in the saturated mapping."""
        return [
            atom
            for atom in self._atoms
            if not is_open(atom) and self._is_named(atom) and self._closure.atom(atom) is None
        ]

    def _is_named(self, atom: Atom) -> bool:
        if self._named is None:
            return True
        return set(variables([atom])) <= {*self._named, *self._given, *vocabulary_terms([atom])}

    def _beyond_the_mapping(self, atom: Triple) -> set[str]:
        """Gives what axioms, the closure and unnamed individuals may add to a variable class or property."""
        if not is_open(atom):
            return set()
        closure, tbox = self._closure, self._closure.tbox
        existentials = () if self._is_named(atom) else tbox.existentials
        if atom.predicate == TYPE:
            born = [v for some in existentials for v in (inverse(some.role), some.filler) if v is not None]
            types = tbox.closure(born, upward=True) | closure.schema.top
            return {*KINDS, *(vertex for vertex in types if isinstance(vertex, str))}
        roles = tbox.closure([*closure.transitive, *(some.role for some in existentials)], upward=True)
        return {RDF_TYPE, *PREDICATES, *closure.loops, *(v.property for v in roles if isinstance(v, Role))}


def _is_about_data(atom: Triple) -> bool:
    """Leaves out the axioms, the parts of class expressions, and whatever could be either."""
    name = atom.object if atom.predicate == TYPE else atom.predicate
    return not isinstance(name, IRI) or not (name.value in PREDICATES or name.value.startswith((OWL, RDF)))


def _fitting(shapes: frozenset[Shape], names: Set[str]) -> set[str]:
    found: set[str] = set()
    for shape in shapes:
        checkpoint()
        if shape.kind == Kind.IRI and shape.among is not None:
            found |= shape.among & names
        elif shape.kind == Kind.IRI:
            head, tail = shape.template.parts[0], shape.template.parts[-1]
            found.update(name for name in names if name.startswith(head) and name.endswith(tail))
    return found


def _parts(pattern: Pattern) -> Iterator[Pattern]:
    """Yields the basic graph patterns and VALUES of which each solution holds a match."""
    pending = [pattern]
    while pending:
        node = pending.pop()
        if isinstance(node, Join):
            pending += reversed(node.parts)
        elif isinstance(node, LeftJoin | Minus | Filter | Extend | Graph):
            pending.append(operands(node)[0])
        elif isinstance(node, BGP | Values):
            yield node
        elif isinstance(node, PathPattern) and isinstance(node.path, IRI):
            yield BGP((Triple(node.subject, node.path, node.object),))


def _around(root: Pattern, pattern: Pattern) -> tuple[Pattern, ...]:
    """Gives the patterns that a solution of `pattern` must join, or else it changes no answer."""
    found: list[tuple[Pattern, ...]] = []
    pending: list[tuple[Pattern, tuple[Pattern, ...]]] = [(root, ())]
    while pending:
        checkpoint()
        node, around = pending.pop()
        if node is pattern:
            found.append(around)
        parts = operands(node)
        for position, child in enumerate(children(node)):
            if isinstance(node, Projection | Group):
                pending.append((child, ()))
            elif position >= len(parts) or (position and isinstance(node, LeftJoin | Minus)):
                # What lies further out may bind a variable that the first operand leaves unbound.
                pending.append((child, parts[:1]))
            else:
                pending.append((child, (*around, node) if isinstance(node, Join) else around))
    return found[0] if len(found) == 1 else ()
