"""Names for views and columns. They depend on the vocabulary alone, not on its order or on a selection."""

import re
import unicodedata
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from vkg.backends.deployment import LISTING, SYSTEM_COLUMNS, TRIPLES, ViewKind, digest
from vkg.sql.dialect import Dialect
from vkg.sql.names import shortened

_WORD_START = re.compile("(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_LOCAL_NAME = re.compile("[^/#:]*[/#:]*$")
# A property's name also serves as a column, and a materialized view has these columns already.


class Entity(NamedTuple):
    """A class or a property. One IRI may be both."""

    kind: ViewKind
    iri: str


def snake_case(text: str) -> str:
    """Never with two underscores in a row, which leaves such names free for indexes."""
    words = _WORD_START.sub("_", unicodedata.normalize("NFC", text)).lower()
    return re.sub(r"[\W_]+", "_", words).strip("_")


def safe(text: str, dialect: Dialect) -> str:
    name = snake_case(text) or "unnamed"
    if name[0].isdigit():
        name = f"_{name}"
    if name in dialect.reserved or name in SYSTEM_COLUMNS:
        name += "_"
    return shortened(name, dialect.max_identifier_bytes).replace("__", "_")


def free(text: str, suffix: str, taken: Container[str], dialect: Dialect) -> str:
    """The name for `text`, with the suffix if that is taken, and then with a number."""
    name, number = safe(text, dialect), 0
    while name in taken:
        number += 1
        name = safe(f"{text}_{suffix}_{number if number > 1 else ''}", dialect)
    return name


def view_names(
    entities: Iterable[Entity], prefixes: Mapping[str, str], dialect: Dialect
) -> dict[Entity, str]:
    """Each claimant gets the first of its candidates to which it has a better claim than any other."""
    prefix_of = {namespace: prefix for prefix, namespace in sorted(prefixes.items(), reverse=True)}
    claims = {entity: _claim(entity, prefix_of) for entity in sorted(entities)}
    names: dict[Entity, str] = {}
    taken = {LISTING, TRIPLES}
    for choice in range(3):
        rivals: dict[str, list[tuple[tuple[bool, bool], Entity]]] = {}
        for entity, (rank, candidates) in claims.items():
            if entity not in names and candidates[choice] is not None:
                rivals.setdefault(safe(candidates[choice] or "", dialect), []).append((rank, entity))
        for name, claimants in rivals.items():
            (rank, entity), *others = sorted(claimants)
            if name not in taken and (not others or rank < others[0][0]):
                names[entity] = name
        taken.update(rivals)
    for entity, (_, candidates) in claims.items():
        if entity not in names:
            names[entity] = free(f"{candidates[0]}_{digest(entity.iri, 8)}", entity.kind, taken, dialect)
            taken.add(names[entity])
    return names


def _claim(entity: Entity, prefix_of: Mapping[str, str]) -> tuple[tuple[bool, bool], list[str | None]]:
    """The namespace of the empty prefix goes before others, and a class before a property."""
    namespace = _LOCAL_NAME.sub("", entity.iri, count=1)
    local, prefix = entity.iri[len(namespace) :], prefix_of.get(namespace)
    rank = (prefix != "", entity.kind != "class")
    return rank, [local, f"{prefix}_{local}" if prefix else None, f"{local}_{entity.kind}"]
