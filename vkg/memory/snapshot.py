"""The classes and properties that queries have needed so far, as relations over one dictionary."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vkg.algebra.answers import Field
from vkg.algebra.patterns import Atom, Expression, Member, Node, Triple, Values, Var
from vkg.clock import Clock
from vkg.memory.budget import Budget
from vkg.memory.dictionary import Dictionary
from vkg.memory.relations import ID_BYTES, NO_IDS, Candidates, Column, Relation
from vkg.memory.texts import TextIndex
from vkg.results.batches import Batch, transpose
from vkg.rewriting.atoms import TYPE, concepts, terms, variables
from vkg.terms.rdf import IRI, Kind, RdfTerm

Graphs = Literal["default", "named"]


class Stated(NamedTuple):
    """An atom's matches in the saturated mapping alone. In named graphs, a last column has the graph."""

    atom: Atom | None  # None matches once in each graph
    graphs: Graphs


class Narrowed(NamedTuple):
    """An atom's answers in which one variable has one of the listed terms."""

    atom: Atom
    values: Values


# An atom by itself stands for its answers as a query.
Loadable = Atom | Stated | Narrowed
# Gives the matches of one source, with a field for each of its variables.
Loader = Callable[[Loadable, Clock], tuple[tuple[Field, ...], Generator[Batch, None, None]]]

_PLACES = (Var("s"), Var("p"), Var("o"))
_LOOK_SECONDS = 0.05
_CONDITIONS_KEPT = 16
_COPIES = 5  # of a column: itself, an index of three arrays, and its distinct ids


class Extent(NamedTuple):
    """The triples that fit the constants of an atom, with a column for each place that has a variable."""

    variables: tuple[Var, ...]
    relation: Relation


