"""The W3C Direct Mapping test cases, through `vkg bootstrap --direct` and `materialize`."""

import csv

import psycopg
import pytest
from pyoxigraph import RdfFormat, parse, serialize

import vkg
from tests.conformance.test_r2rml import LINES, SUITE
from tests.support.answers import read_graph
from tests.support.comparison import assert_same
from vkg.cli import main

CASES = [case for case in csv.DictReader(LINES, delimiter="\t") if case["mapping"] == "DIRECT"]


def test_every_case_is_found(shared):
    assert len(CASES) == 24


@pytest.fixture(scope="module")
def url(server, shared):
    return server.create()


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_case(url, case, tmp_path):
    schema = case["id"].lower()
    with psycopg.connect(url) as connection:
        connection.execute(f"CREATE SCHEMA {schema}; SET search_path = {schema}")
        connection.execute((SUITE / case["sql"]).read_text(encoding="utf-8"))
    options = ["--db", url, "--schema", schema, "--base-iri", case["base_iri"], "-o", str(tmp_path)]
    assert main(["bootstrap", "--direct", *options]) == 0
    with vkg.open(tmp_path) as kg:
        kg.materialize(tmp_path / "output.nq")
    expected = serialize(
        parse(path=SUITE / case["expected"], base_iri=case["base_iri"]), format=RdfFormat.N_QUADS
    )
    assert_same(read_graph(expected).distinct(), read_graph((tmp_path / "output.nq").read_bytes()))
