"""Every query of every case folder: its answer, and the shape of its SQL."""

import tomllib
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import psycopg
import pytest

import vkg
from tests.support.answers import Answer, answer_of, boolean
from tests.support.comparison import assert_same
from tests.support.sql import count_scans, removes_duplicates
from tests.support.terms import parse_term

QUERIES = [
    {"folder": path.parent, **query}
    for path in sorted(Path(__file__).parent.glob("*/queries.toml"))
    for query in tomllib.loads(path.read_text(encoding="utf-8"))["query"]
]


def queries_with(key: str):
    chosen = [query for query in QUERIES if query.get(key, False) is not False]
    return pytest.mark.parametrize("query", chosen, ids=lambda q: f"{q['folder'].name}: {q['name']}")


@pytest.fixture(scope="module")
def database(server):
    return cache(lambda folder: server.create(folder / "schema.sql"))


@pytest.fixture(scope="module")
def graphs(database):
    with ExitStack() as stack:

        @cache
        def connect(folder: Path, reasoning: str):
            ontology = folder / "ontology.ttl"
            return stack.enter_context(
                vkg.connect(
                    database(folder),
                    mapping=folder / "mapping.ttl",
                    ontology=ontology if ontology.exists() else None,
                    reasoning=reasoning,
                )
            )

        yield connect


@pytest.fixture
def kg(graphs, query):
    return graphs(query["folder"], query.get("reasoning", "existential"))


@queries_with("sparql")
def test_answer(kg, query):
    if "boolean" in query:
        expected = boolean(query["boolean"])
    else:
        expected = Answer(tuple(query["vars"]), [tuple(map(parse_term, row)) for row in query["rows"]])
    order = expected.variables if query.get("ordered") else ()
    assert_same(expected, answer_of(kg, query["sparql"]), values=True, order=order)


@queries_with("sparql")
def test_sql_runs_as_it_is(kg, database, query):
    with psycopg.connect(database(query["folder"])) as connection:
        cursor = connection.execute(kg.sql(query["sparql"]))
        if "boolean" in query:
            assert cursor.fetchall() == [(query["boolean"],)]
        else:
            columns = [column.name for column in cursor.description]
            assert len(set(columns)) == len(columns) == len(query["vars"])
            # A name that is too long for PostgreSQL is cut and given a suffix.
            for name in query["vars"]:
                fits = len(name.encode()) <= 63
                assert name in columns if fits else any(column[:20] == name[:20] for column in columns)
            assert cursor.rowcount == len(query["rows"])


@queries_with("scans")
def test_scans(kg, query):
    sql = kg.sql(query["sparql"])
    assert count_scans(sql) <= query["scans"], sql


@queries_with("no_distinct")
def test_no_distinct(kg, query):
    sql = kg.sql(query["sparql"])
    assert not removes_duplicates(sql), sql
