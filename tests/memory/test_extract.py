"""A query has the same answer on its extract, without reasoning, as on the whole graph."""

import io
import os
import subprocess
import sys
from dataclasses import replace
from random import Random

import pytest

import vkg
from tests.differential.queries import QueryDraw, Undecided, evaluate
from tests.differential.trees import sparql
from tests.differential.worlds import draw_world
from tests.ontology.support import EX
from tests.support.answers import read_graph
from tests.support.comparison import difference

WORLDS = int(os.environ.get("VKG_TEST_WORLDS", "2"))


def test_random_queries_keep_their_answers(trial):
    compared = pruned = 0
    for number in range(WORLDS):
        random = Random(f"extract/{number}")
        trial.load(world := draw_world(random))
        kg = trial.graph("hierarchy", engine="memory")
        for _ in range(25):
            output = io.StringIO()
            try:
                query = QueryDraw(random, world, "hierarchy").full()
                expected = evaluate(query, world, "hierarchy")
                counts = kg.extract(sparql(query), output)
                part = replace(world, axioms=())
                part.stated = {None: [quad[:3] for quad in read_graph(output.getvalue()).rows]}
                got = evaluate(query, part, "none")
            except Undecided:
                continue
            except vkg.UnsupportedError as error:
                assert "extract does not support" in str(error)
                continue
            assert not difference(expected.answer, got.answer), (number, sparql(query))
            assert counts.triples == len(set(part.stated[None])) == len(part.stated[None])
            graphs = (world.graph(name, "hierarchy") for name in world.stated)
            assert counts.total == sum(len(graph.triples) for graph in graphs)
            compared += 1
            pruned += counts.pruned > 0.5
    assert compared > 12 * WORLDS and pruned > compared / 4


@pytest.fixture(scope="module")
def kg(school):
    with vkg.connect(**school) as kg:
        yield kg


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("?x :advisor ?y . ?y :teaches :art", "cat advisor dan, dan teaches art"),
        ("?x :advisor ?y . ?a :nothing ?b", ""),
        ("?x :advisor :dan OPTIONAL { ?x :takes ?c }", "cat advisor dan, cat takes logic"),
        ("?x :teaches :art OPTIONAL { ?x :takes ?c }", "dan teaches art"),
        ("?x :takes ?c { ?x :advisor :dan } UNION { ?x :teaches ?d }", "cat advisor dan, cat takes logic"),
        ("VALUES ?x { :ann } ?x :takes ?c", "ann takes logic"),
        (":a :next+ ?x", "a next b, b next c"),
        (
            "?x :advisor :dan FILTER NOT EXISTS { ?x :teaches ?c }",
            "cat advisor dan, dan teaches art, eve teaches logic",
        ),
        # Not well designed: without `eve teaches logic`, ann would match.
        (
            "{ :ann :advisor ?y OPTIONAL { ?y :teaches ?c } } :dan :teaches ?c",
            "ann advisor eve, dan teaches art, eve teaches logic",
        ),
    ],
)
def test_what_survives(kg, where, kept):
    output = io.StringIO()
    kg.extract(f"SELECT * {{ {where} }}", output)
    lines = sorted(
        line.replace(f"<{EX}", "").replace(">", "")[:-2] for line in output.getvalue().splitlines()
    )
    assert ", ".join(lines) == kept


def test_axioms_that_the_query_asks_for_are_written(kg):
    output = io.StringIO()
    kg.extract("SELECT * { :bob a ?c . ?c rdfs:subClassOf :Student . ?x ?p ?c ; :advisor :eve }", output)
    assert f"<{EX}PhD> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <{EX}Student>" in output.getvalue()


def test_it_warns_of_unnamed_individuals(kg):
    with pytest.warns(vkg.VkgWarning, match="unnamed individuals"):
        kg.extract("SELECT ?x { ?x :advisor ?y }", io.StringIO())


@pytest.mark.parametrize(
    ("query", "construct"),
    [
        ("DESCRIBE :a", "DESCRIBE"),
        ("ASK FROM :g {}", "FROM"),
        ("ASK { FILTER EXISTS { GRAPH ?g { ?s ?p ?o } } }", "GRAPH"),
        ("ASK { ?c rdfs:subClassOf ?d OPTIONAL { ?c ?p ?o } }", "a pattern about the ontology"),
    ],
)
def test_refusals(kg, query, construct):
    with pytest.raises(vkg.UnsupportedError, match=f"extract does not support {construct}"):
        kg.extract(query, io.StringIO())


def test_the_command(school, tmp_path):
    files = [
        "--db",
        school["db"],
        "-m",
        school["mapping"],
        "-t",
        school["ontology"],
        "-o",
        tmp_path / "a.ttl",
    ]
    command = [sys.executable, "-m", "vkg", "extract", *files, "SELECT * { ?x a :Student }"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == "Kept 2 of 5,012 triples; 99.96% pruned.\n"
    assert ":bob a :Student" in (tmp_path / "a.ttl").read_text()
