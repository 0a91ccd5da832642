"""The grammar's rules for query forms, grouping and solution modifiers (sections 18.2.4 and 18.2.5)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from vkg.algebra.patterns import (
    Aggregate,
    Dataset,
    Expression,
    Filter,
    Group,
    Node,
    Ordering,
    Pattern,
    Projection,
    Query,
    Triple,
    Values,
    Var,
)
from vkg.algebra.traversal import leaves, map_leaves
from vkg.algebra.variables import in_scope, is_hidden
from vkg.sparql.expressions import connect
from vkg.sparql.groups import EMPTY, Braces, GroupRules, Triples, join
from vkg.terms.rdf import IRI, BlankNode

_MOST_ROWS = 2**63 - 1  # what SQL's LIMIT and OFFSET take; no result is longer


class _Column(NamedTuple):
    """An item of SELECT or GROUP BY."""

    variable: Var
    expression: Expression | None
    offset: int


class _Select(NamedTuple):
    duplicates: str
    columns: tuple[_Column, ...] | None  # None for *
    offset: int


class _Modifiers(NamedTuple):
    keys: tuple[_Column, ...]
    having: tuple[Expression, ...]
    order: tuple[Ordering, ...]
    slice: dict[str, int]
    values: Values | None


_NO_COLUMNS = _Select("", (), 0)


class QueryRules(GroupRules):
    def start(self, prologue: object, query: Query) -> Query:
        if self.refusal:
            raise self.refusal
        return replace(query, prefixes=tuple(self.prefixes.items()))

    # Clauses

    def select_clause(self, duplicates: str | None, columns: tuple[_Column, ...] | None) -> _Select:
        return _Select((duplicates or "").upper(), columns, self.offset)

    def selected(self, first: Expression, alias: Var | None = None) -> _Column:
        if alias is None and isinstance(first, Var):
            return _Column(first, None, self.offset)
        return _Column(alias or self.fresh("key"), first, self.offset)

    def key(self, expression: Expression, alias: Var | None = None) -> _Column:
        self.without_aggregates(expression, "GROUP BY")
        return self.selected(expression, None if alias == expression else alias)

    def ordering(self, expression: Expression) -> Ordering:
        return Ordering(expression)

    def descending(self, expression: Expression) -> Ordering:
        return Ordering(expression, descending=True)

    def slice(self, *clauses: tuple[str, str]) -> dict[str, int]:
        return {word.upper(): min(int(digits.lstrip("0")[:20] or 0), _MOST_ROWS) for word, digits in clauses}

    def modifiers(
        self,
        keys: tuple[_Column, ...],
        having: tuple[Expression, ...],
        order: tuple[Ordering, ...],
        slice: dict[str, int],
        values: Values | None,
    ) -> _Modifiers:
        return _Modifiers(keys, having, order, slice, values)

    def dataset(self, *sources: tuple[str, IRI] | tuple[str, str, IRI]) -> Dataset | None:
        default = dict.fromkeys(source[-1] for source in sources if len(source) == 2)
        named = dict.fromkeys(source[-1] for source in sources if len(source) == 3)
        return Dataset(tuple(default), tuple(named)) if sources else None

    def template(self, *blocks: Triples) -> tuple[Triple, ...]:
        triples = []
        for each in (each for block in blocks for each in block):
            if not isinstance(each, Triple) or any(map(_is_step, (each.subject, each.object))):
                raise self.text.error(self.offset, "a CONSTRUCT template cannot hold a property path")
            triples.append(each)
        return tuple(triples)

    # Query forms

    def select_query(
        self, select: _Select, dataset: Dataset | None, where: Braces, modifiers: _Modifiers
    ) -> Query:
        return Query("SELECT", self.subquery(select, where, modifiers), dataset=dataset)

    def ask_query(self, dataset: Dataset | None, where: Braces, modifiers: _Modifiers) -> Query:
        return Query("ASK", self.subquery(_NO_COLUMNS, where, modifiers), dataset=dataset)

    def construct_query(
        self, template: tuple[Triple, ...], dataset: Dataset | None, where: Braces, modifiers: _Modifiers
    ) -> Query:
        template = tuple(
            Triple(_blank(each.subject), each.predicate, _blank(each.object)) for each in template
        )
        used = _variables(node for each in template for node in (each.subject, each.predicate, each.object))
        solutions = replace(self.subquery(_NO_COLUMNS, where, modifiers), variables=used)
        return Query("CONSTRUCT", solutions, template, dataset=dataset)

    def construct_where(
        self, dataset: Dataset | None, template: tuple[Triple, ...], modifiers: _Modifiers
    ) -> Query:
        return self.construct_query(template, dataset, self.group([*template]), modifiers)

    def describe_query(
        self,
        nodes: tuple[Node, ...] | None,
        dataset: Dataset | None,
        where: Braces | None,
        modifiers: _Modifiers,
    ) -> Query:
        solutions = self.subquery(_NO_COLUMNS, where or Braces(EMPTY, None), modifiers)
        nodes = tuple(dict.fromkeys(nodes or self._star(solutions.pattern)))
        return Query(
            "DESCRIBE", replace(solutions, variables=_variables(nodes)), described=nodes, dataset=dataset
        )

    # Solutions

    def subquery(self, select: _Select, where: Braces, modifiers: _Modifiers) -> Projection:
        pattern, columns = where.pattern, select.columns or ()
        computed = [column.expression for column in columns if column.expression is not None]
        computed += (*modifiers.having, *(ordering.expression for ordering in modifiers.order))
        if modifiers.keys or any(map(self.aggregates_in, computed)):
            self._check_grouped(select, modifiers)
            pattern, columns, modifiers = self._grouped(pattern, columns, modifiers)
        if modifiers.having:
            pattern = Filter(pattern, connect("&&", modifiers.having))
        if modifiers.values:
            pattern = join([pattern, modifiers.values])
        variables: dict[Var, None] = {}
        for variable, expression, offset in columns:
            if expression is not None:
                if variable in variables:
                    raise self.text.error(
                        offset, f"?{variable.name} is already selected", "Give it a new name."
                    )
                pattern = self.extend(pattern, variable, expression, offset)
            variables[variable] = None
        return Projection(
            pattern,
            self._star(pattern) if select.columns is None else tuple(variables),
            modifiers.order,
            distinct=select.duplicates == "DISTINCT",
            reduced=select.duplicates == "REDUCED",
            offset=modifiers.slice.get("OFFSET", 0),
            limit=modifiers.slice.get("LIMIT"),
        )

    def _star(self, pattern: Pattern) -> tuple[Var, ...]:
        visible = set(in_scope(pattern))
        return tuple(variable for variable in self.variables.values() if variable in visible)

    def _check_grouped(self, select: _Select, modifiers: _Modifiers) -> None:
        if select.columns is None:
            raise self.text.error(
                select.offset, "SELECT * cannot be used with grouping", "List the variables."
            )
        known = {key.variable for key in modifiers.keys}
        known.update(modifiers.values.variables if modifiers.values else ())
        for variable, expression, offset in select.columns:
            for leaf in leaves(expression or variable):
                if isinstance(leaf, Var) and not is_hidden(leaf) and leaf not in known:
                    fix = f"Add it to GROUP BY, or use an aggregate such as SAMPLE(?{leaf.name})."
                    raise self.text.error(offset, f"?{leaf.name} is neither grouped nor aggregated", fix)
            known.add(variable)

    def _grouped(
        self, pattern: Pattern, columns: tuple[_Column, ...], modifiers: _Modifiers
    ) -> tuple[Pattern, tuple[_Column, ...], _Modifiers]:
        """The Group, and the clauses in terms of its variables. Equal aggregates are computed once."""
        for variable, expression, offset in modifiers.keys:
            if expression is not None:
                pattern = self.extend(pattern, variable, expression, offset)
        keys = tuple(dict.fromkeys(key.variable for key in modifiers.keys))
        ungrouped = set(in_scope(pattern)).difference(keys)
        names: dict[Aggregate, Var] = {}

        def above(expression: Expression, sampled: set[Var]) -> Expression:
            def name(leaf: Expression) -> Expression:
                if isinstance(leaf, Var) and leaf in self.aggregates:
                    return names.setdefault(self.aggregates[leaf], leaf)
                if isinstance(leaf, Var) and leaf in sampled:
                    return names.setdefault(Aggregate("SAMPLE", leaf), self.fresh("sample"))
                return leaf

            return map_leaves(expression, name)

        columns = tuple(
            each._replace(expression=each.expression and above(each.expression, set())) for each in columns
        )
        having = tuple(above(condition, ungrouped) for condition in modifiers.having)
        unselected = ungrouped.difference(column.variable for column in columns)
        order = tuple(
            Ordering(above(each.expression, unselected), each.descending) for each in modifiers.order
        )
        group = Group(pattern, keys, tuple((variable, aggregate) for aggregate, variable in names.items()))
        return group, columns, modifiers._replace(having=having, order=order)


def _is_step(node: Node) -> bool:
    return isinstance(node, Var) and node.name.startswith("#step")


def _blank(node: Node) -> Node:
    return BlankNode(node.name[1:]) if isinstance(node, Var) and is_hidden(node) else node


def _variables(nodes: Iterable[Node]) -> tuple[Var, ...]:
    return tuple(dict.fromkeys(node for node in nodes if isinstance(node, Var)))
