"""Files are read as their content says, or refused with the place and the cause."""

import pytest
import rdflib

from vkg.errors import Error
from vkg.files.text import read_text
from vkg.ontology.documents import read_document
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDF, XSD

TRIPLE = (IRI("http://e/é"), IRI("http://e/p"), Literal("01", XSD + "int"))
XML = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE rdf:RDF [ <!ENTITY e 'http://e/'> <!ENTITY s "&e;é"> ]>
<rdf:RDF xmlns:rdf="{RDF}" xmlns:e="&e;" xml:base="http://e/o">
<rdf:Description rdf:about="&s;"><e:p rdf:datatype="{XSD}int">01</e:p></rdf:Description></rdf:RDF>"""
TURTLE = f'@prefix e: <http://e/> .\r\ne:é e:p "01"^^<{XSD}int> .'
JSON = f'{{"@context": {{"e": "http://e/"}}, "@id": "e:é", "e:p": {{"@value": "01", "@type": "{XSD}int"}}}}'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "file.owl"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_document(path, Error)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(TURTLE.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le")),
        XML.encode("latin-1"),
        XML.encode("utf-16"),
        JSON,
    ],
)
def test_syntaxes_and_encodings(read, content):
    document = read(content)
    assert document.triples == [TRIPLE]
    assert document.prefixes["e"] == "http://e/"


def test_ids_that_are_not_xml_names(read):
    document = read(XML.replace('rdf:about="&s;"', 'rdf:ID="1.0"').encode("latin-1"))
    assert document.triples[0][0] == IRI("http://e/o#1.0")


@pytest.mark.parametrize(
    ("written", "lexical"), [(" a\n b ", " a\n b "), ("<![CDATA[<&]]>&#13;", "<&\r"), (" ", " ")]
)
def test_xml_text_is_kept(read, written, lexical):
    assert read(XML.replace(">01<", f">{written}<").encode("latin-1")).triples[0][2].lexical == lexical


def test_blank_nodes_are_stable_and_belong_to_their_file(read):
    first, again, other = (read(f"[] <urn:p> {n} .").triples[0][0] for n in (1, 1, 2))
    assert first == again != other


def test_a_graph():
    graph = rdflib.Graph()
    literal = rdflib.Literal("01", datatype=XSD + "int", normalize=False)
    graph.add((rdflib.URIRef("http://e/é"), rdflib.URIRef("http://e/p"), literal))
    assert read_document(graph, Error).triples == [TRIPLE]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TURTLE.encode("cp1252"), r"file.owl:2: the byte 0xE9"),
        ("<urn:a> <urn:b> <urn:c> .\n<urn:a> x:b 1 .", r"file.owl:2:9: not valid Turtle"),
        (XML[:-10].encode("latin-1"), r"file.owl:4:\d+: not valid XML"),
        (
            XML.replace("]>", '<!ENTITY x SYSTEM "other.txt">]>').replace(">01<", ">&x;<").encode("latin-1"),
            "external XML",
        ),
        ('{"@context": "context.jsonld"}', "remote JSON-LD context"),
        (XML.replace("</e:p>", "</e:p>\nstray").encode("latin-1"), r"file.owl:5:\d+: not valid RDF/XML"),
        ('{"a": 1}', "not JSON-LD"),
        ("[PrefixDeclaration]\n", r"\.obda"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(Error, match=message):
        read(content)


def test_a_missing_file(tmp_path):
    (tmp_path / "mapping.ttl").touch()
    with pytest.raises(Error, match=r"Did you mean mapping\.ttl"):
        read_text(tmp_path / "maping.ttl", Error)
