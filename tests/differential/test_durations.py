"""The reference's arithmetic on time is that of pyoxigraph, wherever pyoxigraph has the operator."""

from itertools import product

import pyoxigraph as ox

from tests.differential import oxigraph, values
from tests.differential.expressions import DURATIONS
from tests.support.terms import literal

DAYS = [literal(text, values.DATE) for text in ("2020-01-31", "2020-02-29", "1999-12-31")]
MOMENTS = [literal(text, values.DATETIME) for text in ("2020-03-31T23:30:00.5", "2021-01-01T00:00:00")]


def test_pyoxigraph_agrees():
    pairs = [
        *product([*DAYS, *MOMENTS, *DURATIONS], DURATIONS),
        *product(DAYS, DAYS),
        *product(MOMENTS, MOMENTS),
    ]
    store, compared = ox.Store(), 0
    for (a, b), sign in product(pairs, "+-<="):
        try:
            expected = values.value_of(values.FUNCTIONS[sign](a, b))
        except values.ExpressionError:
            expected = None
        ((got,),) = oxigraph.ask(store, f"SELECT ({a} {sign} {b} AS ?v) {{}}").rows
        if got is None and sign == "+" and a not in DURATIONS:
            continue  # It may swap the operands, and cannot add a date to a duration as XPath does.
        if sign in "+-" or values.family(a) == values.family(b):
            assert (got and values.value_of(got)) == expected, (a, sign, b)
            compared += got is not None
    assert compared > 200
