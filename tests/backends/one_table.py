"""A mapping in a line: each column of the table `t` is a property of the row's `id`."""

import threading
from collections.abc import Callable
from pathlib import Path

import pytest

import vkg
from vkg.backends.cancellation import Cancellation
from vkg.cli import main

EX = "http://ex.org/"
_HEADER = f"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .\n"


def mapping(folder: Path, columns: str, query: str | None = None, more: str = "") -> Path:
    source = 'rr:tableName "t"' if query is None else f"rr:sqlQuery '''{query} '''"
    maps = "".join(
        f'; rr:predicateObjectMap [ rr:predicate :{name}; rr:objectMap [ rr:column "{name}" ] ]'
        for name in columns.split()
    )
    text = f':map rr:logicalTable [ {source} ]; rr:subjectMap [ rr:template "{EX}{{id}}" ] {maps} {more} .'
    (path := folder / "mapping.ttl").write_text(_HEADER + text, encoding="utf-8")
    return path


def texts(kg: vkg.KnowledgeGraph, sparql: str, **options) -> list[str]:
    """The first variable's values, without the namespace."""
    return [str(row[0]).removeprefix(EX) for row in kg.query(sparql, **options)]


def bootstrapped(url: str, folder: Path) -> vkg.KnowledgeGraph:
    assert main(["bootstrap", "--db", url, "-o", str(folder / "project")]) == 0
    return vkg.open(folder / "project")


def check_stopping(kg: vkg.KnowledgeGraph, seconds: float, assert_idle: Callable[[], None]) -> None:
    """A timeout and a cancellation each end the endless source of `:v`, on the server too."""
    with pytest.raises(vkg.LimitError, match="timeout"):
        kg.query("SELECT * { ?x :v ?v }", timeout=seconds)
    assert_idle()
    cancellation = Cancellation()
    threading.Timer(seconds, cancellation.cancel).start()
    with cancellation.scope(), pytest.raises(vkg.DatabaseError, match="cancelled"):
        kg.query("SELECT * { ?x :v ?v }")
    assert_idle()
