"""Query text to SQL: parse, rewrite, unfold, optimize, print."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar

from vkg.algebra.answers import Statement
from vkg.algebra.patterns import Dataset, Form, Query
from vkg.algebra.plan import is_empty
from vkg.catalog.statistics import Statistics, TableStatistics
from vkg.catalog.tables import Name
from vkg.errors import LimitError
from vkg.mapping.specification import Specification
from vkg.optimizer.driver import Optimizer
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse
from vkg.sql import statement as printing
from vkg.sql.dialect import Dialect
from vkg.sql.postgresql import PostgreSQL
from vkg.terms.rdf import RdfTerm
from vkg.unfolding import covers, forms, outputs
from vkg.unfolding.modifiers import Sequence
from vkg.unfolding.unfolder import Unfolder

QUERIES_KEPT = 512

Value = TypeVar("Value")


class GraphPart(NamedTuple):
    statement: Statement
    origins: tuple[str, ...]
    unchecked: bool  # its data may make an invalid term


class Compiler:
    def __init__(
        self,
        specification: Specification,
        *,
        prefixes: Mapping[str, str],
        features: frozenset[str],
        cover: str = "auto",
        dialect: Dialect | None = None,
        statistics: Statistics | None = None,
        rewriter: str = "tree-witness",
        transitive: bool = False,
        disabled_rules: Collection[str] = frozenset(),
    ) -> None:
        self.specification = specification
        self.dialect = dialect or PostgreSQL()
        self.prefixes = prefixes
        self._features = features
        self._read_statistics = statistics
        self._statistics: dict[Name, TableStatistics | None] = {}
        forced = {"ucq": covers.ucq, "scq": covers.scq}
        self.cover = forced.get(cover) or covers.by_cost(self.statistics, covers.gcov)
        self.rewriter = rewriter
        self.transitive = transitive
        self._disabled_rules = disabled_rules
        self._parsed: _Recent[Query] = _Recent()
        self._compiled: _Recent[Compiled] = _Recent()

    def compile(
        self, text: str, bindings: Mapping[str, RdfTerm] | None = None, *, source: str = "query"
    ) -> Compiled:
        def compiled() -> Compiled:
            with _bounded_depth():
                query = self._parsed.get(text, lambda: parse(text, prefixes=self.prefixes, source=source))
                if bindings:
                    from vkg.sparql.parameters import bind

                    query = bind(query, bindings)
                return Compiled(self, query)

        return self._compiled.get((text, bindings and frozenset(bindings.items())), compiled)

    def statistics(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        """Each table's are read when a choice first depends on them."""
        if self._read_statistics and (new := [name for name in names if name not in self._statistics]):
            self._statistics |= dict.fromkeys(new) | dict(self._read_statistics(new))
        return {name: figures for name in names if (figures := self._statistics.get(name))}

    def clear(self) -> None:
        """Forgets the queries that were compiled."""
        self._parsed, self._compiled = _Recent(), _Recent()

    def graph_statements(self, repair: bool = True) -> Iterator[GraphPart]:
        """Parts of the whole graph. No triple comes twice."""
        from vkg.unfolding.whole_graph import parts

        unfolder, optimizer = self.stages(None)
        for part in parts(unfolder.packer, self.specification, repair):
            statement = self.statement(unfolder, optimizer, "CONSTRUCT", Sequence(part.branches), part.names)
            yield GraphPart(
                statement._replace(prefixes=tuple(self.prefixes.items())), part.origins, part.unchecked
            )

    def stages(self, dataset: Dataset | None) -> tuple[Unfolder, Optimizer]:
        unfolder = Unfolder(self.specification, dataset, self._features, self.cover)
        return unfolder, Optimizer(unfolder.packer.aliases, self._disabled_rules)

    def statement(
        self,
        unfolder: Unfolder,
        optimizer: Optimizer,
        form: Form,
        solutions: Sequence,
        names: tuple[str, ...],
        assembled: bool = False,
    ) -> Statement:
        """If `assembled`, its rows must pass through `results.assembly`, which is quicker overall."""
        bare = self.dialect.bare_types if assembled else ()
        plan, fields, assembly = outputs.for_assembly(unfolder.packer, solutions, names, bare)
        plan = optimizer.optimize(plan)
        sql = printing.statement(plan, self.dialect)
        return Statement(form, sql, fields, empty=is_empty(plan), assembly=assembly)


class Compiled:
    """One query at each stage."""

    def __init__(self, compiler: Compiler, query: Query) -> None:
        spec = compiler.specification
        self.compiler = compiler
        self.query = query
        self.rewritten = rewrite(
            query, spec.ontology, spec.reasoning, spec.inhabited, compiler.rewriter, compiler.transitive
        )
        self.unfolder, self.optimizer = compiler.stages(query.dataset)
        self.solutions = forms.solutions(self.unfolder, self.rewritten)
        names = forms.variables(query)
        statement = compiler.statement(self.unfolder, self.optimizer, query.form, self.solutions, names, True)
        self.statement = statement._replace(prefixes=query.prefixes)
        self.fired = self.optimizer.fired.copy()

    def sql(self) -> str:
        """The statement for people to run: one column for each variable."""
        with _bounded_depth():
            plan = outputs.for_people(self.unfolder.packer, self.solutions, forms.variables(self.query))
            print_plan = printing.existence if self.query.form == "ASK" else printing.statement
            return print_plan(self.optimizer.optimize(plan), self.compiler.dialect)

    def explain(self, count: Callable[[str], int] | None = None) -> str:
        """`count` runs a statement that gives one number, to show real rows beside the estimates."""
        from vkg.engine.cover_report import report
        from vkg.engine.explanation import explain

        return explain(self).replace(
            "\n== Rules ==", f"\n== Covers ==\n{report(self, count)}\n\n== Rules ==", 1
        )


@contextmanager
def _bounded_depth() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitError("the query is nested too deeply", fix="Split it into simpler queries.") from None


class _Recent(Generic[Value]):
    """Forgets what was used least recently."""

    def __init__(self) -> None:
        self._values: OrderedDict[object, Value] = OrderedDict()

    def get(self, key: object, compute: Callable[[], Value]) -> Value:
        if key in self._values:
            self._values.move_to_end(key)
        else:
            self._values[key] = compute()
            if len(self._values) > QUERIES_KEPT:
                self._values.popitem(last=False)
        return self._values[key]
