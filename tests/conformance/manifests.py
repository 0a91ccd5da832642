"""The evaluation tests of the W3C SPARQL suites, with their data and expected results."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urljoin

import pyoxigraph as ox

from tests.support import answers
from tests.support.answers import Answer, Row
from tests.support.locations import SHARED
from tests.support.terms import RDF, TYPE, Term, blank, iri, literal

SUITE = SHARED / "suites/w3c-sparql"
BASE = "https://w3c.github.io/rdf-tests/sparql/"
MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
QT = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"


class Dataset(NamedTuple):
    """The addresses of the files in the default graph, and of the named graphs."""

    default: tuple[str, ...]
    named: tuple[str, ...]

    def quads(self) -> list[Row]:
        files = [(address, None) for address in self.default] + [(name, iri(name)) for name in self.named]
        quads = (
            (*(blank(f"f{n}x{t.text}") if t.kind == "blank" else t for t in quad[:3]), quad[3] or name)
            for n, (address, name) in enumerate(files)
            for quad in read_rdf(address).rows
        )
        return list(dict.fromkeys(quads))


class Entry(NamedTuple):
    name: str
    sparql: str
    dataset: Dataset
    result: str
    lax_cardinality: bool


class Index:
    def __init__(self, graph: Answer) -> None:
        self.objects = defaultdict(list)
        self.instances = defaultdict(list)
        for subject, predicate, value, _ in graph.rows:
            self.objects[subject, predicate.text].append(value)
            if predicate == TYPE:
                self.instances[value.text].append(subject)

    def one(self, subject: Term, predicate: str) -> Term | None:
        return next(iter(self.objects[subject, predicate]), None)

    def members(self, predicate: str) -> Iterator[Term]:
        """The members of every list that is an object of `predicate`."""
        for node in [n for (_, p), nodes in self.objects.items() if p == predicate for n in nodes]:
            while node != iri(RDF + "nil"):
                yield self.one(node, RDF + "first")
                node = self.one(node, RDF + "rest")


def path_of(address: str) -> Path:
    return SUITE / address.removeprefix(BASE)


def read_rdf(address: str) -> Answer:
    path = path_of(address)
    return answers.read_graph(path.read_bytes(), ox.RdfFormat.from_extension(path.suffix[1:]), address)


def entries(manifest: str) -> Iterator[Entry]:
    index = Index(read_rdf(BASE + manifest))
    for included in index.members(MF + "include"):
        yield from entries(included.text.removeprefix(BASE))
    for test in index.members(MF + "entries"):
        if index.one(test, TYPE.text).text not in (MF + "QueryEvaluationTest", MF + "CSVResultFormatTest"):
            continue
        action = index.one(test, MF + "action")
        address = index.one(action, QT + "query").text
        text = path_of(address).read_bytes().decode()
        default, named = ([t.text for t in index.objects[action, QT + key]] for key in ("data", "graphData"))
        named += [urljoin(address, name) for name in re.findall(r"(?i)\bFROM\s+(?:NAMED\s+)?<([^>]*)>", text)]
        yield Entry(
            f"{Path(manifest).parent.as_posix()}/{test.text.rpartition('#')[2]}",
            f"BASE <{address}> {text}",
            Dataset(tuple(sorted(default)), tuple(sorted(set(named)))),
            index.one(test, MF + "result").text,
            index.one(test, MF + "resultCardinality") == iri(MF + "LaxCardinality"),
        )


def read_csv(text: str) -> Answer:
    """CSV keeps only text, but for the labels of blank nodes."""
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    cells = [tuple(blank(c[2:]) if c.startswith("_:") else literal(c) for c in row) for row in rows]
    return Answer(tuple(header), cells)


RESULT_FORMATS = {
    ".srx": ("xml", answers.read_xml),
    ".srj": ("json", answers.read_json),
    ".tsv": ("tsv", answers.read_tsv),
    ".csv": ("csv", read_csv),
}


def expected_answer(entry: Entry) -> Answer:
    path = path_of(entry.result)
    if path.suffix == ".srx":
        return answers.read_xml(path.read_bytes(), entry.result)
    if path.suffix in RESULT_FORMATS:
        return RESULT_FORMATS[path.suffix][1](path.read_text(encoding="utf-8"))
    graph = read_rdf(entry.result).distinct()
    return (
        graph if answers.query_form(entry.sparql) in ("construct", "describe") else _result_set(Index(graph))
    )


def _result_set(index: Index) -> Answer:
    (root,) = index.instances[RS + "ResultSet"]
    if truth := index.one(root, RS + "boolean"):
        return answers.boolean(truth.text == "true")
    names = tuple(name.text for name in index.objects[root, RS + "resultVariable"])
    solutions = index.objects[root, RS + "solution"]
    rows = []
    for solution in sorted(solutions, key=lambda s: int((index.one(s, RS + "index") or literal("0")).text)):
        bindings = index.objects[solution, RS + "binding"]
        row = {index.one(b, RS + "variable").text: index.one(b, RS + "value") for b in bindings}
        rows.append(tuple(map(row.get, names)))
    return Answer(names, rows)
