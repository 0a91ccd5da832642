"""Finds the bindings of a set of axiom templates: by connected component, cheapest template first."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence, Set
from math import prod

from vkg.algebra.components import connected_components
from vkg.algebra.patterns import Values, Var
from vkg.errors import LimitError
from vkg.limits import checkpoint
from vkg.rewriting.axioms.expressions import Binding
from vkg.terms.rdf import IRI

MAX_ROWS = 500_000

# The values that are left for each variable that a template of its own has narrowed.
Domains = dict[Var, set[str]]


class AxiomTemplate(ABC):
    variables: tuple[Var, ...]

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
        self.rows: list[Binding] = []
        self._index: dict[tuple[Var, str], list[Binding]] = {}
        for row in rows:
            binding: Binding = {}
            pairs = zip(ends, row, strict=True)
            if all((binding.setdefault(e, name) if isinstance(e, Var) else e) == name for e, name in pairs):
                self.rows.append(binding)
                for item in binding.items():
                    self._index.setdefault(item, []).append(binding)

    def solutions(self, binding: Binding, domains: Domains) -> Iterable[Binding]:
        found = [
            row
            for row in min(
                (self._index.get(item, []) for item in binding.items()), key=len, default=self.rows
            )
            if binding.items() <= row.items() and all(row[v] in domains[v] for v in row if v in domains)
        ]
        if self.otherwise:
            found += _joined(self.otherwise, binding, domains)
        return {tuple(row[v] for v in self.variables): row for row in found}.values()

    def size(self, variable: Var, alone: bool) -> float:
        listed = 1 if alone and len(self.variables) > 1 else len(self.rows)
        return listed + min((other.size(variable, alone) for other in self.otherwise), default=0)


def solve(templates: Sequence[AxiomTemplate]) -> list[Values]:
    """Returns a table for each connected component, which the database multiplies only if it must."""
    tables = []
    for component in sorted(_components(templates), key=lambda c: sum(_cost(t, set(), {}) for t in c)):
        columns = tuple(dict.fromkeys(variable for each in component for variable in each.variables))
        rows = sorted(tuple(row[column] for column in columns) for row in bindings(component))
        if not rows:
            return [Values(tuple(dict.fromkeys(v for each in templates for v in each.variables)), ())]
        if columns:
            tables.append(Values(columns, tuple(tuple(map(IRI, row)) for row in rows)))
    return tables


def bindings(templates: Sequence[AxiomTemplate], given: Binding | None = None) -> list[Binding]:
    """Templates with one variable only narrow it. That way no product is formed before it is needed."""
    if given:
        return _joined(templates, given, {})
    domains: Domains = {}
    for template in sorted(
        (t for t in templates if len(t.variables) == 1), key=lambda t: _cost(t, set(), {})
    ):
        (variable,) = template.variables
        domains[variable] = {row[variable] for row in template.solutions({}, domains)}
        if not domains[variable]:
            return []
    others = [template for template in templates if len(template.variables) != 1]
    rows = _joined(others, {}, domains)
    for variable in domains.keys() - {variable for template in others for variable in template.variables}:
        rows = limited(row | {variable: name} for row in rows for name in domains[variable])
    return rows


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


def _joined(templates: Sequence[AxiomTemplate], given: Binding, domains: Domains) -> list[Binding]:
    rows, bound, pending = [given], set(given), list(templates)
    while pending and rows:
        template = min(pending, key=lambda each: _cost(each, bound, domains))
        pending.remove(template)
        rows = limited(_extended(rows, template, [v for v in template.variables if v in bound], domains))
        bound.update(template.variables)
    return rows


def _extended(
    rows: list[Binding], template: AxiomTemplate, known: list[Var], domains: Domains
) -> Iterator[Binding]:
    groups: dict[tuple[str, ...], list[Binding]] = {}
    for row in rows:
        groups.setdefault(tuple(row[variable] for variable in known), []).append(row)
    for key, group in groups.items():
        for solution in template.solutions(dict(zip(known, key, strict=True)), domains):
            yield from (row | solution for row in group)


def _cost(template: AxiomTemplate, bound: Set[Var], domains: Domains) -> float:
    """The rows that it is expected to make of each row. A mere test comes first."""
    free = [variable for variable in template.variables if variable not in bound]
    sizes = [template.size(variable, alone=variable == free[-1]) for variable in free]
    narrowed = (
        min(size, len(domains[v])) if v in domains else size for v, size in zip(free, sizes, strict=True)
    )
    return prod(narrowed) if free else 0


def _components(templates: Sequence[AxiomTemplate]) -> list[list[AxiomTemplate]]:
    components = connected_components(templates, lambda template: template.variables)
    return sorted(components, key=lambda component: templates.index(component[-1]))
