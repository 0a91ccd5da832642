"""Finds the bindings of a set of axiom templates: by connected component, cheapest template first."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import chain
from math import prod

from vkg.algebra.components import connected_components
from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Values, Var
from vkg.errors import LimitError
from vkg.limits import checkpoint
from vkg.rewriting.axioms.expressions import Binding
from vkg.terms.rdf import IRI

MAX_ROWS = 500_000

# The values that are left for each variable that has been narrowed.
Domains = dict[Var, set[str]]


class AxiomTemplate(ABC):
    variables: tuple[Var, ...]
    effort: float = 1  # the cost of one candidate, in look-ups in a hierarchy

    @abstractmethod
    def names(self, variable: Var) -> Set[str]:
        """Gives at least the values that `variable` takes."""

    @abstractmethod
    def solutions(self, binding: Binding, domains: Domains) -> Iterable[Binding]:
        """Yields each extension of `binding` to all the variables that makes this an entailed axiom, once."""

    @abstractmethod
    def size(self, variable: Var, alone: bool) -> float:
        """About how many values `variable` takes; `alone` if the other variables have theirs."""


class Listed(AxiomTemplate):
    """Holds for some given rows, and wherever all of `otherwise` do."""

    def __init__(
        self,
        ends: Sequence[str | Var],
        rows: Iterable[Sequence[str]],
        otherwise: Sequence[AxiomTemplate] = (),
    ) -> None:
        self.variables = tuple(dict.fromkeys(end for end in ends if isinstance(end, Var)))
        self.otherwise = otherwise
        self.effort = max((other.effort for other in otherwise), default=1)
        self.rows: list[Binding] = []
        self._index: dict[tuple[Var, str], list[Binding]] = {}
        for row in rows:
            binding: Binding = {}
            pairs = zip(ends, row, strict=True)
            if all((binding.setdefault(e, name) if isinstance(e, Var) else e) == name for e, name in pairs):
                self.rows.append(binding)
                for item in binding.items():
                    self._index.setdefault(item, []).append(binding)

    def names(self, variable: Var) -> Set[str]:
        return self._names[variable]

    @lazy
    def _names(self) -> dict[Var, set[str]]:
        names = {variable: {row[variable] for row in self.rows} for variable in self.variables}
        for variable, own in names.items():
            if entailed := [other.names(variable) for other in self.otherwise if variable in other.variables]:
                own |= min(entailed, key=len)
        return names

    def solutions(self, binding: Binding, domains: Domains) -> Iterator[Binding]:
        found = [
            row
            for row in min(
                (self._index.get(item, []) for item in binding.items()), key=len, default=self.rows
            )
            if binding.items() <= row.items() and all(row[v] in domains[v] for v in row if v in domains)
        ]
        seen: set[tuple[str, ...]] = set()
        for row in chain(found, _joined(self.otherwise, binding, domains) if self.otherwise else ()):
            if (key := tuple(row[v] for v in self.variables)) not in seen:
                seen.add(key)
                yield row

    def size(self, variable: Var, alone: bool) -> float:
        listed = 1 if alone and len(self.variables) > 1 else len(self.rows)
        entailed = (other.size(variable, alone) for other in self.otherwise if variable in other.variables)
        return listed + min(entailed, default=0)


def solve(templates: Sequence[AxiomTemplate]) -> list[Values]:
    """Returns a table for each connected component, which the database multiplies only if it must."""
    tables = []
    for component in components(templates):
        if not (rows := bindings(component)):
            return [Values(variables_of(templates), ())]
        if columns := variables_of(component):
            tables.append(table(columns, rows))
    return tables


def table(columns: tuple[Var, ...], rows: Iterable[Binding]) -> Values:
    names = sorted(tuple(row[column] for column in columns) for row in rows)
    return Values(columns, tuple(tuple(map(IRI, row)) for row in names))


def variables_of(templates: Iterable[AxiomTemplate]) -> tuple[Var, ...]:
    return tuple(dict.fromkeys(variable for template in templates for variable in template.variables))


def bindings(templates: Sequence[AxiomTemplate], given: Binding | None = None) -> list[Binding]:
    if given:
        return limited(_joined(templates, given, {}))
    domains: Domains = {}
    if not narrow(templates, domains):
        return []
    others = [template for template in templates if len(template.variables) != 1]
    rows = limited(_joined(others, {}, domains))
    for variable in domains.keys() - variables_of(others):
        rows = limited(row | {variable: name} for row in rows for name in domains[variable])
    return rows


def narrow(templates: Sequence[AxiomTemplate], domains: Domains) -> bool:
    """Applies the templates with one variable, and tells whether each leaves it a value.

    That way no product is formed before it is needed.
    """
    unary = (template for template in templates if len(template.variables) == 1)
    for template in sorted(unary, key=lambda each: cost(each, set(), domains)):
        (variable,) = template.variables
        domains[variable] = {row[variable] for row in template.solutions({}, domains)}
        if not domains[variable]:
            return False
    return True


def limited(rows: Iterable[Binding]) -> list[Binding]:
    found: list[Binding] = []
    for row in rows:
        checkpoint()
        if len(found) == MAX_ROWS:
            raise LimitError(
                f"A pattern about the ontology has more than {MAX_ROWS:,} matches.",
                fix="Name its subject or its object.",
            )
        found.append(row)
    return found


def grouped(rows: Iterable[Binding], known: Sequence[Var]) -> dict[tuple[str, ...], list[Binding]]:
    groups: dict[tuple[str, ...], list[Binding]] = {}
    for row in rows:
        groups.setdefault(tuple(row[variable] for variable in known), []).append(row)
    return groups


def _joined(templates: Sequence[AxiomTemplate], given: Binding, domains: Domains) -> Iterable[Binding]:
    """The last template is evaluated only as far as its rows are read."""
    rows: Iterable[Binding] = [given]
    bound, pending = set(given), list(templates)
    while pending:
        template = min(pending, key=lambda each: cost(each, bound, domains)) if pending[1:] else pending[0]
        pending.remove(template)
        rows = _extended(limited(rows), template, [v for v in template.variables if v in bound], domains)
        bound.update(template.variables)
    return rows


def _extended(
    rows: list[Binding], template: AxiomTemplate, known: list[Var], domains: Domains
) -> Iterator[Binding]:
    for key, group in grouped(rows, known).items():
        for solution in template.solutions(dict(zip(known, key, strict=True)), domains):
            yield from (row | solution for row in group)


def cost(template: AxiomTemplate, bound: Set[Var], domains: Domains) -> float:
    """The cost function for one row so far: the work of reasoning, plus the rows that come out.

    A mere test comes first, since it gives no more rows than it gets.
    """
    free = [variable for variable in template.variables if variable not in bound]
    free.sort(key=lambda variable: len(domains.get(variable, template.names(variable))))
    sizes = [template.size(variable, alone=variable == free[-1]) for variable in free]
    rows = prod(
        min(size, len(domains[v])) if v in domains else size for v, size in zip(free, sizes, strict=True)
    )
    return rows * template.effort + rows if free else 0


def components(templates: Sequence[AxiomTemplate]) -> list[list[AxiomTemplate]]:
    """The cheapest comes first, since one without a match spares the others."""
    found = connected_components(templates, lambda template: template.variables)
    found.sort(key=lambda component: templates.index(component[-1]))
    return (
        sorted(found, key=lambda c: sum(cost(template, set(), {}) for template in c)) if found[1:] else found
    )
