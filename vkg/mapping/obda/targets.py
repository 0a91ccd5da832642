"""The target of an .obda mapping to subjects with their properties."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from vkg.errors import MappingError, did_you_mean
from vkg.mapping.model import ColumnMap, Property, QualifiedMap, TemplateMap, TermMap, language_tag
from vkg.terms import xsd
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.vocabulary import RDF_LANG_STRING, RDF_TYPE, RDFS, XSD, XSD_STRING

_TOKEN = re.compile(r'\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)|\{("(?:[^"]|"")+"|[^{}]+)\}|[^\\{}]+|.', re.S)
# Read once, this would be a backslash before an unbalanced brace.
_TWICE_ESCAPED = re.compile(r"(?:[^\\]|\\.)*?\\\\(?:\}|\{(?![^{}]+\}))", re.S)
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "b": "\b", "f": "\f"}
_TERMS = {"IRI", "NAME", "GRAPH_NAME", "BLANK", "STRING", "COLUMN", "NUMBER", "BOOLEAN", "A", "LSQB"}
_SHOWN = {"DOT": ".", "SEMICOLON": ";", "COMMA": ",", "LBRACE": "{", "RBRACE": "}"}


class TargetError(MappingError):
    line = 1  # within the target


@cache
def _parser() -> Lark:
    return Lark(Path(__file__).with_name("obda.lark").read_text(encoding="utf-8"), parser="lalr")


def read_target(text: str, prefixes: Mapping[str, str]) -> dict[TermMap, list[Property]]:
    try:
        tree: Any = _parser().parse(text)
    except UnexpectedInput as failure:
        raise _syntax_error(text, failure) from None
    terms = _Terms(prefixes)
    found: dict[TermMap, list[Property]] = {}
    for statement in tree.children:
        name, *blocks = statement.children if statement.data == "graph" else (None, statement)
        graphs = (terms.iri(name, "graph"),) if name else ()
        for block in blocks:
            subject, *pairs = block.children
            found.setdefault(terms.term(subject), []).extend(
                Property(terms.iri(pair.children[0], "predicate"), terms.term(value), graphs)
                for pair in pairs
                for value in pair.children[1:]
            )
    return found


def _syntax_error(text: str, failure: UnexpectedInput) -> TargetError:
    at_end = isinstance(failure, UnexpectedToken) and failure.token.type == "$END"
    position = len(text) if at_end else failure.pos_in_stream or 0
    expected = set(getattr(failure, "accepts", None) or getattr(failure, "allowed", None) or ())
    choices = ["a term"] * bool(expected & _TERMS) + [
        f'"{c}"' for name, c in _SHOWN.items() if name in expected
    ]
    what = f"cannot go on with {' '.join(text[position:].split())[:30]}" if not at_end else "ends too soon"
    error = TargetError(f"the target {what}", fix=f"Expected {' or '.join(choices)}." if choices else None)
    error.line = text.count("\n", 0, position) + 1
    return error


class _Terms:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self.prefixes = prefixes

    def iri(self, node: Tree[Any], role: str) -> TermMap:
        if node.data == "blank":
            raise TargetError(f"the {role} cannot be a blank node")
        return self.term(node)

    def term(self, node: Tree[Any]) -> TermMap:
        children: list[Any] = node.children
        match node.data:
            case "type":
                return IRI(RDF_TYPE)
            case "iri" | "name":
                return self._resource(children[0])
            case "blank":
                return TemplateMap(*_template(children[0][2:]), Kind.BLANK)
            case "bare":
                return _bare(children[0])
            case "literal":
                return self._literal(*children)
        fix = "Give it a label that its row decides, as in _:address{id}."
        raise TargetError("a blank node in square brackets is not supported", fix=fix)

    def _resource(self, token: Token) -> IRI | ColumnMap | TemplateMap:
        if token.type in ("NAME", "GRAPH_NAME"):
            prefix, _, local = token.partition(":")
            if prefix not in self.prefixes:
                hint = did_you_mean(f"{prefix}:", (f"{known}:" for known in self.prefixes))
                fix = hint or "Add it to [PrefixDeclaration]."
                raise TargetError(f"the prefix {prefix}: is not declared", fix=fix)
            parts, columns = _template(self.prefixes[prefix].replace("\\", "\\\\") + local)
        else:
            parts, columns = _template(token[1:-1] if token.type == "IRI" else token)
        if parts == ("", ""):
            return ColumnMap(columns[0], Kind.IRI)
        # As a template, a relative IRI gets the base.
        return (
            TemplateMap(parts, columns, Kind.IRI)
            if columns or not xsd.is_absolute(parts[0])
            else IRI(parts[0])
        )

    def _literal(self, token: Token, qualifier: Tree[Any] | None) -> TermMap:
        parts, columns = _template(_string(token[1:-1]) if token.type == "STRING" else token)
        written: Any = qualifier and qualifier.children[0]
        datatype, language, computed = self._qualifier(written)
        value: Literal | ColumnMap | TemplateMap
        if token.type == "COLUMN":
            value = ColumnMap(columns[0], Kind.LITERAL, datatype, language)
        elif columns:
            value = TemplateMap(parts, columns, Kind.LITERAL, datatype, language)
        else:
            value = Literal(parts[0], RDF_LANG_STRING if language else datatype or XSD_STRING, language)
        return QualifiedMap(value, computed, written.type == "TAG") if computed else value

    def _qualifier(
        self, written: Token | None
    ) -> tuple[str | None, str | None, ColumnMap | TemplateMap | None]:
        """Gives a literal's datatype, its language, or the term map that computes one of them."""
        datatype = language = None
        computed: ColumnMap | TemplateMap | None = None
        if written and written.type == "TAG":
            tag = TemplateMap(*_template(written[1:]), Kind.LITERAL)
            computed, language = (tag, None) if tag.columns else (None, language_tag(tag.parts[0]))
        elif written:
            if written.type == "NAME" and "@" in written:
                raise TargetError("a literal cannot have both a datatype and a language")
            iri = self._resource(written)
            computed, datatype = (None, iri.value) if isinstance(iri, IRI) else (iri, None)
        if datatype == RDF_LANG_STRING:
            raise TargetError("rdf:langString needs a language", fix="Write @ and the tag instead.")
        if datatype == RDFS + "Literal":
            datatype = None  # it stands for any literal
        return datatype, language, computed


