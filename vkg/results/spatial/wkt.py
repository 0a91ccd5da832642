"""Reads the well-known text of a `geo:wktLiteral`."""

import re
from collections.abc import Callable
from typing import Any

from vkg.results.spatial.geometry import COLLECTION, KINDS, Geometry, Position, checked
from vkg.terms.geosparql import CRS84

_SYSTEM = re.compile(r"\s*(?:<([^>]*)>)?(.*)", re.DOTALL)
_KINDS = {kind.upper(): kind for kind in KINDS}
_KEYWORD = re.compile(rf"({'|'.join(_KINDS)})\s*(ZM|Z|M)?\s*(EMPTY)?")
_NUMERIC = re.compile(r"[-+.0-9E\s]+")
_PUNCTUATION = re.compile(r"([(),])")
_SIZES = {None: (2, 3, 4), "Z": (3,), "M": (3,), "ZM": (4,)}


def read_wkt(text: str) -> tuple[Geometry, str]:
    """Gives the geometry as it is written, and the IRI of its system. Measures are dropped."""
    found = _SYSTEM.fullmatch(text)
    assert found
    reader = _Reader(found[2].upper())
    geometry = reader.geometry() if reader.tokens else Geometry(COLLECTION)
    if reader.tokens:
        raise ValueError("text follows the geometry")
    return geometry, CRS84 if found[1] is None else found[1]


class _Reader:
    def __init__(self, text: str) -> None:
        # A token is a mark, or all that lies between two. The next one is the last of the list.
        self.tokens = list(filter(None, map(str.strip, reversed(_PUNCTUATION.split(text)))))
        self._dimensions: str | None = None

    def geometry(self) -> Geometry:
        if not (found := _KEYWORD.fullmatch(self._take())):
            raise ValueError("no such kind of geometry")
        kind, self._dimensions = _KINDS[found[1]], found[2]
        return checked(kind, [] if found[3] else self._parts(kind))

    def _parts(self, kind: str) -> Any:
        match kind:
            case "Point":
                (position,) = self._list(self._position)
                return position
            case "LineString":
                return self._list(self._position)
            case "Polygon":
                return self._list(lambda: self._list(self._position))
            case "GeometryCollection":
                return self._list(self.geometry)
        return self._list(lambda: self._member(kind.removeprefix("Multi")))

    def _member(self, kind: str) -> Any:
        if self._skip("EMPTY"):
            return []
        return self._position() if kind == "Point" and self.tokens[-1:] != ["("] else self._parts(kind)

    def _list(self, item: Callable[[], Any]) -> list[Any]:
        if not self._skip("("):
            raise ValueError("a list is expected")
        items = [item()]
        while self._skip(","):
            items.append(item())
        if not self._skip(")"):
            raise ValueError("a list does not end")
        return items

    def _position(self) -> Position:
        token = self._take()
        numbers = list(map(float, token.split()))
        if not _NUMERIC.fullmatch(token) or len(numbers) not in _SIZES[self._dimensions]:
            raise ValueError("not a position")
        return numbers[: 2 if self._dimensions == "M" else 3]

    def _take(self) -> str:
        return self.tokens.pop() if self.tokens else ""

    def _skip(self, token: str) -> bool:
        return bool(self.tokens and self.tokens[-1] == token and self.tokens.pop())
