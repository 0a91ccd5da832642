"""Running Expat over a document's text. It reads no other file, and bounds the expansion of entities."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vkg.errors import Error

if TYPE_CHECKING:
    from xml.parsers.expat import XMLParserType

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"


def xml_parser(*, namespaces: bool) -> XMLParserType:
    """With `namespaces`, a name is reported as its namespace, a space and its local part."""
    from xml.parsers import expat

    return expat.ParserCreate("utf-8", " " if namespaces else None)


def run_parser(parser: XMLParserType, text: str, name: str, error: type[Error]) -> None:
    from xml.parsers import expat

    def external(entity: str | None, *_: object) -> int:
        place = f"{name}:{parser.CurrentLineNumber}"
        raise error("external XML entities are not read", place=place, fix="Put the text in the file itself.")

    parser.ExternalEntityRefHandler = parser.SkippedEntityHandler = external
    # White space before the declaration is not XML, but it is a common slip and means nothing.
    body = text.lstrip()
    end = body.find("?>") + 2 if body.startswith("<?xml") else 0
    try:
        parser.Parse((body[:end] + text[: len(text) - len(body)] + body[end:]).encode(), True)
    except expat.ExpatError as failure:
        place = f"{name}:{failure.lineno}:{failure.offset + 1}"
        raise error(f"not valid XML: {expat.ErrorString(failure.code)}", place=place) from None
