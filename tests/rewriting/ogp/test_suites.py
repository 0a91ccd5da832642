"""Both rewriters and the memory engine agree on the public workloads."""

import os
import random
import re

import psycopg
import pytest

import vkg
from tests.benchmarks.perfectref import PerfectRef
from tests.benchmarks.rewriting import SUITES
from tests.benchmarks.workloads import WORKLOADS
from tests.rewriting.reference import TYPE, matches
from tests.support.answers import answer_of
from tests.support.comparison import assert_same
from tests.support.long import only_if_long
from vkg.algebra.patterns import BGP, Member, Role, Var
from vkg.ontology.loading import load_ontology
from vkg.sparql.parser import parse
from vkg.terms.rdf import IRI

pytestmark = pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")

QUICK = {"ontop-treewitness/adolena.owl", "ontop-treewitness/twr.owl", "university"}
QUERIES = {
    "ontop-treewitness/adolena.owl": "adolena.q",
    "ontop-treewitness/stockexchange.owl": "stockexchange.q",
    "ontop-treewitness/twr.owl": "twr.q",
    "ontop-treewitness/LUBM-ex-20.owl": "LUBM-ex-20*.q",
    "clipper-lubm-ex-20/LUBM-ex-20.owl": "queries/*",
    "owl2bench/UNIV-BENCH-OWL2QL.owl": "queries/*",
}
MAP = """[] rr:logicalTable [ rr:sqlQuery "SELECT s, o FROM facts WHERE name = {number}" ] ;
    rr:subjectMap [ rr:column "s" ] ; rr:predicateObjectMap [ {what} ] ."""


def each_of(names):
    return pytest.mark.parametrize(
        "name", [n if n in QUICK else pytest.param(n, marks=only_if_long) for n in names]
    )


def texts(paths):
    parts = (part for path in paths for part in re.split(r'\[QueryItem=".*"\]', path.read_text()))
    return list(dict.fromkeys(part.strip() for part in parts if "{" in part))


def draw_facts(rng, tbox, atoms):
    """Copies of a query, with names replaced by ones below them, and some atoms left to the ontology."""
    for _ in range(4):
        image = {}

        def individual(term, image=image):
            fresh = f"http://ex.org/{rng.randrange(400)}"
            return image.setdefault(term, fresh) if isinstance(term, Var) else getattr(term, "value", fresh)

        keep = rng.choice([1, 0.8, 0.5])
        for atom in (atom for atom in atoms if rng.random() < keep):
            subject, value = individual(atom.subject), individual(atom.object)
            if atom.predicate == TYPE:
                below, value = tbox.subconcepts(value), individual(Var(str(rng.random())))
            else:
                role = Role(atom.predicate.value)
                below = tbox.subconcepts(role) if rng.random() < 0.3 else tbox.subroles(role)
            name = rng.choice(sorted((each for each in below if isinstance(each, str | Role)), key=repr))
            if isinstance(name, str):
                yield name, subject, subject
            else:
                yield (Role(name.property), value, subject) if name.inverse else (name, subject, value)


def union_answers(union, facts):
    """PerfectRef's union over the stated facts, by the reference evaluator."""
    triples = {
        (IRI(s), TYPE, IRI(name)) if isinstance(name, str) else (IRI(s), IRI(name.property), IRI(o))
        for name, s, o in facts
    }
    stated = {name if isinstance(name, str) else name.property for name, _, _ in facts}
    for query in (query for query in union.queries if all(atom[0] in stated for atom in query.body)):
        atoms = [
            (a.subject, TYPE, IRI(*a.concepts))
            if isinstance(a, Member)
            else (a.subject, a.predicate, a.object)
            for a in query.atoms()
        ]
        own = {t for t in triples if any(t[1] == a[1] and (t[1] != TYPE or t[2] == a[2]) for a in atoms)}
        yield from (tuple(row.get(t, t).value for t in query.head) for row in matches(atoms, own, query.head))


@each_of(QUERIES)
def test_suite_queries_over_generated_data(server, shared, tmp_path, name):
    path = SUITES / name
    ontology, rng = load_ontology([path]), random.Random(name)
    queries = {text: parse(text).solutions for text in texts(sorted(path.parent.glob(QUERIES[name])))}
    assert queries and all(isinstance(query.pattern, BGP) for query in queries.values())
    facts = [
        fact for query in queries.values() for fact in draw_facts(rng, ontology.tbox, query.pattern.atoms)
    ]
    names = list(dict.fromkeys(fact[0] for fact in facts))
    url = server.create("CREATE TABLE facts (name int NOT NULL, s text NOT NULL, o text NOT NULL)")
    with psycopg.connect(url) as connection:
        rows = [(names.index(name), s, o) for name, s, o in facts]
        connection.cursor().executemany("INSERT INTO facts VALUES (%s, %s, %s)", rows)
        connection.execute("ANALYZE facts")
    maps = [
        MAP.format(
            number=number,
            what=f"rr:predicate <{TYPE.value}> ; rr:object <{each}>"
            if isinstance(each, str)
            else f'rr:predicate <{each.property}> ; rr:objectMap [ rr:column "o" ; rr:termType rr:IRI ]',
        )
        for number, each in enumerate(names)
    ]
    mapping = tmp_path / "mapping.ttl"
    mapping.write_text("\n".join(["PREFIX rr: <http://www.w3.org/ns/r2rml#>", *maps]))
    baseline, answered = PerfectRef(ontology.tbox), 0
    with (
        vkg.connect(url, mapping, path) as witnesses,
        vkg.connect(url, mapping, path, rewriter="ogp") as ogp,
        vkg.connect(url, mapping, path, engine="memory") as memory,
    ):
        for text, query in queries.items():
            if is_product(query.pattern.atoms):
                text = re.sub(r"SELECT[^{]*", "ASK ", text)
            expected = answer_of(witnesses, text)
            assert_same(expected, answer_of(ogp, text))
            assert_same(expected, answer_of(memory, text))
            answered += bool(expected.rows)
            if len(query.pattern.atoms) <= 3 and not ontology.facts:
                union = baseline.rewrite(query.pattern.atoms, query.variables, 60)
                assert {tuple(map(str, row)) for row in ogp.query(text)} == set(union_answers(union, facts))
    assert answered >= len(queries) / 2


def is_product(atoms) -> bool:
    """Some suites begin with a query of many unrelated atoms, whose answer is too large to list."""
    linked = {term for atom in atoms if atom.predicate != TYPE for term in (atom.subject, atom.object)}
    return sum(atom.subject not in linked for atom in atoms) > 3


@each_of(WORKLOADS)
def test_benchmark_queries(request, shared, name):
    """Where the two give the same SQL, the test of the expected answers speaks for both."""
    workload, loaded = WORKLOADS[name], os.environ.get("VKG_BENCH_URL")
    url = workload.url_on(loaded) if loaded else request.getfixturevalue("server").cached(workload.dump)
    with (
        vkg.connect(url, workload.mapping, workload.ontology) as witnesses,
        vkg.connect(url, workload.mapping, workload.ontology, rewriter="ogp") as ogp,
    ):
        for query in workload.queries("existential"):
            if ogp.sql(query.text) != witnesses.sql(query.text):
                got = answer_of(ogp, query.text, timeout=120)
                if "existential" in workload.modes:
                    assert query.difference(got) is None, query.name
                else:
                    assert_same(answer_of(witnesses, query.text, timeout=120), got)
