"""The W3C query syntax tests, and every other query of the shared material."""

import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlparse

import pyoxigraph
import pytest

from vkg.algebra.printer import show
from vkg.errors import Error, QueryError, UnsupportedError
from vkg.sparql.parser import parse

TESTS = """
PREFIX mf: <http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX qt: <http://www.w3.org/2001/sw/DataAccess/tests/test-query#>
SELECT ?query { [] mf:entries/rdf:rest*/rdf:first ?test . ?test a ?type ; mf:action/qt:query? ?query
                FILTER (isIRI(?query) && STRSTARTS(STR(?type), STR(mf:%s))) }
"""


@pytest.fixture(scope="module")
def manifests(shared):
    store = pyoxigraph.Store()
    for path in (shared / "suites/w3c-sparql").resolve().glob("*/*/manifest.ttl"):
        store.load(path=path, base_iri=path.as_uri())
    return store


def queries(manifests, kind):
    return sorted(Path(unquote(urlparse(row["query"].value).path)) for row in manifests.query(TESTS % kind))


def fault(path):
    """Why it is not valid SPARQL. What is valid but unsupported is refused only after a whole parse."""
    try:
        with suppress(UnsupportedError):
            show(parse(path.read_text(encoding="utf-8"), base=path.resolve().as_uri(), source=path.name))
    except Error as error:
        return error
    return None


@pytest.mark.parametrize("kind", ["PositiveSyntaxTest", "QueryEvaluationTest"])
def test_valid_queries_parse(manifests, kind):
    paths = queries(manifests, kind)
    assert len(paths) > 200
    assert [str(error) for path in paths if (error := fault(path))] == []


def test_invalid_queries_are_refused(manifests):
    paths = queries(manifests, "NegativeSyntaxTest")
    assert len(paths) > 80
    assert [path.name for path in paths if not isinstance(fault(path), QueryError)] == []


def test_benchmark_and_case_queries_parse(shared):
    paths = [path for path in shared.rglob("*") if path.suffix in (".rq", ".sparql")]
    # The queries of reported faults rely on the prefixes of their mappings.
    paths = [path for path in paths if not {"w3c-sparql", "faults"} & set(path.relative_to(shared).parts)]
    paths = [path for path in paths if not re.search(r"%[A-Z0-9]{3,}%", path.read_text("utf-8"))]  # templates
    assert len(paths) > 50
    assert [str(error) for path in paths if (error := fault(path))] == []
