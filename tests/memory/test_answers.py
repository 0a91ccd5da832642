"""The memory engine, and SQL from the OGP rewriter, against independent answers."""

import os
from collections import Counter
from random import Random

import psycopg
import pytest

import vkg
from tests.cases.test_cases import QUERIES
from tests.differential.queries import Case, QueryDraw, Undecided, evaluate
from tests.differential.trials import draw
from tests.differential.worlds import draw_world
from tests.ontology.support import EX, PREFIXES
from tests.rewriting.ogp.draws import worlds
from tests.rewriting.reference import turtle
from tests.rewriting.test_differential import CLASSES, PROPERTIES
from tests.support.answers import Answer, answer_of, boolean
from tests.support.comparison import assert_same
from tests.support.terms import parse_term
from vkg.algebra.patterns import Var
from vkg.memory import backtracking, omatch, space
from vkg.rewriting.atoms import TYPE
from vkg.rewriting.ogp import lowering

WORLDS = int(os.environ.get("VKG_TEST_WORLDS", "2"))

MAPPING = """
PREFIX rr: <http://www.w3.org/ns/r2rml#>
[] rr:logicalTable [ rr:tableName "facts" ] ; rr:subjectMap [ rr:column "s" ] ;
   rr:predicateObjectMap [ rr:predicateMap [ rr:column "p" ] ;
       rr:objectMap [ rr:column "o" ; rr:termType rr:IRI ] ] .
"""


@pytest.mark.parametrize("folder", sorted({query["folder"] for query in QUERIES}), ids=lambda f: f.name)
def test_cases(server, folder):
    url, answered = server.cached(folder / "schema.sql"), Counter()
    files = {"mapping": folder / "mapping.ttl", "ontology": folder / "ontology.ttl"}
    queries = [query for query in QUERIES if query["folder"] == folder]
    for reasoning in {query.get("reasoning", "existential") for query in queries}:
        for engine in ("sql", "memory"):
            with vkg.connect(url, **files, reasoning=reasoning, rewriter="ogp", engine=engine) as kg:
                for query in (q for q in queries if q.get("reasoning", "existential") == reasoning):
                    got = answer_of(kg, query["sparql"])
                    rows = [tuple(map(parse_term, row)) for row in query.get("rows", ())]
                    expected = (
                        boolean(query["boolean"])
                        if "boolean" in query
                        else Answer(tuple(query["vars"]), rows)
                    )
                    order = expected.variables if query.get("ordered") else ()
                    assert_same(expected, got, values=True, order=order)
                    answered[engine] += 1
    assert answered["sql"] == answered["memory"] == len(queries)


def spelled(term):
    return f"?{term.name}" if isinstance(term, Var) else f"<{term.value}>"


def browses(subject, predicate, object):
    """Such an atom also shows the axioms of its class or property, which the chase does not have."""
    is_open = isinstance(predicate, Var) or (predicate == TYPE and isinstance(object, Var))
    return is_open and not isinstance(subject, Var) and subject.value.removeprefix(EX) in CLASSES + PROPERTIES


def test_random_ontologies_and_queries(server, tmp_path, monkeypatch):
    """Exact bags. Every other world runs with tiny blocks and samples, and cuts the simulation short."""
    url = server.create("CREATE TABLE facts (s text, p text, o text)")
    mapping = tmp_path / "mapping.ttl"
    mapping.write_text(MAPPING)
    for world in worlds(100):
        with psycopg.connect(url) as connection:
            connection.execute("DELETE FROM facts")
            rows = [[term.value for term in fact] for fact in world.facts]
            connection.cursor().executemany("INSERT INTO facts VALUES (%s, %s, %s)", rows)
        ontology = tmp_path / f"{world.seed}.ttl"
        ontology.write_text(PREFIXES + turtle(world.axioms))
        monkeypatch.undo()
        if world.seed % 2:
            monkeypatch.setattr(backtracking, "BLOCK_ROWS", 2)
            monkeypatch.setattr(omatch, "FIRST_SAMPLE", 1)
            monkeypatch.setattr(omatch, "_GROWTH", 2)
            monkeypatch.setattr(space, "_PASSES", 0)
        with vkg.connect(url, mapping, ontology, engine="memory") as kg:
            for atoms, answer, _, bag, holds in world.questions:
                if any(browses(*atom) for atom in atoms):
                    continue
                where = "{ " + " . ".join(" ".join(map(spelled, atom)) for atom in atoms) + " }"
                head = " ".join(map(spelled, answer)) or "?unbound"

                def ask(text, answer=answer):
                    return Counter(tuple(map(str, row[: len(answer)])) for row in map(tuple, kg.query(text)))

                expected = Counter({tuple(term.value for term in row): n for row, n in bag.items()})
                context = world.seed, head, where
                assert ask(f"SELECT {head} {where}") == expected, context
                assert ask(f"SELECT DISTINCT {head} {where}") == Counter(expected.keys()), context
                assert bool(kg.query(f"ASK {where}")) == holds, context
                for word, whole in (("", expected), ("DISTINCT", Counter(expected.keys()))):
                    some = ask(f"SELECT {word} {head} {where} OFFSET 1 LIMIT 2")
                    assert some <= whole and some.total() == min(2, max(0, whole.total() - 1)), context


def test_random_mappings_with_literals_and_every_reasoning_mode(trial):
    answered = 0
    for number in range(WORLDS):
        random = Random(f"memory/{number}")
        trial.load(world := draw_world(random))
        for reasoning in ("none", "hierarchy", "existential"):
            for _ in range(15):
                try:
                    query = QueryDraw(random, world, reasoning).conjunctive()
                    case = Case(query, reasoning, evaluate(query, world, reasoning))
                except Undecided:
                    continue
                assert trial.run(case, engine="memory") is None, (number, query)
                answered += 1
    assert answered > 25 * WORLDS


@pytest.mark.parametrize("tagged", [False, True])
def test_all_of_sparql_around_the_lowered_pattern(trial, monkeypatch, tagged):
    if tagged:
        monkeypatch.setattr(lowering, "NESTING_ALLOWANCE", 0)
    for number in range(WORLDS // 2):
        world, cases = draw(7 + tagged, number, 30)
        trial.load(world)
        for case in cases:
            if case.reasoning == "existential":
                assert trial.run(case, rewriter="ogp") is None, (number, case.query)
