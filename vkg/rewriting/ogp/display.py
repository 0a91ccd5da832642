"""Ontological graph patterns as text, and as drawings in DOT or Mermaid."""

from collections.abc import Iterable, Iterator, Sequence

from vkg.algebra.patterns import Concept, Node
from vkg.algebra.printer import Printer
from vkg.rewriting.atoms import TYPE
from vkg.rewriting.ogp.pattern import Ogp, Omission, Vertex

_ROWS_SHOWN = 5


def text(pattern: Ogp, printer: Printer) -> str:
    lines = []
    for vertex in pattern.vertices:
        name, *conditions = _label(vertex, printer)
        lines += [f"vertex {name}", *(f"  {condition}" for condition in conditions)]
    lines += (f"edge {printer.atom(edge)}" for edge in pattern.edges)
    return "\n".join(lines) or "The empty pattern."


def dot(patterns: Sequence[Ogp], printer: Printer) -> str:
    def quoted(lines: Iterable[str]) -> str:
        escapes = {"\\": "\\\\", '"': '\\"', "&": "&amp;"}
        return '"' + "\\n".join(line.translate(str.maketrans(escapes)) for line in lines) + '"'

    lines = ["digraph ogp {", "  node [shape=box];"]
    for number, pattern in enumerate(patterns, 1):
        names = _names(pattern, number)
        lines += [f"  subgraph cluster_{number} {{", f'    label="pattern {number}";']
        for vertex in pattern.vertices:
            style = ", style=dashed" if vertex.omissions else ""
            lines.append(f"    {names[vertex.term]} [label={quoted(_label(vertex, printer))}{style}];")
        lines += (f"    {a} -> {b} [label={quoted([p])}];" for a, p, b in _arrows(pattern, names, printer))
        lines.append("  }")
    return "\n".join([*lines, "}"])


def mermaid(patterns: Sequence[Ogp], printer: Printer) -> str:
    def quoted(lines: Iterable[str]) -> str:
        escapes = {ord(mark): f"#{ord(mark)};" for mark in '"#&<>`|%\\'}
        return '"' + "<br>".join(line.translate(escapes) for line in lines) + '"'

    lines = ["flowchart LR", "  classDef omissible stroke-dasharray: 5 5"]
    for number, pattern in enumerate(patterns, 1):
        names = _names(pattern, number)
        lines.append(f'  subgraph p{number} ["pattern {number}"]')
        for vertex in pattern.vertices:
            style = ":::omissible" if vertex.omissions else ""
            lines.append(f"    {names[vertex.term]}[{quoted(_label(vertex, printer))}]{style}")
        lines += (f"    {a} -->|{quoted([p])}| {b}" for a, p, b in _arrows(pattern, names, printer))
        lines.append("  end")
    return "\n".join(lines)


def _names(pattern: Ogp, number: int) -> dict[Node, str]:
    return {vertex.term: f"v{number}_{n}" for n, vertex in enumerate(pattern.vertices, 1)}


def _arrows(pattern: Ogp, names: dict[Node, str], printer: Printer) -> Iterator[tuple[str, str, str]]:
    for edge in pattern.edges:
        label = "a" if edge.predicate == TYPE else printer.expression(edge.predicate)
        yield names[edge.subject], label, names[edge.object]


def _label(vertex: Vertex, printer: Printer) -> list[str]:
    return [
        printer.expression(vertex.term),
        *(f"match if in {_any_of(concepts, printer)}" for concepts in vertex.matching),
        *(_omission(vertex.term, omission, printer) for omission in vertex.omissions),
    ]


def _omission(term: Node, omission: Omission, printer: Printer) -> str:
    def spelled(nodes: Iterable[Node]) -> list[str]:
        return [printer.expression(node) for node in nodes]

    others = " ".join(sorted(spelled(vertex for vertex in omission.vertices if vertex != term)))
    anchors = " = ".join(spelled(omission.anchors)) or "anything"
    line = f"omit{f' with {others}' if others else ''} if {anchors} in {_any_of(omission.concepts, printer)}"
    if omission.columns:
        rows = [f"({' '.join(spelled(row))})" for row in omission.rows[:_ROWS_SHOWN]]
        if len(omission.rows) > _ROWS_SHOWN:
            rows.append(f"... {len(omission.rows):,} in all")
        line += f" and ({' '.join(spelled(omission.columns))}) is {' | '.join(rows)}"
    return line


def _any_of(concepts: Iterable[Concept], printer: Printer) -> str:
    return " | ".join(sorted(map(printer.concept, concepts)))
