"""Every kind of file, as people save it: the answer is the same, or the error names the cause."""

import gzip
import re
import unicodedata

import pytest

import vkg
from vkg.backends.postgresql.embedded.script_text import script_blocks
from vkg.cli import main
from vkg.ontology.documents import read_document
from vkg.terms.vocabulary import OWL, RDF, RDFS

DATA = """-- Café
CREATE TABLE person (id integer PRIMARY KEY, name text);
INSERT INTO person VALUES
    (1, 'Zoë');
"""
DUMP = DATA + "INSERT INTO person VALUES (2, 'two\nlines');\nCOPY person FROM stdin;\n3\tJosé\n\\.\n"
FILES = {
    "mapping": '''@prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix ex: <http://e/> .
ex:People rr:logicalTable [ rr:sqlQuery """
    SELECT id, name -- a comment ends with its line
    FROM person WHERE name = 'Zoë';
    """ ] ;
    rr:subjectMap [ rr:template "http://e/{name}" ; rr:class ex:Élève ] .
''',
    "query": "# The mapping declares ex:\nSELECT ?x {\n    ?x a <http://e/Person>, ex:Élève\n}\n",
    "vkg.toml": '# Café\nmapping = "mapping"\nontology = [\n    "élève ontology",\n]\n',
}
ONTOLOGIES = {
    "turtle": f"# A comment\n<http://e/Élève>\n    <{RDFS}subClassOf> <http://e/Person> .\n",
    "rdf/xml": f"""<?xml version="1.0"?>
<rdf:RDF xmlns:rdf="{RDF}" xmlns:rdfs="{RDFS}">
    <rdf:Description rdf:about="http://e/Élève">
        <rdfs:subClassOf rdf:resource="http://e/Person"/>
    </rdf:Description>
</rdf:RDF>
""",
    "json-ld": f'{{\n    "@id": "http://e/Élève",\n    "{RDFS}subClassOf": {{"@id": "http://e/Person"}}\n}}\n',
    "owl/xml": f"""<?xml version="1.0"?>
<Ontology xmlns="{OWL}" xml:base="http://e/">
    <SubClassOf><Class IRI="Élève"/><Class IRI="Person"/></SubClassOf>
</Ontology>
""",
    "functional": "Prefix(:=<http://e/>)\nOntology( # a comment\n    SubClassOf(:Élève :Person)\n)\n",
    "manchester": "Prefix: : <http://e/>\nOntology: # a comment\nClass: Élève\n    SubClassOf:\n    Person\n",
}
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
FORMS = {
    **{encoding: lambda text, encoding=encoding: text.encode(encoding) for encoding in ENCODINGS},
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16 crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 2).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}
BLANKS = {
    "tabs": lambda text: text.replace("    ", "\t").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "blank lines": lambda text: f"\n{text}\n  \n".encode(),
}
KINDS = [*FILES, *ONTOLOGIES]
ANSWER = (0, "x\r\nhttp://e/Zoë\r\n", "")


@pytest.fixture(scope="module")
def url(server):
    return server.create(DATA)


@pytest.fixture
def ask(tmp_path, capsys):
    """Answers the query, with one kind of file saved in another form, in a folder with an awkward name."""
    folder = tmp_path / "Données (copy 2) 数据 #1 100%"
    folder.mkdir()

    def ask(db, kind=None, save=str.encode):
        syntax = kind if kind in ONTOLOGIES else "turtle"
        for key, text in (*FILES.items(), (syntax, ONTOLOGIES[syntax])):
            file = folder / (key if key in FILES else "élève ontology")
            file.write_bytes(save(text) if key == kind else text.encode())
        if isinstance(db, bytes):
            (folder / "données.SQL").write_bytes(db)
            db = str(folder / "données.SQL")
        return main(
            ["query", "-C", str(folder), "--db", db, "-q", str(folder / "query")]
        ), *capsys.readouterr()

    return ask


@pytest.mark.parametrize("kind", KINDS)
def test_each_form_gives_the_same_answer(ask, url, kind):
    answers = {form: ask(url, kind, save) for form, save in (FORMS | BLANKS).items()}
    assert answers == dict.fromkeys(answers, ANSWER)


@pytest.mark.parametrize("kind", KINDS)
def test_an_undeclared_code_page_is_not_guessed(ask, url, kind):
    code, output, message = ask(url, kind, lambda text: text.encode("cp1252"))
    assert (code, output) == (1, "")
    assert re.search(r":\d+: the byte 0x[CE][9B] is not valid UTF-8\nSave the file as UTF-8", message)


@pytest.mark.parametrize("kind", ["rdf/xml", "owl/xml"])
def test_xml_declares_its_code_page(ask, url, kind):
    def saved_as(encoding):
        return lambda text: text.replace("?>", ' encoding="windows-1252"?>').encode(encoding)

    assert ask(url, kind, saved_as("cp1252")) == ask(url, kind, saved_as("utf-8-sig")) == ANSWER
    assert "says that it is in WINDOWS-1252, but its bytes are UTF-8" in ask(url, kind, saved_as("utf-8"))[2]


def test_an_empty_ontology_is_noticed(ask, url):
    assert "élève ontology is empty" in ask(url, "turtle", lambda _: b"")[2]


def test_a_name_with_accents_composed_differently(tmp_path):
    (tmp_path / unicodedata.normalize("NFD", "é.ttl")).touch()
    if (tmp_path / "é.ttl").exists():
        pytest.skip("this file system does not tell the two apart")
    with pytest.raises(vkg.Error, match="composed differently"):
        read_document(tmp_path / "é.ttl", vkg.Error)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_script_reaches_psql_as_the_clean_one(tmp_path, form, pack):
    (tmp_path / "dump").write_bytes(pack(FORMS[form](DUMP)))
    assert b"".join(script_blocks(tmp_path / "dump")) == DUMP.encode()


@pytest.mark.parametrize(
    ("saved", "loaded"),
    [
        (b"SELECT\n'a\r\nb';\n", b"SELECT\n'a\r\nb';\n"),
        (b"SELECT\r\n'a\r\r\nb';\r\n", b"SELECT\n'a\r\nb';\n"),
        (b"SET client_encoding = 'LATIN1';\n'\xe9'\n", b"SET client_encoding = 'LATIN1';\n'\xe9'\n"),
        (
            "SET client_encoding = 'LATIN1';\n'é'\n".encode("utf-16"),
            "SET client_encoding = 'UTF8';\n'é'\n".encode(),
        ),
    ],
)
def test_a_script_keeps_its_values(tmp_path, saved, loaded):
    (tmp_path / "dump").write_bytes(saved)
    assert b"".join(script_blocks(tmp_path / "dump")) == loaded


def test_a_script_in_the_embedded_server(ask):
    assert ask(FORMS["utf-16 crlf"](DATA.replace("    ", "\t").replace("\n", " \n"))) == ANSWER
    assert 'invalid byte sequence for encoding "UTF8"' in ask(DATA.encode("cp1252"))[2]
