"""The only code that reads a document from the network. It runs only when the user asks for that."""

import urllib.request
from http.client import HTTPException
from urllib.parse import quote

from vkg.errors import Error
from vkg.files.text import decode

MAX_BYTES = 256 * 2**20
TIMEOUT = 30

_ACCEPT = "text/turtle, application/rdf+xml, application/owl+xml, application/ld+json;q=0.9, */*;q=0.1"


def download(url: str, error: type[Error]) -> tuple[str, str]:
    """Gives the text, and the address from which it came after any redirects."""
    try:
        request = urllib.request.Request(quote(url, safe="%/:?#[]@!$&'()*+,;="), headers={"Accept": _ACCEPT})
        with urllib.request.urlopen(request, timeout=TIMEOUT) as response:
            data, location, owed = response.read(MAX_BYTES + 1), response.url, response.length
    except (OSError, HTTPException, ValueError) as failure:
        raise error(f"cannot download it: {failure}", place=url) from None
    if len(data) > MAX_BYTES:
        raise error(f"it is larger than {MAX_BYTES >> 20} MB", place=url, fix="Download it yourself.")
    if owed:
        raise error("the download was cut short", place=url)
    return decode(data, url, error), location
