"""Short text for an assistant. Names and values are written as a query would have them."""

from collections.abc import Iterable, Mapping, Sequence

import rdflib

from vkg.algebra.printer import Printer
from vkg.algebra.terms import DYNAMIC
from vkg.compiler.wording import local_name
from vkg.description.model import ClassInfo, PropertyInfo
from vkg.description.search import words
from vkg.terms.rdf import Literal
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING

LONGEST_REPLY = 16_000
_LONGEST_IRI = 2_000


class Writer:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self._printer = Printer(prefixes)

    def name(self, iri: str) -> str:
        return self._printer.iri(iri)

    def names(self, iris: Sequence[str], most: int, separator: str = ", ") -> str:
        return some(list(map(self.name, iris)), most, separator)

    def term(self, value: rdflib.term.Identifier | None, longest: int) -> str:
        """A literal is quoted and escaped, so that data cannot pass for a line of the reply."""
        if value is None:
            return ""
        if value == rdflib.RDF.type:
            return "a"
        if not isinstance(value, rdflib.Literal):
            text = self.name(str(value)) if isinstance(value, rdflib.URIRef) else f"_:{value}"
            return shortened(text, _LONGEST_IRI)
        literal = Literal(str(value)[:longest], str(value.datatype or XSD_STRING), value.language)
        rest = len(value) - longest
        return self._printer.expression(literal) + (f" [cut: {rest} more characters]" if rest > 0 else "")

    def values(self, info: PropertyInfo) -> str:
        """Says what a property's objects are."""
        kinds = list(map(self.name, info.targets))
        if info.patterns and not kinds:
            kinds = ["IRI" if each != "_:" else "blank node" for each in info.patterns]
        named = (each for each in info.datatypes if each != RDF_LANG_STRING)
        kinds += ("any datatype" if each == DYNAMIC else self.name(each) for each in named)
        kinds += ("text with a language" if each == DYNAMIC else f"text@{each}" for each in info.languages)
        return some(list(dict.fromkeys(kinds)), 4, " | ")

    def remarks(self, info: ClassInfo | PropertyInfo) -> list[str]:
        """Gives the count, and whatever would make a plain query for it fail."""
        found = [] if info.count is None else [f"~{info.count}"]
        if info.graphs:
            where = "also" if info.default_graph else "only"
            found.append(f"{where} in GRAPH {some(list(map(pattern, info.graphs)), 2)}")
        if info.broken:
            found.append("BROKEN: a query for it fails")
        return found

    def meaning(self, info: ClassInfo | PropertyInfo, longest: int) -> str:
        """Gives the label, unless it only repeats the name, and the comment."""
        is_new = "".join(words(info.label or "")) not in "".join(words(local_name(info.iri)))
        texts = [info.label if is_new else None, info.comment if info.comment != info.label else None]
        return shortened(": ".join(filter(None, texts)), longest)


def pattern(text: str) -> str:
    return "blank nodes" if text == "_:" else f"<{text}>"


def some(items: Sequence[str], most: int, separator: str = ", ") -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


def shortened(text: str, longest: int) -> str:
    """Gives one line."""
    text = " ".join(text.split())
    return text if len(text) <= longest else text[:longest] + "…"


def bounded(text: str, longest: int = LONGEST_REPLY) -> str:
    if len(text) <= longest:
        return text
    kept = longest - 50
    return f"{text[:kept]}\n[Cut: {len(text) - kept} more characters.]"


def fitting(lines: Iterable[str], room: int) -> list[str]:
    """Takes lines while they fit, and at least one."""
    taken: list[str] = []
    for line in lines:
        room -= len(line) + 1
        if room < 0 and taken:
            break
        taken.append(line)
    return taken
