"""Patterns that need more than the saturated mapping and tree witnesses.

A basic graph pattern falls into axiom templates, which become tables; memberships in class expressions,
which become unions of rewritings; and data atoms, which `Closure` may widen.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import count

from vkg.algebra.patterns import (
    BGP,
    Atom,
    Certain,
    Concept,
    Filter,
    Minus,
    Node,
    Pattern,
    Role,
    Triple,
    Union,
    Var,
)
from vkg.algebra.traversal import bottom_up
from vkg.algebra.variables import in_scope
from vkg.errors import QueryError, UnsupportedError
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import TYPE, terms, variables
from vkg.rewriting.axioms.expressions import Reader, is_blank
from vkg.rewriting.axioms.membership import Case, Membership, conjunction
from vkg.rewriting.axioms.ordering import Data, ordered
from vkg.rewriting.axioms.schema import Schema
from vkg.rewriting.axioms.search import AxiomTemplate, solve
from vkg.rewriting.axioms.templates import templates
from vkg.rewriting.browsing import Axiom, table
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.closure import Closure
from vkg.rewriting.combinators import any_of, equated, join
from vkg.rewriting.schema_atoms import KINDS, PREDICATES, asks_ontology, spells_expression
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL

Rewrite = Callable[[Sequence[Atom], Set[Var]], Pattern | None]


@dataclass
class _Parts:
    joined: Data | None
    data: list[Atom] = field(default_factory=list)
    templates: list[AxiomTemplate] = field(default_factory=list)
    answered: list[Pattern] = field(default_factory=list)
    memberships: list[tuple[Node, list[Case], Pattern]] = field(default_factory=list)
    browsing: list[tuple[list[Case], Pattern]] = field(default_factory=list)


class Regime:
    def __init__(
        self, ontology: Ontology, reasoning: str, inhabited: Callable[[Concept], bool], transitive: bool
    ) -> None:
        self.infer = reasoning != "none"
        self.schema = schema = Schema.of(ontology, reasoning == "direct")
        self.mapped = inhabited
        universal = schema.direct and len(schema.top) > 1
        self.inhabited: Callable[[Concept], bool] = (lambda _: True) if universal else inhabited
        numbers = count(1)
        self.fresh: Callable[[], Var] = lambda: Var(f"#step-regime{next(numbers)}")
        self.closure = Closure(schema, self.fresh, transitive and self.infer)
        self.widens = schema.direct or bool(self.closure.transitive)

    def bgp(
        self,
        bgp: BGP,
        needed: Set[Var],
        rewrite: Rewrite | None,
        browsed: Mapping[Triple, list[Axiom]],
        joined: Data | None = None,
    ) -> Pattern:
        """`rewrite` finds the matches among unnamed individuals, in the mode that has them."""
        parts = self._split(bgp.atoms, joined)
        for atom in browsed:
            if atom in parts.data:
                parts.data = [other for other in parts.data if other != atom]
                parts.browsing.append(self._browsing(atom, browsed[atom]))
        axioms = [*ordered(parts.templates, joined, self.fresh), *parts.answered]
        if self.schema.direct:
            axioms += self._take_open_atoms(parts)
        data = [self.widened(BGP(tuple(parts.data)))] if parts.data else []
        others = [pattern for _, _, pattern in parts.memberships] + [pattern for _, pattern in parts.browsing]
        named = join([*data, *axioms, *others])
        if rewrite is None:
            return named
        return self._with_unnamed(bgp, named, parts, axioms, needed, rewrite)

    def _browsing(self, atom: Triple, axioms: list[Axiom]) -> tuple[list[Case], Pattern]:
        """The atom matches data or axioms. Duplicates can arise only where the mapping gives such triples."""
        rows = table(atom, axioms)
        sources = (self.widened(BGP((atom,))), rows)
        repeats = any(self._is_mapped(Triple(*axiom)) for axiom in axioms)
        cases = [Case((atom,)), Case((), (rows,))]
        return cases, any_of(sources, terms(atom)) if repeats else Union(sources)

    def _take_open_atoms(self, parts: _Parts) -> list[Pattern]:
        """Takes from the data the atoms with a variable predicate, since they may match axioms too."""
        axioms: list[Pattern] = []
        # A variable that a template binds stands for a property, and so is no predicate of an axiom.
        taken = {variable for template in parts.templates for variable in template.variables}
        for atom in list(parts.data):
            if isinstance(atom, Triple) and isinstance(atom.predicate, Var) and atom.predicate not in taken:
                parts.data.remove(atom)
                axioms.append(any_of([self.widened(BGP((atom,))), *self._axioms(atom)], terms(atom)))
        return axioms

    def _with_unnamed(
        self,
        bgp: BGP,
        named: Pattern,
        parts: _Parts,
        axioms: list[Pattern],
        needed: Set[Var],
        rewrite: Rewrite,
    ) -> Pattern:
        # The subject of a class expression may be unnamed too, and is then rewritten with the other atoms.
        inlined = [cases for subject, cases, _ in parts.memberships if _is_free(subject, needed)]
        axioms += (pattern for subject, _, pattern in parts.memberships if not _is_free(subject, needed))
        branches: list[Pattern] = []
        gains = bool(inlined)
        for case in conjunction(
            [[Case(tuple(parts.data))], *inlined, *(cases for cases, _ in parts.browsing)]
        ):
            tables = [*case.tables, *axioms]
            rewriting = rewrite(case.atoms, {*needed, *(v for table in tables for v in in_scope(table))})
            gains = gains or rewriting is not None
            branches.append(join([self.widened(rewriting or BGP(case.atoms)), *tables]))
        if not gains:
            return named
        answer = tuple(variable for variable in variables(bgp.atoms) if variable in needed)
        return Certain(named, branches[0] if len(branches) == 1 else Union(tuple(branches)), answer)

    def widened(self, pattern: Pattern) -> Pattern:
        if not self.widens:
            return pattern
        return bottom_up(pattern, lambda _, node: self.closure.bgp(node) if isinstance(node, BGP) else node)

    def _split(self, atoms: Sequence[Atom], joined: Data | None) -> _Parts:
        parts = _Parts(joined)
        reader = Reader(atoms if self.infer else ())
        spelling: set[Atom] = set()
        # An owl:inverseOf on a blank node is an axiom only if no other pattern reads it as an expression.
        for atom in sorted(dict.fromkeys(atoms), key=_may_spell):
            if isinstance(atom, Triple) and atom not in spelling:
                try:
                    if self._read(atom, Reader(()) if _may_spell(atom) else reader, parts):
                        spelling.update((atom, *reader.used))
                except (QueryError, UnsupportedError):
                    if not any(map(self._is_mapped, filter(spells_expression, atoms))):
                        raise
                    reader = Reader(atoms)
                reader.used.clear()
        parts.data = [atom for atom in atoms if atom not in spelling]
        self._refuse_stray_expressions(parts.data, spelling)
        return parts

    def _refuse_stray_expressions(self, data: Sequence[Atom], spelling: Set[Atom]) -> None:
        nodes = {atom.subject for atom in spelling if spells_expression(atom) and is_blank(atom.subject)}
        for atom in data:
            stray = spells_expression(atom) and is_blank(atom.subject) and not self._is_mapped(atom)
            if (stray and (self.infer or self.schema.classes)) or not nodes.isdisjoint(terms(atom)):
                raise UnsupportedError(
                    "A class expression is supported only after rdf:type and in an axiom, and not with "
                    'reasoning "none".',
                    fix="Write ?x a [ ... ] or ?c rdfs:subClassOf [ ... ], and say nothing else of its node.",
                )

    def _read(self, triple: Triple, reader: Reader, parts: _Parts) -> bool:
        """Adds `triple` to `parts`, unless it is a data atom or a piece of an expression."""
        is_membership = triple.predicate == TYPE and reader.is_expression(triple.object)
        if not is_membership and not asks_ontology(triple):
            return False
        found: list[AxiomTemplate] = []
        cases: list[Case] = []
        if is_membership:
            expression = reader.expression(triple.object)
            cases = Membership(self.schema, self.inhabited, self.fresh).cases(triple.subject, expression)
        else:
            found = templates(self.schema, triple, reader, infer=self.infer)
        spelled = (triple, *dict.fromkeys(reader.used))
        inner = {each.subject for each in reader.used}
        visible = [variable for variable in variables(spelled) if variable not in inner]
        entailed = [self._certain(case, visible) for case in cases]
        if all(map(self._is_mapped, spelled)):
            # Mapped triples are data: they match as they are, beside the axioms.
            entailed += [] if is_membership else [join(ordered(found, parts.joined, self.fresh))]
            parts.answered.append(_beside(BGP(spelled), entailed, visible))
        elif is_membership:
            parts.memberships.append((triple.subject, cases, any_of(entailed, visible)))
        else:
            parts.templates += found
        return True

    def _is_mapped(self, atom: Atom) -> bool:
        assert isinstance(atom, Triple) and isinstance(atom.predicate, IRI)
        if atom.predicate != TYPE:
            return self.mapped(Role(atom.predicate.value))
        return not isinstance(atom.object, IRI) or self.mapped(atom.object.value)

    def _certain(self, case: Case, visible: Iterable[Var]) -> Pattern:
        """Whatever the mode, the successors that a class expression speaks of need no name."""
        rewriting = None
        if self.schema.tbox.existentials:
            rewriter = TreeWitnessRewriter(self.schema.ontology, self.inhabited)
            rewriting = rewriter.rewrite(case.atoms, set(visible))
        return join([self.widened(rewriting or BGP(case.atoms)), *case.tables])

    def _axioms(self, atom: Triple) -> Iterable[Pattern]:
        """The entailed axioms between names that match a pattern whose predicate is a variable."""
        subject, value = atom.subject, atom.object
        for name in sorted(PREDICATES):
            tables = solve(templates(self.schema, Triple(subject, IRI(name), value), Reader(()), infer=True))
            if all(table.rows for table in tables):
                yield equated(join(tables), (subject, value), atom.predicate, IRI(name))
        for kind in map(IRI, sorted(KINDS)):
            tables = solve(templates(self.schema, Triple(subject, TYPE, kind), Reader(()), infer=True))
            if all(table.rows for table in tables):
                typed = equated(join(tables), [subject], value, kind)
                yield equated(typed, (subject, value), atom.predicate, TYPE)


def _beside(mapped: BGP, entailed: list[Pattern], visible: list[Var]) -> Pattern:
    """A factored template is subtracted from the data, since making one set of both would list its pairs."""
    if len(mapped.atoms) == 1 and isinstance(factored := entailed[0], Filter):
        return Union((factored, Minus(mapped, factored)))
    return any_of([mapped, *entailed], visible)


def _may_spell(atom: Atom) -> bool:
    """Whether it declares or inverts a blank node, as the triples of an expression do."""
    if not isinstance(atom, Triple) or not is_blank(atom.subject):
        return False
    return atom.predicate == IRI(OWL + "inverseOf") or (atom.predicate == TYPE and asks_ontology(atom))


def _is_free(term: Node, needed: Set[Var]) -> bool:
    return isinstance(term, Var) and term not in needed
