"""The reader spells what the server sends as it is stored."""

from decimal import Decimal

import pytest

from tests.backends.postgresql.graphs import connect, texts
from vkg.api.knowledge_graph import runtime_of

DATA = """
CREATE TABLE lot (id int PRIMARY KEY, price numeric(9, 3), at timestamptz);
INSERT INTO lot VALUES (1, 100, '2024-01-02 03:04:05.60Z'), (2, 0, NULL), (3, -0.5, '2024-01-02 00:00Z'),
    (4, 10.01, '0001-01-01 00:00Z BC')
"""
SOURCES = {":l{id} :id {id} ; :price {price} ; :priced :p{price} ; :at {at}": "SELECT * FROM lot"}


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    with connect(server.create(DATA), tmp_path_factory.mktemp("bare"), SOURCES) as kg:
        yield kg


def test_decimals_lose_the_zeros_of_their_scale(kg):
    query = "SELECT ?p ?iri { ?l :id ?i ; :price ?p ; :priced ?iri } ORDER BY ?i"
    assert texts(kg, query) == [(text, f"http://e/p{text}") for text in ("100", "0", "-0.5", "10.01")]
    pytest.importorskip("pyarrow")
    prices = kg.query(query).to_arrow()["p"]
    assert prices.type.scale == 2
    assert prices.to_pylist() == [100, 0, Decimal("-0.5"), Decimal("10.01")]


@pytest.mark.parametrize("count", [3, 4])
def test_instants_among_gaps_and_ancient_ones(kg, count):
    query = f"SELECT ?i ?t {{ ?l :id ?i OPTIONAL {{ ?l :at ?t }} }} ORDER BY ?i LIMIT {count}"
    expected = ["2024-01-02T03:04:05.6Z", "", "2024-01-02T00:00:00Z", "0000-01-01T00:00:00Z"]
    assert [row[1] for row in texts(kg, query)] == expected[:count]


def test_a_column_is_sent_once(kg):
    query = "SELECT ?l ?i { ?l :id ?i } ORDER BY ?i LIMIT 1"
    runtime = runtime_of(kg)
    assert list(runtime.stream(runtime.request(query, None)).cursor.batches()) == [[("1",)]]
    assert texts(kg, query) == [("http://e/l1", "1")]
