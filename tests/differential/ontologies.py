"""Random OWL 2 QL ontologies, each axiom with its Turtle and its meaning as rules, and the chase."""

from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import count
from random import Random
from typing import NamedTuple

from tests.differential.mappings import CLASSES
from tests.differential.schemas import EX
from tests.differential.values import Undecided, natural
from tests.support.terms import TYPE, Term, iri, literal

Triple = tuple[Term, Term, Term]
_PREFIXES = """@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
_MOST_TRIPLES = 6000


class Role(NamedTuple):
    name: Term
    inverse: bool = False

    def __str__(self) -> str:
        return f"[ owl:inverseOf {self.name} ]" if self.inverse else str(self.name)

    def flipped(self) -> "Role":
        return Role(self.name, not self.inverse)

    def triple(self, start: Term, end: Term) -> Triple:
        return (end, self.name, start) if self.inverse else (start, self.name, end)


class Some(NamedTuple):
    role: Role
    filler: Term | None = None


class Axiom(NamedTuple):
    turtle: str
    concepts: tuple[tuple[Term | Some, Term | Some], ...] = ()  # inclusions
    roles: tuple[tuple[Role, Role], ...] = ()
    facts: tuple[Triple, ...] = ()


def turtle(axioms: Iterable[Axiom]) -> str:
    return _PREFIXES + "".join(f"{axiom.turtle} .\n" for axiom in axioms)


class OntologyDraw:
    def __init__(
        self, random: Random, objects: list[Term], data: list[Term], individuals: list[Term]
    ) -> None:
        self.random = random
        # Few enough for axioms to interact, and one of each kind that no mapping fills.
        self.objects = [*random.sample(objects, min(3, len(objects))), iri(EX + "q")]
        self.data = [*random.sample(data, min(2, len(data))), iri(EX + "u")]
        self.individuals = [*individuals, iri(EX + "e/1"), iri(EX + "other")]
        declared = {"Class": CLASSES, "ObjectProperty": self.objects, "DatatypeProperty": self.data}
        self.axioms = [Axiom(f"{name} a owl:{kind}") for kind, names in declared.items() for name in names]
        self.axioms += [self._class_axiom() for _ in range(random.randint(0, 5))]
        self.axioms += [self._role_axiom() for _ in range(random.randint(0, 3))]
        self.axioms += self._existentials(random.choice([0, 1, 2, 3, 3, 4]))
        self.axioms += [self._fact() for _ in range(random.choice([0, 0, 1, 4]))]

    def _role(self) -> Role:
        return Role(self.random.choice(self.objects), self.random.random() < 0.3)

    def _basic(self) -> Term | Some:
        return self.random.choice(CLASSES) if self.random.random() < 0.7 else Some(self._role())

    def _show(self, concept: Term | Some, data_range: str = "rdfs:Literal") -> str:
        if isinstance(concept, Term):
            return str(concept)
        filler = data_range if concept.role.name in self.data else concept.filler or "owl:Thing"
        return f"[ a owl:Restriction ; owl:onProperty {concept.role} ; owl:someValuesFrom {filler} ]"

    def _class_axiom(self) -> Axiom:
        random, show = self.random, self._show
        (a, b), basic, name = random.sample(CLASSES, 2), self._basic(), random.choice(self.objects)
        value = Role(random.choice(self.data))
        both = f"[ a owl:Class ; owl:intersectionOf ( {a} {b} ) ]"
        options = [
            (5, Axiom(f"{show(basic)} rdfs:subClassOf {a}", ((basic, a),))),
            (1, Axiom(f"{a} owl:equivalentClass {show(basic)}", ((a, basic), (basic, a)))),
            (1, Axiom(f"{show(basic)} rdfs:subClassOf {both}", ((basic, a), (basic, b)))),
            (2, Axiom(f"{name} rdfs:domain {a}", ((Some(Role(name)), a),))),
            (3, Axiom(f"{name} rdfs:range {a}", ((Some(Role(name, True)), a),))),
            (1, Axiom(f"{value} rdfs:domain {a}", ((Some(value), a),))),
            (0.5, Axiom(f"{show(Some(value))} rdfs:subClassOf {a}", ((Some(value), a),))),
            # Queries ignore negative axioms.
            (0.5, Axiom(f"{a} owl:disjointWith {b}")),
            (0.3, Axiom(f"{a} rdfs:subClassOf [ a owl:Class ; owl:complementOf {b} ]")),
        ]
        weights, axioms = zip(*options, strict=True)
        return random.choices(axioms, weights)[0]

    def _role_axiom(self) -> Axiom:
        p, q = map(Role, self.random.sample(self.objects, 2))
        u, v = map(Role, self.random.sample(self.data, 2))
        role = self._role()
        options = [
            (5, Axiom(f"{p} rdfs:subPropertyOf {role}", roles=((p, role),))),
            (2, Axiom(f"{p} owl:inverseOf {q}", roles=((p, q.flipped()), (q, p.flipped())))),
            (1, Axiom(f"{p} owl:equivalentProperty {q}", roles=((p, q), (q, p)))),
            (1, Axiom(f"{p} a owl:SymmetricProperty", roles=((p, p.flipped()),))),
            (2, Axiom(f"{u} rdfs:subPropertyOf {v}", roles=((u, v),))),
            (0.5, Axiom(f"{u} owl:equivalentProperty {v}", roles=((u, v), (v, u)))),
            (0.3, Axiom(f"{p} owl:propertyDisjointWith {q}")),
        ]
        weights, axioms = zip(*options, strict=True)
        return self.random.choices(axioms, weights)[0]

    def _existentials(self, number: int) -> list[Axiom]:
        """Each often applies to the witness of the one before, so that unnamed trees grow deep."""
        random, axioms, follow = self.random, [], None
        for _ in range(number):
            left = follow if follow and random.random() < 0.5 else self._basic()
            if random.random() < 0.2:
                right, follow = Some(Role(random.choice(self.data))), None
            else:
                right = Some(self._role(), random.choice(CLASSES) if random.random() < 0.6 else None)
                follow = right.filler or Some(right.role.flipped())
            shown = self._show(right, random.choice(["rdfs:Literal", "xsd:string"]))
            text = f"{self._show(left)} rdfs:subClassOf {shown}"
            if isinstance(left, Some) and not left.role.inverse and random.random() < 0.5:
                text = f"{left.role} rdfs:domain {shown}"
            axioms.append(Axiom(text, ((left, right),)))
        return axioms

    def _fact(self) -> Axiom:
        choice = self.random.choice
        subject = choice(self.individuals)
        predicate, value = choice(
            [
                (TYPE, choice(CLASSES)),
                (choice(self.objects), choice(self.individuals)),
                (choice(self.data), choice([natural(1), literal("a"), literal("b", language="en")])),
            ]
        )
        return Axiom(f"{subject} {predicate} {value}", facts=((subject, predicate, value),))


def chase(triples: Iterable[Triple], axioms: Iterable[Axiom], depth: int) -> list[Triple]:
    """The canonical model, complete for unnamed individuals up to `depth` steps from a named one.

    Each kind of witness also gets a tree of its own: a pattern with no named term may match at any depth.
    """
    concepts, roles = defaultdict(list), defaultdict(list)
    for axiom in axioms:
        for narrow, wide in axiom.concepts:
            concepts[narrow].append(wide)
        for narrow, wide in axiom.roles:
            roles[narrow].append(wide)
            roles[narrow.flipped()].append(wide.flipped())
    model, queue = {}, deque(triples)
    levels, fired, planted, numbers = {}, set(), set(), count()

    def unnamed(level: int) -> Term:
        node = Term("unnamed", str(next(numbers)))
        levels[node] = level
        return node

    def grow(node: Term, some: Some, level: int) -> None:
        witness = unnamed(level)
        queue.append(some.role.triple(node, witness))
        queue.extend([(witness, TYPE, some.filler)] if some.filler else [])

    def member(node: Term, concept: Term | Some) -> None:
        for wide in concepts.get(concept, ()):
            if isinstance(wide, Term):
                queue.append((node, TYPE, wide))
            elif (node, wide) not in fired and levels.get(node, 0) <= depth:
                fired.add((node, wide))
                grow(node, wide, levels.get(node, 0) + 1)
                if depth and wide not in planted:
                    planted.add(wide)
                    grow(unnamed(depth + 1), wide, 1)

    while queue:
        subject, predicate, value = triple = queue.popleft()
        if triple in model:
            continue
        model[triple] = None
        if len(model) > _MOST_TRIPLES and depth:
            raise Undecided("the model is too large")
        if predicate == TYPE:
            member(subject, value)
        else:
            member(subject, Some(Role(predicate)))
            member(value, Some(Role(predicate, True)))
            queue.extend(wide.triple(subject, value) for wide in roles.get(Role(predicate), ()))
    return list(model)
