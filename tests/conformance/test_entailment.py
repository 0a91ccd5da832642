"""The W3C entailment tests that the OWL Direct Semantics regime has for the QL profile."""

from itertools import count

import psycopg
import pytest

import vkg
from tests.conformance import manifests
from tests.conformance.tables import store
from tests.support.answers import answer_of
from tests.support.comparison import assert_same
from tests.support.terms import TYPE
from vkg.terms.vocabulary import OWL, RDFS

LIST = manifests.SUITE / "entailment-owl-direct-ql.txt"
NAMES = LIST.read_text().split() if LIST.is_file() else []
ALL = manifests.entries("sparql11/entailment/manifest.ttl") if NAMES else ()
ENTRIES = [entry for entry in ALL if entry.name.rpartition("/")[2] in NAMES]
NUMBERS = count()


@pytest.fixture(scope="module")
def url(server, shared):
    return server.create("")


def is_fact(quad):
    _, predicate, value, _ = quad
    if predicate == TYPE:
        return value.text == OWL + "Thing" or not value.text.startswith((OWL, RDFS))
    return not predicate.text.startswith((OWL, RDFS))


def test_every_test_is_found(shared):
    assert len(ENTRIES) == len(NAMES) == 21


@pytest.mark.parametrize("facts", ["mapped", "in the ontology"])
@pytest.mark.parametrize("entry", ENTRIES, ids=[entry.name for entry in ENTRIES])
def test_entailment(url, entry, facts, tmp_path):
    quads = entry.dataset.quads()
    mapped = [quad for quad in quads if facts == "mapped" and is_fact(quad)]
    mapping, ontology = tmp_path / "mapping.ttl", tmp_path / "ontology.nt"
    with psycopg.connect(url, autocommit=True) as connection:
        mapping.write_text(store(connection, f"data{next(NUMBERS)}", mapped), encoding="utf-8")
    ontology.write_text(
        "".join(f"{q[0]} {q[1]} {q[2]} .\n" for q in quads if q not in mapped), encoding="utf-8"
    )
    with vkg.connect(url, mapping=mapping, ontology=ontology, reasoning="direct") as kg:
        assert_same(manifests.expected_answer(entry), answer_of(kg, entry.sparql))
