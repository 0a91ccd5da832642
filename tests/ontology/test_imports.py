"""owl:imports is followed through catalogs and neighbours, and to the network only when asked."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

import vkg
from tests.api.project import DATA, MAPPING
from vkg.api import disk_cache
from vkg.ontology.imports import resolve_imports
from vkg.terms.vocabulary import OWL, RDFS


def ontology(iri, *imports):
    return f"<{iri}> a <{OWL}Ontology>" + "".join(f"; <{OWL}imports> <{other}>" for other in imports) + " .\n"


def catalog(entries):
    return f'<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">{entries}</catalog>'


@pytest.fixture
def write(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / next(iter(files))

    return write


def outcome(*sources, **options):
    closure = resolve_imports(sources, **options)
    return [Path(document.name).name for document in closure.documents], closure.warnings


MAIN = {"main.ttl": ontology("urn:main", "http://e/lib")}
LIBRARY = ontology("urn:another-name")


@pytest.mark.parametrize(
    "files",
    [
        {"catalog-v001.xml": catalog('<uri name="http://e/lib" uri="é%20b/x.ttl"/>'), "é b/x.ttl": LIBRARY},
        {
            "catalog-v001.xml": catalog(
                '<group xml:base="d/"><uri name="http://e/lib/" uri="x.ttl"/></group>'
            ),
            "d/x.ttl": LIBRARY,
            "lib.ttl": ontology("http://e/lib"),
        },
        {
            "catalog-v001.xml": catalog('<nextCatalog catalog="d/c.xml"/>'),
            "d/c.xml": catalog('<nextCatalog catalog="c.xml"/><uri name="http://e/lib" uri="e\\x.ttl"/>'),
            "d/e/x.ttl": LIBRARY,
        },
        {
            "main.ttl": ontology("urn:main", "http://e/x.ttl"),
            "catalog-v001.xml": catalog('<rewriteURI uriStartString="http://e/" rewritePrefix="d/"/>'),
            "d/x.ttl": LIBRARY,
        },
        {"a.ttl": "a broken Ontology", "lib.ttl": LIBRARY, "x.ttl": ontology("http://e/lib#")},
        {"x.ttl": "Ontology(<urn:x> <http://e/lib> Import(<urn:main>))"},
        {"main.ttl": ontology("urn:main", "d/x.ttl"), "d/x.ttl": ontology("urn:x", "../main.ttl")},
        {"main.ttl": ontology("urn:main", "http://e/x.ttl", OWL), "x.ttl": ontology("http://e/x")},
    ],
    ids=["catalog", "group", "next", "rewrite", "neighbour", "version and cycle", "relative", "namesake"],
)
def test_an_import_is_found(write, files):
    assert outcome(write(MAIN | files)) == (["main.ttl", "x.ttl"], ())


def test_an_import_that_is_given_is_not_looked_for(write, tmp_path):
    main = write(MAIN | {"lib.ttl": ontology("http://e/lib"), "d/x.ttl": ontology("http://e/lib")})
    assert outcome(main, tmp_path / "d/x.ttl") == (["main.ttl", "x.ttl"], ())


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"lib.ttl": LIBRARY}, "imports <http://e/lib>, which was not found"),
        ({"lib.ttl": "broken"}, "A file of that name is unreadable"),
        (
            {"catalog-v001.xml": catalog('<uri name="http://e/lib" uri="x.ttl"/>')},
            "x.ttl, which is not a file",
        ),
    ],
)
def test_a_missing_import_is_a_warning(write, files, reason):
    names, (warning,) = outcome(write(MAIN | files))
    assert names == ["main.ttl"]
    assert reason in warning


def test_a_file_elsewhere_is_not_read(write):
    names, (warning,) = outcome(write({"d/main.ttl": ontology("urn:main", "../x.ttl"), "x.ttl": LIBRARY}))
    assert names == ["main.ttl"]
    assert "only through a catalog" in warning


def test_a_broken_catalog_is_an_error(write):
    with pytest.raises(vkg.OntologyError, match=r"catalog-v001.xml:1:\d+: not valid XML"):
        outcome(write(MAIN | {"catalog-v001.xml": "<catalog>"}))


def test_the_network_is_used_only_when_asked(write, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        main = write({"own/main.ttl": ontology("urn:main", f"{site}/x"), "site/x": ontology("", "gone")})
        try:
            assert (outcome(main)[0], requests) == (["main.ttl"], [])
            names, (warning,) = outcome(main, fetch=True)
        finally:
            server.shutdown()
    assert (names, requests) == (["main.ttl", "x"], ["/x", "/gone"])
    assert f"<{site}/gone>" in warning and "404" in warning


@pytest.mark.parametrize(
    "change",
    [
        {"d/x.ttl": LIBRARY + "# changed"},
        {"catalog-v001.xml": catalog("")},
        {"d/catalog-v001.xml": catalog("")},
        {"new.ttl": ontology("urn:missing")},
    ],
    ids=lambda change: next(iter(change)),
)
def test_whatever_was_consulted_counts_in_the_cache(write, change):
    entries = catalog('<uri name="http://e/lib" uri="d/x.ttl"/>')
    main = write(MAIN | {"catalog-v001.xml": entries, "d/x.ttl": ontology("urn:x", "urn:missing")})
    disk_cache.write("imports", "value", resolve_imports([main]).stamps)
    write({"answers.csv": "not an ontology"})
    assert disk_cache.read("imports") == "value"
    write(change)
    assert disk_cache.read("imports") is None


def test_through_connect(server, write, tmp_path):
    url, main = server.create(DATA), write(MAIN | {"mapping.ttl": MAPPING})

    def classes():
        with vkg.connect(url, tmp_path / "mapping.ttl", main) as kg:
            return {str(row.c) for row in kg.query("SELECT ?c { <http://example.org/person/1> a ?c }")}

    for _ in ("read", "cached"):
        with pytest.warns(vkg.VkgWarning, match="<http://e/lib>"):
            assert classes() == {"http://example.org/Student"}
    for name in ("urn:A", "urn:B"):
        write(
            {
                "x.ttl": ontology("http://e/lib")
                + f"<http://example.org/Student> <{RDFS}subClassOf> <{name}> ."
            }
        )
        assert classes() == {"http://example.org/Student", name}
