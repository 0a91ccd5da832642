"""The imports closure of some ontologies, found through catalogs and neighbouring files."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

from vkg.errors import LimitError, OntologyError
from vkg.files import bounds
from vkg.files.rdf import Document
from vkg.files.stamps import rdf_files, stamp
from vkg.files.text import read_text
from vkg.ontology.documents import parse_document, read_document
from vkg.ontology.xml_catalog import XmlCatalog, read_catalog
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS, XSD

if TYPE_CHECKING:
    import rdflib

CATALOG = "catalog-v001.xml"
# A larger neighbour is probably data. It is opened only if it has the import's name.
MAX_NEIGHBOUR_BYTES = 16 * 2**20

_BUILT_IN = {namespace.rstrip("#") for namespace in (RDF, RDFS, OWL, XSD)}
_FIX = f"Put a copy beside the ontology, list it in {CATALOG}, give it with -t, or pass --fetch-imports."


class Closure(NamedTuple):
    documents: list[Document]  # those that were given, then their imports
    warnings: tuple[str, ...]
    stamps: dict[str, str]  # of every other file and folder that was looked at, or looked for


class _Import(NamedTuple):
    iri: str
    importer: str
    folders: tuple[Path, ...]  # of the file that was given, and of each importer since
    depth: int  # how many imports lead to it


def resolve_imports(
    sources: Iterable[Path | str | rdflib.Graph], *, fetch: bool = False, catalogs: Iterable[Path] = ()
) -> Closure:
    """Only with `fetch` is an import that has no local copy downloaded.

    `catalogs` are asked before those beside the ontologies.
    """
    search = _Search(catalogs)
    for source in sources:
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        search.add(read_document(source, OntologyError), path, ())
    missing: dict[str, _Import] = {}
    while search.pending:
        wanted = search.pending.popleft()
        if _key(wanted.iri) not in search.known and not search.load_local(wanted):
            missing.setdefault(_key(wanted.iri), wanted)
        while fetch and missing and not search.pending:  # last, since a later file may yet supply it
            search.download(missing.pop(next(iter(missing))))
    unmet = [wanted for key, wanted in missing.items() if key not in search.known]
    warnings = [search.not_found(wanted, _FIX) for wanted in unmet]
    return Closure(search.documents, (*search.warnings, *warnings), search.stamps)


def _key(iri: str) -> str:
    return iri.rstrip("#/")


def _names(document: Document) -> set[str]:
    """Returns a document's ontology IRIs and version IRIs.

    RDF/XML may also type what it only imports as an ontology.
    """
    names: set[str] = set()
    for subject, predicate, value in document.triples:
        if predicate.value == RDF_TYPE and value == IRI(OWL + "Ontology") and isinstance(subject, IRI):
            names.add(_key(subject.value))
        elif predicate.value == OWL + "versionIRI" and isinstance(value, IRI):
            names.add(_key(value.value))
    return names - set(map(_key, _imports(document)))


def _imports(document: Document) -> list[str]:
    return [o.value for _, p, o in document.triples if p.value == OWL + "imports" and isinstance(o, IRI)]


def _local_path(url: str) -> Path | None:
    """Returns None for a URL with a host, which would be a network share."""
    scheme, _, path = url.partition("#")[0].partition(":")
    path = path.removeprefix("//localhost")
    path = path[2:] if path.startswith("///") else path
    if scheme.lower() != "file" or path.startswith("//") or "\0" in unquote(path):
        return None
    return Path(unquote(path.lstrip("/") if os.name == "nt" else path, errors="surrogateescape"))


class _Search:
    def __init__(self, catalogs: Iterable[Path]) -> None:
        self.documents: list[Document] = []
        self.warnings: list[str] = []
        self.stamps: dict[str, str] = {}
        self.known = set(_BUILT_IN)
        self.pending: deque[_Import] = deque()
        self._files: set[str] = set()
        self._catalogs: dict[Path, XmlCatalog] = {
            file: read_catalog(file, OntologyError) for file in catalogs
        }
        self._given = list(self._catalogs)
        self._neighbours: dict[Path, set[str] | None] = {}
        self._reasons: dict[str, str] = {}

    def add(self, document: Document, path: Path | None, folders: tuple[Path, ...], depth: int = 0) -> None:
        what = "a chain of more than {} imports leads to this ontology"
        bounds.check("chain_length", depth, what, document.name, OntologyError)
        if path is not None:
            self._files.add(os.path.realpath(path))
            folders = tuple(dict.fromkeys((*folders, Path(os.path.abspath(path.parent)))))
        self.documents.append(document)
        self.known |= _names(document)
        self.pending.extend(_Import(iri, document.name, folders, depth + 1) for iri in _imports(document))

    def load_local(self, wanted: _Import) -> bool:
        path = self._listed(wanted) or self._addressed(wanted) or self._neighbour(wanted)
        if path is None:
            return False
        self.known.add(_key(wanted.iri))
        if os.path.realpath(path) not in self._files:
            self._exists(path)
            self.add(read_document(path, OntologyError), path, wanted.folders, wanted.depth)
        return True

    def download(self, wanted: _Import) -> None:
        from vkg.files.download import download

        if _key(wanted.iri) in self.known:
            return
        self.known.add(_key(wanted.iri))
        urls = [url for url in (*self._entries(wanted), wanted.iri) if url.startswith(("http:", "https:"))]
        if not urls:
            self.warnings.append(self.not_found(wanted, "It has no HTTP address to fetch it from."))
            return
        try:
            text, location = download(urls[0], OntologyError)
            self.add(
                parse_document(text, urls[0], location, OntologyError), None, wanted.folders, wanted.depth
            )
        except LimitError:
            raise
        except OntologyError as error:
            self.warnings.append(self.not_found(wanted, str(error)))

    def not_found(self, wanted: _Import, advice: str) -> str:
        cause = f"{wanted.importer} imports <{wanted.iri}>, which was not found, so its axioms are missing."
        return " ".join(filter(None, (cause, self._reasons.get(wanted.iri), advice)))

    def _exists(self, path: Path) -> bool:
        """Stamped before it is read, so that a change in between makes a cache entry stale."""
        if str(path) not in self.stamps:
            self.stamps[str(path)] = stamp(path)
        return os.path.isfile(path)

    def _entries(self, wanted: _Import) -> Iterator[str]:
        files = [*self._given, *(folder / CATALOG for folder in wanted.folders)]
        for file in files:
            if not self._exists(file):
                continue
            if file not in self._catalogs:
                self._catalogs[file] = read_catalog(file, OntologyError)
            if url := self._catalogs[file].locate(wanted.iri):
                yield url
            further = filter(None, map(_local_path, self._catalogs[file].further))
            files += [path for path in further if path not in files]

    def _listed(self, wanted: _Import) -> Path | None:
        for path in filter(None, map(_local_path, self._entries(wanted))):
            if self._exists(path):
                return path
            self._reasons[wanted.iri] = f"The catalog names {path}, which is not a file."
        return None

    def _addressed(self, wanted: _Import) -> Path | None:
        """A relative or file: IRI. An ontology may not read any file that it likes, only those near it."""
        if (path := _local_path(wanted.iri)) is None:
            return None
        path = Path(os.path.abspath(path))
        if not any(map(path.is_relative_to, wanted.folders)):
            self._reasons[wanted.iri] = "A file outside the ontology's folder is read only through a catalog."
            return None
        return path if self._exists(path) else None

    def _neighbour(self, wanted: _Import) -> Path | None:
        """The file that declares this IRI, or else a namesake that declares no other."""
        key = _key(wanted.iri)
        name = unquote(key.rpartition("/")[2])
        files: list[Path] = []
        for folder in reversed(wanted.folders):
            self._exists(folder)
            files += [file for file in rdf_files(folder) if os.path.realpath(file) not in self._files]
        namesakes = [file for file in files if name in (file.name, file.stem)]
        for file in (*namesakes, *files):
            if key in (self._declared(file, file in namesakes, wanted) or ()):
                return file
        for file in namesakes:
            names = self._declared(file, True, wanted)
            if file.name == name and names is not None and names <= {key.removesuffix(file.suffix)}:
                return file
        return None

    def _declared(self, file: Path, likely: bool, wanted: _Import) -> set[str] | None:
        """Returns None if the file is no ontology.

        Neighbours were not asked for, so their faults are no errors.
        """
        try:
            if file not in self._neighbours or (likely and self._neighbours[file] is None):
                self._neighbours[file] = None
                if likely or (
                    file.stat().st_size <= MAX_NEIGHBOUR_BYTES
                    and "Ontology" in read_text(file, OntologyError)
                ):
                    self._neighbours[file] = _names(read_document(file, OntologyError))
        except (OntologyError, OSError) as error:
            if likely and isinstance(error, LimitError):
                raise
            if likely:
                self._reasons[wanted.iri] = f"A file of that name is unreadable ({error})."
        return self._neighbours[file]
