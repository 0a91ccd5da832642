"""Columns with a stated datatype, and checks that every database must pass. Expected forms follow XSD."""

from datetime import UTC, date, datetime
from decimal import Decimal

import vkg
from tests.backends.data import Column, Table
from tests.backends.one_table import mapping, texts

XSD = "http://www.w3.org/2001/XMLSchema#"

DOUBLES = [11.5, 350.0, -0.25, 0.0, 1e-7, -1.25e-30, 0.1 + 0.2, 1e15, -1.2345678901234568e17, 1.5e300]
_OTHERS = [
    (*row, row[-1].replace(tzinfo=UTC))
    for row in (
        (11.5, 0.1, Decimal("11.50"), True, date(1999, 12, 1), datetime(2020, 2, 29, 23, 30)),
        (350.0, 1e10, Decimal("350.00"), False, date(2020, 2, 29), datetime(2020, 2, 29, 1, 2, 3, 500000)),
        (2.0, 1.5e-9, Decimal(7), True, date(2021, 1, 1), datetime(1999, 12, 1)),
    )
]
TABLE = Table(
    "t",
    [
        Column("id", "integer", True),
        Column("x", "double precision"),
        Column("small", "double precision"),
        Column("r", "real"),
        Column("n", "numeric(8,2)"),
        Column("b", "boolean"),
        Column("d", "date"),
        Column("ts", "timestamp"),
        Column("tz", "timestamptz"),
    ],
    [(i, x, *(_OTHERS[i] if i < 3 else [None] * 7)) for i, x in enumerate(DOUBLES)],
    ("id",),
)

FORMS = {
    "x_decimal": [format(Decimal(repr(x)).normalize(), "f") for x in DOUBLES],
    "small_decimal": ["11.5", "350", "2"],
    "small_integer": ["1.15E1", "350", "2"],
    "small_short": ["1.15E1", "350", "2"],
    "small_double": ["1.15E1", "3.5E2", "2.0E0"],
    "r_decimal": ["0.1", "10000000000", "0.0000000015"],
    "r_integer": ["1.0E-1", "10000000000", "1.5E-9"],
    "n_integer": ["11.5", "350", "7"],
    "n_decimal": ["11.5", "350", "7"],
    "b_integer": ["1", "0", "1"],
    "b_double": ["1.0E0", "0.0E0", "1.0E0"],
    "d_date": ["1999-12-01", "2020-02-29", "2021-01-01"],
    "d_dateTime": ["1999-12-01T00:00:00", "2020-02-29T00:00:00", "2021-01-01T00:00:00"],
    "d_gYear": ["1999", "2020", "2021"],
    "d_gMonthDay": ["--12-01", "--02-29", "--01-01"],
    "d_gMonth": ["--12", "--02", "--01"],
    "d_gDay": ["---01", "---29", "---01"],
    "ts_dateTime": ["2020-02-29T23:30:00", "2020-02-29T01:02:03.5", "1999-12-01T00:00:00"],
    "ts_date": ["2020-02-29", "2020-02-29", "1999-12-01"],
    "ts_time": ["23:30:00", "01:02:03.5", "00:00:00"],
    "tz_date": ["2020-02-29", "2020-02-29", "1999-12-01"],
    "tz_time": ["23:30:00Z", "01:02:03.5Z", "00:00:00Z"],
    "tz_gYearMonth": ["2020-02", "2020-02", "1999-12"],
}

