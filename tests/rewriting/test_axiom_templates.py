"""Axiom templates, class expressions and the direct regime against the reference, on random ontologies."""

import os
import warnings
from itertools import count
from random import Random

import psycopg
import pytest

import vkg
from tests.conformance.tables import store
from tests.ontology.support import EX, PREFIXES, load
from tests.rewriting.naive import NOTHING, THING, Reference, turtle, variables
from tests.rewriting.reference import evaluate
from tests.support.terms import TYPE, iri
from vkg.algebra.patterns import Var
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse
from vkg.terms.vocabulary import OWL

ROUNDS = int(os.environ.get("VKG_ROUNDS", "1"))
CLASSES, PROPERTIES, INDIVIDUALS = (
    [":A", ":B", ":C", ":D", ":E"],
    [":p", ":q", ":r"],
    [":a", ":b", ":c", ":d"],
)
DECLARATIONS = "".join(
    f"{name} a owl:{kind} . "
    for names, kind in ((CLASSES, "Class"), (PROPERTIES, "ObjectProperty"), (INDIVIDUALS, "NamedIndividual"))
    for name in names
)
SCHEMAS = count()


class Dice(Random):
    """With `open_`, the chance that a name is a variable."""

    open_ = 0.0

    def name(self):
        return self.choice(["?c", "?d"] if self.random() < self.open_ else CLASSES)

    def role(self, inverted=0.25):
        name = self.choice(["?p", "?q"] if self.random() < self.open_ else PROPERTIES)
        return name, self.random() < inverted

    def basic(self):
        return self.name() if self.random() < 0.7 else ("some", self.role(), THING)

    def positive(self, levels=2):
        kind = self.choice(["name", "some", "some", "any", "and", "or"]) if levels else "name"
        if kind in ("and", "or"):
            return kind, self.positive(levels - 1), self.positive(levels - 1)
        if kind == "name":
            return self.name()
        return "some", self.role(), THING if kind == "any" else self.positive(levels - 1)

    def superclass(self):
        if self.random() < 0.2:
            return "not", self.choice([self.basic(), self.positive(1)])
        return self.choice([self.positive()] * 8 + [("and", self.positive(1), ("not", self.basic()))])

    def axiom(self):
        makers = {
            lambda: ("subClassOf", self.basic(), self.name()): 8,
            lambda: ("subClassOf", self.basic(), ("some", self.role(), self.choice([THING, *CLASSES]))): 6,
            lambda: ("subPropertyOf", self.role(0), self.role()): 3,
            lambda: ("subClassOf", self.basic(), ("not", self.basic())): 1.5,
            lambda: ("propertyDisjointWith", self.role(0), self.role()): 0.5,
            lambda: (
                "subClassOf",
                THING,
                self.choice([self.name(), ("some", self.role(), self.name())]),
            ): 0.4,
            lambda: (self.choice(["Reflexive", "Irreflexive", "Asymmetric"]), self.role(0)): 1.2,
        }
        return self.choices(list(makers), list(makers.values()))[0]()

    def template(self):
        return self.choice(
            [
                ("subClassOf", self.name(), self.name()),
                ("subClassOf", self.name(), self.superclass()),
                ("subClassOf", self.basic(), self.superclass()),
                ("subClassOf", self.positive(1), self.superclass()),
                ("equivalentClass", self.name(), self.positive(1)),
                ("disjointWith", self.basic(), self.basic()),
                (
                    self.choice(["domain", "range"]),
                    self.role(),
                    self.choice([self.name(), self.superclass()]),
                ),
                (
                    self.choice(["subPropertyOf", "equivalentProperty", "propertyDisjointWith"]),
                    self.role(),
                    self.role(),
                ),
                ("inverseOf", self.role(0), self.role()),
                (self.choice(["Symmetric", "Asymmetric", "Irreflexive"]), self.role(0)),
            ]
        )

    def fact(self):
        one, other = self.choice(INDIVIDUALS), self.choice(INDIVIDUALS)
        return self.choice([(one, self.name()), (one, self.role(0), other), (one, self.role(0), other)])

    def term(self):
        return self.choice(["?x", "?x", "?y", self.choice(INDIVIDUALS)])


def ranges(direct):
    classes = CLASSES + [THING, NOTHING] * direct
    return {
        "?c": classes,
        "?d": classes,
        "?p": PROPERTIES,
        "?q": PROPERTIES,
        "?x": INDIVIDUALS,
        "?y": INDIVIDUALS,
    }


def short(name):
    return name.replace(EX, ":").replace(OWL, "owl:")


def text_of(query):
    return f"{PREFIXES} SELECT * {{ {' '.join(map(turtle, query))} }}"


