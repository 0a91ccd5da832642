"""The shortcut into rdflib's private members gives way to the constructors when rdflib changes."""

from types import SimpleNamespace

import pytest
from rdflib import XSD, BNode, Literal, URIRef

from tests.results.handmade import BLANK, EX, IRI, STRING, result, typed
from vkg.results import rdflib_terms


@pytest.fixture(autouse=True)
def unchecked():
    def forget():
        rdflib_terms._shortcut_works.cache_clear()
        rdflib_terms._builder.cache_clear()

    forget()
    yield
    forget()


def test_the_installed_rdflib_allows_the_shortcut_quietly(caplog, recwarn):
    assert rdflib_terms._shortcut_works()
    assert not caplog.records
    assert not recwarn.list


def lose_the_private_tables(monkeypatch):
    monkeypatch.setattr(rdflib_terms, "term", SimpleNamespace())


def leave_a_slot_unfilled(monkeypatch):
    fill = rdflib_terms._literals

    def partly(*arguments):
        literals = fill(*arguments)
        del literals[0]._value
        return literals

    monkeypatch.setattr(rdflib_terms, "_literals", partly)


@pytest.mark.parametrize("change", [lose_the_private_tables, leave_a_slot_unfilled])
def test_the_constructors_take_over(change, monkeypatch):
    change(monkeypatch)
    (row,) = result([(EX, "n", "a", "01")], i=IRI, b=BLANK, s=STRING, n=typed("integer"))
    assert not rdflib_terms._shortcut_works()
    assert row == (
        URIRef(EX),
        BNode("bn"),
        Literal("a"),
        Literal("01", datatype=XSD.integer, normalize=False),
    )
    assert row.n.value == 1


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("date", ["2024-02-29", "2023-02-29", "0000-01-01"]),
        ("date", ["2024-02-29", "2024-01-01Z", "2024-01-01+02:00"]),
        ("integer", ["1", "x", "1", "-0"]),
        ("unsignedByte", ["255", "256"]),
        ("dateTime", ["2024-01-01T00:00:00Z", "infinity"]),
    ],
)
def test_each_value_of_a_column_is_judged_on_its_own(name, texts):
    built = [row.v for row in result([(text,) for text in texts], v=typed(name))]
    expected = [Literal(text, datatype=XSD[name], normalize=False) for text in texts]
    assert [(str(v), v.value, v.ill_typed) for v in built] == [
        (str(v), v.value, v.ill_typed) for v in expected
    ]
