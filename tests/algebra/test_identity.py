"""Plan nodes are equal only within their class, and with exactly the same values."""

import pickle
from decimal import Decimal

import pytest

import vkg
from tests.backends.graphs import mapping, texts
from vkg.algebra import keys
from vkg.algebra.plan import Block, Call, Const, Exists, Previous, Rows, Select
from vkg.terms.sqltypes import SqlType

DOUBLE = SqlType.DOUBLE


def _holders(value):
    constant = Const(value, DOUBLE)
    return [constant, Call("abs", (constant,), DOUBLE), Rows((("c", DOUBLE),), ((value,),))]


@pytest.mark.parametrize(
    ("one", "other"),
    [(0.0, -0.0), (1, 1.0), (1, True), (1, Decimal(1)), (Decimal("1.0"), Decimal("1.00"))],
)
def test_values_that_python_takes_for_equal(one, other):
    for a, b in zip(_holders(one), _holders(other), strict=True):
        assert a != b
        assert len({a, b, pickle.loads(pickle.dumps(a))}) == 2


def test_the_class_counts():
    assert Const("c", DOUBLE) != ("c", DOUBLE)
    assert len({Exists(Block()), Previous(Block()), (Block(),)}) == 3


def test_branches_with_the_two_zeros_may_share_a_row():
    branches = [Select(Block(), (("c", Const(value, DOUBLE)),)) for value in (0.0, -0.0, 1.0)]
    assert keys.disjoint_groups(branches, ["c"]) == [branches[:2], branches[2:]]


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    url = server.create("CREATE TABLE t (id int PRIMARY KEY, d float8); INSERT INTO t VALUES (1, 0), (2, 0)")
    with vkg.connect(url, mapping(tmp_path_factory.mktemp("zeros"), ("t", "id", "d"))) as kg:
        yield kg


@pytest.mark.parametrize(
    ("where", "quotients"),
    [
        ("BIND(IF(?i = 1, 0.0E0, -(0.0E0)) AS ?z)", ["INF", "-INF"]),
        ("BIND(COALESCE(IF(?i = 1, -(0.0E0), ?unbound), 0.0E0) AS ?z)", ["-INF", "INF"]),
        ("?x :d ?z FILTER(?z = -(0.0E0))", ["INF", "INF"]),
    ],
)
def test_a_division_tells_the_zeros_apart(kg, where, quotients):
    """By op:numeric-divide, the sign of the zero is that of the infinity."""
    rows = texts(kg, f"SELECT (1 / ?z AS ?r) {{ ?x :id ?i . {where} }} ORDER BY ?i")
    assert [quotient for (quotient,) in rows] == quotients
