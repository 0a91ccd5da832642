"""On the embedded databases too, a range replaces a function of a column and keeps the answer."""

import sqlite3

import pytest

import vkg
from tests.optimizer.test_ranges import PREFIXES, PROPERTIES, filtered, ids, mapping_in

SCRIPT = """
CREATE TABLE item (id integer PRIMARY KEY, day date, "at" timestamp, price decimal(10,2), weight double);
INSERT INTO item VALUES
  (1, '2023-12-31', '2023-12-31 23:59:59.5', 0.3, 0.3), (2, '2024-01-01', '2024-01-01 00:00:00', 2.5, 2.5),
  (3, '2024-03-01', '2024-03-01 12:00:00', -0.5, -0.5), (4, NULL, NULL, NULL, NULL);
"""


@pytest.fixture(scope="module", params=["sqlite", "duckdb"])
def kg(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranges")
    path = folder / f"items.{request.param}"
    if request.param == "sqlite":
        connection = sqlite3.connect(path)
        connection.executescript(SCRIPT)
    else:
        connection = pytest.importorskip("duckdb").connect(str(path))
        connection.execute(SCRIPT)
    connection.close()
    names = ("id", "day", "at", "price", "weight")
    with vkg.connect(path, mapping_in(folder, {name: PROPERTIES[name] for name in names})) as kg:
        yield kg


@pytest.mark.parametrize(
    ("name", "test", "expected"),
    [
        ("day", "YEAR(?v) = 2024 && MONTH(?v) < 3", [2]),
        ("at", "YEAR(?v) < 2024", [1]),
        ("at", 'xsd:date(?v) = "2024-03-01"^^xsd:date', [3]),
        ("day", '?v >= "2023-12-31Z"^^xsd:date', [2, 3]),
        ("day", 'STRSTARTS(STR(?v), "2024")', [2, 3]),
        ("at", 'STR(?v) < "2024-02"', [1, 2]),
        ("at", 'xsd:date(SUBSTR(STR(?v), 1, 10)) < "2024-01-01"^^xsd:date', [1]),
        ("price", "FLOOR(?v) = -1", [3]),
        ("weight", "?v * 2 > 0.6e0", [2]),
    ],
)
def test_a_condition_is_solved(kg, name, test, expected):
    assert ids(kg, filtered(name, test)) == expected
    assert "solve-ranges" in kg.explain(filtered(name, test))


@pytest.mark.parametrize(
    ("name", "test", "expected"),
    [
        ("day", "YEAR(NOW()) - YEAR(?v) > 0 && ?v < xsd:date(NOW())", [1, 2, 3]),
        ("price", "?v = 0.3e0 || ?v > 2.4e0", [1, 2]),
    ],
)
def test_a_condition_that_only_some_databases_solve(kg, name, test, expected):
    assert ids(kg, filtered(name, test)) == expected


def test_groups_by_the_text_of_the_year(kg):
    query = f"""{PREFIXES} SELECT ?year (COUNT(*) AS ?n) (SUM(?p) AS ?sum) {{ ?x :at ?at ; :price ?p }}
        GROUP BY (SUBSTR(STR(?at), 1, 4) AS ?year) ORDER BY ?year"""
    assert [tuple(map(str, row)) for row in kg.query(query)] == [("2023", "1", "0.3"), ("2024", "2", "2")]
