"""What a database tells about the functions that a mapping's SQL calls."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from vkg.catalog.tables import Catalog


class Function(NamedTuple):
    """Each field is true if it is so for any function of that name, in any schema."""

    returns_set: bool = False
    aggregates: bool = False  # or is a window function
    row_wise: bool = False  # it is called for each row
    volatile: bool = False  # within one statement, the same arguments may give another result
    user_defined: bool = False

    @property
    def is_scalar(self) -> bool:
        return not (self.returns_set or self.aggregates)


def by_name(overloads: Iterable[tuple[str, Function]]) -> dict[str, Function]:
    found: dict[str, Function] = {}
    for name, function in overloads:
        found[name] = Function(*map(any, zip(function, found.get(name, function), strict=True)))
    return found


def functions_of(catalog: Catalog, names: Collection[str]) -> dict[str, Function]:
    """Asks the catalog's optional method `functions`. A name about which it cannot tell is absent."""
    ask = getattr(catalog, "functions", None)
    return ask(names) if ask and names else {}
