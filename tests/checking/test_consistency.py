"""Planted violations of each kind, and agreement with a chase on random data."""

import os
from collections import Counter
from itertools import product
from random import Random

import psycopg
import pytest

import vkg
from tests.checking.conftest import column, template, triples_map
from tests.differential.ontologies import Axiom, Role, Some, chase
from tests.differential.values import Undecided
from tests.support.long import only_if_long
from tests.support.terms import TYPE, iri

MAPPING = (
    triples_map("People", "person", "e/{id}", (":boss", template("e/{boss}")), cls=":Person")
    + triples_map("Robots", "robot", "e/{id}", (":weight", column("weight")), cls=":Robot")
    + triples_map("Pets", "pet", "e/{id}", cls=":Pet")
    + triples_map("Mail", "mail", "e/{person}", (":mail", column("address")))
    + triples_map(
        "Likes", "SELECT 2 AS a, id FROM person WHERE id = 1", "e/{a}", (":likes", template("e/{id}"))
    )
)
E1, E2, E3, E5 = (f"<http://ex.org/e/{number}>" for number in (1, 2, 3, 5))


def some(role, filler="owl:Thing"):
    return f"[ a owl:Restriction; owl:onProperty {role}; owl:someValuesFrom {filler} ]"


def violations(report):
    return [finding for finding in report.findings if finding.severity == "violation"]


@pytest.mark.parametrize(
    ("ontology", "axiom", "samples", "tables"),
    [
        (":Person owl:disjointWith :Robot .", ":Person owl:disjointWith :Robot", [E3], "person robot"),
        (
            ":Person rdfs:subClassOf :Alive . :Pet rdfs:subClassOf :Alive . :weight rdfs:domain :Machine ."
            "[] a owl:AllDisjointClasses; owl:members (:Alive :Idea :Machine) .",
            ":Alive owl:disjointWith :Machine",
            [E3],
            "person robot",
        ),
        (":Pet rdfs:subClassOf owl:Nothing .", ":Pet rdfs:subClassOf owl:Nothing", [E5], "pet"),
        (":Pet owl:disjointWith owl:Thing .", ":Pet owl:disjointWith owl:Thing", [E5], "pet"),
        (f":Pet owl:disjointWith :Idea . {E5} a :Idea .", ":Pet owl:disjointWith :Idea", [E5], "pet"),
        (
            ":boss owl:propertyDisjointWith :likes .",
            ":boss owl:propertyDisjointWith :likes",
            [f"{E2} :boss {E1} . {E2} :likes {E1}"],
            "person",
        ),
        (
            ":boss a owl:IrreflexiveProperty .",
            ":boss a owl:IrreflexiveProperty",
            [f"{E3} :boss {E3}"],
            "person",
        ),
        (
            ":boss a owl:AsymmetricProperty .",
            ":boss a owl:AsymmetricProperty",
            [f"{E1} :boss {E2} . {E2} :boss {E1}", f"{E2} :boss {E1} . {E1} :boss {E2}", f"{E3} :boss {E3}"],
            "person",
        ),
        (
            ":mail a owl:FunctionalProperty .",
            ":mail a owl:FunctionalProperty",
            [f'{E1} :mail "a" . {E1} :mail "b"'],
            "mail",
        ),
        (
            ":mail a owl:InverseFunctionalProperty .",
            ":mail a owl:InverseFunctionalProperty",
            [f'{E1} :mail "b" . {E2} :mail "b"'],
            "mail",
        ),
        # The rest arise only at unnamed individuals.
        (
            f":Pet rdfs:subClassOf {some(':owner', ':A')} . :owner rdfs:range :B . :A owl:disjointWith :B .",
            ":A owl:disjointWith :B",
            [E5],
            "pet",
        ),
        (
            f":Pet rdfs:subClassOf {some(':owner', ':C')} . :C rdfs:subClassOf {some(':p', ':A')} ."
            ":p rdfs:range :B . :A owl:disjointWith :B .",
            ":A owl:disjointWith :B",
            [E5],
            "pet",
        ),
        (
            f":Pet rdfs:subClassOf {some(':r')} . :r rdfs:subPropertyOf :p, :q ."
            ":p owl:propertyDisjointWith :q .",
            ":p owl:propertyDisjointWith :q",
            [E5],
            "pet",
        ),
        (
            f":Pet rdfs:subClassOf {some(':r')} . :r a owl:SymmetricProperty, owl:AsymmetricProperty .",
            ":r a owl:AsymmetricProperty",
            [E5],
            "pet",
        ),
    ],
)
@pytest.mark.parametrize("reasoning", ["existential", "none"])
def test_planted_violation(check, ontology, axiom, samples, tables, reasoning):
    report = check(MAPPING, ontology, reasoning=reasoning)
    (finding,) = violations(report)
    assert not report
    assert (finding.axiom, list(finding.samples)) == (axiom, samples)
    assert list(finding.tables) == [f"public.{table}" for table in tables.split()]


