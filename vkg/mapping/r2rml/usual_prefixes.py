"""The prefixes of RDFa's initial context, which Ontop lets an R2RML file use without declaring them."""

import re
from collections.abc import Callable

from vkg.errors import MappingError
from vkg.files.rdf import Document
from vkg.mapping.model import RR
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD

_USUAL = {
    "as": "https://www.w3.org/ns/activitystreams#",
    "cc": "http://creativecommons.org/ns#",
    "csvw": "http://www.w3.org/ns/csvw#",
    "dc": "http://purl.org/dc/terms/",
    "dc11": "http://purl.org/dc/elements/1.1/",
    "dcat": "http://www.w3.org/ns/dcat#",
    "dcterms": "http://purl.org/dc/terms/",
    "dqv": "http://www.w3.org/ns/dqv#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "gr": "http://purl.org/goodrelations/v1#",
    "ical": "http://www.w3.org/2002/12/cal/icaltzd#",
    "ldp": "http://www.w3.org/ns/ldp#",
    "ma": "http://www.w3.org/ns/ma-ont#",
    "oa": "http://www.w3.org/ns/oa#",
    "odrl": "http://www.w3.org/ns/odrl/2/",
    "og": "http://ogp.me/ns#",
    "org": "http://www.w3.org/ns/org#",
    "owl": OWL,
    "prov": "http://www.w3.org/ns/prov#",
    "qb": "http://purl.org/linked-data/cube#",
    "rdf": RDF,
    "rdfs": RDFS,
    "rev": "http://purl.org/stuff/rev#",
    "rr": RR,
    "schema": "http://schema.org/",
    "sd": "http://www.w3.org/ns/sparql-service-description#",
    "sioc": "http://rdfs.org/sioc/ns#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "skosxl": "http://www.w3.org/2008/05/skos-xl#",
    "sosa": "http://www.w3.org/ns/sosa/",
    "ssn": "http://www.w3.org/ns/ssn/",
    "time": "http://www.w3.org/2006/time#",
    "vcard": "http://www.w3.org/2006/vcard/ns#",
    "void": "http://rdfs.org/ns/void#",
    "xsd": XSD,
}
_UNDECLARED = re.compile(r"The prefix (\w+): has not been declared")


def with_usual_prefixes(text: str, parse: Callable[[str], Document]) -> Document:
    """Declares those that the parser misses, on the first line so that the others keep their numbers."""
    added: dict[str, str] = {}
    while True:
        try:
            document = parse("".join(added.values()) + text)
        except MappingError as error:
            missing = _UNDECLARED.search(error.cause)
            if not missing or (prefix := missing[1]) not in _USUAL or prefix in added:
                raise
            added[prefix] = f"@prefix {prefix}: <{_USUAL[prefix]}> . "
        else:
            notes = (f"{document.name}: {p}: is not declared, and is read as <{_USUAL[p]}>." for p in added)
            return document._replace(warnings=(*document.warnings, *notes))
