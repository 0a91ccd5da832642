"""Ontop's native mapping format to triples maps.

Sections and fields are found by their lines, so that one faulty mapping does not hide the next and a source
may hold any SQL. The targets have a grammar.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from vkg.errors import MappingError, did_you_mean
from vkg.mapping.model import OBDA, LogicalTable, TriplesMap
from vkg.mapping.problems import Problems
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD

_SECTIONS = ("PrefixDeclaration", "SourceDeclaration", "MappingDeclaration")
# Ontop ignores the rest of a heading's line, such as `@collection [[`.
_SECTION = re.compile(r"\[(\w+Declaration)\]")
_START = re.compile(rf"(?:\s|[;#][^\n]*+)*+\[(?:{'|'.join(_SECTIONS)})\]")
_PREFIX = re.compile(r"([^\s:]*):[\s|]*<?([^\s<>|]+)>?(?:[\s|].*)?")
_COMMENT = re.compile(r"\s*;|#(?![>-])")  # #> and #- are operators of PostgreSQL
_QUOTED_OR_SPACE = re.compile(r"""(--[^\n]*|'[^']*'|"[^"]*"|(\$\w*\$).*?\2)|\xa0""", re.S)
_FIELDS = ("mappingId", "target", "source")
_PREDECLARED = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD, "obda": OBDA}

Lines = Iterator[tuple[int, str]]


class ObdaDocument(NamedTuple):
    triples_maps: list[TriplesMap]
    prefixes: dict[str, str]
    warnings: list[str]


@dataclass
class _Entry:
    line: int
    indent: int
    fields: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    current: str = "mappingId"
    gap: bool = False  # a blank line follows its last line

    def text(self, name: str) -> str:
        return "\n".join(line for _, line in self.fields.get(name, ())).strip()


def is_obda(text: str, name: str) -> bool:
    """A file with that extension may yet be R2RML."""
    return bool(_START.match(text)) or (name.lower().endswith(".obda") and "/r2rml#" not in text)


def read_obda(text: str, name: str, problems: Problems) -> ObdaDocument:
    prefixes: dict[str, str] = {}
    entries: list[_Entry] = []
    warnings: list[str] = []
    sections: list[str] = []
    lines = enumerate(re.split("\r?\n|\r", text), 1)
    for number, whole in lines:
        line, place = whole.strip(), f"{name}:{number}"
        if not line or line[0] in ";#":
            continue
        if heading := _SECTION.search(line):
            sections.append(heading[1])
            if heading[1] not in _SECTIONS:
                fix = did_you_mean(heading[1], _SECTIONS)
                raise MappingError(f"[{heading[1]}] is not a section of an .obda file", place=place, fix=fix)
            if heading[1] == "SourceDeclaration":
                warnings.append(
                    f"{place}: [SourceDeclaration] is ignored; the database comes from --db or -p."
                )
            elif heading[1] == "MappingDeclaration" and not line.endswith("]]"):
                entries += _entries(lines, name, warnings)
        elif sections[-1:] == ["PrefixDeclaration"]:
            if not (declaration := _PREFIX.fullmatch(line)):
                fix = "Write a prefix, a colon and an IRI, or begin [MappingDeclaration] @collection [[."
                raise MappingError("this is not a prefix declaration", place=place, fix=fix)
            prefixes[declaration[1]] = declaration[2]
        elif sections[-1:] != ["SourceDeclaration"]:
            fix = "An .obda file has [PrefixDeclaration], then [MappingDeclaration] @collection [[ ... ]]."
            raise MappingError("this line is in no section", place=place, fix=fix)
    if "MappingDeclaration" not in sections:
        if not sections:
            raise MappingError("it has no [MappingDeclaration]", place=name)
        warnings.append(f"{name}: it has no [MappingDeclaration], so it gives no triples.")
    triples_maps: list[TriplesMap] = []
    for entry in _with_ids(entries, name, warnings):
        with problems.at():
            triples_maps += _triples_maps(entry, name, _PREDECLARED | prefixes)
    return ObdaDocument(triples_maps, _PREDECLARED | prefixes, warnings)


