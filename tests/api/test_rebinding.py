"""Bindings that change at each call go straight to the reused plan, and answer as a new compilation would."""

from itertools import product

import pytest
from rdflib import URIRef

from tests.backends.postgresql.graphs import connect
from vkg.api.knowledge_graph import runtime_of
from vkg.sparql import parameters

DATA = """
CREATE TABLE item (id int PRIMARY KEY, size int NOT NULL, next int NOT NULL);
INSERT INTO item SELECT g, g % 4, (g * g) % 6 FROM generate_series(0, 5) g
"""
SOURCES = {":i{id} :size {size} ; :next :i{next}": "SELECT * FROM item"}
SIZE, NEXT = {n: n % 4 for n in range(6)}, {n: n * n % 6 for n in range(6)}


def item(number):
    return URIRef(f"http://e/i{number}")


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    with connect(server.create(DATA), tmp_path_factory.mktemp("rebinding"), SOURCES) as kg:
        yield kg


@pytest.mark.parametrize(
    ("pattern", "holds"),
    [
        ("?a :next ?b", lambda a, b: NEXT[a] == b),
        ("?b :next ?a", lambda a, b: NEXT[b] == a),
        (":i2 :next ?a . ?b :size 1", lambda a, b: NEXT[2] == a and SIZE[b] == 1),
        ("?a :size ?s . ?b :size ?s FILTER(?a != :i5)", lambda a, b: SIZE[a] == SIZE[b] and a != 5),
        ("?a :next ?b VALUES ?a { :i2 :i5 }", lambda a, b: NEXT[a] == b and a in (2, 5)),
        ("?a :next ?b VALUES ?a { :i3 UNDEF }", lambda a, b: NEXT[a] == b),
        ("?a :next ?b FILTER(STRENDS(STR(?a), '5'))", lambda a, b: NEXT[a] == b and a == 5),
        ("?b :size ?s . ?a :next+ ?b", lambda a, b: NEXT[a] == b),
    ],
)
def test_each_pair_gets_its_own_answer(kg, pattern, holds):
    for a, b in product(range(6), repeat=2):
        assert bool(kg.query(f"ASK {{ {pattern} }}", {"a": item(a), "b": item(b)})) == holds(a, b), (a, b)


def test_the_query_is_not_walked_again(kg, monkeypatch):
    query = "SELECT ?a ?s { ?a :size ?s }"
    for number in range(3):
        kg.query(query, {"a": item(number)})
    monkeypatch.setattr(parameters, "bind", None)
    for number in range(3, 6):
        assert [(a, s.value) for a, s in kg.query(query, {"a": item(number)})] == [
            (item(number), SIZE[number])
        ]
    assert runtime_of(kg).compiler.compile(runtime_of(kg).request(query, {"a": item(9)})).reused
