"""Expected values follow XPath's Functions and Operators, section 19."""

import pytest

from tests.expressions.evaluation import check, table

CASES = r"""
xsd:integer(" +012 ") => 12
xsd:integer("1.5") => error
xsd:integer(-7.875e0) => -7
xsd:integer(2.5) => 2
xsd:integer("INF"^^xsd:double) => error
xsd:integer(true) => 1
xsd:integer(STR(2.5)) => error
xsd:integer("1"@en) => error
xsd:byte(127) => "127"^^xsd:byte
xsd:byte("128") => error
xsd:decimal("+33.3300") => 33.33
xsd:decimal("1E0") => error
xsd:decimal(1.25e0) => 1.25
xsd:double("-10.2E3") => -1.02E4
xsd:double(STR(2.5E-1)) => 2.5E-1
xsd:double("inf") => error
xsd:float(1e300) => "INF"^^xsd:float
xsd:float(false) => "0.0E0"^^xsd:float
xsd:boolean("1") => true
xsd:boolean("yes") => error
xsd:boolean("NaN"^^xsd:double) => false
xsd:boolean(:a) => error
xsd:string(:a) => "http://ex.org/a"
xsd:string(1.0) => "1"
xsd:string(1.25e0) => "1.25"
xsd:string(1e6) => "1.0E6"
xsd:string("NaN"^^xsd:double) => "NaN"
xsd:string("0"^^xsd:boolean) => "false"
xsd:dateTime("2002-10-10T17:00:00+01:00") => "2002-10-10T17:00:00+01:00"^^xsd:dateTime
xsd:dateTime("2002-10-10") => error
xsd:dateTime("2002-10-10-05:00"^^xsd:date) => "2002-10-10T00:00:00-05:00"^^xsd:dateTime
xsd:dateTime(1) => error
xsd:date("2002-10-10T23:00:00Z"^^xsd:dateTime) => "2002-10-10Z"^^xsd:date
xsd:date("2002-02-30") => error
xsd:time("2002-10-10T23:00:00.5"^^xsd:dateTime) => "23:00:00.5"^^xsd:time
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)
