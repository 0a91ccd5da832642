"""A schema that changes under an open connection gives a right answer or an error that says so."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import vkg
from tests.production.project import (
    AGES,
    ALL_AGES,
    ALL_NUMBERS,
    DATA,
    EX,
    NUMBERS,
    new_database,
    values,
    write_project,
)
from tests.production.servers import connections, run
from tests.server.running import eventually, running
from vkg.backends.postgresql import watch

NAMES = "SELECT ?name { ?x :name ?name FILTER (?x = :p1) }"

# The change, what the error says, and a query with its answer once the mapping is loaded anew.
HARMFUL = {
    "type": (
        "ALTER TABLE many ALTER n TYPE text",
        r"many\.n was integer and is text",
        ("SELECT ?n { :m7 :n ?n }", ["7"]),
    ),
    "key": (
        "ALTER TABLE person DROP CONSTRAINT person_pkey; INSERT INTO person VALUES (1, 'n1'), (1, 'other')",
        r"lost its key \(id\)",
        (NAMES, ["n1", "other"]),
    ),
    "not null": (
        "ALTER TABLE person ALTER name DROP NOT NULL; UPDATE person SET name = NULL",
        r"person\.name may now be NULL",
        (NAMES, []),
    ),
    "foreign key": (
        "ALTER TABLE person DROP CONSTRAINT person_team_fkey; DELETE FROM team",
        "lost its foreign key to public.team",
        ("SELECT ?x { ?x :team [ a :Team ] }", []),
    ),
    "disabled triggers": (
        "ALTER TABLE team DISABLE TRIGGER ALL; DELETE FROM team",
        "lost its foreign key",
        ("SELECT ?x { ?x :team [ a :Team ] }", []),
    ),
    "an heir": (
        "CREATE TABLE twin () INHERITS (person); INSERT INTO twin VALUES (1, 'n1')",
        "public.person",
        (NAMES, ["n1"]),
    ),
    "view": (
        "CREATE OR REPLACE VIEW adult AS SELECT 1 AS id FROM team",
        "adult has another definition",
        ("SELECT ?x { ?x a :Adult }", [f"{EX}p1"]),
    ),
    "swapped table": (
        "ALTER TABLE many RENAME TO old; CREATE TABLE many AS SELECT 1 AS n FROM team",
        "public.many",
        (NUMBERS, [1]),
    ),
    "source query": (
        "ALTER TABLE score ALTER points TYPE text",
        "was integer and is text|best of a source query has another type",
        ("SELECT ?n { ?x :best ?n }", ["5"]),
    ),
}
HARMLESS = """
ALTER TABLE person ADD COLUMN nickname text, ALTER name TYPE varchar(80), ALTER age SET NOT NULL, DROP remark;
CREATE UNIQUE INDEX ON person (name);
GRANT SELECT ON person TO PUBLIC;
CREATE TABLE fresh (LIKE many INCLUDING ALL); INSERT INTO fresh TABLE many;
DROP TABLE many; ALTER TABLE fresh RENAME TO many"""


@pytest.fixture(scope="module")
def database(primary):
    return new_database(primary, "SELECT")


@pytest.fixture
def url(database, tmp_path):
    run(database, f"DROP SCHEMA public CASCADE; CREATE SCHEMA public; {DATA}")
    write_project(tmp_path, database)
    return database


@pytest.mark.parametrize("name", HARMFUL)
def test_a_change_that_would_falsify_answers(url, tmp_path, name):
    change, message, (query, answer) = HARMFUL[name]
    with vkg.open(tmp_path) as from_files, vkg.open(tmp_path) as from_cache:
        values(from_files, query)
        run(url, change)
        for kg in (from_files, from_cache, from_files):
            with pytest.raises(vkg.DatabaseError, match=f"the schema has changed.*({message})"):
                values(kg, query)
    with vkg.open(tmp_path) as kg:
        assert values(kg, query) == answer


def test_harmless_changes_go_unremarked(url, tmp_path):
    with vkg.open(tmp_path) as kg:
        run(url, HARMLESS)
        run(url, "VACUUM FULL person")
        assert (values(kg, AGES), values(kg, NUMBERS)) == (ALL_AGES, ALL_NUMBERS)


def test_what_is_dropped_fails_only_its_own_queries(url, tmp_path):
    with vkg.open(tmp_path) as kg:
        run(url, "DROP TABLE many; ALTER TABLE person RENAME name TO surname")
        for query in (NUMBERS, NAMES):
            with pytest.raises(vkg.DatabaseError, match=r"does not exist\s+If the schema has changed"):
                kg.query(query)
        assert values(kg, AGES) == ALL_AGES
    with pytest.raises(vkg.MappingError, match="many"):
        vkg.open(tmp_path)


def test_a_change_that_is_taken_back(url, tmp_path):
    with vkg.open(tmp_path) as kg:
        run(url, "ALTER TABLE person ALTER name DROP NOT NULL")
        with pytest.raises(vkg.DatabaseError, match="schema has changed"):
            kg.query(AGES)
        run(url, "ALTER TABLE person ALTER name SET NOT NULL")
        assert values(kg, AGES) == ALL_AGES


def test_no_row_of_a_long_answer_comes_after_an_earlier_change(url, tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_FRESH_SECONDS", 0)
    with vkg.open(tmp_path) as kg:
        run(url, HARMFUL["type"][0])
        with pytest.raises(vkg.DatabaseError, match="schema has changed"):
            kg.query(NUMBERS)


@pytest.mark.parametrize("kind", ["text", "integer USING n + 0"])
def test_a_change_that_the_query_waits_for(url, tmp_path, kind):
    """Under repeatable read, a table that is rewritten after the snapshot looks empty."""
    strict = f"{url}?options=-c%20default_transaction_isolation%3Drepeatable%5C%20read"
    with vkg.open(tmp_path, db=strict) as kg, ThreadPoolExecutor(1) as thread:
        with psycopg.connect(url) as migration:
            migration.execute(f"ALTER TABLE many ALTER n TYPE {kind}")
            answer = thread.submit(values, kg, NUMBERS)
            eventually(lambda: connections(url, "wait_event_type = 'Lock'"))
        if kind == "text":
            assert "schema has changed" in str(answer.exception())
        else:
            assert answer.result() == ALL_NUMBERS


def test_the_endpoint_loads_the_mapping_again(url, tmp_path):
    pytest.importorskip("uvicorn")
    change, _, (query, _) = HARMFUL["key"]
    with running(tmp_path, "-C", tmp_path, "--workers", 1) as endpoint:
        run(url, change)
        refusal = endpoint.ask(query)
        assert (refusal.status, refusal.headers["Retry-After"]) == (503, "1")
        assert "schema has changed" in refusal.text
        assert sorted(endpoint.ask(query, Accept="text/csv").text.split()) == ["n1", "name", "other"]
