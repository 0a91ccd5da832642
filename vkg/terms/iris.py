"""IRI references: resolution (RFC 3986) and validity (RFC 3987)."""

import re
from functools import cache
from itertools import product

from vkg.terms.xsd import UCSCHAR, is_absolute

_COMPONENTS = r"(?s)([A-Za-z][A-Za-z0-9+.\-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?"
_IPRIVATE = r"\ue000-\uf8ff\U000f0000-\U000ffffd\U00100000-\U0010fffd"

_ILLEGAL = re.compile(r'[\x00-\x20\x7f-\x9f<>"{}|\\^`]')
_REPAIR = re.compile("(%(?:[01][0-9A-F]|2[02]|3[CE]|5[CE]|60|7[BCDF]|C2%[89][0-9A-F]))")
# With more escapes, there are too many spellings to look each up.
_MOST_REPAIRS = 6


def repaired(text: str) -> str:
    """Percent-encodes the characters that no IRI may hold."""
    return _ILLEGAL.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), text)


def stored_spellings(iri: str, base: str | None) -> list[str] | None:
    """Returns all the values that give this IRI in a column of IRIs, or None if they cannot be listed.

    A value is repaired, and a relative one gets the base before it.
    """
    whole = _unrepaired(iri)
    if base is None or whole is None:
        return whole
    relative = _unrepaired(iri.removeprefix(base)) if iri.startswith(base) else []
    if relative is None:
        return None
    return [*filter(is_absolute, whole), *(text for text in relative if not is_absolute(text))]


def _unrepaired(text: str) -> list[str] | None:
    if _ILLEGAL.search(text):
        return []
    pieces = _REPAIR.split(text)
    # Some databases cannot hold NUL, and some cannot hold the other controls beyond ASCII.
    if len(pieces) // 2 > _MOST_REPAIRS or any(piece.startswith(("%00", "%C2")) for piece in pieces[1::2]):
        return None
    choices = [(piece, chr(int(piece[1:], 16))) if i % 2 else (piece,) for i, piece in enumerate(pieces)]
    return ["".join(choice) for choice in product(*choices)]


def _components(reference: str) -> tuple[str, ...]:
    """Scheme, authority, path, query and fragment, each with its punctuation, or empty."""
    found = re.fullmatch(_COMPONENTS, reference)
    assert found is not None
    return found.groups("")


def resolve(base: str, reference: str) -> str:
    """The target of `reference`. One with a scheme stays as it is, because RDF does not normalise IRIs."""
    if is_absolute(reference):
        return reference
    scheme, base_authority, base_path, base_query, _ = _components(base)
    _, authority, path, query, fragment = _components(reference)
    if not authority and not path:
        return scheme + base_authority + base_path + (query or base_query) + fragment
    if not authority and not path.startswith("/"):
        folder = "/" if base_authority and not base_path else base_path[: base_path.rfind("/") + 1]
        path = folder + path
    return scheme + (authority or base_authority) + _remove_dot_segments(path) + query + fragment


def _remove_dot_segments(path: str) -> str:
    segments = path.split("/")
    start = next((i for i, segment in enumerate(segments) if segment not in (".", "..")), None)
    if start is None:
        return ""
    kept = [segments[start]]
    for segment in segments[start + 1 :]:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append("/" + segment)
    return "".join(kept) + ("/" if segments[-1] in (".", "..") else "")


@cache
def _grammar(ascii_only: bool) -> re.Pattern[str]:
    """The classes beyond ASCII are slow to compile, so only IRIs that need them pay."""

    def run(more: str, wide: str = "") -> str:
        wide = "" if ascii_only else UCSCHAR + wide
        return rf"(?:[A-Za-z0-9._~\-!$&'()*+,;={more}{wide}]++|%[0-9A-Fa-f]{{2}})*"

    host = rf"\[(?:(?P<ipv6>[0-9A-Fa-f:.]+)|[vV][0-9A-Fa-f]+\.[A-Za-z0-9._~\-!$&'()*+,;=:]+)\]|{run('')}"
    authority = rf"//(?:{run(':')}@)?(?:{host})(?::[0-9]*)?(?=[/?#]|\Z)"
    return re.compile(
        rf"[A-Za-z][A-Za-z0-9+.\-]*:(?:{authority}|(?!//)){run(':@/')}"
        rf"(?:\?{run(':@/?', _IPRIVATE)})?(?:#{run(':@/?')})?"
    )


def is_valid(iri: str) -> bool:
    """Whether it is an IRI with a scheme. It may have a fragment."""
    found = _grammar(iri.isascii()).fullmatch(iri)
    if found and found["ipv6"]:
        import ipaddress

        try:
            ipaddress.IPv6Address(found["ipv6"])
        except ValueError:
            return False
    return found is not None
