"""The query that a command is given: its text, where that came from, and its bindings."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vkg.cli.options import UsageError, connect, connect_arguments
from vkg.errors import Error, QueryError

if TYPE_CHECKING:
    from vkg.api.knowledge_graph import KnowledgeGraph
    from vkg.terms.rdf import RdfTerm


class GivenQuery(NamedTuple):
    graph: KnowledgeGraph
    text: str
    bindings: dict[str, RdfTerm]


def add_query_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("query", nargs="?", help="the text of the query (default: standard input)")
    parser.add_argument("-q", "--query-file", metavar="FILE", help="read the query from this file")
    parser.add_argument(
        "--bind",
        action="append",
        default=[],
        metavar="NAME=TERM",
        help="put a term, written as in SPARQL, in place of a variable; may be repeated",
    )


@contextmanager
def open_request(arguments: argparse.Namespace) -> Iterator[GivenQuery]:
    values = connect_arguments(arguments)
    text = _query_text(arguments.query, arguments.query_file)
    with connect(values, arguments) as graph:
        bindings = dict(_binding(given, graph.prefixes) for given in arguments.bind)
        if len(bindings) < len(arguments.bind):
            raise UsageError("--bind gives one variable two terms", fix="For several values, use VALUES.")
        try:
            yield GivenQuery(graph, text, bindings)
        except Error as error:
            if arguments.query_file not in (None, "-") and (error.place or "").startswith("query"):
                error.place = arguments.query_file + (error.place or "").removeprefix("query")
            raise


def _query_text(given: str | None, file: str | None) -> str:
    from vkg.files.text import decode, read_text

    if given is not None and file is not None:
        raise UsageError("a query was given both as an argument and with -q")
    if file not in (None, "-"):
        return read_text(Path(file), QueryError)
    if given not in (None, "-"):
        if "{" not in given and (given.endswith((".rq", ".sparql")) or os.path.isfile(given)):
            raise UsageError(f"{given} is not the text of a query", fix=f"To read a file, pass -q {given}.")
        return given
    asked = "-" in (given, file)
    unread = sys.stdin is None or (sys.stdin.isatty() and not asked)
    text = "" if unread else decode(sys.stdin.buffer.read(), "standard input", QueryError)
    if not text.strip():
        raise UsageError(
            "no query was given", fix="Give it as an argument, with -q FILE, or on standard input."
        )
    return text


def _binding(given: str, prefixes: Mapping[str, str]) -> tuple[str, RdfTerm]:
    from vkg.algebra.patterns import Values
    from vkg.sparql.parser import parse

    name, _, term = given.partition("=")
    cause = "this is not a name, an = and one term"
    try:
        match parse(f"SELECT * {{ VALUES ?term {{\n{term}\n}} }}", prefixes=prefixes).solutions.pattern:
            case Values(rows=((value,),)) if name and value is not None:
                return name.strip().lstrip("?$"), value
    except QueryError as error:
        if "prefix" in error.cause:
            cause = error.cause.splitlines()[0]
    raise UsageError(
        cause,
        place=f"--bind {given}",
        fix="""Write the term as in SPARQL: x='<http://example.org/a>', x=ex:a, x='"text"' or x=42.""",
    )
