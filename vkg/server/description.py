"""The SPARQL 1.1 Service Description."""

from vkg.algebra.answers import Field, Statement, TermKind
from vkg.results.batches import Batch, ResultPart
from vkg.results.formats import Format
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_TYPE

_SD = "http://www.w3.org/ns/sparql-service-description#"
_FORMATS = "http://www.w3.org/ns/formats/"
_FORMAT_NAMES = (
    *(f"SPARQL_Results_{name}" for name in ("JSON", "XML", "CSV", "TSV")),
    *("Turtle", "N-Triples", "RDF_XML", "JSON-LD", "N-Quads", "TriG"),
)
_IRI, _BLANK = (TermKind(Kind.IRI),), (TermKind(Kind.BLANK),)
_FIELDS = Field("subject", 0, _BLANK), Field("predicate", 1, _IRI), Field("object", 2, _IRI)


def describe_service(endpoint: str, reasoning: str, format: Format) -> str:
    pairs = [
        (RDF_TYPE, _SD + "Service"),
        (_SD + "endpoint", endpoint),
        (_SD + "supportedLanguage", _SD + "SPARQL11Query"),
        *((_SD + "resultFormat", _FORMATS + name) for name in _FORMAT_NAMES),
    ]
    if reasoning != "none":
        pairs.append((_SD + "defaultSupportedEntailmentProfile", "http://www.w3.org/ns/owl-profile/QL"))
    # The other modes are not exactly any regime of the W3C.
    if regime := {"none": "Simple", "direct": "OWL-Direct"}.get(reasoning):
        pairs.append((_SD + "defaultEntailmentRegime", "http://www.w3.org/ns/entailment/" + regime))
    rows: Batch = [("service", *pair) for pair in pairs]
    statement = Statement("CONSTRUCT", "", _FIELDS, (("sd", _SD), ("formats", _FORMATS)))
    return "".join(format.write([ResultPart(statement, [rows])]))
