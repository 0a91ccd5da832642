"""What the readable design sees in a schema, and the Direct Mapping must not."""

from collections import Counter
from collections.abc import Mapping

from vkg.bootstrap.schema import ChosenTable
from vkg.catalog.secrets import looks_secret
from vkg.catalog.tables import ForeignKey, Name


def refined(relations: Mapping[Name, ChosenTable]) -> dict[Name, ChosenTable]:
    """Adds the keys of partitions, marks secrets, and lets a table keep a name that a view shares."""
    namesakes = Counter(name[-1] for name, relation in relations.items() if not relation.is_view)
    found = {}
    for name, relation in relations.items():
        keys = relation.declared.foreign_keys + _partition_keys(relation, relations)
        found[name] = relation._replace(
            declared=relation.declared._replace(foreign_keys=keys),
            title=name[-1:] if namesakes[name[-1]] == 1 and not relation.is_view else relation.title,
        )
    return {name: relation._replace(secrets=_secrets(relation, found)) for name, relation in found.items()}


def _partition_keys(relation: ChosenTable, relations: Mapping[Name, ChosenTable]) -> tuple[ForeignKey, ...]:
    """Where partitions lead from the same columns to different tables, no key speaks for the whole table."""
    declared = relation.declared
    rivals = Counter(key.columns for key in (*declared.foreign_keys, *declared.partition_foreign_keys))
    return tuple(
        k for k in declared.partition_foreign_keys if rivals[k.columns] == 1 and k.target in relations
    )


def _secrets(relation: ChosenTable, relations: Mapping[Name, ChosenTable]) -> frozenset[str]:
    """A column that refers to a secret holds it too."""

    def is_secret(owner: ChosenTable, column: str) -> bool:
        table = owner.table
        return column in table.columns and looks_secret(table.name[-1], table.columns[column])

    secrets = {column for column in relation.table.columns if is_secret(relation, column)}
    for key in relation.declared.foreign_keys:
        pairs = zip(key.columns, key.referenced, strict=True)
        secrets.update(own for own, other in pairs if is_secret(relations[key.target], other))
    return frozenset(secrets)