def _entries(lines: Lines, name: str, warnings: list[str]) -> list[_Entry]:
    """Reads up to the closing brackets."""
    entries: list[_Entry] = []
    for number, whole in lines:
        line, entry = whole.strip(), entries[-1] if entries else None
        if not line or (line == "[[" and not entry):
            if entry:
                entry.gap = True
            continue
        if _COMMENT.match(whole):
            if entry and entry.current == "target" and re.match(r"\s+;\s*(?:a\s|[\w-]*:|<)", whole):
                fix = "If it is part of the target, move the semicolon to the line before."
                warnings.append(f"{name}:{number}: a line that begins with ; is a comment. {fix}")
            continue
        if line == "]]" and not (entry and _in_brackets(entry) and whole[0].isspace()):
            return entries
        _add_line(entries, whole, number, name)
    raise MappingError(
        "the mappings are not closed by a line with ]]", place=name, fix="Is the file cut short?"
    )


def _add_line(entries: list[_Entry], whole: str, number: int, name: str) -> None:
    """A line begins a mapping, begins a field of the last mapping, or continues its current field."""
    line, entry = whole.strip(), entries[-1] if entries else None
    word, *rest = re.split(r"[\s|]+", line, maxsplit=1)
    indent = len(whole) - len(whole.lstrip())
    if word in _FIELDS and not (entry and _is_sql(entry, word, indent)):
        if entry is None or _is_complete(entry, word):
            entries.append(entry := _Entry(number, indent))
        entry.current, line = word, "".join(rest)
    elif entry is None or (entry.current == "mappingId" and indent <= entry.indent):
        expected = "target or source" if entry else "mappingId"
        raise MappingError(f"expected {expected}, not {line.split()[0][:30]}", place=f"{name}:{number}")
    entry.fields.setdefault(entry.current, []).append((number, line))
    entry.gap = False


def _is_sql(entry: _Entry, word: str, indent: int) -> bool:
    """SQL may have a column with the name of a field at the start of a line."""
    repeated = word != "mappingId" and len(entry.fields) == len(_FIELDS) and not entry.gap
    return entry.current == "source" and (indent > entry.indent or repeated)


def _is_complete(entry: _Entry, word: str) -> bool:
    """Tells whether this field belongs to the next mapping. The fields of one may come in any order."""
    if word == "mappingId":
        return entry.gap or len(entry.fields) == len(_FIELDS)
    return entry.gap and word in entry.fields


def _with_ids(entries: list[_Entry], name: str, warnings: list[str]) -> Iterator[_Entry]:
    """In Ontop's files, a semicolon before the mappingId switches a whole mapping off."""
    for entry in entries:
        if "mappingId" in entry.fields:
            yield entry
        elif len(entry.fields) > 1:
            warnings.append(
                f"{name}:{entry.line}: this mapping has no mappingId, so it is left out, as in Ontop."
            )
        else:
            raise MappingError(f"expected mappingId, not {entry.current}", place=f"{name}:{entry.line}")


def _in_brackets(entry: _Entry) -> bool:
    sql = re.sub("'[^']*'", "", entry.text("source"))
    return sql.count("[") > sql.count("]")


def _triples_maps(entry: _Entry, name: str, prefixes: dict[str, str]) -> list[TriplesMap]:
    from vkg.mapping.obda.targets import TargetError, read_target  # R2RML never pays for lark

    label = entry.text("mappingId").replace("\n", " ")
    origin = f"{name}:{entry.line}, mapping {label}"
    for required in ("target", "source"):
        if not entry.text(required):
            raise MappingError(f"it has no {required}", place=origin)
    numbers, lines = zip(*entry.fields["target"], strict=True)
    try:
        subjects = read_target("\n".join(lines), prefixes)
    except MappingError as error:
        line = numbers[error.line - 1 if isinstance(error, TargetError) else 0]
        raise MappingError(error.cause, place=f"{name}:{line}, mapping {label}", fix=error.fix) from None
    if "\0" in (sql := entry.text("source")):
        raise MappingError("its source has a NUL character", place=origin)
    # Text from a web page has no-break spaces, which SQL would take for letters.
    sql = _QUOTED_OR_SPACE.sub(lambda found: found[1] or " ", sql)
    table = LogicalTable(sql, True, may_repeat=True)
    return [TriplesMap(origin, table, s, tuple(properties), name=label) for s, properties in subjects.items()]