ANSWERS = {
    "SELECT ?s { ?s :x_decimal ?v FILTER(?v > 10) } ORDER BY ?v": ["0", "1", "7", "9"],
    "SELECT ?s { ?s :x_decimal ?v FILTER(?v < 0) } ORDER BY DESC(?v)": ["5", "2", "8"],
    "SELECT ?s { ?s :x_decimal ?v FILTER(?v = 0.30000000000000004) }": ["6"],
    "SELECT ?s { ?s :x_decimal ?v FILTER(?v > 1e299) }": ["9"],
    "SELECT ?s { ?s :x_integer ?v FILTER(?v > 10) } ORDER BY ?v": ["1", "7", "9"],
    "SELECT ?s { ?s :r_decimal ?v FILTER(?v <= 0.1) } ORDER BY ?v": ["2", "0"],
    "SELECT ?s { ?s :small_decimal ?v FILTER(?v > 11.4999) } ORDER BY ?v": ["0", "1"],
    "SELECT ?s { ?s :small_decimal 11.5 }": ["0"],
    "SELECT ?s { VALUES ?v { 350 3 } ?s :small_integer ?v }": ["1"],
    "SELECT (STR(SUM(?v)) AS ?n) { ?s :small_decimal ?v }": ["363.5"],
    "SELECT (STR(SUM(?v)) AS ?n) { ?s :small_integer ?v FILTER(?v > 0) }": ["352"],
    "SELECT (STR(SUM(?v)) AS ?n) { ?s :b_integer ?v }": ["2"],
    "SELECT (STR(MAX(?v)) AS ?n) { ?s :small_decimal ?v }": ["350"],
    "SELECT ?s { ?s :small_decimal ?v . ?o :n_decimal ?v } ORDER BY ?s": ["0", "1"],
    "SELECT ?s { ?s :d_dateTime ?v . ?o :ts_dateTime ?v }": ["0"],
    "SELECT ?s { ?s :tz_date ?v . ?o :d_date ?v } ORDER BY ?s": ["0", "1", "2"],
    'SELECT ?s { ?s :d_dateTime ?v FILTER(?v > "2020-02-29T00:00:01"^^xsd:dateTime) }': ["2"],
    'SELECT ?s { ?s :ts_date ?v FILTER(?v = "2020-02-29"^^xsd:date) } ORDER BY ?s': ["0", "1"],
    "SELECT (STR(HOURS(?v)) AS ?n) { :1 :d_dateTime ?v }": ["0"],
    "SELECT (STR(COUNT(DISTINCT ?v)) AS ?n) { ?s :ts_date ?v }": ["2"],
}


def stated(folder, names, query=None):
    """A mapping with a property `column_datatype` for each name."""
    maps = (
        f'; rr:predicateObjectMap [ rr:predicate :{name}; rr:objectMap [ rr:column "{name.split("_")[0]}";'
        f" rr:datatype <{XSD}{name.split('_')[1]}> ] ]"
        for name in names
    )
    return mapping(folder, "", query, "".join(maps))


def forms(kg, name):
    return texts(kg, f"SELECT (STR(?v) AS ?t) {{ ?s :{name} ?v }} ORDER BY ?s")


def check_conversions(target, folder, **options):
    with vkg.connect(target, stated(folder, [*FORMS, "x_integer"]), **options) as kg:
        assert {name: forms(kg, name) for name in FORMS} == FORMS
        assert {query: texts(kg, f"PREFIX xsd: <{XSD}> {query}") for query in ANSWERS} == ANSWERS
        every = " ".join(f'"{form}"^^<{XSD}decimal>' for form in FORMS["x_decimal"])
        assert len(texts(kg, f"SELECT ?s {{ VALUES ?v {{ {every} }} ?s :x_decimal ?v }}")) == len(DOUBLES)
        for name in ("x_decimal", "x_integer"):
            for bound in (1, 20, 400, -1, 0):  # the later ones may reuse a plan
                found = texts(kg, f"SELECT ?s {{ ?s :{name} ?v FILTER(?v < {bound}) }}")
                valid = (x for x in DOUBLES if name == "x_decimal" or x.is_integer())
                assert len(found) == sum(x < bound for x in valid)
        for name, expected in FORMS.items():
            asked = f'SELECT ?s {{ ?s :{name} "{expected[-1]}"^^<{XSD}{name.split("_")[1]}> }}'
            assert str(len(expected) - 1) in texts(kg, asked), asked
