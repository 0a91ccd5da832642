"""The examples answer as their comments say: by values worked out from the data, or by plain SQL."""

import subprocess
import sys
from pathlib import Path

import psycopg
import pytest
from rdflib import Literal

import vkg

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"

UNIVERSITY = {
    "hierarchy": [(f"http://example.org/university/staff/{i}", f"staff{i}") for i in (1, 2, 3, 4)],
    "existential": [("student4",), ("student5",)],
    "template-join": [("student2",), ("student3",)],
    "self-join": [("Databases", 10), ("Knowledge Graphs", 5), ("Logic", 5), ("Programming", 10)],
    "optional": [
        ("staff1", "A-101"),
        ("staff2", None),
        ("staff3", "A-204"),
        ("staff4", "B-001"),
        ("staff5", None),
    ],
    "aggregate": [("student1", 2, 15), ("student2", 2, 20), ("student3", 2, 15), ("student4", 1, 5)],
    "path": [("Databases",), ("Logic",), ("Programming",)],
}

PARCEL = """('http://example.org/parcels/parcel/' || id) COLLATE "C" """
PARCELS = {
    "undelivered": f"""
        SELECT {PARCEL}, posted_on FROM parcel
        WHERE service <> 'STD' AND id NOT IN (SELECT parcel FROM scan WHERE status = 'delivered')
        ORDER BY 2, 1""",
    "incidents": f"""
        SELECT {PARCEL} FROM parcel
        WHERE id IN (SELECT parcel FROM scan WHERE status IN ('missed', 'damaged'))
           OR id IN (SELECT parcel FROM claim WHERE state = 'paid')
        ORDER BY 1""",
    "top-senders": """
        SELECT company COLLATE "C", count(*), sum(price) FROM parcel JOIN customer ON customer.id = sender
        WHERE company IS NOT NULL GROUP BY company ORDER BY 3 DESC, 1 LIMIT 5""",
    "catchment": """
        SELECT hub.name COLLATE "C", count(*) FROM customer
        JOIN facility depot ON depot.code = customer.depot
        JOIN facility hub ON hub.code IN (depot.feeds, 'H0')
        GROUP BY hub.name ORDER BY 1""",
    "tracking": """
        SELECT scanned_at, status, name FROM scan LEFT JOIN facility ON code = scan.facility
        WHERE parcel = 7 ORDER BY 1""",
}


def query(example, name):
    return (EXAMPLES / example / "queries" / f"{name}.rq").read_text()


def answers(graph, example, name):
    return [
        tuple(term.toPython() if isinstance(term, Literal) else term and str(term) for term in row)
        for row in graph.query(query(example, name))
    ]


def connect(example, url, **options):
    folder = ROOT / "mappings" / example
    return vkg.connect(url, mapping=folder / "mapping.ttl", ontology=folder / "ontology.ttl", **options)


def generate(*options):
    command = [sys.executable, EXAMPLES / "parcels/generate.py", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def university():
    with vkg.open(EXAMPLES / "university/vkg.toml") as graph:
        yield graph


@pytest.fixture(scope="module")
def parcels(server):
    url = server.create(generate("--parcels", "1000", "--seed", "2"))
    with connect("parcels", url) as graph, psycopg.connect(url, autocommit=True) as connection:
        yield graph, connection


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("university/queries/*.rq")))
def test_university(university, name):
    assert answers(university, "university", name) == UNIVERSITY[name]


@pytest.mark.parametrize(
    ("name", "reasoning", "expected"),
    [("hierarchy", "none", []), ("existential", "hierarchy", [("student4",)])],
)
def test_university_with_less_reasoning(server, name, reasoning, expected):
    with connect("university", server.cached(EXAMPLES / "university/data.sql"), reasoning=reasoning) as graph:
        assert answers(graph, "university", name) == expected


def test_the_sql_is_as_the_comments_say(university):
    def sql(name):
        return university.sql(query("university", name))

    assert "staff" not in sql("template-join")
    assert sql("self-join").count("FROM") == 1
    assert "JOIN" not in sql("self-join")
    assert "RECURSIVE" in sql("path")


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("parcels/queries/*.rq")))
def test_parcels(parcels, name):
    graph, connection = parcels
    expected = connection.execute(PARCELS[name]).fetchall()
    assert expected
    assert answers(graph, "parcels", name) == expected


def test_the_generator_is_seeded():
    committed = (EXAMPLES / "parcels/data.sql").read_text()
    assert generate() == committed
    assert generate("--seed", "2").partition("COPY")[2] != committed.partition("COPY")[2]
