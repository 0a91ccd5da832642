"""Expected values follow SPARQL 1.1, section 17.4.5."""

import pytest

from tests.expressions.evaluation import check, table

CASES = r"""
YEAR("2011-12-31T23:45:13.815-05:00"^^xsd:dateTime) => 2011
YEAR("-0044-03-15"^^xsd:date) => -44
YEAR("infinity"^^xsd:date) => error
YEAR("2011") => error
MONTH("2011-12-31T23:45:13Z"^^xsd:dateTime) => 12
DAY("2011-12-31T24:00:00"^^xsd:dateTime) => 1
HOURS("2011-01-10T14:45:13.815-05:00"^^xsd:dateTime) => 14
HOURS("2011-01-10T14:45:13Z"^^xsd:dateTime) => 14
MINUTES("14:45:13"^^xsd:time) => 45
SECONDS("2011-01-10T14:45:13.815-05:00"^^xsd:dateTime) => 13.815
TIMEZONE("2011-01-10T14:45:13-05:00"^^xsd:dateTime) => "-PT5H"^^xsd:dayTimeDuration
TIMEZONE("2011-01-10T14:45:13+10:30"^^xsd:dateTime) => "PT10H30M"^^xsd:dayTimeDuration
TIMEZONE("2011-01-10T14:45:13-00:30"^^xsd:dateTime) => "-PT30M"^^xsd:dayTimeDuration
TIMEZONE("2011-01-10T14:45:13Z"^^xsd:dateTime) => "PT0S"^^xsd:dayTimeDuration
TIMEZONE("2011-01-10T14:45:13"^^xsd:dateTime) => error
TZ("2011-01-10T14:45:13-05:00"^^xsd:dateTime) => "-05:00"
TZ("2011-01-10T14:45:13Z"^^xsd:dateTime) => "Z"
TZ("2011-01-10"^^xsd:date) => ""
NOW() = NOW() => true
NOW() > "2020-01-01T00:00:00"^^xsd:dateTime => true
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)
