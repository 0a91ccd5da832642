"""The W3C R2RML test cases, through `materialize`."""

import csv
from functools import cache

import pytest

import vkg
from tests.conformance.exceptions import excuse
from tests.support.answers import read_graph
from tests.support.comparison import assert_same
from tests.support.locations import SHARED

SUITE = SHARED / "suites/w3c-r2rml"
LINES = (SUITE / "cases.tsv").read_text(encoding="utf-8").splitlines() if SUITE.is_dir() else []
CASES = [case for case in csv.DictReader(LINES, delimiter="\t") if case["mapping"] != "DIRECT"]


@pytest.fixture(scope="module")
def database(server, shared):
    return cache(lambda script: server.create(SUITE / script))


def test_every_case_is_found(shared):
    assert len(CASES) == 62


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_case(database, case, tmp_path, request):
    excuse(request, case["id"])
    check(database(case["sql"]), SUITE / case["mapping"], case, tmp_path / "output.nq")


def check(target, mapping, case, output):
    def materialize():
        with vkg.connect(target, mapping=mapping, base_iri=case["base_iri"]) as kg:
            kg.materialize(output)

    if case["expected"] == "ERROR":
        with pytest.raises(vkg.MappingError):
            materialize()
        assert not output.exists()
    else:
        materialize()
        expected = read_graph((SUITE / case["expected"]).read_bytes()).distinct()
        assert_same(expected, read_graph(output.read_bytes()))
