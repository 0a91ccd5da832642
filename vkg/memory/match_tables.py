"""Matches as tables for DuckDB, with the symbolic terms that their columns hold."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vkg.algebra import scalar, terms
from vkg.algebra.answers import TermKind
from vkg.algebra.plan import TRUE, Block, Col, Expr, Scan
from vkg.algebra.references import shifted
from vkg.algebra.terms import DYNAMIC, PLAIN_TEXT, Binding, Shape, Term
from vkg.catalog.tables import Column, Table
from vkg.memory import relations
from vkg.memory.budget import Budget
from vkg.memory.dictionary import Dictionary
from vkg.memory.relations import ID_BYTES, Candidates, Relation
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_INTEGER
from vkg.unfolding.branches import Branch

Array = NDArray[Any]

# A shape lists so many IRIs. The unfolder passes shapes on, so they narrow the patterns that come later.
MOST_LISTED = 256
# Each kind of term has a column and a case in each expression. Past so many, a column holds the datatype.
MOST_KINDS = 12
_ROW = 0  # the alias in terms that are not placed in a plan yet
_ANY_LANGUAGE = TermKind(Kind.LITERAL, RDF_LANG_STRING, DYNAMIC)
_ANY_DATATYPE = TermKind(Kind.LITERAL, DYNAMIC)


class Matches(NamedTuple):
    table: Table
    bindings: Mapping[str, Binding]

    def branch(self, aliases: Iterator[int]) -> Branch:
        alias = next(aliases)

        def placed(term: Term) -> Term:
            return Term(term.shape, tuple(shifted(a, alias) for a in term.args), shifted(term.when, alias))

        bindings = {name: tuple(map(placed, binding)) for name, binding in self.bindings.items()}
        return Branch(Block((Scan(alias, self.table),)), bindings)


class MatchTables:
    """Holds the tables of one query.

    No cell is NULL: a tag says which of a variable's columns holds its term.
    """

    def __init__(self, dictionary: Dictionary, budget: Budget) -> None:
        self._dictionary = dictionary
        self._budget = budget
        self.arrays: dict[str, dict[str, Array]] = {}

    def add(self, names: Sequence[str], rows: Relation, distinct: bool, number: str | None = None) -> Matches:
        """`number` names one more variable, which counts the rows from zero."""
        name = f"matches{len(self.arrays) + 1}"
        arrays = self.arrays.setdefault(name, {})
        bindings = {n: self._binding(ids, arrays) for n, ids in zip(names, rows.columns, strict=True)}
        if number:
            bindings[number] = (terms.literal(self._column(np.arange(rows.size), arrays), XSD_INTEGER),)
        if not arrays:
            self._column(np.zeros(rows.size, np.int64), arrays)
        columns = {key: Column(key, _type(values), nullable=False) for key, values in arrays.items()}
        return Matches(Table((name,), columns, (tuple(columns),) if distinct else ()), bindings)

    def _column(self, values: Array, arrays: dict[str, Array]) -> Col:
        """Texts are shared with the dictionary, so they too cost one word each."""
        self._budget.reserve(len(values) * ID_BYTES, "the matches of this query")
        arrays[name := f"c{len(arrays) + 1}"] = values
        return Col(_ROW, name, _type(values))

    def _binding(self, ids: relations.Column, arrays: dict[str, Array]) -> Binding:
        self._budget.check_time()
        kinds, places = self._dictionary.kinds(ids)
        groups = _grouped(kinds)
        tags = np.empty(len(kinds), np.int64)
        for tag, members in enumerate(groups.values()):
            tags[members] = tag
        tags = tags[places]
        tag_column = self._column(tags, arrays) if len(groups) > 1 else None
        binding = []
        for tag, kind in enumerate(groups):
            own = tags == tag
            values = self._dictionary.texts(ids[own])
            if kind.datatype and SqlType.INTEGER in xsd.sql_types(kind.datatype):
                values = _as_integers(values)
            value = self._column(_spread(values, own), arrays)
            when: Expr = TRUE if tag_column is None else scalar.equal(tag_column, scalar.integer(tag))
            if DYNAMIC in kind:
                qualifiers = np.array([each.language or each.datatype for each in kinds], object)
                qualifier = self._column(_spread(qualifiers[places[own]], own), arrays)
                term = Term(Shape(kind.kind, PLAIN_TEXT, *kind[1:]), (value, qualifier), when)
            elif kind.datatype:
                term = terms.literal(value, kind.datatype, kind.language, when)
            else:
                term = Term(Shape(kind.kind, PLAIN_TEXT, among=self._listed(ids[own])), (value,), when)
            binding.append(term)
        return tuple(binding)

    def _listed(self, ids: relations.Column) -> frozenset[str] | None:
        distinct = Candidates.of(ids).ids
        return frozenset(self._dictionary.texts(distinct).tolist()) if len(distinct) <= MOST_LISTED else None


def _grouped(kinds: Sequence[TermKind]) -> dict[TermKind, list[int]]:
    languages = sum(bool(kind.language) for kind in kinds)
    groups: dict[TermKind, list[int]] = {}
    for place, kind in enumerate(kinds):
        if kind.language:
            kind = kind if languages == 1 else _ANY_LANGUAGE
        elif kind.datatype and len(kinds) - languages > MOST_KINDS:
            kind = _ANY_DATATYPE
        groups.setdefault(kind, []).append(place)
    return groups


def _as_integers(texts: Array) -> Array:
    """Converts texts to values only if each is canonical, since a term keeps its lexical form."""
    with suppress(ValueError, OverflowError):
        numbers = list(map(int, texts))
        if list(map(str, numbers)) == texts.tolist():
            return np.array(numbers, np.int64)
    return texts


def _spread(values: Array, own: relations.Mask) -> Array:
    if len(values) == len(own):
        return values
    column = np.full(len(own), "" if values.dtype == object else 0, values.dtype)
    column[own] = values
    return column


def _type(values: Array) -> SqlType:
    return SqlType.TEXT if values.dtype == object else SqlType.INTEGER
