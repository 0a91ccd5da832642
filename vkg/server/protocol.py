"""Reads the query operation of the SPARQL 1.1 Protocol (section 2.1) from a request."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import parse_qs

from starlette.requests import Request

from vkg.algebra.patterns import Dataset
from vkg.server.replies import HttpError
from vkg.terms.iris import is_valid
from vkg.terms.rdf import IRI

_FORM = "application/x-www-form-urlencoded"
_DIRECT = "application/sparql-query"
_CHARSET = re.compile(r';\s*charset\s*=\s*"?([^";\s]*)')
_LONG_FORM = 1 << 16
_MOST_PARAMETERS = 10_000
_RDFLIB_DEFAULT = IRI("urn:x-rdflib:default")  # what an rdflib Dataset sends for the default graph


class Operation(NamedTuple):
    query: str
    dataset: Dataset | None
    parameters: Mapping[str, Sequence[str]] = {}  # of a predefined query


async def read_parameters(
    request: Request, max_bytes: int, *, may_be_bare: bool = False
) -> dict[str, list[str]]:
    """Gives those of the address and of the body. A query that is the whole body counts as `query`."""
    parameters = _parameters(request.scope["query_string"])
    if request.method == "POST" and not (may_be_bare and _is_bare(request)):
        content_type = request.headers.get("content-type", "").lower()
        media_type = content_type.partition(";")[0].strip()
        if media_type == "application/sparql-update":
            raise _read_only()
        if media_type not in (_FORM, _DIRECT):
            raise HttpError(
                415, "the request's Content-Type is not for a query", f"Send {_DIRECT} or {_FORM}."
            )
        charset = _CHARSET.search(content_type)
        if media_type == _DIRECT and charset and charset[1] not in ("utf-8", "utf8", "us-ascii"):
            raise HttpError(415, f"the charset is {charset[1]!r}", "Send UTF-8.")
        body = await _body(request, max_bytes)
        for name, values in (await _form(body) if media_type == _FORM else {"query": [_text(body)]}).items():
            parameters.setdefault(name, []).extend(values)
    return parameters


def _is_bare(request: Request) -> bool:
    """Tells whether the request has no body."""
    headers = request.headers
    return headers.get("content-length", "0") == "0" and "transfer-encoding" not in headers


async def read_operation(request: Request, max_bytes: int) -> Operation:
    parameters = await read_parameters(request, max_bytes)
    if "update" in parameters:
        raise _read_only()
    queries = parameters.get("query", [])
    if len(queries) != 1:
        raise HttpError(
            400, f"the request has {len(queries) or 'no'} queries", "Give the parameter query once."
        )
    default, named = (_graphs(parameters, f"{kind}-graph-uri") for kind in ("default", "named"))
    is_given = named or default not in ((), (_RDFLIB_DEFAULT,))
    return Operation(queries[0], Dataset(default, named) if is_given else None)


async def _body(request: Request, max_bytes: int) -> bytes:
    body = bytearray()
    declared = request.headers.get("content-length", "0")
    if not (declared.isdecimal() and float(declared) > max_bytes):
        async for chunk in request.stream():
            body += chunk
            if len(body) > max_bytes:
                break
        else:
            return bytes(body)
    raise HttpError(
        413, f"the request is longer than {max_bytes:,} bytes", "Shorten it, or raise --max-request-bytes."
    )


async def _form(body: bytes) -> dict[str, list[str]]:
    """Decoding megabytes on the event loop would hold up every other request."""
    return await asyncio.to_thread(_parameters, body) if len(body) > _LONG_FORM else _parameters(body)


def _parameters(encoded: bytes) -> dict[str, list[str]]:
    try:
        return parse_qs(_text(encoded), True, errors="strict", max_num_fields=_MOST_PARAMETERS)
    except UnicodeDecodeError:
        raise HttpError(400, "the request is not in UTF-8") from None
    except ValueError:
        raise HttpError(400, f"the request has more than {_MOST_PARAMETERS:,} parameters") from None


def _text(encoded: bytes) -> str:
    try:
        return encoded.decode()
    except UnicodeDecodeError:
        raise HttpError(400, "the request is not in UTF-8") from None


def _graphs(parameters: dict[str, list[str]], name: str) -> tuple[IRI, ...]:
    # A web form sends a field that was left empty.
    iris = dict.fromkeys(filter(None, parameters.get(name, ())))
    for iri in iris:
        if not is_valid(iri):
            raise HttpError(400, f"{name} is {iri[:200]!r}, which is not an absolute IRI")
    return tuple(map(IRI, iris))


def _read_only() -> HttpError:
    return HttpError(403, "this endpoint is read-only, and takes no SPARQL Update")