@pytest.mark.parametrize(
    "ontology",
    [
        ":Person owl:disjointWith :Pet . :likes a owl:AsymmetricProperty, owl:IrreflexiveProperty .",
        ":boss a owl:FunctionalProperty, owl:InverseFunctionalProperty .",
        f':weight a owl:FunctionalProperty . {E3} :weight 1, "01"^^xsd:integer .',
        f":Idea rdfs:subClassOf {some(':p', ':A')} . :p rdfs:range :B . :A owl:disjointWith :B .",
        f":Pet rdfs:subClassOf {some(':p', ':A')}, {some(':p', ':B')} . :A owl:disjointWith :B .",
    ],
)
def test_no_false_alarm(check, ontology):
    assert check(MAPPING, ontology).ok


@pytest.mark.parametrize(
    ("ontology", "code"),
    [
        (":knows a owl:ReflexiveProperty; owl:propertyDisjointWith :boss .", "disjoint-properties"),
        (":knows a owl:ReflexiveProperty; rdfs:range :A . :A owl:disjointWith :Pet .", "disjoint-classes"),
        ("owl:Thing rdfs:subClassOf :A . :A owl:disjointWith :Pet .", "disjoint-classes"),
        (":knows a owl:ReflexiveProperty, owl:IrreflexiveProperty .", "inconsistent-ontology"),
        (":knows a owl:ReflexiveProperty, owl:AsymmetricProperty .", "inconsistent-ontology"),
        (f"owl:Thing rdfs:subClassOf {some(':p', 'owl:Nothing')} .", "inconsistent-ontology"),
    ],
)
def test_axioms_about_everything_count_only_under_direct(check, ontology, code):
    assert check(MAPPING, ontology).ok
    findings = check(MAPPING, ontology, reasoning="direct").findings
    assert {each.code for each in findings if each.severity in ("error", "violation")} == {code}


def test_each_graph_is_checked_by_itself(check):
    def report(graph):
        people = triples_map("People", "person", "e/{id}", cls=":Person", graph=":g")
        robots = triples_map("Robots", "robot", "e/{id}", cls=":Robot", graph=graph)
        return check(people + robots, ":Person owl:disjointWith :Robot .")

    assert report(":h").ok
    assert [each.samples for each in violations(report(":g"))] == [(f"{E3} in the graph :g",)]


def test_a_functional_property_in_named_graphs(check):
    def report(graph):
        ann = triples_map("A", "person", "e/{id}", (":p", column("first")), graph=":g")
        other = triples_map("B", "person", "e/{id}", (":p", column("last")), graph=graph)
        return check(ann + other, ":p a owl:FunctionalProperty .")

    assert report(":h").ok
    assert [each.code for each in violations(report(":g"))] == ["functional"]


def test_equal_values_do_not_hide_a_violation(check):
    series = (
        "SELECT n, 1 AS a, (CASE n WHEN {} THEN 2 ELSE 1 END)::numeric AS b FROM generate_series(1, 30) n"
    )
    for odd, expected in ((0, 0), (1, 1), (17, 1), (30, 1)):
        mapping = triples_map("M", series.format(odd), "e/{n}", (":p", column("a")), (":p", column("b")))
        assert len(violations(check(mapping, ":p a owl:FunctionalProperty ."))) == expected


def test_templates_spare_the_database(checked_url, files):
    def probes(robots):
        mapping = triples_map("A", "person", "e/{id}", cls=":A") + triples_map("B", "robot", robots, cls=":B")
        calls = []
        with vkg.connect(checked_url, *files(mapping, ":A owl:disjointWith :B .")) as graph:
            graph.check(progress=lambda *call: calls.append(call))
        return calls

    assert probes("robot/{id}") == [(0, 0)]
    assert probes("e/{id}") == [(0, 1), (1, 1)]


CLASSES = [iri(f"http://ex.org/{name}") for name in "ABCDE"]
PROPERTIES = [iri(f"http://ex.org/{name}") for name in "pqrs"]


def short(term):
    return ":" + str(term).strip("<>").rpartition("/")[2]


def positive_axiom(random):
    def role():
        return Role(random.choice(PROPERTIES), random.random() < 0.3)

    def show(concept):
        return some(concept.role, concept.filler or "owl:Thing") if isinstance(concept, Some) else concept

    if random.random() < 0.3:
        narrow, wide = Role(random.choice(PROPERTIES)), role()
        return Axiom(f"{narrow} rdfs:subPropertyOf {wide}", roles=((narrow, wide),))
    left = random.choice(CLASSES) if random.random() < 0.6 else Some(role())
    right = random.choice(CLASSES) if random.random() < 0.5 else Some(role(), random.choice([*CLASSES, None]))
    return Axiom(f"{show(left)} rdfs:subClassOf {show(right)}", ((left, right),))


