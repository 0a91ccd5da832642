"""The SQL grows with the query, not exponentially."""

import pytest

import vkg
from tests.unfolding.mappings import PREFIXES, texts, triples_map, turtle


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    columns = ", ".join(f"c{i} text" for i in range(8))
    database = server.create(
        f"CREATE TABLE t (id int PRIMARY KEY, up int, {columns});"
        "INSERT INTO t (id, up, c2, c7) VALUES (1, 2, 'two', 'seven'), (2, NULL, NULL, 'seven')"
    )
    maps = [triples_map(f"SELECT id, c{i} AS v FROM t", f":c{i}") for i in range(8)]
    maps.append(triples_map("SELECT * FROM t", ":up", 'rr:template "http://ex.org/{up}"'))
    with vkg.connect(database, mapping=turtle(tmp_path_factory.mktemp("growth") / "m.ttl", *maps)) as kg:
        yield kg


def test_optionals_that_offer_one_variable_in_order_of_preference(kg):
    def query(n: int) -> str:
        return "SELECT ?v { ?x :c7 [] " + " ".join(f"OPTIONAL {{ ?x :c{i} ?v }}" for i in range(n)) + " }"

    assert texts(kg, query(8)) == [("seven",), ("two",)]
    assert len(kg.sql(PREFIXES + query(8))) < 8 * len(kg.sql(PREFIXES + query(4)))


def test_nested_repetitions(kg):
    def query(n: int) -> str:
        return f"SELECT ?y {{ :1 {'(' * n}:up{')*' * n} ?y }}"

    assert texts(kg, query(4)) == [("1",), ("2",)]
    assert len(kg.sql(PREFIXES + query(4))) < 4 * len(kg.sql(PREFIXES + query(2)))
