"""The answer to SELECT as a FeatureCollection of RFC 7946, with a feature for each solution."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache

from vkg.algebra.answers import Field, TermKind
from vkg.errors import Error
from vkg.results.batches import Cell, ResultPart, cell_kind
from vkg.results.escaping import blank_label
from vkg.results.spatial.geometry import right_handed
from vkg.results.spatial.literals import in_wgs84, is_spatial, may_be_spatial, read_literal
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD, XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER

_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode
_INTEGER = re.compile(r"[-+]?[0-9]+")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)")
_DOUBLE = re.compile(_DECIMAL.pattern + r"(?:[eE][-+]?[0-9]+)?")
_BOOLEANS = {"true": "true", "1": "true", "false": "false", "0": "false"}


def feature_collection(part: ResultPart) -> Iterator[str]:
    if part.statement.form == "ASK":
        raise Error("the format geojson is not for ASK", fix="Use json, or SELECT a geometry.")
    fields = part.statement.fields
    sources = [*filter(is_spatial, fields)][:1] or [*filter(may_be_spatial, fields)]
    keys = [(field, f"{_json(field.variable)}:") for field in fields]

    def feature(row: Sequence[Cell]) -> str:
        used, geometry = _geometry(sources, row)
        # A literal that gave no geometry stays among the properties, so that nothing is lost.
        properties = ",".join(key + _value(field, row) for field, key in keys if field is not used)
        return f'\n{{"type":"Feature","geometry":{geometry},"properties":{{{properties}}}}}'

    # The opening waits for the first rows, so that a missing library is reported before any output.
    opening = '{"type":"FeatureCollection","features":['
    for batch in part.batches:
        yield (opening or ",") + ",".join(map(feature, batch))
        opening = ""
    yield opening + "\n]}\n"


def _geometry(sources: Sequence[Field], row: Sequence[Cell]) -> tuple[Field | None, str]:
    for field in sources:
        if (text := row[field.value]) is None:
            if len(sources) == 1:
                return field, "null"
        elif (placed := read_literal(text, cell_kind(field, row).datatype)) and (found := in_wgs84(placed)):
            return field, _json(right_handed(found).as_json())
    return None, "null"


def _value(field: Field, row: Sequence[Cell]) -> str:
    text = row[field.value]
    return "null" if text is None else _spelling(cell_kind(field, row))(text)


@lru_cache(maxsize=256)
def _spelling(kind: TermKind) -> Callable[[str], str]:
    """Numbers and booleans become JSON's own, unless they are ill-typed or not finite."""
    datatype = kind.datatype or ""
    if kind.kind is Kind.BLANK:
        return lambda text: _json(f"_:{blank_label(text)}")
    if datatype == XSD_BOOLEAN:
        return lambda text: _BOOLEANS.get(text) or _json(text)
    if datatype in (XSD_DOUBLE, XSD + "float"):
        return lambda text: _json(n if _DOUBLE.fullmatch(text) and math.isfinite(n := float(text)) else text)
    if xsd.derives_from(datatype, XSD_DECIMAL):
        pattern = _INTEGER if xsd.derives_from(datatype, XSD_INTEGER) else _DECIMAL
        return lambda text: f"{Decimal(text):f}" if pattern.fullmatch(text) else _json(text)
    return _json
