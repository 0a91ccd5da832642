"""Small projects, written out for each test."""

import pytest

import vkg

PREFIXES = """@prefix : <http://ex.org/> . @prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
DATA = """
CREATE TABLE person (id int PRIMARY KEY, name text, boss int, born date, age text, first text, last text);
INSERT INTO person VALUES (1, 'Ann', 2, '1990-01-01', '30', 'a-b', 'c'),
    (2, 'Bo', 1, NULL, 'old', 'a', 'b-c'),
    (3, 'Bo', 3, NULL, NULL, 'x', 'y');
CREATE TABLE robot (id int PRIMARY KEY, weight numeric); INSERT INTO robot VALUES (3, 1.0), (4, 2);
CREATE TABLE pet (id int PRIMARY KEY); INSERT INTO pet VALUES (5);
CREATE TABLE mail (person int, address text); INSERT INTO mail VALUES (1, 'a'), (1, 'b'), (2, 'b'), (9, NULL);
"""


def triples_map(name, table, subject, *properties, cls=None, graph=None):
    """`subject` is a template below the namespace. A property is a predicate and an object map's inside."""
    source = f'rr:sqlQuery "{table}"' if " " in table else f'rr:tableName "{table}"'
    more = (f"; rr:class {cls}" if cls else "") + (f"; rr:graph {graph}" if graph else "")
    pairs = "".join(
        f"; rr:predicateObjectMap [ rr:predicate {p}; rr:objectMap [ {o} ] ]" for p, o in properties
    )
    head = f'rr:subjectMap [ rr:template "http://ex.org/{subject}" {more} ]'
    return f":{name} rr:logicalTable [ {source} ]; {head} {pairs} .\n"


def column(name, more=""):
    return f'rr:column "{name}"; {more}'


def template(text):
    return f'rr:template "http://ex.org/{text}"'


@pytest.fixture(scope="session")
def checked_url(server):
    return server.create(DATA)


@pytest.fixture
def files(tmp_path):
    def write(mapping, ontology):
        paths = tmp_path / "mapping.ttl", tmp_path / "ontology.ttl"
        for path, text in zip(paths, (mapping, ontology), strict=True):
            path.write_text(PREFIXES + text, encoding="utf-8")
        return paths

    return write


@pytest.fixture
def flags(checked_url, files):
    def write(mapping, ontology=""):
        paths = files(mapping, ontology)
        return ["--db", checked_url, "-m", str(paths[0]), "-t", str(paths[1])]

    return write


@pytest.fixture
def check(checked_url, files, recwarn):
    def run(mapping, ontology="", data=True, **options):
        with vkg.connect(checked_url, *files(mapping, ontology), **options) as graph:
            return graph.check(data=data)

    return run


def found(report, code):
    return [finding for finding in report.findings if finding.code == code]
