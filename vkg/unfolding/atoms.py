"""The sources of each atom of a basic graph pattern, without those that cannot contribute."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from vkg.algebra import references, scalar, terms
from vkg.algebra.equality import same_term
from vkg.algebra.overlap import ShapeIndex, overlap
from vkg.algebra.patterns import Atom, Concept, Dataset, Member, Node, Role, Triple, Var
from vkg.algebra.plan import Block, Derived, Expr, Rows, Source
from vkg.algebra.terms import DYNAMIC, Binding, Shape, Term
from vkg.limits import checkpoint
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDF_TYPE
from vkg.unfolding.branches import Branch, Domains

SUBJECT, PREDICATE, OBJECT, GRAPH = 1, 2, 3, 4  # as fields of an Assertion
_TYPE = IRI(RDF_TYPE)


def _term(assertion: Assertion, position: int) -> Term:
    return assertion[position]  # type: ignore[return-value]


TermAt = Callable[[int], Binding]


def instantiate(assertions: Sequence[Assertion], aliases: Iterator[int]) -> Iterator[tuple[Block, TermAt]]:
    """Gives the assertions fresh aliases, the same for all, since no two ever stand in one FROM."""
    width = max((len(assertion.block.sources) for assertion in assertions), default=0)
    offset = min([next(aliases) for _ in range(width)], default=0)

    def at(assertion: Assertion, position: int) -> Binding:
        term = _term(assertion, position)
        args = tuple([references.shifted(arg, offset) for arg in term.args])
        return (Term(term.shape, args, references.shifted(term.when, offset)),)

    for assertion in assertions:
        checkpoint()
        sources = tuple([_moved(source, offset, aliases) for source in assertion.block.sources])
        where = tuple([references.shifted(condition, offset) for condition in assertion.block.where])
        yield Block(sources, (), where), partial(at, assertion)


def _moved(source: Source, offset: int, aliases: Iterator[int]) -> Source:
    if type(source) is Derived and type(source.query) is not Rows:
        from vkg.algebra.copying import copy_of

        return Derived(source.alias + offset, copy_of(source.query, aliases))
    return source._replace(alias=source.alias + offset)


class Sourced:
    """An atom with the assertions that may match it."""

    def __init__(self, atom: Atom, graph: Node | None, dataset: Dataset | None, spec: Specification) -> None:
        checkpoint()
        self.atom = _as_member(atom)
        assertions, nodes = _candidates(self.atom, spec)
        assertions = spec.for_atom(atom, assertions)
        self.is_open = PREDICATE in nodes  # its class or property is a variable
        if graph is not None:
            nodes[GRAPH] = graph
        self.mapped = bool(assertions)
        self._graphs: list[Term] | None = None
        if dataset is not None:
            self._graphs = [terms.constant(name) for name in (dataset.named if graph else dataset.default)]
        named = graph is not None or dataset is not None
        self.variables: dict[str, int] = {}
        self.constants: dict[int, Term] = {}
        self._repeated: list[tuple[int, int]] = []
        for position, node in nodes.items():
            if not isinstance(node, Var):
                self.constants[position] = terms.constant(node)
            elif self.variables.setdefault(node.name, position) != position:
                self._repeated.append((self.variables[node.name], position))
        self.assertions = [assertion for assertion in assertions if (assertion.graph is not None) == named]
        for position, constant in self.constants.items():
            self.assertions = [
                a for a in self.assertions if overlap(_term(a, position).shape, constant.shape)
            ]

    def shapes(self, name: str) -> frozenset[Shape]:
        position = self.variables[name]
        return frozenset([_term(assertion, position).shape for assertion in self.assertions])

    @property
    def is_unrestricted(self) -> bool:
        return not self.constants.keys() - {GRAPH} and not self._repeated

    def branches(self, aliases: Iterator[int], languages: Iterable[tuple[str, str]] = ()) -> list[Branch]:
        """`languages` has variables, each with the text that a filter wants its language to begin with."""
        assertions = self.assertions
        for name, start in languages:
            tags = (_term(assertion, self.variables[name]).shape.language for assertion in assertions)
            assertions = [
                assertion
                for assertion, tag in zip(assertions, tags, strict=True)
                if not tag or tag == DYNAMIC or tag.lower().startswith(start)
            ]
        return [b for block, at in instantiate(assertions, aliases) for b in self._branch(block, at)]

    def _branch(self, block: Block, at: TermAt) -> list[Branch]:
        branch = Branch(block, {name: at(position) for name, position in self.variables.items()})
        conditions: list[Expr] = [same_term(at(p), (constant,)) for p, constant in self.constants.items()]
        conditions += (same_term(at(a), at(b)) for a, b in self._repeated)
        if self._graphs is not None:
            conditions.append(scalar.or_(*(same_term(at(GRAPH), (graph,)) for graph in self._graphs)))
        return branch.where(*conditions) if conditions else [branch]


def _candidates(atom: Atom, spec: Specification) -> tuple[Sequence[Assertion], dict[int, Node]]:
    """Returns the assertions about the atom's class or property, and the nodes that are still to match."""
    if isinstance(atom, Member):
        return spec.instances(atom.concepts), {SUBJECT: atom.subject}
    if isinstance(atom.predicate, IRI) and atom.predicate != _TYPE:
        return spec.pairs(atom.predicate.value), {SUBJECT: atom.subject, OBJECT: atom.object}
    assertions = spec.open_typings if atom.predicate == _TYPE else spec.open_triples
    return assertions, {SUBJECT: atom.subject, PREDICATE: atom.predicate, OBJECT: atom.object}


