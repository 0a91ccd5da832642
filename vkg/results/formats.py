"""The table of formats, and the choice of one."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

from vkg.errors import Error, did_you_mean
from vkg.results.batches import ResultPart
from vkg.results.graph_writers import write_jsonld, write_lines, write_rdfxml, write_turtle
from vkg.results.solution_writers import (
    write_csv,
    write_geojson,
    write_json,
    write_safe_csv,
    write_tsv,
    write_xml,
)

Writer = Callable[[Iterable[ResultPart]], Iterator[str]]

FormatName = Literal[
    "json", "xml", "csv", "csv-safe", "tsv", "geojson", "nt", "nq", "ttl", "trig", "rdfxml", "jsonld"
]


class Format(NamedTuple):
    name: FormatName
    extensions: tuple[str, ...]
    write: Writer
    named_graphs: bool = False


def _by_name(*formats: Format) -> dict[str, Format]:
    return {format.name: format for format in formats}


SOLUTION_FORMATS = _by_name(
    Format("json", (".json", ".srj"), write_json),
    Format("xml", (".xml", ".srx"), write_xml),
    Format("csv", (".csv",), write_csv),
    Format("csv-safe", (), write_safe_csv),
    Format("tsv", (".tsv",), write_tsv),
    Format("geojson", (".geojson",), write_geojson),
)
GRAPH_FORMATS = _by_name(
    Format("nt", (".nt",), write_lines),
    Format("nq", (".nq",), write_lines, named_graphs=True),
    Format("ttl", (".ttl",), write_turtle),
    Format("trig", (".trig",), write_turtle, named_graphs=True),
    Format("rdfxml", (".rdf", ".owl", ".xml"), write_rdfxml),
    Format("jsonld", (".jsonld", ".json"), write_jsonld, named_graphs=True),
)
FORMATS = SOLUTION_FORMATS | GRAPH_FORMATS

_OTHER_NAMES = {"turtle": "ttl", "ntriples": "nt", "nquads": "nq", "rdf": "rdfxml"}


def choose_format(name: str | None, destination: object, *, graph: bool, default: str) -> Format:
    """The format of this name, else the one that the destination's extension means, else the default."""
    if graph:
        return _find(name, destination, GRAPH_FORMATS, "a graph") or GRAPH_FORMATS[default]
    return _find(name, destination, SOLUTION_FORMATS, "SELECT or ASK") or SOLUTION_FORMATS[default]


def check_format(name: str | None, destination: object) -> None:
    """Refuses what would suit no query at all."""
    if not is_parquet(name, destination):
        _find(name, destination, FORMATS, "an answer")


def is_parquet(name: str | None, destination: object) -> bool:
    """Parquet stands apart from the table: it is not text, and it holds solutions and triples alike."""
    if name is None and isinstance(destination, str | os.PathLike):
        return os.fsdecode(destination).lower().endswith(".parquet")
    return name == "parquet"


def _find(name: str | None, destination: object, fitting: dict[str, Format], what: str) -> Format | None:
    choices = f"The formats for {what} are {', '.join(fitting)}."
    if name is not None:
        if name in fitting:
            return fitting[name]
        if name in FORMATS:
            raise Error(f"the format {name} is not for {what}", fix=choices)
        hint = did_you_mean(_OTHER_NAMES.get(str(name).lower().replace("-", ""), str(name)), fitting)
        raise Error(f"unknown format {name!r}", fix=f"{hint} {choices}" if hint else choices)
    path = os.fsdecode(destination) if isinstance(destination, str | os.PathLike) else ""
    extension = os.path.splitext(path)[1].lower()
    if not extension:
        return None
    for format in fitting.values():
        if extension in format.extensions:
            return format
    raise Error(
        f"the extension {extension} names no format for {what}",
        place=path,
        fix=f"Name the format, or change the extension. {choices}",
    )