class Snapshot:
    def __init__(
        self, load: Loader, as_written: Callable[[Atom], bool], rewritten: Callable[[Atom], bool]
    ) -> None:
        """`rewritten` tells an atom whose answers may differ from what is stated, and `as_written` one whose
        constants may give it answers that variables would not.
        """
        self._rewritten = rewritten
        self._load = load
        self._as_written = as_written
        self._lock = threading.Lock()
        self._verdicts_lock = threading.Lock()
        self._loads: dict[Loadable, threading.Event] = {}  # those under way
        self._adder: object = None  # the load that added terms last
        self._added_from = 0  # the dictionary's size when that load took over
        self._relation_bytes = 0
        self.dictionary = Dictionary()
        self.texts = TextIndex(self.dictionary)
        self.relations: dict[Loadable, Relation] = {}
        self._verdicts: dict[Expression, NDArray[np.int8]] = {}  # the latest used come last

    @property
    def bytes(self) -> int:
        remembered = _CONDITIONS_KEPT * self.dictionary.size if self._verdicts else 0
        return self.dictionary.bytes + self._relation_bytes + self.texts.bytes + remembered

    def verdicts(self, condition: Expression) -> NDArray[np.int8]:
        """Gives a cell for each term, at first zero, in which queries note how it fares in the condition."""
        with self._verdicts_lock:
            cells = self._verdicts.pop(condition, None)
            if cells is None or len(cells) < self.dictionary.size:
                cells = np.zeros(self.dictionary.size, np.int8)
            self._verdicts[condition] = cells
            if len(self._verdicts) > _CONDITIONS_KEPT:
                del self._verdicts[next(iter(self._verdicts))]
        return cells

    def source(self, atom: Atom, stated: bool = False) -> Atom:
        """What is loaded for `atom`: the whole of its class or property."""
        subject, predicate = _PLACES[:2]
        object: Node = _PLACES[2]
        if (tested := concepts(atom)) is not None:
            atom = Member(atom.subject, tested)
            if len(tested) == 1 and isinstance(name := next(iter(tested)), str):
                atom, object = Triple(atom.subject, TYPE, IRI(name)), IRI(name)
        if isinstance(atom, Member):
            return Member(subject, atom.concepts)
        if not stated and self._as_written(atom):
            return Triple(
                *(p if isinstance(t, Var) else t for p, t in zip(_PLACES, terms(atom), strict=True))
            )
        return Triple(subject, predicate if isinstance(atom.predicate, Var) else atom.predicate, object)

    def extent(self, atom: Atom, budget: Budget, stated_in: Graphs | None = None) -> Extent:
        """In named graphs, the relation has one column more than there are variables."""
        source = self.source(atom, stated_in is not None)
        if stated_in == "named" or (stated_in and self._rewritten(source)):
            relation = self._relation(Stated(source, stated_in), budget)
        else:
            relation = self._relation(source, budget)
        pairs = zip(terms(atom), terms(source), strict=False)  # a test has its subject alone
        return self.selection([term for term, place in pairs if isinstance(place, Var)], relation)

    def narrowed_extent(self, atom: Atom, variable: Var, ids: Column, budget: Budget) -> Extent:
        """Has at least the rows in which the variable is one of `ids`. The atom has no variable twice."""
        if any(kind.kind != Kind.IRI for kind in self.dictionary.kinds(ids)[0]):
            return self.extent(atom, budget)
        values = Values((variable,), tuple((IRI(text),) for text in self.dictionary.texts(ids)))
        return Extent(tuple(variables([atom])), self._relation(Narrowed(atom, values), budget))

    def graph_names(self, budget: Budget) -> Relation:
        return self._relation(Stated(None, "named"), budget)

    def selection(self, own: Sequence[Node], relation: Relation) -> Extent:
        """The rows that have the constants among `own`, which has a term for each of the first columns."""
        if constants := {n: self.singleton(t) for n, t in enumerate(own) if not isinstance(t, Var)}:
            places = [n for n in range(len(relation.columns)) if n not in constants]
            relation = relation.restricted(constants).projected(places)
        return Extent(tuple(term for term in own if isinstance(term, Var)), relation)

    def singleton(self, term: RdfTerm) -> Candidates:
        """Empty if nothing that is loaded has the term."""
        found = self.dictionary.find(term)
        return Candidates(NO_IDS if found is None else np.array([found], np.int64))

    def ids(self, names: Iterable[RdfTerm]) -> Column:
        """Gives ids to terms that may be shown although the data lacks them."""
        listed = list(names)
        with self._adding(None):
            return np.fromiter(map(self.dictionary.add, listed), np.int64)

    def _relation(self, source: Loadable, budget: Budget) -> Relation:
        """A query waits only for data that it needs itself, and only as long as its own clock allows."""
        while (relation := self.relations.get(source)) is None:
            load = threading.Event()
            if (other := self._loads.setdefault(source, load)) is not load:
                other.wait(_LOOK_SECONDS)
                budget.check_time()
                continue
            try:
                if source not in self.relations:
                    self.relations[source] = self._loaded(source, budget, load)
            finally:
                del self._loads[source]
                load.set()
        budget.held = self.bytes
        return relation

    def _loaded(self, source: Loadable, budget: Budget, load: object) -> Relation:
        dictionary = self.dictionary
        budget.held = self.bytes
        fields, batches = self._load(source, budget.clock)
        parts: list[Relation] = []
        size = 0
        try:
            with closing(batches):
                for batch in filter(None, batches):
                    cells = transpose(batch)
                    with self._adding(load):
                        columns = [dictionary.encode(field, cells) for field in fields]
                    parts.append(Relation(columns, len(batch)))
                    size += len(batch) * len(fields) * ID_BYTES * _COPIES
                    vectors = len(fields) * dictionary.size
                    budget.check_room(
                        self.bytes - budget.held + size + vectors, "the data that this query needs"
                    )
                    budget.check_time()
        except BaseException:
            with self._lock:
                if self._adder is load:  # Terms from before its last stretch may be in use by others.
                    dictionary.truncate(self._added_from)
            raise
        rows = Relation.concatenated(parts, len(fields)).distinct()
        if size:
            with self._lock:
                self._relation_bytes += size + len(fields) * dictionary.size
        return Relation(rows.columns, rows.size, stored=True)

    @contextmanager
    def _adding(self, load: object) -> Iterator[None]:
        """One thread adds terms at a time, a batch of them."""
        with self._lock:
            if self._adder is not load:
                self._adder, self._added_from = load, self.dictionary.size
            yield
