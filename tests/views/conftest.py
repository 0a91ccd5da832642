import subprocess
import uuid
from contextlib import ExitStack

import psycopg
import pytest

from vkg.cli import main

SCHEMA = """
CREATE TABLE team (id integer PRIMARY KEY, name text NOT NULL);
CREATE TABLE member (id integer PRIMARY KEY, team integer REFERENCES team, born date, role text NOT NULL);
CREATE TABLE note (member integer NOT NULL REFERENCES member, body text NOT NULL);
INSERT INTO team VALUES (1, 'red'), (2, 'blue');
INSERT INTO member VALUES (1, 1, '2000-01-31', 'lead'), (2, 1, NULL, 'crew'), (3, NULL, NULL, 'crew');
INSERT INTO note VALUES (1, 'a'), (1, 'a'), (1, 'b');
"""

PREFIXES = """
@prefix : <http://example.org/> .
@prefix other: <http://example.org/other#> .
@prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""


def triples_map(source, subject, cls=None, **objects):
    """`objects` are object maps by the local name of their property."""
    table = f'rr:sqlQuery """{source}"""' if " " in source else f'rr:tableName "{source}"'
    typed = f"; rr:class {cls}" if cls else ""
    pairs = "".join(
        f"; rr:predicateObjectMap [ rr:predicate :{name} ; rr:objectMap [ {value} ] ]"
        for name, value in objects.items()
    )
    template = f'rr:template "http://example.org/{subject}"'
    return f"[] rr:logicalTable [ {table} ] ; rr:subjectMap [ {template} {typed} ] {pairs} .\n"


TEAMS = triples_map("team", "team/{id}", ":Team", name='rr:column "name"')
MEMBERS = triples_map(
    "member",
    "member/{id}",
    ":Member",
    bornOn='rr:column "born"',
    memberOf='rr:template "http://example.org/team/{team}"',
)
LEADS = triples_map("SELECT id FROM member WHERE role = 'lead'", "member/{id}", ":Lead")
NOTES = triples_map("note", "member/{member}", note='rr:column "body"')
MAPPING = TEAMS + MEMBERS + LEADS + NOTES


class Project:
    """A database of its own, with a mapping and an ontology that a test may rewrite."""

    def __init__(self, url, connection, folder, capsys):
        self.url, self.connection, self.folder, self._capsys = url, connection, folder, capsys
        self.write(MAPPING)

    def write(self, mapping, ontology=":Member rdfs:subClassOf :Person ."):
        for name, text in (("mapping", mapping), ("ontology", ontology)):
            (self.folder / f"{name}.ttl").write_text(PREFIXES + text, encoding="utf-8")

    def views(self, *words):
        """The exit code, output and error output of `vkg views`."""
        files = ["-m", self.folder / "mapping.ttl", "-t", self.folder / "ontology.ttl"]
        return main(["views", "--db", self.url, *map(str, (*files, *words))]), *self._capsys.readouterr()

    def apply(self, *words):
        code, _, message = self.views("--apply", *words)
        assert code == 0, message
        return message

    def sql(self, text):
        cursor = self.connection.execute(text)
        return cursor.fetchall() if cursor.description else None

    def columns(self, view):
        return [column.name for column in self.connection.execute(f"TABLE kg.{view}").description]

    def snapshot(self):
        """It differs once an object is made, dropped, changed, commented on or granted."""
        return self.sql(
            "SELECT oid, relname, relacl::text, reloptions, obj_description(oid, 'pg_class'),"
            " pg_get_viewdef(oid) FROM pg_class WHERE oid >= 16384 ORDER BY oid"
        )


@pytest.fixture
def project(server, tmp_path, capsys):
    url = server.create(SCHEMA)
    with ExitStack() as stack:
        yield Project(url, stack.enter_context(psycopg.connect(url, autocommit=True)), tmp_path, capsys)


@pytest.fixture(params=["apply", "psql"])
def deploy(request, project, server):
    """Gives the error, or None."""

    def deploy(*words):
        if request.param == "apply":
            code, _, message = project.views("--apply", *words)
            return message if code else None
        # Without ON_ERROR_STOP, psql goes on after a refusal.
        command = [server.programs / "psql", "-Xq", project.url]
        done = subprocess.run(command, input=project.views(*words)[1], capture_output=True, text=True)
        return done.stderr or None

    assert deploy() is None
    return deploy


@pytest.fixture
def role(project):
    name = f"reader_{uuid.uuid4().hex}"
    project.sql(f"CREATE ROLE {name}")
    return name
