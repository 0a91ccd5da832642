"""Arithmetic on time, and the functions that Ontop has, give the same values on every database."""

import pytest

import vkg
from tests.backends import times
from tests.backends.graphs import mapping, texts
from tests.backends.times import PATTERN, PREFIXES, TABLE, spelt

FIRST = f"{{ {PATTERN} FILTER(?id = 1) }}"
SUITES = {
    "constants": (times.ON_LITERALS, FIRST),
    "texts": (times.ON_LITERALS, FIRST, True),
    "columns": (times.ON_COLUMNS, f"{{ {PATTERN} }} ORDER BY ?id"),
    "groups": (times.ON_GROUPS, f"{{ {PATTERN} }}"),
}
CONDITIONS = {
    "?a + ds[P1D] <= dt[2021-01-04T23:59:59.9995]": "2 3",
    "?a + ds[P1D] < dt[2021-01-04T23:59:59.9995]": "3",
    "?d + ym[P1M] = d[2001-02-28]": "3",
    "?d - ym[P2M] >= d[2000-11-30]": "1 2 3",
    "dt[2023-08-17T09:10:11.123456] - ?a <= du[P1D]": "1",
    "?a - dt[2021-01-03T00:00:00] = ds[PT23H59M59.9995S]": "2",
    "?a < NOW() - du[P7D] && NOW() - ?a > du[P1Y]": "1 2 3",
    "ofn:daysBetween(?a, ?b) > 0": "1",
    "ofn:daysBetween(?a, dt[2021-01-03T00:00:00]) = 0": "2",
    "ofn:daysBetween(dt[2021-01-04T23:59:59.9995], ?a) <= -1": "2 3",
    "ofn:hoursBetween(dt[2021-01-03T00:00:00], ?a) < 23.5": "2 3",
}


def connected(target, folder, **options):
    return vkg.connect(target, mapping(folder, ("t", *(name for name, _ in times.COLUMNS))), **options)


@pytest.fixture(scope="module")
def on_engine(engine, tmp_path_factory):
    target = engine.create([TABLE], {})
    with connected(target, tmp_path_factory.mktemp("times"), **engine.options(target)) as kg:
        yield kg


@pytest.fixture(scope="module")
def on_postgresql(server, tmp_path_factory):
    rows = "), (".join(", ".join(f"'{cell}'" for cell in row) for row in times.ROWS)
    url = server.create(f"{TABLE.definition({})}; INSERT INTO t VALUES ({rows})")
    with connected(url, tmp_path_factory.mktemp("times")) as kg:
        yield kg


def check(kg, suite, has_time_column=True):
    if suite in SUITES:
        cases, *rest = SUITES[suite]
        lines = [line for line in cases.splitlines() if has_time_column or not line.startswith("?c ")]
        assert "\n".join(times.faults(kg, "\n".join(lines), *rest)) == ""
        return
    for condition, expected in CONDITIONS.items():
        rows = texts(kg, f"{PREFIXES} SELECT ?id {{ {PATTERN} FILTER({spelt(condition)}) }} ORDER BY ?id")
        assert " ".join(id for (id,) in rows) == expected, condition


@pytest.mark.parametrize("suite", [*SUITES, "conditions"])
def test_engine(engine, on_engine, suite):
    """Spark's adapter stores a time of day as a string."""
    check(on_engine, suite, has_time_column=engine.sqlglot != "spark")


@pytest.mark.parametrize("suite", [*SUITES, "conditions"])
def test_postgresql(on_postgresql, suite):
    check(on_postgresql, suite)
