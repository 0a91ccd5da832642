"""Nothing that a document or a query names is opened: neither a file of the test's nor its listener."""

import json
import os
import socket
import threading
import warnings
from contextlib import suppress
from typing import NamedTuple

import pytest

import vkg
from tests.production.project import AGES, ALL_AGES, DATA, EX, values, write_project
from tests.server.running import path_of, running

RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
OWL = "http://www.w3.org/2002/07/owl#"
NOTE = f'<rdf:Description rdf:about="{EX}a"><note xmlns="{EX}">&x;</note></rdf:Description>'

# @@ stands for the bait.
DOCUMENTS = {
    "entity": f'<!DOCTYPE r [<!ENTITY x SYSTEM "@@">]><rdf:RDF {RDF}>{NOTE}</rdf:RDF>',
    "parameter entity": f'<!DOCTYPE r [<!ENTITY % p SYSTEM "@@"> %p;]><rdf:RDF {RDF}>{NOTE}</rdf:RDF>',
    "dtd": f'<!DOCTYPE r SYSTEM "@@"><rdf:RDF {RDF}>{NOTE}</rdf:RDF>',
    "xinclude": f'<rdf:RDF {RDF}><include xmlns="http://www.w3.org/2001/XInclude" href="@@"/></rdf:RDF>',
    "stylesheet": f'<?xml version="1.0"?><?xml-stylesheet href="@@"?><rdf:RDF {RDF}/>',
    "owl/xml entity": f'<!DOCTYPE r [<!ENTITY x SYSTEM "@@">]><Ontology xmlns="{OWL}">&x;</Ontology>',
    "context": json.dumps({"@context": "@@", "@id": EX}),
    "context in a list": json.dumps({"@context": [{}, "@@"], "@id": EX}),
    "scoped context": json.dumps({"@context": {"p": {"@id": EX, "@context": "@@"}}, "p": {"@id": EX}}),
    "imported context": json.dumps({"@context": {"@version": 1.1, "@import": "@@"}, "@id": EX}),
    "import": f"<{EX}> a <{OWL}Ontology> ; <{OWL}imports> <@@> .",
    "owl/xml import": f'<Ontology xmlns="{OWL}" ontologyIRI="{EX}"><Import>@@</Import></Ontology>',
    "functional import": f"Ontology(<{EX}> Import(<@@>))",
    "manchester import": f"Ontology: <{EX}> Import: <@@>",
}
QUERIES = {
    "SELECT * FROM <@@> { ?s ?p ?o }": 200,
    "SELECT * FROM NAMED <@@> { GRAPH ?g { ?s ?p ?o } }": 200,
    "SELECT * { GRAPH <@@> { ?s ?p ?o } }": 200,
    "DESCRIBE <@@>": 200,
    "SELECT * { SERVICE <@@> { ?s ?p ?o } }": 501,
    "SELECT * { SERVICE SILENT <@@> { ?s ?p ?o } }": 501,
    "SELECT * { ?s :age ?o FILTER <@@>(?o) }": 501,
    "LOAD <@@>": 501,
}


class Bait(NamedTuple):
    addresses: tuple[str, str]
    visits: list[str]


@pytest.fixture
def bait(tmp_path_factory):
    """A listener on the loopback interface, and a named pipe, which tells when anything opens it."""
    visits, over = [], threading.Event()
    os.mkfifo(pipe := tmp_path_factory.mktemp("elsewhere") / "bait.ttl")

    def watch():
        while not over.is_set():
            with suppress(TimeoutError), listener.accept()[0]:
                visits.append("listener")
            with suppress(OSError):  # fails unless a reader waits
                descriptor = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
                visits.append("file")
                os.close(descriptor)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.01)
        (watcher := threading.Thread(target=watch)).start()
        yield Bait((f"http://127.0.0.1:{listener.getsockname()[1]}/bait.ttl", pipe.as_uri()), visits)
        over.set()
        watcher.join()


@pytest.fixture(scope="module")
def url(server):
    return server.create(DATA)


@pytest.fixture
def project(url, tmp_path):
    return write_project(tmp_path, url)


def load(project, **arguments):
    with warnings.catch_warnings(), suppress(vkg.Error):
        warnings.simplefilter("ignore", vkg.VkgWarning)
        vkg.open(project, **arguments).close()


def test_the_bait_notices_a_visit(project, bait, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (file := project / "ontology.ttl").write_text(DOCUMENTS["import"].replace("@@", bait.addresses[0]))
    load(project, ontology=file, fetch_imports=True)
    load(project, ontology=bait.addresses[1].removeprefix("file://"))
    assert set(bait.visits) == {"listener", "file"}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_documents(project, bait, name):
    for address in bait.addresses:
        (file := project / "document").write_text(DOCUMENTS[name].replace("@@", address))
        load(project, ontology=file)
        load(project, facts=file)
        load(project, mapping=[project / "mapping.ttl", file])
    assert bait.visits == []


def test_a_catalog_leads_to_no_host(project, bait):
    address = bait.addresses[0]
    (file := project / "ontology.ttl").write_text(DOCUMENTS["import"].replace("@@", f"{EX}other"))
    entries = f'<uri name="{EX}other" uri="{address}"/><nextCatalog catalog="{address}"/>'
    (project / "catalog-v001.xml").write_text(
        f'<!DOCTYPE catalog SYSTEM "{address}">'
        f'<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">{entries}</catalog>'
    )
    load(project, ontology=file)
    assert bait.visits == []


def test_an_entity_bomb_is_refused(project):
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    entities = f'<!ENTITY e0 "{"a" * 1000}">{levels}<!ENTITY x "&e9;">'
    (file := project / "bomb.rdf").write_text(f"<!DOCTYPE r [{entities}]><rdf:RDF {RDF}>{NOTE}</rdf:RDF>")
    with pytest.raises(vkg.OntologyError, match="amplification"):
        vkg.open(project, ontology=file)


def test_queries(project, bait):
    pytest.importorskip("uvicorn")
    with vkg.open(project) as kg, running(project, "-C", project, "--workers", 1) as endpoint:
        for address in bait.addresses:
            for text, status in QUERIES.items():
                query = text.replace("@@", address)
                assert endpoint.ask(query).status == status, query
                with suppress(vkg.UnsupportedError):
                    assert not kg.query(query)
            for parameter in ("default-graph-uri", "named-graph-uri"):
                reply = endpoint.request(f"{path_of(AGES)}&{parameter}={address}", Accept="text/csv")
                assert reply.text.split() == ["age"]
            assert values(kg, f"BASE <{address}> PREFIX b: <{address}> {AGES}") == ALL_AGES
    assert bait.visits == []
