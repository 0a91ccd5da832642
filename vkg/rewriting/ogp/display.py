"""Ontological graph patterns as text, and as drawings in DOT or Mermaid."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from vkg.algebra.patterns import Concept, Member, Node, Triple
from vkg.algebra.printer import Printer
from vkg.rewriting.atoms import TYPE
from vkg.rewriting.ogp.conditions import (
    And,
    Atomic,
    Comparison,
    Condition,
    Inhabited,
    Omitted,
    Or,
    Same,
    conjuncts,
    disjuncts,
)
from vkg.rewriting.ogp.deduction import general
from vkg.rewriting.ogp.patterns import Edge, Ogp, Vertex

# Hierarchies can be large, so lists are cut short, and say so.
_NAMES_SHOWN = 6
_LINES_SHOWN = 8
_WORDS_SHOWN = 40


def text(pattern: Ogp, printer: Printer) -> str:
    lines = []
    for vertex in pattern.vertices:
        name, *conditions = _label(vertex, printer)
        lines += [f"vertex {name}", *(f"  {condition}" for condition in conditions)]
    for edge in pattern.edges:
        own, *others = _alternatives(edge.matching, printer) or ["false"]
        lines += [f"edge {own}", *(f"  or {other}" for other in others)]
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
            style = ", style=dashed" if disjuncts(vertex.omission) else ""
            lines.append(f"    {names[vertex.term]} [label={quoted(_label(vertex, printer))}{style}];")
        lines += (f"    {a} -> {b} [label={quoted(p)}];" for a, p, b in _arrows(pattern, names, printer))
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
            style = ":::omissible" if disjuncts(vertex.omission) else ""
            lines.append(f"    {names[vertex.term]}[{quoted(_label(vertex, printer))}]{style}")
        lines += (f"    {a} -->|{quoted(p)}| {b}" for a, p, b in _arrows(pattern, names, printer))
        lines.append("  end")
    return "\n".join(lines)


def _names(pattern: Ogp, number: int) -> dict[Node, str]:
    return {vertex.term: f"v{number}_{n}" for n, vertex in enumerate(pattern.vertices, 1)}


def _arrows(pattern: Ogp, names: dict[Node, str], printer: Printer) -> Iterator[tuple[str, list[str], str]]:
    for edge in pattern.edges:
        yield names[edge.source], _edge_label(edge, printer), names[edge.target]


def _edge_label(edge: Edge, printer: Printer) -> list[str]:
    """An arrow shows the ends of its edge, so a property is enough."""

    def spelled(way: Condition) -> str:
        if not isinstance(way, Triple) or {way.subject, way.object} != {edge.source, edge.target}:
            return _condition(way, printer)
        name = "a" if way.predicate == TYPE else printer.expression(way.predicate)
        return name if way.subject == edge.source else f"^{name}"

    ways = disjuncts(edge.matching)
    lines = _shortened(map(spelled, ways), len(ways), _LINES_SHOWN)
    return [*lines[:1], *(f"or {line}" for line in lines[1:])]


def _label(vertex: Vertex, printer: Printer) -> list[str]:
    return [
        printer.expression(vertex.term),
        *(f"match if {_condition(part, printer)}" for part in conjuncts(vertex.matching)),
        *(f"omit if {way}" for way in _alternatives(vertex.omission, printer)),
    ]


def _alternatives(condition: Condition, printer: Printer) -> list[str]:
    ways = disjuncts(condition)
    return _shortened((_condition(way, printer) for way in ways), len(ways), _LINES_SHOWN)


def _shortened(items: Iterable[str], count: int, shown: int) -> list[str]:
    return list(items) if count <= shown + 1 else [*islice(items, shown), f"... {count - shown:,} more"]


def _condition(condition: Condition, printer: Printer) -> str:
    words = list(islice(_words(condition, printer), _WORDS_SHOWN + 1))
    return "".join(words) if len(words) <= _WORDS_SHOWN else "".join(words[:-1]).rstrip() + " ..."


def _words(condition: Condition, printer: Printer) -> Iterator[str]:
    if not isinstance(condition, And | Or):
        yield _atomic(condition, printer)
        return
    connective, empty = (" and ", "true") if isinstance(condition, And) else (" or ", "false")
    if not condition.parts:
        yield empty
    for number, part in enumerate(condition.parts):
        if number:
            yield connective
        if isinstance(part, And | Or):
            yield "("
            yield from _words(part, printer)
            yield ")"
        else:
            yield _atomic(part, printer)


def _atomic(condition: Atomic, printer: Printer) -> str:
    show = printer.expression
    match condition:
        case Member(subject, concepts):
            return f"{show(subject)} in {_any_of(concepts, printer)}"
        case Inhabited(concepts):
            return f"anything in {_any_of(concepts, printer)}"
        case Comparison(operator, left, right):
            return f"{show(left)} {operator} {show(right)}"
        case Same(left, right):
            return f"{show(left)} is {'rdf:type' if right == TYPE else show(right)}"
        case Omitted(vertex):
            return f"{show(vertex)} is omitted"
    return printer.atom(condition)


def _any_of(concepts: frozenset[Concept], printer: Printer) -> str:
    """The most general concepts come first, and then those deduced from them."""
    first = general(concepts)
    names = [*sorted(map(printer.concept, first)), *sorted(map(printer.concept, concepts - first))]
    return " | ".join(_shortened(names, len(names), _NAMES_SHOWN))
