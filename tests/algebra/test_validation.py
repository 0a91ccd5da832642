"""Each kind of malformed plan is refused. The rest of the suite shows that well-formed ones are not."""

import pytest

from tests.plans.reading import read_plan
from vkg.algebra import operators
from vkg.algebra.plan import Block, Call, Derived, Previous, Rows, Select, SetUnion
from vkg.algebra.signatures import SIGNATURES
from vkg.algebra.validation import InvalidPlan, validate
from vkg.terms.sqltypes import SqlType

NUMBERS = (("n", SqlType.INTEGER),)
WRITTEN = {
    "FROM emp e, guest e SELECT e.id": "twice",
    "FROM emp e LEFT JOIN desk k AS e ON TRUE SELECT k.emp": "twice",
    "FROM emp e WHERE EXISTS (FROM guest g) SELECT g.id": "not in scope",
    "FROM emp e LEFT JOIN [desk k LEFT JOIN guest g ON g.id = e.id] ON TRUE SELECT e.id": "not in scope",
    "FROM emp e LEFT JOIN (SELECT e.id) s ON TRUE SELECT s.id": "not in scope",
    "FROM emp e SELECT e.id::text": "is read as text",
    "FROM emp e WHERE e.id SELECT e.id": "a condition has the type integer",
    "FROM emp e SELECT e.id UNION FROM emp e SELECT e.name": "a branch of a union",
    "FROM emp e SELECT e.id REPEAT FROM PREVIOUS p SELECT 'x'": "a fixpoint's step",
    "FROM emp e SELECT upper(e.id)": "signature",
    "FROM emp e SELECT upper(e.name, e.name)": "signature",
    "FROM emp e SELECT add(e.id)": "signature",
    "FROM emp e SELECT upper(e.name)::integer": "signature",
    "FROM emp e SELECT e.id = e.name": "signature",
    "FROM emp e SELECT coalesce(e.pay, e.name)": "signature",
    "FROM emp e SELECT case(e.pay > 0, e.id, e.name)": "signature",
    "FROM emp e SELECT case(e.pay > 0, 1, e.id, 2, 3)": "signature",
    "FROM emp e SELECT count()": "an aggregate",
    "FROM emp e WHERE count() > 1 GROUP BY () SELECT 1": "an aggregate",
    "FROM emp e GROUP BY () SELECT max(count())": "an aggregate",
    "FROM emp e GROUP BY (e.name) SELECT abs(e.id)": "neither grouped nor aggregated",
}


def uncorrelated():
    plan = read_plan("FROM emp e, (SELECT e.id) s SELECT s.id")
    table, subquery = plan.block.sources
    return plan._replace(block=Block((table, Derived(subquery.alias, subquery.query))))


BUILT = [
    (uncorrelated(), "not in scope"),
    (SetUnion(()), "no branch"),
    (SetUnion((read_plan("SELECT 1"), read_plan("SELECT 1, 2"))), "a branch of a union"),
    (SetUnion((read_plan("SELECT 1 AS a"), read_plan("SELECT 1 AS b"))), "a branch of a union"),
    (Rows(NUMBERS, ((1, 2),)), "does not fit"),
    (Previous(NUMBERS), "outside a fixpoint"),
    (read_plan("SELECT 1")._replace(limit=-1), "negative"),
    (Select(Block(), (("x", Call("unheard_of", (), SqlType.TEXT)),)), "has no signature"),
]


@pytest.mark.parametrize(("text", "message"), WRITTEN.items())
def test_a_written_plan_is_refused(text, message):
    plan = read_plan(text)
    with pytest.raises(InvalidPlan, match=message):
        validate(plan)


@pytest.mark.parametrize(("plan", "message"), BUILT)
def test_a_built_plan_is_refused(plan, message):
    with pytest.raises(InvalidPlan, match=message):
        validate(plan)


def test_every_operator_has_a_signature():
    known = operators.STRICT | operators.TOTAL | operators.VOLATILE | operators.AGGREGATES
    assert known <= SIGNATURES.keys()
