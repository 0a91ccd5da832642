"""Orders axiom templates and data atoms together, after sections 4 and 5 of Kollia and Glimm.

No row is read. A data atom comes before a template in one of two ways. It narrows a variable to the names
that the mapping can give it. Or the template stays factored, and the database joins it with the atom's rows.
"""

from collections.abc import Callable, Iterable, Sequence, Set
from itertools import islice
from typing import NamedTuple, Protocol

from vkg.algebra.patterns import Filter, Function, Join, Pattern, Values, Var
from vkg.ontology.intervals import Labels, Target, label
from vkg.rewriting.axioms import search
from vkg.rewriting.axioms.expressions import Binding
from vkg.rewriting.axioms.factoring import factors
from vkg.rewriting.axioms.search import AxiomTemplate, Domains

# A table of this many rows is listed without looking for a cheaper form.
FEW = 2_000
# How many comparisons with an interval the database makes in the time that one listed row takes to compile.
COMPARISONS_PER_ROW = 400


class Data(Protocol):
    """The data atoms with which the templates are joined."""

    def names(self, variable: Var, among: Set[str]) -> Set[str] | None:
        """Gives those of `among` that they can give the variable, or None if that rules out none."""

    def rows(self, variable: Var) -> float | None:
        """Estimates their matches, or gives None if they do not bind the variable."""


class _Table(NamedTuple):
    columns: tuple[Var, ...]
    rows: list[Binding]


def ordered(templates: Sequence[AxiomTemplate], data: Data | None, fresh: Callable[[], Var]) -> list[Pattern]:
    """Gives patterns whose join has each match of the templates once, if the data can use it."""
    patterns: list[Pattern] = []
    for component in search.components(templates):
        found = _Component(component, data, fresh).patterns()
        if found is None:
            return [Values(search.variables_of(templates), ())]
        patterns += found
    return patterns


class _Component:
    def __init__(
        self, templates: Sequence[AxiomTemplate], data: Data | None, fresh: Callable[[], Var]
    ) -> None:
        self.templates, self.data, self.fresh = templates, data, fresh
        self.domains: Domains = {}
        self.tables: list[_Table] = []
        self.factored: list[Pattern] = []

    def patterns(self) -> list[Pattern] | None:
        """Returns None if there is no match."""
        self._narrow_by_data()
        if not all(self.domains.values()) or not search.narrow(self.templates, self.domains):
            return None
        pending = [template for template in self.templates if len(template.variables) != 1]
        if not pending:
            return [search.table((v,), [{v: name} for name in names]) for v, names in self.domains.items()]
        bound: set[Var] = set()
        while pending:
            template = min(pending, key=lambda each: search.cost(each, bound, self.domains))
            pending.remove(template)
            if not self._add(template):
                return None
            bound.update(template.variables)
        listed = (
            search.table(columns, [row for row in rows if all(row[v] in self.domains[v] for v in columns)])
            for columns, rows in self.tables
            if columns
        )
        return [*listed, *self.factored]

    def _narrow_by_data(self) -> None:
        for variable in search.variables_of(self.templates) if self.data else ():
            among = min((t.names(variable) for t in self.templates if variable in t.variables), key=len)
            if self.data and (names := self.data.names(variable, among)) is not None:
                self.domains[variable] = set(names)

    def _add(self, template: AxiomTemplate) -> bool:
        """Evaluates one more template, and tells whether any match is left."""
        own = set(template.variables)
        partner = max(self.tables, key=lambda table: len(own.intersection(table.columns)), default=None)
        known = [variable for variable in partner.columns if variable in own] if partner else []
        groups = search.grouped(partner.rows if partner and known else [{}], known)
        solutions = (
            row
            for key in groups
            for row in template.solutions(dict(zip(known, key, strict=True)), self.domains)
        )
        rows: list[Binding] = []
        is_cheap = len(groups) * search.cost(template, set(known), self.domains) <= 2 * FEW
        if not is_cheap or len(rows := list(islice(solutions, FEW + 1))) > FEW:
            if (added := self._add_by_labels(template)) is not None:
                return added
            rows = search.limited(row for part in (rows, solutions) for row in part)
        return self._add_table(_Table(template.variables, rows))

    def _add_table(self, table: _Table) -> bool:
        """Joins it with the tables so far, unless the join would be larger than its parts."""
        for other in list(self.tables):
            shared = [variable for variable in other.columns if variable in table.columns]
            groups = search.grouped(other.rows, shared)
            matched = [(row, groups.get(tuple(row[v] for v in shared), [])) for row in table.rows]
            if shared and sum(len(each) for _, each in matched) <= max(FEW, len(matched) + len(other.rows)):
                self.tables.remove(other)
                columns = tuple(dict.fromkeys(other.columns + table.columns))
                table = _Table(columns, [partner | row for row, each in matched for partner in each])
        self.tables.append(table)
        for variable in table.columns:
            self._restrict(variable, (row[variable] for row in table.rows))
        return bool(table.rows)

    def _restrict(self, variable: Var, names: Iterable[str]) -> None:
        found = set(names)
        self.domains[variable] = found & self.domains.get(variable, found)

    def _add_by_labels(self, template: AxiomTemplate) -> bool | None:
        """Is as `_add`, but gives None for a template that has no graph."""
        if (found := factors(template)) is None:
            return None
        columns = (found.source, *found.others)
        sources, *allowed = (
            template.names(v) & self.domains[v] if v in self.domains else template.names(v) for v in columns
        )

        def target(vertex: object) -> Target | None:
            names = found.graph.target(vertex)
            return names if names and all(n in own for n, own in zip(names, allowed, strict=True)) else None

        labels = label(found.graph._replace(target=target), sources)
        if not self._is_better_factored(labels, columns):
            rows = [dict(zip(columns, names, strict=True)) for names in labels.pairs()]
            return self._add_table(_Table(columns, rows))
        self._restrict(found.source, labels.sources)
        for place, variable in enumerate(found.others):
            self._restrict(variable, (names[place] for names in labels.intervals))
        self.factored.append(joined_by_intervals(labels, columns, self.fresh))
        return True

    def _is_better_factored(self, labels: Labels, columns: Sequence[Var]) -> bool:
        """Pairs take long to compile, but intervals are compared with each row that the data gives."""
        pairs, intervals, sources = labels.pair_count, labels.interval_count, len(labels.sources)
        if pairs <= FEW or pairs > search.MAX_ROWS:
            return pairs > FEW
        # A row meets the intervals of one block, or from the other side, the sources of one.
        size = min(labels.block_size, sources)
        comparisons = [
            rows * (size * intervals / sources if variable == columns[0] else size)
            for variable in columns
            if self.data and (rows := self.data.rows(variable)) is not None
        ]
        return sources + intervals + min(comparisons, default=size * intervals) / COMPARISONS_PER_ROW < pairs


def joined_by_intervals(labels: Labels, columns: Sequence[Var], fresh: Callable[[], Var]) -> Pattern:
    """The first column has the sources. Each pair comes once, since a target's intervals are disjoint."""
    block, number, first, last = fresh(), fresh(), fresh(), fresh()
    sources = Values((columns[0], block, number), labels.source_rows())
    targets = Values((*columns[1:], block, first, last), labels.interval_rows())
    within = Function("&&", (Function("<=", (first, number)), Function("<=", (number, last))))
    return Filter(Join((sources, targets)), within)
