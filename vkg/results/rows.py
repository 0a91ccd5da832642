"""A solution, as callers see it."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, SupportsIndex, TypeAlias, overload

from vkg.errors import did_you_mean

if TYPE_CHECKING:
    from rdflib import BNode, Literal, URIRef

Term: TypeAlias = "URIRef | BNode | Literal"


class Row(tuple["Term | None", ...]):
    """A tuple of rdflib terms, None where unbound, that also gives them by name: `row.x`, `row["x"]`."""

    __slots__ = ()
    _positions: ClassVar[dict[str, int]] = {}

    @overload
    def __getitem__(self, key: str | SupportsIndex) -> Term | None: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Term | None, ...]: ...
    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            name = str.lstrip(key, "?$")  # a plain str: an rdflib Variable equals none
            if name not in self._positions:
                raise KeyError(self._unknown(name))
            key = self._positions[name]
        return tuple.__getitem__(self, key)

    def __getattr__(self, name: str) -> Term | None:
        if name not in self._positions:
            raise AttributeError(self._unknown(name))
        return self[name]

    if TYPE_CHECKING:
        count: Term | None  # type: ignore[assignment]
        index: Term | None  # type: ignore[assignment]

    def asdict(self) -> dict[str, Term]:
        """The bound variables and their terms."""
        return {name: term for name, term in zip(self._positions, self, strict=True) if term is not None}

    def __repr__(self) -> str:
        pairs = zip(self._positions, self, strict=True)
        return f"Row({', '.join(f'{name}={term!r}' for name, term in pairs)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (tuple(self._positions), tuple(self))

    def _unknown(self, name: str) -> str:
        hint = did_you_mean(name, self._positions) or f"It selects: {', '.join(self._positions)}."
        return f"The query selects no variable {name}. {hint}"


def _getter(position: int) -> property:
    return property(lambda row: tuple.__getitem__(row, position))


@lru_cache(maxsize=256)
def row_class(variables: tuple[str, ...]) -> type[Row]:
    """The variables are properties, so they win over a tuple's own `count` and `index`."""
    positions = {name: position for position, name in enumerate(variables)}
    getters = {name: _getter(position) for name, position in positions.items() if not name.startswith("_")}
    return type("Row", (Row,), {**getters, "__slots__": (), "_positions": positions})


def _restore(variables: tuple[str, ...], terms: tuple[Any, ...]) -> Row:
    return row_class(variables)(terms)
