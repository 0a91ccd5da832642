"""Telling RDF syntaxes apart by content, and the checks that each needs before it is parsed."""

import json
import re
from enum import StrEnum
from typing import Any, NamedTuple

from vkg.errors import Error
from vkg.files import bounds
from vkg.files.markup import run_parser, xml_parser
from vkg.terms.vocabulary import RDF


class Syntax(StrEnum):
    TURTLE = "Turtle"  # N-Triples is a part of it
    RDF_XML = "RDF/XML"
    JSON_LD = "JSON-LD"
    OWL_XML = "OWL/XML"
    FUNCTIONAL = "OWL functional syntax"
    MANCHESTER = "OWL Manchester syntax"


_PREAMBLE = re.compile(r"\s*(?:#[^\n]*\s*)*")
_XML_NAME = re.compile(r"[^\W\d][\w.\-\u00b7\u0300-\u036f\u203f\u2040]*")
# An IRI in angle brackets has no white space, and a root element has at least one namespace attribute.
_XML = re.compile(r"""<\?xml\s|<!--|<!DOCTYPE\s|<[\w:.-]+\s+[\w:.-]+\s*=\s*["']""", re.IGNORECASE)
# The root element's tag, behind the declaration, comments and document type.
_ROOT = re.compile(
    r"""(?:<\?.*?\?>|<!--.*?-->|<!(?:[^>\["']|"[^"]*"|'[^']*')*+[>\[]|\]\s*>|\s+)*+<([^>]*)""", re.S
)
_JSON = re.compile(r"\{|\[\s*\{|\[\s*\]\s*$")
_FUNCTIONAL = re.compile(r"(?:Prefix|Ontology)\s*\(")
_MANCHESTER = re.compile(
    r"(?:Prefix|Ontology|Class|Individual|Datatype|(?:Object|Data|Annotation)Property):[\s<]"
)
_OTHERS = (
    (
        re.compile(r"\[(?:Prefix|Source|Mapping)Declaration\]"),
        "Ontop's .obda syntax",
        "Convert it to R2RML with `ontop mapping to-r2rml`.",
    ),
    (re.compile(r"<!DOCTYPE\s+html|<html[\s>]", re.IGNORECASE), "HTML", "Download the RDF file itself."),
)
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})


def detect(text: str, name: str, error: type[Error]) -> Syntax:
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    for pattern, syntax, fix in _OTHERS:
        if pattern.match(text, start):
            raise error(f"this file is in {syntax}, which vkg does not read", place=name, fix=fix)
    if _XML.match(text, start):
        return Syntax.OWL_XML if _is_owl_xml(text, start) else Syntax.RDF_XML
    if _FUNCTIONAL.match(text, start):
        return Syntax.FUNCTIONAL
    if _MANCHESTER.match(text, start):
        return Syntax.MANCHESTER
    return Syntax.JSON_LD if _JSON.match(text, start) else Syntax.TURTLE


def check_nesting(text: str, syntax: Syntax, name: str, error: type[Error]) -> None:
    """The readers of XML count its elements themselves."""
    if syntax not in (Syntax.RDF_XML, Syntax.OWL_XML):
        bounds.check_brackets(text, bounds.JSON if syntax == Syntax.JSON_LD else bounds.TURTLE, name, error)


def _is_owl_xml(text: str, start: int) -> bool:
    root = _ROOT.match(text, start)
    return bool(root and re.match(r"(?:[\w.-]+:)?Ontology\s(?!.*:(?:about|ID|nodeID)\s*=)", root[1], re.S))


class PlainXml(NamedTuple):
    pieces: list[tuple[str, int, int]]  # each tag or run of text, with its line and column in the file
    prefixes: dict[str, str]
    base: str | None
    warnings: tuple[str, ...]


def prepare_xml(text: str, name: str, error: type[Error]) -> PlainXml:
    """The document with no declaration and no entities.

    Expat does this part because it reports positions, notices a file that was cut short, and bounds the
    expansion of entities.
    """
    parser = xml_parser(namespaces=False)
    pieces: list[tuple[str, int, int]] = []
    prefixes: dict[str, str] = {}
    root: dict[str, str] = {}
    holds_nodes = [True]
    depths = [0]
    bad_ids: list[str] = []

    def emit(piece: str) -> None:
        pieces.append((piece, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1))

    def start(tag: str, attributes: dict[str, str]) -> None:
        if not pieces:
            root.update(attributes)
            if RDF not in attributes.values():
                raise error(
                    f"this file is XML, but neither RDF/XML nor OWL/XML: its root is <{tag}>", place=name
                )
        # Nodes and properties alternate, except where rdf:parseType="Resource" leaves a node out.
        is_node = holds_nodes[-1]
        # Editors write each further member of a list inside the last one's rdf:rest, which is no nesting.
        depths.append(depths[-1] + (-1 if tag.endswith(":rest") and not is_node else 1))
        bounds.check_depth(depths[-1], "the file", f"{name}:{parser.CurrentLineNumber}", error)
        implicit = any(k.endswith(":parseType") and v == "Resource" for k, v in attributes.items())
        holds_nodes.append((not pieces and tag.endswith("RDF")) or not (is_node or implicit))
        opening = f"<{tag}"
        for key, value in attributes.items():
            if key == "xmlns" or key.startswith("xmlns:"):
                prefixes.setdefault(key[6:], value)
            elif is_node and key.endswith(":ID") and prefixes.get(key[:-3]) == RDF:
                # Real files have IDs that are not XML names. On a node, rdf:about says the same.
                if not _XML_NAME.fullmatch(value):
                    bad_ids.append(f'{name}:{parser.CurrentLineNumber}: {key}="{value}"')
                key, value = key[:-2] + "about", "#" + value
            opening += f' {key}="{value.translate(_ESCAPES)}"'
        emit(opening + ">")

    def end(tag: str) -> None:
        holds_nodes.pop()
        depths.pop()
        emit(f"</{tag}>")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda data: emit(data.translate(_ESCAPES))
    run_parser(parser, text, name, error)
    more = f" (and {len(bad_ids) - 1} more)" if len(bad_ids) > 1 else ""
    warnings = tuple(f"{first} is not an XML name{more}; it is read as rdf:about." for first in bad_ids[:1])
    return PlainXml(pieces, prefixes, root.get("xml:base"), warnings)


def check_json_ld(text: str, name: str, error: type[Error]) -> None:
    keywords: list[str] = []

    def visit(members: dict[str, Any]) -> dict[str, Any]:
        keywords.extend(key for key in members if key.startswith("@"))
        contexts = members.get("@context", members.get("@import"))
        for context in contexts if isinstance(contexts, list) else [contexts]:
            if isinstance(context, str):
                fix = "Put the context in the file itself."
                raise error(f"the remote JSON-LD context {context} is not fetched", place=name, fix=fix)
        return members

    try:
        content = json.loads(text, object_hook=visit)
    except json.JSONDecodeError as failure:
        place = f"{name}:{failure.lineno}:{failure.colno}"
        raise error(f"not valid JSON: {failure.msg}", place=place) from None
    except RecursionError:
        raise error("the JSON is nested too deeply", place=name) from None
    if content and not keywords:
        raise error("this file is JSON, but not JSON-LD: it has no @context or @id", place=name)
