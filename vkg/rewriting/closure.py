"""Facts that the saturated mapping lacks: those of transitive properties, and those of the Direct Semantics.

Each atom that could match such a fact becomes the set of its own matches and of those facts.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import permutations

from vkg.algebra.patterns import (
    BGP,
    Alternative,
    Atom,
    Filter,
    Function,
    Inverse,
    Member,
    NegatedSet,
    Node,
    Path,
    PathPattern,
    Pattern,
    Repetition,
    Role,
    SequencePath,
    Triple,
    Values,
    Var,
)
from vkg.errors import UnsupportedError
from vkg.ontology.structure import THING
from vkg.ontology.tbox import inverse
from vkg.rewriting.atoms import TYPE, concepts, terms, triple_along
from vkg.rewriting.axioms.schema import Schema
from vkg.rewriting.combinators import NO_SOLUTION, among, any_of, equated, join, variables_among
from vkg.terms.rdf import IRI, Literal, RdfTerm
from vkg.terms.vocabulary import OWL

_INDIVIDUAL = OWL + "NamedIndividual"
_SAME, _DIFFERENT = IRI(OWL + "sameAs"), IRI(OWL + "differentFrom")


class Closure:
    def __init__(self, schema: Schema, fresh: Callable[[], Var], transitive: bool) -> None:
        self.schema, self.fresh = schema, fresh
        self.tbox = schema.tbox
        stated = schema.constraints.transitive if transitive else ()
        self.transitive = frozenset(Role(role.property, flag) for role in stated for flag in (False, True))
        self.loops = {role.property for role in schema.reflexive}

    def bgp(self, bgp: BGP) -> Pattern:
        plain: list[Atom] = []
        widened: list[Pattern] = []
        for atom in bgp.atoms:
            if self._is_universal(atom) and any(self._is_about(other, atom.subject) for other in bgp.atoms):
                continue
            if (pattern := self.atom(atom)) is None:
                plain.append(atom)
            else:
                widened.append(pattern)
        return join([BGP(tuple(plain)), *widened] if plain else widened)

    def atom(self, atom: Atom) -> Pattern | None:
        """Returns None if the saturated mapping has all the atom's matches."""
        if self._is_universal(atom):
            return any_of(self.individuals(atom.subject), [atom.subject])
        if isinstance(atom, Member):
            return None
        subject, predicate, value = atom.subject, atom.predicate, atom.object
        further: list[Pattern] = []
        if isinstance(predicate, Var):
            for name in sorted(
                {sup.property for role in self.transitive for sup in self.tbox.superroles(role)} | self.loops
            ):
                for pattern in self._pairs(subject, name, value):
                    further.append(equated(pattern, (subject, value), predicate, IRI(name)))
            further += (equated(p, (subject, value), predicate, TYPE) for p in self._typings(subject, value))
        elif predicate == TYPE:
            further += self._typings(subject, value)
        elif predicate == _DIFFERENT and self.schema.direct:
            further += (*self._different(subject, value), *self._different(value, subject))
        elif isinstance(predicate, IRI):
            further += self._pairs(subject, predicate.value, value)
            if Role(predicate.value) in self.transitive:
                # The path has the single steps too. Alone, it can start from what it is joined with.
                return further[0] if len(further) == 1 else any_of(further, terms(atom))
        return any_of([BGP((atom,)), *further], terms(atom)) if further else None

    def repetition(self, pattern: PathPattern) -> Pattern:
        start, path, end = pattern.subject, pattern.path, pattern.object
        assert isinstance(path, Repetition)
        if isinstance(path.path, IRI) and path.path.value in self.loops:
            widened = PathPattern(start, Repetition(self._steps(path.path), path.modifier), end)
            return any_of([widened, *self._loop(start, end, self.individuals)], (start, end))
        return PathPattern(start, self._inside(path), end)

    def _inside(self, path: Path) -> Path:
        """Under a repetition only reachability counts, so a step may match twice."""
        match path:
            case Repetition(inner, modifier):
                if (
                    isinstance(inner, IRI)
                    and Role(inner.value) in self.transitive
                    and inner.value not in self.loops
                ):
                    return Repetition(inner, "+" if modifier == "+" else "*")
                return Repetition(self._inside(inner), modifier)
            case Inverse(inner):
                return Inverse(self._inside(inner))
            case SequencePath(parts) | Alternative(parts):
                return (SequencePath if isinstance(path, SequencePath) else Alternative)(
                    tuple(map(self._inside, parts))
                )
            case NegatedSet(excluded):
                names = {sup.property for role in self.transitive for sup in self.tbox.superroles(role)}
                others = [IRI(name) for name in sorted(names | self.loops) if IRI(name) not in excluded]
                return Alternative((path, *map(self._inside, others))) if others else path
        assert isinstance(path, IRI)
        if path.value in self.loops:
            raise UnsupportedError(
                f"This property path repeats the reflexive property <{path.value}> with other steps.",
                fix="Repeat a reflexive property alone, as in :p+.",
            )
        return self._steps(path)

    def _steps(self, name: IRI) -> Path:
        chains = [_chain(role) for role in self._chained(name.value)]
        return Alternative((name, *chains)) if chains else name

    def _chained(self, name: str) -> list[Role]:
        """The most general transitive roles below a property. Chains of the others are chains of these."""
        kept = set(self.transitive & self.tbox.subroles(Role(name)))
        for role in sorted(kept, key=lambda role: (role == Role(name), role)):
            kept.remove(role)
            if kept.isdisjoint(self.tbox.superroles(role)):
                kept.add(role)
        return sorted(kept)

    def _pairs(self, subject: Node, name: str, value: Node) -> Iterator[Pattern]:
        for role in self._chained(name):
            yield PathPattern(subject, _chain(role), value)
            # A step there and back again makes a loop, even if the far end has no name.
            both = frozenset(self.tbox.subroles(role) & self.tbox.subroles(inverse(role)))
            if both and self.tbox.existentials:
                yield from self._loop(subject, value, lambda term: [self.bgp(BGP((Member(term, both),)))])  # noqa: B023
        if name in self.loops or (self.schema.direct and name == _SAME.value):
            yield from self._loop(subject, value, self.individuals)

    def _loop(self, one: Node, other: Node, source: Callable[[Node], list[Pattern]]) -> list[Pattern]:
        one, other = (other, one) if isinstance(one, Var) else (one, other)
        return [equated(pattern, [one], other, one) for pattern in source(one)]

    def _is_universal(self, atom: Atom) -> bool:
        tested = concepts(atom) if self.schema.direct else None
        return tested is not None and (_INDIVIDUAL in tested or not tested.isdisjoint(self.schema.top))

    def _is_about(self, atom: Atom, term: Node) -> bool:
        """Whether `atom` can only match where `term` is an individual."""
        if isinstance(atom, Member) or atom.subject != term or not isinstance(atom.predicate, IRI):
            return False
        if atom.predicate == TYPE:
            return isinstance(atom.object, IRI) and not self._is_universal(atom)
        return atom.predicate.value not in self.schema.annotation_properties

    def _typings(self, subject: Node, value: Node) -> list[Pattern]:
        if not self.schema.direct:
            return []
        names = sorted(name for name in self.schema.classes if name in self.schema.top)
        classes = among(value, [IRI(name) for name in names])
        return (
            [] if classes is NO_SOLUTION else [join([any_of(self.individuals(subject), [subject]), classes])]
        )

    def individuals(self, term: Node) -> list[Pattern]:
        """The instances of owl:Thing: whatever is declared, typed or related, but not just annotated."""
        if isinstance(term, Literal):
            return []
        schema, predicate, other = self.schema, self.fresh(), self.fresh()
        annotations = tuple(map(IRI, sorted(schema.annotation_properties)))
        as_subject = Function("!", (Function("IN", (predicate, *annotations)),))
        as_object = Function(
            "||", (Function("IN", (predicate, TYPE, *annotations)), Function("ISLITERAL", (term,)))
        )
        found: list[Pattern] = [
            Filter(BGP((Triple(term, predicate, other),)), as_subject),
            Filter(BGP((Triple(other, predicate, term),)), Function("!", (as_object,))),
        ]
        declared = {
            *map(IRI, schema.declared(_INDIVIDUAL)),
            *(t for g in schema.constraints.different for t in g),
        }
        if declared:
            found.append(among(term, sorted(declared, key=repr)))
        if schema.ontology.hidden_classes:
            found.append(BGP((Member(term, frozenset(schema.ontology.hidden_classes)),)))
        return found

    def _different(self, one: Node, other: Node) -> Iterator[Pattern]:
        """Two individuals differ if they are said to, or if merging them would break a negative axiom."""
        if one == other:
            return
        for group in self.schema.constraints.different:
            yield _pairs_among(group, one, other)
        either_is_literal = Function("||", (Function("ISLITERAL", (one,)), Function("ISLITERAL", (other,))))
        for atoms in self._conflicts(one, other):
            yield Filter(self.bgp(BGP(atoms)), Function("!", (either_is_literal,)))

    def _conflicts(self, one: Node, other: Node) -> list[tuple[Atom, ...]]:
        """Returns the conjunctions that would break a negative axiom if both were the same individual."""
        constraints = self.schema.constraints
        conflicts: list[tuple[Atom, ...]] = [
            (triple_along(one, role, other),) for role in constraints.irreflexive
        ]
        for members in constraints.disjoint_concepts:
            named = [
                frozenset(
                    THING if v in self.schema.top else v
                    for v in member
                    if isinstance(v, str | Role) or v in self.schema.top
                )
                for member in members
            ]
            for place, first in enumerate(named):
                if first and (rest := frozenset().union(*named[place + 1 :])):
                    conflicts.append((Member(one, first), Member(other, rest)))  # type: ignore[arg-type]
        for role, rivals in sorted(self.schema.opposed_roles.items()):
            for rival in sorted(rivals):
                shared = self.fresh()
                conflicts += [
                    (triple_along(one, role, shared), triple_along(other, rival, shared)),
                    (triple_along(one, role, other), triple_along(other, rival, one)),
                    (triple_along(one, role, one), triple_along(other, rival, other)),
                ]
        return conflicts


def _chain(role: Role) -> Path:
    name = IRI(role.property)
    return Repetition(Inverse(name) if role.inverse else name, "+")


def _pairs_among(group: Iterable[RdfTerm], one: Node, other: Node) -> Values:
    """Binds the variables among `one` and `other` so that they are two different members of the group."""
    ends = (one, other)
    rows = tuple(
        tuple(term for end, term in zip(ends, pair, strict=True) if isinstance(end, Var))
        for pair in permutations(group, 2)
        if all(isinstance(end, Var) or end == term for end, term in zip(ends, pair, strict=True))
    )
    return Values(variables_among(ends), rows)
