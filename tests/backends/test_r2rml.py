"""The W3C R2RML test cases on each engine."""

import pytest

from tests.backends.data import translated_mapping
from tests.conformance.test_r2rml import CASES, SUITE, check
from tests.support.long import only_if_long


@only_if_long
@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_case(engine, loaded, shared, case, tmp_path):
    with engine.judging(case["id"]):
        mapping = translated_mapping(SUITE / case["mapping"], engine.translate, tmp_path / "mapping.ttl")
        check(loaded(SUITE / case["sql"]), mapping, case, tmp_path / "output.nq")
