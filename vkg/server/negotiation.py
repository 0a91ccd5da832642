"""Chooses a format by the Accept header (RFC 9110, section 12.5.1)."""

import re
from functools import lru_cache

from vkg.results.formats import FORMATS, Format
from vkg.server.replies import HttpError

# In the order of the server's preference. Other names for a format come after the standard ones.
_SOLUTIONS = {
    "application/sparql-results+json": "json",
    "application/sparql-results+xml": "xml",
    "text/csv": "csv",
    "text/tab-separated-values": "tsv",
    "application/json": "json",
    "application/xml": "xml",
    "text/xml": "xml",
}
_FEATURES = {"application/geo+json": "geojson"}
_GRAPHS = {
    "text/turtle": "ttl",
    "application/n-triples": "nt",
    "application/rdf+xml": "rdfxml",
    "application/ld+json": "jsonld",
    "application/n-quads": "nq",
    "application/trig": "trig",
    "application/json": "jsonld",
    "application/xml": "rdfxml",
    "application/x-turtle": "ttl",
    "text/n3": "ttl",
    "text/plain": "nt",
}
_SAFE_CSV = re.compile(r'text/csv\s*(?:;[^,]*)?;\s*formulas="?escaped', re.IGNORECASE)
_WEIGHT = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?|\.[0-9]+)")


@lru_cache(maxsize=256)
def negotiate(
    accept: str, graph: bool, preferred: str | None = None, ask: bool = False
) -> tuple[str, Format]:
    """The media type, and its format. The type `preferred` wins among equals."""
    offers = _GRAPHS if graph else _SOLUTIONS if ask else _SOLUTIONS | _FEATURES
    weights: dict[str, float] = {}
    for item in (accept.lower().strip() or "*/*").split(","):
        weight = _WEIGHT.search(item)
        weights.setdefault(item.partition(";")[0].strip(), float(weight[1]) if weight else 1.0)

    def rank(offer: str) -> tuple[float, int]:
        ranges = (offer, offer.partition("/")[0] + "/*", "*/*")
        return next(((weights[name], -n) for n, name in enumerate(ranges) if name in weights), (0, 0))

    best = max(offers, key=lambda offer: (rank(offer), offer == preferred))
    if not rank(best)[0]:
        what = "a graph" if graph else "SELECT and ASK"
        raise HttpError(406, f"no type in the Accept header is for {what}", f"Accept {', '.join(offers)}.")
    return best, FORMATS["csv-safe" if best == "text/csv" and _SAFE_CSV.search(accept) else offers[best]]
