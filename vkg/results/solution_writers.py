"""The W3C formats for the answers to SELECT and ASK: JSON, XML, CSV and TSV."""

from collections.abc import Iterable, Iterator, Sequence
from typing import assert_never

from vkg.algebra.answers import TermKind
from vkg.results import turtle_terms
from vkg.results.batches import ResultPart, transpose
from vkg.results.escaping import (
    Escape,
    blank_labels,
    csv_cell,
    json_string,
    one,
    spreadsheet_cell,
    xml_attribute,
    xml_text,
)
from vkg.results.layout import Speller, Spelling, lay_out
from vkg.terms.rdf import Kind


def _boolean(part: ResultPart) -> str:
    return "true" if any(part.batches) else "false"


def _chunks(part: ResultPart, row: Sequence[str | Speller]) -> Iterator[str]:
    for batch in part.batches:
        yield lay_out(transpose(batch), len(batch), row)


def _json_term(kind: TermKind) -> Spelling:
    match kind.kind:
        case Kind.IRI:
            return Spelling('{"type":"uri","value":"', json_string, '"}')
        case Kind.BLANK:
            return Spelling('{"type":"bnode","value":"', blank_labels, '"}')
        case Kind.LITERAL:
            after = '"}'
            if kind.language:
                after = f'","xml:lang":"{one(json_string, kind.language)}"}}'
            elif kind.datatype:
                after = f'","datatype":"{one(json_string, kind.datatype)}"}}'
            return Spelling('{"type":"literal","value":"', json_string, after)
        case _:
            assert_never(kind.kind)


def write_json(parts: Iterable[ResultPart]) -> Iterator[str]:
    (part,) = parts
    if part.statement.form == "ASK":
        yield f'{{"head":{{}},"boolean":{_boolean(part)}}}\n'
        return
    keys = {field: f'"{one(json_string, field.variable)}"' for field in part.statement.fields}
    yield f'{{"head":{{"vars":[{",".join(keys.values())}]}},"results":{{"bindings":['
    # Any member may be the first that is bound. So each brings a comma, and a row's first is taken out.
    members = [Speller(field, _json_term, before=f",{key}:") for field, key in keys.items()]
    for number, chunk in enumerate(_chunks(part, [",\n{", *members, "}"])):
        yield (chunk if number else chunk[1:]).replace("\n{,", "\n{")
    yield "\n]}}\n"


def _xml_term(kind: TermKind) -> Spelling:
    match kind.kind:
        case Kind.IRI:
            return Spelling("<uri>", xml_text, "</uri>")
        case Kind.BLANK:
            return Spelling("<bnode>", blank_labels, "</bnode>")
        case Kind.LITERAL:
            attribute = ""
            if kind.language:
                attribute = f' xml:lang="{one(xml_attribute, kind.language)}"'
            elif kind.datatype:
                attribute = f' datatype="{one(xml_attribute, kind.datatype)}"'
            return Spelling(f"<literal{attribute}>", xml_text, "</literal>")
        case _:
            assert_never(kind.kind)


def write_xml(parts: Iterable[ResultPart]) -> Iterator[str]:
    (part,) = parts
    start = (
        '<?xml version="1.0" encoding="UTF-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'
    )
    if part.statement.form == "ASK":
        yield f"{start}<head/>\n<boolean>{_boolean(part)}</boolean>\n</sparql>\n"
        return
    names = {field: f'name="{one(xml_attribute, field.variable)}"' for field in part.statement.fields}
    variables = "".join(f"<variable {name}/>" for name in names.values())
    yield f"{start}<head>{variables}</head>\n<results>\n"
    bindings = [Speller(field, _xml_term, f"<binding {name}>", "</binding>") for field, name in names.items()]
    yield from _chunks(part, ["<result>", *bindings, "</result>\n"])
    yield "</results>\n</sparql>\n"


def _separated(cells: Sequence[Speller], separator: str) -> list[str | Speller]:
    row: list[str | Speller] = []
    for cell in cells:
        row += [separator, cell]
    return row[1:]


def write_safe_csv(parts: Iterable[ResultPart]) -> Iterator[str]:
    return write_csv(parts, spreadsheet_cell)


def write_csv(parts: Iterable[ResultPart], escape: Escape = csv_cell) -> Iterator[str]:
    (part,) = parts
    fields = part.statement.fields
    if part.statement.form == "ASK":
        yield _boolean(part) + "\n"
        return
    yield ",".join(field.variable for field in fields) + "\r\n"
    lone = len(fields) == 1  # readers drop blank lines, so an empty cell on its own is quoted

    def lone_cells(texts: Sequence[str]) -> Sequence[str]:
        return escape(texts) if all(texts) else [text or '""' for text in escape(texts)]

    def term(kind: TermKind) -> Spelling:
        if kind.kind is Kind.BLANK:
            return Spelling("_:", blank_labels)
        return Spelling("", lone_cells if lone and kind.kind is Kind.LITERAL else escape)

    cells = [Speller(field, term, unbound='""' if lone else "") for field in fields]
    yield from _chunks(part, [*_separated(cells, ","), "\r\n"])


def write_tsv(parts: Iterable[ResultPart]) -> Iterator[str]:
    (part,) = parts
    fields = part.statement.fields
    if part.statement.form == "ASK":
        yield _boolean(part) + "\n"
        return
    yield "\t".join(f"?{field.variable}" for field in fields) + "\n"
    cells = [Speller(field, turtle_terms.short) for field in fields]
    yield from _chunks(part, [*_separated(cells, "\t"), "\n"])


def write_geojson(parts: Iterable[ResultPart]) -> Iterator[str]:
    from vkg.results.spatial.geojson import feature_collection

    (part,) = parts
    return feature_collection(part)
