from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from rdflib import BNode, Literal, URIRef

from tests.benchmarks.twins.answers import difference
from tests.support.terms import XSD

PLAIN, ORDERED, ANY = "SELECT ?x {}", "SELECT ?x {} ORDER BY ?x", "# Any ten rows are right.\nSELECT ?x {}"
NOON = Literal("2024-01-01T13:00:00+01:00", datatype=XSD + "dateTime")
ZONED_DAY = Literal("2024-01-01Z", datatype=XSD + "date", normalize=False)


@pytest.mark.parametrize(
    ("sparql", "ours", "twins", "equal"),
    [
        (PLAIN, [Literal(1), Literal(2)], [Decimal("2.00"), 1.0], True),
        (ORDERED, [Literal(1), Literal(2)], [2, 1], False),
        (PLAIN, [Literal(1), Literal(1), Literal(2)], [1, 2, 2], False),
        (PLAIN, [Literal(1 / 3)], [Decimal("0.33333333333333333333")], True),
        (PLAIN, [Literal(1 / 3)], [Decimal("0.333333")], False),
        (PLAIN, [Literal(10**15)], [10**15 + 1], False),
        (PLAIN, [Literal(True)], [1], False),
        (PLAIN, [Literal("007")], ["7"], False),
        (PLAIN, [None], [""], False),
        (PLAIN, [NOON], [datetime(2024, 1, 1, 12, tzinfo=UTC)], True),
        (PLAIN, [NOON], [datetime(2024, 1, 1, 13, tzinfo=UTC)], False),
        (PLAIN, [NOON, Literal(1.5), URIRef("urn:a")], ["urn:a", "1.50", "2024-01-01T12:00:00Z"], True),
        (PLAIN, [Literal(date(2024, 1, 1)), Literal(True)], ["2024-01-02", "true"], False),
        (PLAIN, [BNode(), URIRef("urn:a")], ["urn:a", "log 1"], True),
        (PLAIN, [BNode(), URIRef("urn:a")], ["urn:b", "log 1"], False),
        (PLAIN, [ZONED_DAY], ["2024-01-01Z"], True),
        (PLAIN, [ZONED_DAY], [date(2024, 1, 1)], False),
        (ANY, [Literal(1)], [2], True),
        (ANY, [Literal(1)], [1, 2], False),
    ],
)
def test_answers_are_compared_by_value(sparql, ours, twins, equal):
    found = difference(sparql, ("x",), [(term,) for term in ours], [(cell,) for cell in twins])
    assert (found is None) == equal, found
