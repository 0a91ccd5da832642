"""Sets and relations over dictionary ids. Every loop over rows is NumPy's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Column: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

NO_IDS: Column = np.empty(0, np.int64)
ID_BYTES = 8
_FEW = 256  # for so few ids, a search is cheaper than filling a bit vector
_MANY = 4096  # for so many keys, building a hash table is cheaper than searching for each
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SPARSE = 8  # reading rows through an index costs about this many times a scan of them


class Candidates:
    """A set of ids: sorted, and as a bit vector once that pays."""

    __slots__ = ("_vector", "ids")

    def __init__(self, ids: Column, vector: Mask | None = None) -> None:
        self.ids = ids
        self._vector = vector

    @staticmethod
    def of(values: Column) -> Candidates:
        if len(values) <= _FEW or len(values) * 64 < int(values.max()):
            return Candidates(values if len(values) < 2 else _without_repeats(np.sort(values)))
        vector = _bit_vector(values)
        return Candidates(vector.nonzero()[0], vector)

    def __len__(self) -> int:
        return len(self.ids)

    def contains(self, values: Column) -> Mask:
        if self._vector is None:
            if not len(self.ids):
                return np.zeros(len(values), np.bool_)
            if len(values) <= _FEW:
                found: Mask = self.ids.take(self.ids.searchsorted(values), mode="clip") == values
                return found
            self._vector = _bit_vector(self.ids)
        return self._vector.take(values, mode="clip")

    def places(self, values: Column) -> Column:
        """The position of each value among these ids, which have them all."""
        if len(values) <= _FEW:
            return self.ids.searchsorted(values)
        positions = np.empty(int(self.ids[-1]) + 1, np.int64)
        positions[self.ids] = np.arange(len(self.ids))
        return positions[values]

    def __and__(self, other: Candidates) -> Candidates:
        few, many = (self, other) if len(self) <= len(other) else (other, self)
        kept = few.ids[many.contains(few.ids)]
        return few if len(kept) == len(few) else Candidates(kept)


def is_ascending(ids: Column) -> bool:
    return bool((ids[1:] > ids[:-1]).all())


def _bit_vector(ids: Column) -> Mask:
    """The mask's last bit is off, and answers for all larger ids."""
    vector = np.zeros(int(ids.max()) + 2, np.bool_)
    vector[ids] = True
    return vector


