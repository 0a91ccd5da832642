"""Public mappings load, and the invalid ones of the W3C suite do not."""

import csv

import pytest

from vkg.backends.registry import open_database
from vkg.errors import MappingError
from vkg.mapping.loading import load_mapping

DATA_ERRORS = {"R2RMLTC0019b", "R2RMLTC0020b"}  # these mappings are valid


def test_w3c_mappings_are_refused_just_when_invalid(server, shared):
    suite = shared / "suites/w3c-r2rml"
    cases = csv.DictReader((suite / "cases.tsv").read_text().splitlines(), delimiter="\t")
    for case in (case for case in cases if case["mapping"] != "DIRECT"):
        database = open_database(server.cached(suite / case["sql"]))
        arguments = [suite / case["mapping"]], database.catalog, case["base_iri"]
        try:
            if case["expected"] == "ERROR" and case["id"] not in DATA_ERRORS:
                with pytest.raises(MappingError, match="TriplesMap"):
                    load_mapping(*arguments)
            else:
                assert load_mapping(*arguments).assertions, case["id"]
        finally:
            database.close()