def _bare(token: Token) -> Literal:
    if token.type == "BOOLEAN":
        return Literal(token.lower(), XSD + "boolean")
    return Literal(
        str(token), XSD + ("double" if "e" in token.lower() else "decimal" if "." in token else "integer")
    )


def _string(text: str) -> str:
    r"""Ontop reads a string's escapes before its braces, and so has `{\"Name\"}` and `\\{` for a brace."""
    text = text.replace("\n", " ")
    if _TWICE_ESCAPED.match(text):
        text = re.sub(r"\\\\([{}])|\\.", lambda found: "\\" + found[1] if found[1] else found[0], text)
    return re.sub(r"\\.|(\{[^{}]+\})", lambda found: (found[1] or "").replace('\\"', '"') or found[0], text)


def _template(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Gives the fixed parts, and the column names between them."""
    parts, columns = [""], []
    for piece, column in _pieces(text):
        if column:
            columns.append(column)
            parts.append("")
        parts[-1] += piece
    try:  # two escapes may be the halves of one character
        return tuple(p.encode("utf-16", "surrogatepass").decode("utf-16") for p in parts), tuple(columns)
    except UnicodeError:
        raise TargetError(f"{text} has half of a surrogate pair") from None


def _pieces(text: str) -> Iterator[tuple[str, str | None]]:
    for found in _TOKEN.finditer(text):
        escape, column = found.groups()
        if column and column.strip():
            yield "", column.strip()
        elif escape and len(escape) > 1 and int(escape[1:], 16) <= 0x10FFFF:
            yield chr(int(escape[1:], 16)), None
        elif escape and (escape in _ESCAPES or not escape.isalnum()):
            yield _ESCAPES.get(escape, escape), None
        elif escape:
            raise TargetError(f"\\{escape} is not an escape", fix=r"Write a backslash as \\.")
        elif found[0][0] in "{}\\":
            fix = r"Put a column name in each pair of braces. Write a brace itself as \{ or \}."
            raise TargetError(f'the template "{text}" has unbalanced or empty braces', fix=fix)
        else:
            yield found[0], None
