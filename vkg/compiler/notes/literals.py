"""Constants that are ill-typed or of an unknown datatype, and the constant that would have matched."""

import re
from collections.abc import Collection

from vkg.algebra.printer import Printer
from vkg.algebra.terms import DYNAMIC, Shape
from vkg.compiler.notes.findings import Finding
from vkg.errors import nearest_spelling
from vkg.expressions.time_forms import DURATIONS
from vkg.terms.lexical_spaces import lexical_space
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.standard_names import DATATYPES
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD, XSD_DATE, XSD_DATE_TIME, XSD_STRING

_EXAMPLES = {
    "boolean": "true",
    "date": "2024-01-31",
    "time": "13:30:00",
    "dateTime": "2024-01-31T13:30:00",
    "dateTimeStamp": "2024-01-31T13:30:00Z",
    "duration": "P1Y2M3DT4H",
    "dayTimeDuration": "P3DT4H30M",
    "yearMonthDuration": "P1Y2M",
    "gYear": "2024",
    "gYearMonth": "2024-01",
    "gMonth": "--01",
    "gMonthDay": "--01-31",
    "gDay": "---31",
    "decimal": "1.5",
    "double": "1.5e3",
    "float": "1.5e3",
    "negativeInteger": "-1",
    "nonPositiveInteger": "-1",
    "hexBinary": "0FB7",
    "base64Binary": "D7c=",
    "language": "en",
}
_SPANS = {
    "year": "P{}Y",
    "month": "P{}M",
    "day": "P{}D",
    "hour": "PT{}H",
    "minute": "PT{}M",
    "second": "PT{}S",
}


def is_bad(literal: Literal) -> bool:
    if _is_unknown(literal.datatype):
        return True
    is_valid = lexical_space(literal.datatype)
    return is_valid is not None and not is_valid(literal.lexical)


def _is_unknown(datatype: str) -> bool:
    """Anyone may define a datatype, but not in XML Schema's namespace or in a misspelling of it."""
    return "xmlschema" in datatype.lower() and datatype not in DATATYPES


def finding(literal: Literal, printer: Printer) -> Finding:
    """Explains a literal that `is_bad`."""
    datatype = printer.iri(literal.datatype)
    if _is_unknown(literal.datatype):
        name = literal.datatype.replace("#", "/").rpartition("/")[2]
        meant = nearest_spelling(name, (each.removeprefix(XSD) for each in DATATYPES if each.startswith(XSD)))
        fix = f"Did you mean {printer.iri(XSD + meant)}?" if meant else "Use one such as xsd:string."
        if not literal.datatype.startswith(XSD):
            datatype, fix = f"<{literal.datatype}>", f"{fix} The namespace is <{XSD}>."
        return Finding("unknown-datatype", f"XML Schema has no datatype {datatype}.", fix, (literal,))
    if repaired := _as(literal.lexical, literal.datatype):
        fix = f"Write {printer.expression(repaired)}."
    else:
        valid = Literal(_EXAMPLES.get(literal.datatype.removeprefix(XSD), "1"), literal.datatype)
        fix = f"Write a valid {datatype}, such as {printer.expression(valid)}."
    cause = f"{printer.expression(literal)} is ill-typed: its text is no valid {datatype}."
    return Finding("ill-typed-constant", cause, fix, (literal,))


def example(shapes: Collection[Shape]) -> Literal | None:
    """Gives some constant of one of these shapes, to show how such values are written."""
    datatypes = sorted(shape.datatype for shape in shapes if shape.datatype)
    texts = ((_EXAMPLES.get(datatype.removeprefix(XSD)), datatype) for datatype in datatypes)
    return next((Literal(text, datatype) for text, datatype in texts if text), None)


def fitting(literal: Literal, shapes: Collection[Shape]) -> IRI | Literal | None:
    """Gives the constant with much the same text that is of one of these shapes."""
    text = literal.lexical
    for shape in sorted(shapes, key=lambda shape: (shape.datatype or "", shape.language or "")):
        found: IRI | Literal | None = None
        if shape.kind == Kind.IRI and "://" in text and " " not in text:
            found = IRI(text)
        elif shape.language:
            found = Literal(text, RDF_LANG_STRING, "en" if shape.language == DYNAMIC else shape.language)
        elif shape.datatype:
            found = _as(text, XSD_STRING if shape.datatype == DYNAMIC else shape.datatype)
        if found and found != literal:
            return found
    return None


def _as(text: str, datatype: str) -> Literal | None:
    is_valid = lexical_space(datatype)
    if is_valid is None:
        return Literal(text, datatype)
    bare = text.strip()
    moment = bare.replace(" ", "T")
    forms = (text, bare, bare.lower(), moment, f"{moment}:00", f"{bare}T00:00:00", moment.partition("T")[0])
    meant: tuple[str | None, ...] = ()
    if datatype in DURATIONS:
        meant = (_duration(bare),)
    elif datatype in (XSD_DATE, XSD_DATE_TIME):
        meant = (f"{bare}-01-01", f"{bare}-01-01T00:00:00")
    return next((Literal(form, datatype) for form in (*forms, *meant) if form and is_valid(form)), None)


def _duration(text: str) -> str | None:
    """Reads a span as SQL writes it. A bare number counts days, as the difference of two dates does there."""
    found = re.fullmatch(rf"(-?)([0-9]+)(?: *({'|'.join(_SPANS)})s?)?", text.lower())
    return found[1] + _SPANS[found[3] or "day"].format(found[2]) if found else None