def _as_member(atom: Atom) -> Atom:
    if isinstance(atom, Triple) and atom.predicate == _TYPE and isinstance(atom.object, IRI):
        return Member(atom.subject, frozenset([atom.object.value]))
    return atom


class Clash(NamedTuple):
    """No shape of the variable fits all its atoms."""

    variable: str


def make_consistent(atoms: list[Sourced], domains: Domains) -> Clash | None:
    """Arc consistency: drop each source with a shape that some other atom cannot give its variable."""
    occurrences: dict[str, list[Sourced]] = {}
    for atom in atoms:
        for name in atom.variables:
            occurrences.setdefault(name, []).append(atom)
    constrained = [name for name, found in occurrences.items() if len(found) > 1 or name in domains]
    pending = dict.fromkeys(constrained)
    while pending:
        checkpoint()
        del pending[name := next(iter(pending))]
        offered = [atom.shapes(name) for atom in occurrences[name]]
        unfit = _unfit(offered, domains.get(name))
        for atom, shapes in zip(occurrences[name], offered, strict=True):
            if not unfit.isdisjoint(shapes):
                position = atom.variables[name]
                atom.assertions = [a for a in atom.assertions if _term(a, position).shape not in unfit]
                if not atom.assertions:
                    return Clash(name)
                pending |= {other: None for other in atom.variables if other in constrained}
    return None


def _unfit(offered: list[frozenset[Shape]], domain: frozenset[Shape] | None) -> set[Shape]:
    """Returns the shapes that one atom offers, but that fit no shape of another or of the domain."""
    required = sorted({*offered} if domain is None else {*offered, domain}, key=len)
    if len(required) == 1:
        return set()
    fitting = every = frozenset().union(*offered)
    for shapes in required:
        if others := fitting - shapes:
            index = ShapeIndex(shapes)
            fitting -= {shape for shape in others if not index.fits(shape)}
    return set(every - fitting)


def without_implied(atoms: list[Sourced], spec: Specification) -> list[Sourced]:
    """Drops the atoms that hold wherever another does. They bind nothing new, so no count changes."""
    kept = list(atoms)
    for atom in sorted(atoms, key=lambda each: -len(each.assertions)):
        checkpoint()
        if atom.is_unrestricted and not atom.is_open and atom.variables:
            others = [o for o in kept if o is not atom and atom.variables.keys() <= o.variables.keys()]
            if any(_entailed(atom, o, spec) for o in others) or _contained(atom, others, spec):
                kept.remove(atom)
    return kept


def _entailed(atom: Sourced, premise: Sourced, spec: Specification) -> bool:
    """Tells whether the premise implies the atom by the ontology."""
    if not isinstance(atom.atom, Member):
        return atom.atom == premise.atom
    given, subject = premise.atom, atom.atom.subject
    concepts: list[Concept]
    position = SUBJECT
    if isinstance(given, Member):
        concepts = [*given.concepts] if given.subject == subject else []
    elif not isinstance(given.predicate, IRI) or given.predicate == _TYPE:
        return False
    elif given.subject == subject:
        concepts = [Role(given.predicate.value)]
    else:
        position = OBJECT
        concepts = [Role(given.predicate.value, True)] if given.object == subject else []
    if any(_term(assertion, position).shape.datatype for assertion in premise.assertions):
        return False  # a range says nothing of a literal
    if any(assertion.unreasoned for assertion in premise.assertions):
        return False
    wanted = atom.atom.concepts
    return bool(concepts) and all(not wanted.isdisjoint(spec.tbox.superconcepts(c)) for c in concepts)


def _contained(atom: Sourced, premises: list[Sourced], spec: Specification) -> bool:
    """Tells whether a premise implies the atom by the mapping and the foreign keys."""
    positions = [(name, position) for name, position in atom.variables.items() if position != GRAPH]
    wider: dict[tuple[Shape, ...], list[tuple[Assertion, list[Term]]]] = {}
    for wide in atom.assertions if premises else ():
        given = [_term(wide, position) for _, position in positions]
        wider.setdefault(tuple(term.shape for term in given), []).append((wide, given))

    def covered(premise: Sourced, narrow: Assertion) -> bool:
        own = [_term(narrow, premise.variables[name]) for name, _ in positions]
        alike = wider.get(tuple(term.shape for term in own), ())
        return any(spec.covers(wide, its_terms, narrow, own) for wide, its_terms in alike)

    return any(all(covered(premise, narrow) for narrow in premise.assertions) for premise in premises)
