"""OASIS XML catalogs, as Protégé and ROBOT write them: where the document with a given IRI is kept."""

from pathlib import Path
from typing import NamedTuple

from vkg.errors import Error
from vkg.files.markup import XML_NAMESPACE, run_parser, xml_parser
from vkg.files.text import read_text
from vkg.ontology.syntaxes.structure import resolve

_ENTRIES = {"uri": ("name", "uri"), "rewriteURI": ("uriStartString", "rewritePrefix")}


class XmlCatalog(NamedTuple):
    places: list[tuple[str, str]]
    rewrites: list[tuple[str, str]]
    further: list[str]  # the URLs of catalogs to try next

    def locate(self, iri: str) -> str | None:
        """A URL: that of the first entry for this IRI, or else from the longest prefix."""
        for name, url in self.places:
            if name.rstrip("#/") == iri.rstrip("#/"):
                return url
        for start, url in sorted(self.rewrites, key=lambda rewrite: -len(rewrite[0])):
            if iri.startswith(start):
                return url + iri[len(start) :]
        return None


def read_catalog(path: Path, error: type[Error]) -> XmlCatalog:
    catalog = XmlCatalog([], [], [])
    bases = [path.absolute().as_uri()]

    def start(tag: str, attributes: dict[str, str]) -> None:
        def url(key: str) -> str:
            return resolve(attributes.get(key, "").replace("\\", "/"), bases[-1]).value

        bases.append(url(f"{XML_NAMESPACE} base"))
        kind = tag.rpartition(" ")[2]
        if kind == "nextCatalog":
            catalog.further.append(url("catalog"))
        elif kind in _ENTRIES and attributes.keys() >= set(_ENTRIES[kind]):
            name, place = _ENTRIES[kind]
            (catalog.places if kind == "uri" else catalog.rewrites).append((attributes[name], url(place)))

    parser = xml_parser(namespaces=True)
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: bases.pop()
    run_parser(parser, read_text(path, error, "file_size"), str(path), error)
    return catalog
