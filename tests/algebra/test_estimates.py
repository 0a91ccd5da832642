"""Estimates of rows and cost, against figures that follow from the statistics by arithmetic."""

import pytest

from tests.plans.reading import read_plan
from vkg.algebra.estimates import Estimator
from vkg.catalog.statistics import ColumnStatistics, TableStatistics

FIGURES = {
    "emp": TableStatistics(1000, {"pay": ColumnStatistics(11, 0, {"7": 0.5})}, (("id",),)),
    "visit": TableStatistics(50_000, {"emp": ColumnStatistics(1000, 0, {})}, (("emp",),)),
}


def estimate(text, figures=FIGURES):
    return Estimator(lambda names: {n: figures[n[-1]] for n in names if n[-1] in figures}).plan(
        read_plan(text)
    )


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("FROM emp e SELECT e.id", 1000),
        ("FROM emp e WHERE e.id = 1 SELECT e.id", 1),
        ("FROM emp e WHERE e.pay = 7 SELECT e.id", 500),
        ("FROM emp e WHERE e.pay = 8 SELECT e.id", 50),
        ("FROM emp e WHERE lower(e.name) = 'a' SELECT e.id", 1),
        ("FROM gauge g WHERE g.x > '-inf'::double AND g.x < 'inf'::double SELECT g.x", 100_000),
        ("FROM emp e SELECT DISTINCT e.pay", 11),
        ("FROM emp e SELECT e.id LIMIT 5", 5),
        ("FROM visit v GROUP BY (v.emp) SELECT count()", 1000),
        ("FROM visit v GROUP BY () SELECT count()", 1),
        ("FROM emp e, visit v WHERE v.emp = e.id SELECT e.id", 50_000),
        ("FROM emp e, visit v WHERE v.emp = e.id AND e.id = 1 SELECT e.id", 50),
        ("FROM emp e LEFT JOIN visit v ON v.emp = e.id WHERE e.id = 1 SELECT e.id", 50),
    ],
)
def test_rows(text, rows):
    assert estimate(text).rows == pytest.approx(rows)


def test_a_join_is_cheap_only_through_an_index():
    text = "FROM visit v, emp e WHERE v.emp = e.id AND e.id = 1 SELECT e.id"
    assert estimate(text).cost < 1000
    assert estimate(text, {**FIGURES, "visit": FIGURES["visit"]._replace(indexes=())}).cost > 50_000


def test_keys_decide_without_statistics():
    assert estimate("FROM emp e WHERE e.id = 1 SELECT e.id", {}).rows == 1
    assert estimate("FROM emp e WHERE e.pay = 1 SELECT e.id", {}).rows > 1
