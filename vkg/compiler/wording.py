"""Shapes, concepts and tables as messages name them."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import assert_never

from vkg.algebra.operators import PRINTED
from vkg.algebra.patterns import DataSome, Role
from vkg.algebra.plan import Block, Call, Col, Const, Expr, Scan
from vkg.algebra.printer import Printer
from vkg.algebra.terms import DYNAMIC, Shape, Term
from vkg.catalog.tables import Table
from vkg.errors import nearest_spelling
from vkg.mapping.names import spelling
from vkg.ontology.tbox import Some, Vertex
from vkg.terms.rdf import Kind


def listed(items: Iterable[str], most: int = 4) -> str:
    unique = list(dict.fromkeys(items))
    if len(unique) > most + 1:
        unique[most:] = [f"{len(unique) - most} more"]
    return " and ".join(filter(None, (", ".join(unique[:-1]), *unique[-1:])))


def places_text(origins: Iterable[str], most: int = 2) -> str | None:
    """A file is named once for a run of its triples maps."""
    texts, last = [], None
    for origin in dict.fromkeys(origins):
        file, mark, name = origin.rpartition(", triples map ")
        texts.append(name if mark and file == last else origin)
        last = file
    return listed(texts, most) or None


def shape_text(shape: Shape, printer: Printer) -> str:
    match shape.kind:
        case Kind.LITERAL:
            if shape.language:
                return (
                    "text with a language" if shape.language == DYNAMIC else f"text tagged @{shape.language}"
                )
            if shape.datatype == DYNAMIC:
                return "literals with no language"
            return f"{printer.iri(shape.datatype or '')} literals"
        case Kind.BLANK:
            return "blank nodes"
        case Kind.IRI:
            if shape.among is not None:
                return listed(map(printer.iri, sorted(shape.among)))
            parts, types = shape.template.parts, shape.template.types
            if not any(parts):
                return "IRIs from a column"
            return (
                "<"
                + "".join(f"{part}{{{type}}}" for part, type in zip(parts, types, strict=False))
                + f"{parts[-1]}>"
            )
        case _:
            assert_never(shape.kind)


def role_text(role: Role, printer: Printer) -> str:
    return ("^" if role.inverse else "") + printer.iri(role.property)


def concept_text(vertex: Vertex, printer: Printer) -> str:
    """Writes the Manchester syntax, with SPARQL's mark for an inverse."""
    if isinstance(vertex, str):
        return printer.iri(vertex)
    if isinstance(vertex, Role):
        return f"({role_text(vertex, printer)} some Thing)"
    if isinstance(vertex, DataSome):
        return f"({printer.iri(vertex.property)} some {printer.iri(vertex.datatype)})"
    if isinstance(vertex, Some):
        filler = "Thing" if vertex.filler is None else concept_text(vertex.filler, printer)
        return f"({role_text(vertex.role, printer)} some {filler})"
    return "[a class expression]"


def table_text(table: Table) -> str:
    if table.name:
        return ".".join(map(spelling, table.name))
    from vkg.mapping.sources.user_marks import as_written

    text = " ".join(as_written(table.sql or "").split())
    return f"({text if len(text) <= 120 else text[:117] + '...'})"


def template_text(term: Term) -> str:
    """Writes a term with its columns, as the mapping writes it."""

    def piece(expr: Expr) -> str:
        if isinstance(expr, Call) and expr.op in ("concat", "lexical", "iri_safe", "column_iri"):
            return "".join(map(piece, expr.args[:1] if expr.op == "column_iri" else expr.args))
        if isinstance(expr, Call) and expr.op in PRINTED:
            return piece(expr.args[0])
        if isinstance(expr, Const):
            return str(expr.value)
        return f"{{{spelling(expr.name)}}}" if isinstance(expr, Col) else "{...}"

    parts = term.shape.template.parts
    return '"' + "".join(p + piece(arg) for p, arg in zip(parts, term.args, strict=False)) + f'{parts[-1]}"'


def names_text(columns: Iterable[str]) -> str:
    return f"({', '.join(map(spelling, columns))})"


def columns_text(block: Block, columns: Iterable[Col]) -> str:
    tables = {scan.alias: table_text(scan.table) for scan in scans_of(block)}
    return listed(f"{tables[column.alias]}.{spelling(column.name)}" for column in sorted(columns))


def row_text(columns: Sequence[str], row: Sequence[str | None]) -> str:
    cells = (json.dumps(cell, ensure_ascii=False) for cell in row)
    return ", ".join(f"{spelling(name)} = {cell}" for name, cell in zip(columns, cells, strict=False))


def scans_of(block: Block) -> list[Scan]:
    return [source for source in block.sources if isinstance(source, Scan)]


def local_name(iri: str) -> str:
    return re.split("[#/:]", iri)[-1]


class Spellings:
    """Finds the term that was meant. Only local names count, or all in one namespace would seem alike."""

    def __init__(self, iris: Iterable[str]) -> None:
        self._by_name: dict[str, list[str]] = {}
        for iri in sorted(iris):
            self._by_name.setdefault(local_name(iri).casefold(), []).append(iri)

    def nearest(self, iri: str) -> str | None:
        name = local_name(iri).casefold()
        if name not in self._by_name:
            name = nearest_spelling(name, self._by_name) or ""
        others = [other for other in self._by_name.get(name, ()) if other != iri and name]
        namespace = iri.removesuffix(local_name(iri))
        return min(others, key=lambda other: not other.startswith(namespace), default=None)
