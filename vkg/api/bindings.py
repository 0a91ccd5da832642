"""The values of `bindings=`, as RDF terms."""

import datetime
import sys
from collections.abc import Mapping, Set
from decimal import Decimal
from numbers import Integral

from vkg.errors import QueryError
from vkg.results.escaping import blank_text
from vkg.terms import time_values, xsd
from vkg.terms import vocabulary as v
from vkg.terms.rdf import IRI, Binding, BlankNode, Literal, RdfTerm
from vkg.terms.sqltypes import SqlType


def rdf_terms(bindings: object) -> dict[str, Binding]:
    if not isinstance(bindings, Mapping):
        raise QueryError(f"bindings must map variable names to values, not be {type(bindings).__name__}")
    terms: dict[str, Binding] = {}
    for key, value in bindings.items():
        name = str(key).lstrip("?$")
        if isinstance(value, list | tuple | Set | range):
            terms[name] = tuple(_term(each, f"a value in the list of ?{name}") for each in value)
        else:
            terms[name] = _term(value, f"the binding of ?{name}")
    return terms


def _term(value: object, role: str) -> RdfTerm:
    term = _rdf_term(value) or _python_value(value)
    if term is None:
        raise QueryError(
            f"{role} is {value!r:.60}, which is no RDF term",
            fix="Give an rdflib term, a str, int, float, Decimal, bool, date, time, datetime, timedelta"
            " or bytes, or a list of them.",
        )
    return term


def _rdf_term(value: object) -> RdfTerm | None:
    if isinstance(value, IRI | BlankNode | Literal):
        return value
    rdflib = sys.modules.get("rdflib")  # whoever has its terms has imported it
    if rdflib is None:
        return None
    if isinstance(value, rdflib.URIRef):
        return IRI(str(value))
    if isinstance(value, rdflib.Literal):
        if value.language:
            return Literal(str(value), v.RDF_LANG_STRING, value.language.lower())
        return Literal(str(value), str(value.datatype or v.XSD_STRING))
    if isinstance(value, rdflib.BNode):
        if (text := blank_text(str(value))) is None:
            raise QueryError(f"the blank node _:{value} in the bindings does not come from an answer of vkg")
        return BlankNode(text)
    if isinstance(value, rdflib.Variable):
        raise QueryError(f"the variable ?{value} is no value, so another variable cannot be bound to it")
    return None


def _python_value(value: object) -> Literal | None:
    """The literal that the natural mapping of R2RML gives to such a value in a column."""
    match value:
        case str():
            return Literal(str.__str__(value))
        case bool():
            return Literal("true" if value else "false", v.XSD_BOOLEAN)
        case Integral():
            return Literal(format(Decimal(int(value)), "f"), v.XSD_INTEGER)
        case float():
            return Literal(xsd.lexical(float(value), SqlType.DOUBLE), v.XSD_DOUBLE)
        case Decimal() if value.is_finite():
            return Literal(xsd.lexical(value, SqlType.DECIMAL), v.XSD_DECIMAL)
        case datetime.datetime():
            instant = value if value.utcoffset() is None else value.astimezone(datetime.UTC)
            return Literal(_clock(instant), v.XSD_DATE_TIME)
        case datetime.date():
            return Literal(value.isoformat(), v.XSD_DATE)
        case datetime.time():
            return Literal(_clock(value), v.XSD_TIME)
        case datetime.timedelta():
            seconds = value // datetime.timedelta(microseconds=1) * time_values.MICROSECOND
            return Literal(str(time_values.duration_form(0, seconds)), v.XSD + "dayTimeDuration")
        case bytes() | bytearray():
            return Literal(value.hex().upper(), v.XSD_HEX_BINARY)
    uuid = sys.modules.get("uuid")
    return Literal(str(value)) if uuid and isinstance(value, uuid.UUID) else None


def _clock(value: datetime.datetime | datetime.time) -> str:
    local = value.replace(tzinfo=None).isoformat()
    zone = value.isoformat()[len(local) :]
    return (local.rstrip("0") if value.microsecond else local) + ("Z" if zone == "+00:00" else zone)
