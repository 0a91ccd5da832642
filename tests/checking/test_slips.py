"""Slips in a mapping that the database accepts, and the look-alikes that are none."""

import pytest

import vkg
from tests.checking.conftest import PREFIXES
from vkg.catalog.secrets import looks_secret
from vkg.catalog.tables import Column
from vkg.terms.sqltypes import SqlType

SCHEMA = """
CREATE TABLE book (id int PRIMARY KEY, title text, price numeric, year int);
CREATE TABLE boot (id int PRIMARY KEY, title text);
CREATE TABLE reader (id int PRIMARY KEY, name text, password_hash text, favourite int);
CREATE TABLE copy (book int REFERENCES book, number int, shelf text, PRIMARY KEY (book, number));
CREATE TABLE loan (id int PRIMARY KEY, book int REFERENCES book, copy int, reader int REFERENCES reader,
    FOREIGN KEY (book, copy) REFERENCES copy);
"""
MAPPING = {
    "book": ":book/{id} a :Book ; :title {title} ; :price {price}^^xsd:decimal ; rdfs:label {title} .",
    "boot": ":boot/{id} a :Boot ; :title {title} .",
    "reader": ":reader/{id} a :Reader ; :name {name} ; :likes :book/{favourite} .",
    "copy": ":copy/{book}/{number} a :Copy ; :shelf {shelf} ; :title {shelf} .",
    "loan": ":loan/{id} a :Loan ; :of :book/{book} ; :copy :copy/{book}/{copy} ; :by :reader/{reader} .",
}
RANGE = ":likes rdfs:range :Book ."


@pytest.fixture(scope="module")
def library(server):
    return server.create(SCHEMA)


@pytest.fixture
def warnings_after(library, tmp_path):
    def run(table="book", old="", new="", ontology=""):
        assert old in MAPPING[table]
        targets = MAPPING | {table: MAPPING[table].replace(old, new, 1)}
        maps = "".join(
            f"mappingId m-{t}\ntarget {x}\nsource SELECT * FROM {t}\n\n" for t, x in targets.items()
        )
        head = "[PrefixDeclaration]\n: http://ex.org/\nrdfs: http://www.w3.org/2000/01/rdf-schema#\n"
        head += "xsd: http://www.w3.org/2001/XMLSchema#\n"
        (tmp_path / "m.obda").write_text(f"{head}\n[MappingDeclaration] @collection [[\n{maps}]]\n")
        (tmp_path / "o.ttl").write_text(PREFIXES + ontology)
        with vkg.connect(library, tmp_path / "m.obda", tmp_path / "o.ttl") as graph:
            report = graph.check(data=False)
        assert report.ok
        return [f for f in report.findings if f.severity == "warning" and f.code != "undeclared-term"]

    return run


@pytest.mark.parametrize(
    ("table", "old", "new", "code", "fix"),
    [
        ("loan", ":book/{book}", ":books/{book}", "nearly-matching-template", "ex.org/book/{book}"),
        ("loan", ":book/{book}", ":book{book}", "nearly-matching-template", "ex.org/book/{book}"),
        ("loan", ":book/{book}", "<https://ex.org/book/{book}>", "nearly-matching-template", "http://ex"),
        ("reader", ":book/{fav", ":Book/{fav", "nearly-matching-template", "ex.org/book/{favourite}"),
        ("book", ":book/{id}", ":boko/{id}", "nearly-matching-template", "ex.org/book/{id}"),
        ("loan", ":reader/{reader}", ":person/{reader}", "dangling-template", "ex.org/reader/{reader}"),
        ("loan", ":copy/{book}/{copy}", ":copy/{copy}/{book}", "swapped-columns", "same order"),
        ("book", "xsd:decimal", "xsd:decimel", "unknown-datatype", "xsd:decimal"),
        ("book", "xsd:decimal", "<http://www.w3.org/2001/XMLschema#decimal>", "unknown-datatype", "xsd:dec"),
        ("book", ":title {title}", ":titel {title}", "nearly-matching-term", ":title"),
        ("book", "rdfs:label", "rdfs:lable", "nearly-matching-term", "rdfs:label"),
        ("reader", "{name}", "{password_hash}", "likely-secret", "out of the mapping"),
    ],
)
def test_a_slip_is_named_with_its_place_and_fix(warnings_after, table, old, new, code, fix):
    (finding,) = warnings_after(table, old, new)
    assert finding.code == code
    assert f"m-{table}" in finding.place
    assert fix in finding.fix


def test_a_range_shows_which_template_was_meant(warnings_after):
    assert not warnings_after("reader", ":book/{fav", ":volume/{fav")
    (finding,) = warnings_after("reader", ":book/{fav", ":volume/{fav", RANGE)
    assert (finding.code, ":likes has the range :Book" in finding.message) == ("dangling-template", True)
    assert "ex.org/book/{favourite}" in finding.fix


@pytest.mark.parametrize(
    ("table", "old", "new", "ontology"),
    [
        ("book", "", "", RANGE),
        ("book", ":title {title}", ":page :books/{id}", ""),
        ("loan", ":book/{book}", "<http://elsewhere.example/item/{book}>", ""),
        ("book", "xsd:decimal", ":euro", ""),
        ("copy", ":shelf {shelf}", ":next :copy/{number}/{book}", ""),
        ("reader", ":name {name}", ":titleOfHonour {name}", ":title a owl:DatatypeProperty ."),
        ("reader", ":book/{fav", ":genre/{fav", RANGE + "<http://ex.org/genre/1> a :Book ."),
    ],
)
def test_what_is_meant_draws_no_warning(warnings_after, table, old, new, ontology):
    assert warnings_after(table, old, new, ontology) == []


def test_secrets_are_told_from_their_neighbours():
    secret = "staff.password t.passwd t.PasswordHash t.api_key t.apiKey t.refresh_token t.client_secret"
    secret += " users.token users.salt t.encrypted_password t.private_key t.pwd"
    harmless = "t.password_changed t.token_type commit.hash word.token t.secretary t.public_key t.passport"
    harmless += " t.sort_key t.has_password recipe.salt t.content_hash t.compass"
    names = (secret + " " + harmless).split()
    found = [n for n in names if looks_secret(n.split(".")[0], Column(n.split(".")[1], SqlType.TEXT))]
    assert found == secret.split()
    assert not looks_secret("users", Column("password", SqlType.BOOLEAN))