@pytest.mark.parametrize("reasoning", ["hierarchy", "direct"])
@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_templates(seed, reasoning):
    direct, answered = reasoning == "direct", 0
    for number in range(10):
        dice = Dice(f"{seed} {number}")
        axioms = [dice.axiom() for _ in range(dice.randint(3, 9))]
        axioms = [axiom for axiom in axioms if direct or axiom[1] != THING]
        reference = Reference(axioms, direct=direct)
        if reference.contradicts([("x", THING)]):
            continue
        document = " ".join(map(turtle, axioms))
        ontology, dice.open_ = load(DECLARATIONS + document), 0.55
        for _ in range(12):
            query = [dice.template() for _ in range(dice.choice([1, 1, 2, 3]))]
            solutions = rewrite(parse(text_of(query)), ontology, reasoning, lambda _: False).solutions
            rows = evaluate(solutions, set(), set())
            got = sorted(tuple(short(row[Var(v[1:])].value) for v in variables(query)) for row in rows)
            assert got == reference.answers(query, ranges(direct)), f"{document}\n{text_of(query)}"
            answered += bool(got)
    assert answered > 5


@pytest.fixture(scope="module")
def url(server):
    return server.create("")


def connect(url, folder, document, facts, **options):
    def term(name):
        return iri(EX + name[1:])

    quads = {
        (term(f[0]), *((term(f[1][0]), term(f[2])) if f[2:] else (TYPE, term(f[1]))), None) for f in facts
    }
    with psycopg.connect(url, autocommit=True) as connection:
        (folder / "mapping.ttl").write_text(
            store(connection, f"data{next(SCHEMAS)}", sorted(quads, key=repr))
        )
    (folder / "ontology.ttl").write_text(PREFIXES + document)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vkg.VkgWarning)
        return vkg.connect(url, mapping=folder / "mapping.ttl", ontology=folder / "ontology.ttl", **options)


def check(kg, query, expected, document):
    got = sorted(tuple(short(str(row[v[1:]])) for v in variables(query)) for row in kg.query(text_of(query)))
    assert got == expected, f"{document}\n{text_of(query)}"


@pytest.mark.parametrize("reasoning", ["hierarchy", "existential", "direct"])
@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_class_expressions_over_data(url, tmp_path, seed, reasoning):
    direct, dice = reasoning == "direct", Dice(seed)
    while True:
        axioms = [dice.axiom() for _ in range(dice.randint(3, 8))]
        axioms += [("Reflexive", dice.role(0))] * (seed % 3 == 0)
        axioms = [axiom for axiom in axioms if direct or axiom[1] != THING]
        facts = [dice.fact() for _ in range(5)]
        reference = Reference(axioms, direct=direct)
        known = facts + [(name, THING) for name in INDIVIDUALS]
        if not reference.contradicts(known):
            break
    document, dice.open_ = " ".join(map(turtle, axioms)), 0.3
    with connect(url, tmp_path, DECLARATIONS + document, facts, reasoning=reasoning) as kg:
        for _ in range(8):
            edge = (
                "edge",
                dice.term(),
                dice.choice(PROPERTIES + ["owl:differentFrom"] * direct),
                dice.term(),
            )
            expression = dice.superclass() if direct else dice.positive()
            query = [("a", dice.term(), expression), *dice.choice([[], [], [edge], [dice.template()]])]
            query = [edge] if dice.random() < 0.2 else query
            check(kg, query, reference.answers(query, ranges(direct), known), f"{document}\n{facts}")


@pytest.mark.parametrize("seed", range(6 * ROUNDS))
def test_transitive_properties(url, tmp_path, seed):
    dice, reasoning = Dice(seed), ["hierarchy", "existential", "direct"][seed % 3]
    axioms = [("Transitive", dice.role(0)) for _ in range(2)]
    axioms += [("subPropertyOf", dice.role(0), dice.role(0.4)) for _ in range(dice.randint(1, 3))]
    axioms.append(("subClassOf", dice.name(), ("some", dice.role(), THING)))
    facts = [dice.fact() for _ in range(7)]
    reference = Reference(axioms, direct=False, transitive=True)
    document = " ".join(map(turtle, axioms))
    with connect(url, tmp_path, DECLARATIONS + document, facts, reasoning=reasoning, transitive=True) as kg:
        for _ in range(6):
            query = [
                ("edge", dice.term(), dice.choice(PROPERTIES), dice.term()) for _ in range(dice.randint(1, 2))
            ]
            check(kg, query, reference.answers(query, ranges(False), facts), f"{document}\n{facts}")
