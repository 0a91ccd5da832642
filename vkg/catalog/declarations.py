"""What a schema's author declared, as opposed to what the optimizer may rely on."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol, runtime_checkable

from vkg.catalog.tables import ForeignKey, Name


class Declaration(NamedTuple):
    primary_key: tuple[str, ...]
    foreign_keys: tuple[ForeignKey, ...]  # also those that are not enforced
    comments: Mapping[str, str]  # by column; the table's own is under ""
    rows: int = -1  # an estimate, or -1
    row_id: str | None = None  # SQL for a text that tells the rows apart during one statement
    hidden: str | None = None  # why it is no table of its own, such as "a partition"
    readable: bool = True
    quote: str = '"'  # around a name in the system's SQL
    partition_foreign_keys: tuple[ForeignKey, ...] = ()  # declared only on some or all of its partitions


@runtime_checkable
class DeclaringCatalog(Protocol):
    """A catalog may offer this as well. `vkg bootstrap` makes do with `Catalog` alone."""

    def declarations(self) -> dict[Name, Declaration]:
        """Gives the declaration of each table in `table_names()`."""