def negative_axioms(random):
    """Each as the report writes it, with a test of a model."""
    (a, b), (p, q) = random.sample(CLASSES, 2), random.sample(PROPERTIES, 2)
    r, s, t = (random.choice(PROPERTIES) for _ in range(3))

    def twice(model):
        pairs = [(x, y) for x, name, y in model if name == t and "unnamed" not in (x[0], y[0])]
        return len(pairs) > len(dict(pairs))

    return {
        f"{short(a)} owl:disjointWith {short(b)}": lambda m: any(
            (x, TYPE, b) in m for x, _, c in m if c == a
        ),
        f"{short(p)} owl:propertyDisjointWith {short(q)}": lambda m: any(
            (x, q, y) in m for x, n, y in m if n == p
        ),
        f"{short(r)} a owl:AsymmetricProperty": lambda m: any((y, r, x) in m for x, n, y in m if n == r),
        f"{short(s)} a owl:IrreflexiveProperty": lambda m: any(x == y for x, n, y in m if n == s),
        f"{short(t)} a owl:FunctionalProperty": twice,
    }


def compare_with_chase(url, files, seeds):
    """How often each kind of axiom was broken, in all and at unnamed individuals alone."""
    mapping = "".join(
        triples_map(f"M{i}", f"SELECT * FROM fact WHERE name = {i}", "e/{s}", cls=name)
        if name in CLASSES
        else triples_map(f"M{i}", f"SELECT * FROM fact WHERE name = {i}", "e/{s}", (name, template("e/{o}")))
        for i, name in enumerate(CLASSES + PROPERTIES)
    )
    tally = Counter()
    for seed in seeds:
        random = Random(seed)
        positive = [positive_axiom(random) for _ in range(random.randint(5, 12))]
        negative = negative_axioms(random)
        rows = random.sample(list(product(range(9), range(3), range(3))), random.randint(1, 5))
        triples = []
        for number, start, end in rows:
            name, (x, y) = (CLASSES + PROPERTIES)[number], (iri(f"http://ex.org/e/{n}") for n in (start, end))
            triples.append((x, TYPE, name) if name in CLASSES else (x, name, y))
        try:
            model = set(chase(triples, positive, 2))
        except Undecided:
            continue
        with psycopg.connect(url) as connection:
            connection.execute("DELETE FROM fact")
            connection.cursor().executemany("INSERT INTO fact VALUES (%s, %s, %s)", rows)
        ontology = "".join(f"{text} .\n" for text in (*(axiom.turtle for axiom in positive), *negative))
        with vkg.connect(url, *files(mapping, ontology)) as graph:
            report = graph.check()
        broken = {text for text, test in negative.items() if test(model)}
        assert {each.axiom for each in violations(report)} == broken, (seed, ontology, rows)
        assert report.ok == (not broken)
        named = {triple for triple in model if "unnamed" not in (triple[0][0], triple[2][0])}
        tally["consistent"] += not broken
        for text in broken:
            kind = next(word for word in text.split() if word.startswith("owl:"))
            tally[kind if negative[text](named) else f"{kind}, unnamed"] += 1
    return tally


@only_if_long
@pytest.mark.filterwarnings("ignore::vkg.VkgWarning")
def test_agrees_with_the_chase(server, files):
    url = server.create("CREATE TABLE fact (name int, s int, o int)")
    tally = compare_with_chase(url, files, range(int(os.environ.get("VKG_CHECK_SEEDS", "80"))))
    print(tally)
    assert len(+tally) == 9  # consistent, five kinds, and three of them at unnamed individuals


@pytest.mark.filterwarnings("ignore::vkg.VkgWarning")
def test_npd(server, shared, tmp_path):
    folder = shared / "benchmarks" / "npd"
    url = server.cached(folder / "data.sql.gz")
    planted = tmp_path / "planted.ttl"
    planted.write_text(
        "@prefix : <http://sws.ifi.uio.no/vocab/npd-v2#> ."
        ":Wellbore <http://www.w3.org/2002/07/owl#disjointWith> :ShallowWellbore ."
    )
    with vkg.connect(url, folder / "mapping.ttl", [folder / "ontology.owl", planted]) as graph:
        report = graph.check()
    (finding,) = violations(report)
    assert "ShallowWellbore" in finding.axiom
    assert "public.wellbore_shallow_all" in finding.tables
    assert len(str(report).splitlines()) < 120