def _run_starts(ordered: Column) -> Mask:
    first = np.ones(len(ordered), np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    return first


def _without_repeats(ordered: Column) -> Column:
    return ordered[_run_starts(ordered)]


def either(sets: Sequence[Candidates]) -> Candidates:
    return (
        sets[0] if len(sets) == 1 else Candidates.of(np.concatenate([NO_IDS, *(each.ids for each in sets)]))
    )


class Index:
    """The rows of each key: a sparse matrix in doubly compressed row form."""

    __slots__ = ("_keys", "_rows", "_starts")

    def __init__(self, keys: Column) -> None:
        self._rows = keys.argsort()
        ordered = keys[self._rows]
        starts = _run_starts(ordered).nonzero()[0]
        self._keys = ordered[starts]
        self._starts = np.append(starts, len(keys))

    def find(self, keys: Column) -> tuple[Column, Column]:
        """Returns, for each key, where its rows start and how many they are. The index is not empty."""
        if len(keys) > _MANY and len(keys) * _SPARSE > len(self._keys):
            places = self._hashed_places(keys)
        else:
            places = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        starts = self._starts[places]
        return starts, (self._starts[places + 1] - starts) * (self._keys[places] == keys)

    def _hashed_places(self, keys: Column) -> Column:
        """Looks the keys up in a hash table, and searches only for those whose slot holds another key."""
        width = (4 * len(self._keys)).bit_length()

        def slots(own: Column) -> Column:
            return (own.view(np.uint64) * _GOLDEN >> np.uint64(64 - width)).view(np.int64)

        table = np.full(1 << width, -1, np.int32)
        table[slots(self._keys)] = np.arange(len(self._keys))
        places = table[slots(keys)].astype(np.int64)
        others = ((self._keys[places] != keys) & (places >= 0)).nonzero()[0]
        places[others] = self._keys.searchsorted(keys[others])
        return places.clip(0, len(self._keys) - 1)

    def rows(self, starts: Column, counts: Column) -> Column:
        shifts = (starts - counts.cumsum() + counts).repeat(counts)
        rows: Column = self._rows[shifts + np.arange(len(shifts))]
        return rows


class Relation:
    """Rows, column by column. One that is `stored` serves many queries, so an index on it pays."""

    __slots__ = ("_indexes", "_supports", "columns", "size", "stored")

    def __init__(self, columns: Sequence[Column], size: int | None = None, *, stored: bool = False) -> None:
        self.columns = tuple(columns)
        self.size = len(columns[0]) if size is None else size
        self.stored = stored
        self._indexes: dict[tuple[int, ...], Index] = {}
        self._supports: dict[int, Candidates] = {}

    @staticmethod
    def concatenated(parts: Sequence[Relation], width: int) -> Relation:
        if len(parts) == 1:
            return parts[0]
        columns = [np.concatenate([NO_IDS, *(part.columns[n] for part in parts)]) for n in range(width)]
        return Relation(columns, sum(part.size for part in parts))

    def index(self, positions: tuple[int, ...]) -> Index:
        """Returns an index on one column or two."""
        if positions not in self._indexes:
            self._indexes[positions] = Index(row_keys([self.columns[n] for n in positions]))
        return self._indexes[positions]

    def support(self, position: int) -> Candidates:
        if position not in self._supports:
            self._supports[position] = Candidates.of(self.columns[position])
        return self._supports[position]

    def take(self, rows: Column) -> Relation:
        return Relation([column[rows] for column in self.columns], len(rows))

    def where(self, mask: Mask) -> Relation:
        rows = mask.nonzero()[0]
        return self if len(rows) == self.size else self.take(rows)

    def sliced(self, start: int, stop: int | None) -> Relation:
        return Relation([column[start:stop] for column in self.columns], len(range(self.size)[start:stop]))

    def projected(self, positions: Sequence[int]) -> Relation:
        if list(positions) == list(range(len(self.columns))):
            return self
        return Relation([self.columns[n] for n in positions], self.size)

    def distinct(self) -> Relation:
        if self.size < 2 or not self.columns:
            return self.sliced(0, 1)
        if len(self.columns) == 1:
            return Relation([self.support(0).ids])
        keys = row_keys(self.columns)
        if len(self.columns) == 2:
            keys = _without_repeats(np.sort(keys))
            return Relation([keys >> 32, keys & 0xFFFFFFFF])
        order = keys.argsort()
        return self.take(order[_run_starts(keys[order])])

    def first_occurrences(self) -> Relation:
        """The distinct rows, in the order in which they first come."""
        if self.size < 2 or not self.columns:
            return self.sliced(0, 1)
        return self.take(np.sort(np.unique(row_keys(self.columns), return_index=True)[1]))

    def contains(self, columns: Sequence[Column]) -> Mask:
        """Tells for each row of at least one column whether it is among these."""
        if len(columns) == 1 or not self.size:
            return self.support(0).contains(columns[0])
        if len(columns) == 2:
            return self.index((0, 1)).find(row_keys(columns))[1] > 0
        keys = row_keys(Relation.concatenated([self, Relation(columns)], len(columns)).columns)
        return Index(keys[: self.size]).find(keys[self.size :])[1] > 0

    def without(self, other: Relation) -> Relation:
        if not self.columns:
            return self.sliced(0, 0) if other.size else self
        return self.where(~other.contains(self.columns))

    def restricted(self, bounds: Mapping[int, Candidates]) -> Relation:
        """The rows within the bounds: by rows of the matrix if a bound is small, else by one pass."""
        if not bounds or not self.size:
            return self
        relation, (first, *others) = self, sorted(bounds, key=lambda position: len(bounds[position]))
        if self.stored and len(self.columns) == 1:
            shared = bounds[first] & self.support(0)
            relation = Relation([shared.ids])
            relation._supports[0] = shared
        elif self.stored and len(bounds[first]) * _SPARSE <= len(self.support(first)):
            index = self.index((first,))
            relation = self.take(index.rows(*index.find(bounds[first].ids)))
        else:
            others.insert(0, first)
        for position in others:
            relation = relation.where(bounds[position].contains(relation.columns[position]))
        return relation


def row_keys(columns: Sequence[Column]) -> Column:
    """Equal just for equal rows. Keys of three columns or more compare only with each other."""
    keys = columns[0]
    for number, column in enumerate(columns[1:]):
        if number:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys << 32 | column
    return keys
