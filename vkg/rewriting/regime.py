"""Patterns that need more than the saturated mapping and tree witnesses.

A basic graph pattern falls into axiom templates, which become tables; memberships in class expressions,
which become unions of rewritings; and data atoms, which `Closure` may widen.
"""

from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass, field
from itertools import count

from vkg.algebra import patterns
from vkg.algebra.patterns import (
    BGP,
    Alternative,
    Atom,
    Certain,
    Concept,
    Filter,
    Function,
    Inverse,
    NegatedSet,
    Node,
    PathPattern,
    Pattern,
    Projection,
    Repetition,
    Role,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.algebra.traversal import bottom_up
from vkg.algebra.variables import in_scope
from vkg.errors import QueryError, UnsupportedError
from vkg.ontology.model import Ontology
from vkg.ontology.tbox import reachable
from vkg.rewriting.atoms import TYPE, terms, variables
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.closure import Closure
from vkg.rewriting.combinators import any_of, equated, join, variables_among
from vkg.rewriting.templates.axioms import templates
from vkg.rewriting.templates.expressions import Reader, is_blank
from vkg.rewriting.templates.membership import Case, Membership, conjunction
from vkg.rewriting.templates.schema import Schema
from vkg.rewriting.templates.search import Listed, Template, bindings, limited, solve
from vkg.rewriting.vocabulary import KINDS, PREDICATES, asks_ontology, axiom_steps, spells_expression
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL

Rewrite = Callable[[Sequence[Atom], Set[Var]], Pattern | None]


@dataclass
class _Parts:
    data: list[Atom] = field(default_factory=list)
    templates: list[Template] = field(default_factory=list)
    answered: list[Pattern] = field(default_factory=list)
    memberships: list[tuple[Node, list[Case], Pattern]] = field(default_factory=list)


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
        self.fresh = lambda: Var(f"#step-regime{next(numbers)}")
        self.closure = Closure(schema, self.fresh, transitive and self.infer)
        self.widens = schema.direct or bool(self.closure.transitive)

    def bgp(self, bgp: BGP, needed: Set[Var], rewrite: Rewrite | None) -> Pattern:
        """`rewrite` finds the matches among unnamed individuals, in the mode that has them."""
        parts = self._split(bgp.atoms)
        axioms = [*solve(parts.templates), *parts.answered]
        if self.schema.direct:
            # A variable that a template binds stands for a property, and so is no predicate of an axiom.
            taken = {variable for template in parts.templates for variable in template.variables}
            for atom in list(parts.data):
                if (
                    isinstance(atom, Triple)
                    and isinstance(atom.predicate, Var)
                    and atom.predicate not in taken
                ):
                    parts.data.remove(atom)
                    axioms.append(any_of([self._widened(BGP((atom,))), *self._axioms(atom)], terms(atom)))
        data = [self._widened(BGP(tuple(parts.data)))] if parts.data else []
        named = join([*data, *axioms, *(pattern for _, _, pattern in parts.memberships)])
        if rewrite is None:
            return named
        # The subject of a class expression may be unnamed too, and is then rewritten with the other atoms.
        inlined = [cases for subject, cases, _ in parts.memberships if _is_free(subject, needed)]
        axioms += (pattern for subject, _, pattern in parts.memberships if not _is_free(subject, needed))
        branches: list[Pattern] = []
        for case in conjunction([[Case(tuple(parts.data))], *inlined]):
            tables = [*case.tables, *axioms]
            rewriting = rewrite(case.atoms, {*needed, *(v for table in tables for v in in_scope(table))})
            if rewriting is None and not inlined:
                return named
            branches.append(join([self._widened(rewriting or BGP(case.atoms)), *tables]))
        answer = tuple(variable for variable in variables(bgp.atoms) if variable in needed)
        return Certain(named, branches[0] if len(branches) == 1 else Union(tuple(branches)), answer)

    def _widened(self, pattern: Pattern) -> Pattern:
        if not self.widens:
            return pattern
        return bottom_up(pattern, lambda _, node: self.closure.bgp(node) if isinstance(node, BGP) else node)

    def _split(self, atoms: Sequence[Atom]) -> _Parts:
        parts = _Parts()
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
        nodes = {atom.subject for atom in spelling if spells_expression(atom) and is_blank(atom.subject)}
        for atom in parts.data:
            stray = spells_expression(atom) and is_blank(atom.subject) and not self._is_mapped(atom)
            if (stray and (self.infer or self.schema.classes)) or not nodes.isdisjoint(terms(atom)):
                raise UnsupportedError(
                    "A class expression is supported only after rdf:type and in an axiom, and not with "
                    'reasoning "none".',
                    fix="Write ?x a [ ... ] or ?c rdfs:subClassOf [ ... ], and say nothing else of its node.",
                )
        return parts

    def _read(self, triple: Triple, reader: Reader, parts: _Parts) -> bool:
        """Adds `triple` to `parts`, unless it is a data atom or a piece of an expression."""
        is_membership = triple.predicate == TYPE and reader.is_expression(triple.object)
        if not is_membership and not asks_ontology(triple):
            return False
        found: list[Template] = []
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
            entailed += [] if is_membership else [join(solve(found))]
            parts.answered.append(any_of([BGP(spelled), *entailed], visible))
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
        return join([self._widened(rewriting or BGP(case.atoms)), *case.tables])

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

    def path(self, pattern: PathPattern) -> Pattern:
        start, path, end = pattern.subject, pattern.path, pattern.object
        asked = axiom_steps(path) if self.schema.classes or self.schema.properties else set()
        if not asked and not self.widens:
            return pattern
        match path:
            case IRI():
                return self.bgp(BGP((Triple(start, path, end),)), set(), None)
            case Inverse(inner):
                return self.path(PathPattern(end, inner, start))
            case Alternative(choices):
                return Union(tuple(self.path(PathPattern(start, choice, end)) for choice in choices))
            case patterns.Sequence(steps):
                stops = [start, *(self.fresh() for _ in steps[1:]), end]
                parts = (PathPattern(stops[n], step, stops[n + 1]) for n, step in enumerate(steps))
                return Projection(join(list(map(self.path, parts))), variables_among((start, end)))
            case NegatedSet(excluded):
                predicate = self.fresh()
                other = Function("!", (Function("IN", (predicate, *excluded)),))
                return any_of(
                    [Filter(self._widened(BGP((Triple(start, predicate, end),))), other)], (start, end)
                )
            case Repetition(Inverse(inner), modifier):
                return self.path(PathPattern(end, Repetition(inner, modifier), start))
            case Repetition(IRI() as step, modifier) if asked:
                if modifier == "?" or not self.mapped(Role(step.value)) or not self._has_steps(step):
                    return any_of([pattern, *self._repeated(start, step, modifier, end)], (start, end))
        for name in sorted(asked):
            if self._has_steps(IRI(name)):
                raise UnsupportedError(
                    f"This property path repeats <{name}> together with other steps or with mapped triples.",
                    fix="Over the ontology's axioms, repeat one property alone, as in rdfs:subClassOf*.",
                )
        return self.closure.repetition(pattern) if self.widens else pattern

    def _step(self, start: Node, predicate: IRI, end: Node) -> list[Template]:
        return templates(self.schema, Triple(start, predicate, end), Reader(()), infer=self.infer)

    def _has_steps(self, predicate: IRI) -> bool:
        start, end = self.fresh(), self.fresh()
        return any(row[start] != row[end] for row in bindings(self._step(start, predicate, end)))

    def _repeated(self, start: Node, predicate: IRI, modifier: str, end: Node) -> list[Values]:
        """The walk starts from a constant end, if there is one."""
        if not isinstance(start, IRI | Var) or not isinstance(end, IRI | Var):
            return []
        near, far = self.fresh(), self.fresh()
        backward = isinstance(start, Var) and isinstance(end, IRI)
        origin, target = (end, start) if backward else (start, end)

        def step(source: Node) -> list[Template]:
            return self._step(far, predicate, source) if backward else self._step(source, predicate, far)

        general = step(near)
        successors: dict[str, list[str]] = {}

        def after(name: str) -> list[str]:
            if name not in successors:
                successors[name] = [row[far] for row in bindings(general, {near: name})]
            return successors[name]

        if isinstance(origin, IRI):
            firsts = {origin.value: [row[far] for row in bindings(step(origin))]}
            if isinstance(target, IRI) and bindings(self._step(origin, predicate, target)):
                firsts[origin.value].append(target.value)
        else:
            for row in bindings(general):
                successors.setdefault(row[near], []).append(row[far])
                successors.setdefault(row[far], [])
            firsts = dict(successors)
        rows = limited(
            {near: name, far: reached}
            for name, ends in firsts.items()
            for reached in (
                *(ends if modifier == "?" else reachable(ends, after)),
                *[name] * (modifier != "+"),
            )
        )
        names = [term.value if isinstance(term, IRI) else term for term in (origin, target)]
        return solve([Listed(names, ((row[near], row[far]) for row in rows))]) or [Values((), ((),))]


def _may_spell(atom: Atom) -> bool:
    """Whether it declares or inverts a blank node, as the triples of an expression do."""
    if not isinstance(atom, Triple) or not is_blank(atom.subject):
        return False
    return atom.predicate == IRI(OWL + "inverseOf") or (atom.predicate == TYPE and asks_ontology(atom))


def _is_free(term: Node, needed: Set[Var]) -> bool:
    return isinstance(term, Var) and term not in needed
