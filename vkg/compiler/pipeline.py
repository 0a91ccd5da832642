"""The pipeline that makes one SQL statement of a query.

    text -> parse -> rewrite -> unfold -> optimize -> print
            '- SPARQL algebra -'        '- relational plan -'

No stage keeps anything from one query to the next, so threads may share a `Pipeline`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple, assert_never

from vkg import limits
from vkg.algebra.answers import Assembled, Field, Statement
from vkg.algebra.doubts import Doubts, gathered_in
from vkg.algebra.patterns import Dataset, Form, Query
from vkg.algebra.plan import Plan, is_empty
from vkg.algebra.printer import Printer
from vkg.algebra.traversal import depth
from vkg.catalog.statistics import Statistics
from vkg.compiler.plan_reuse import Prepared
from vkg.mapping.specification import Specification
from vkg.optimizer.context import Target
from vkg.optimizer.driver import Optimizer
from vkg.optimizer.observer import Observer, Tally
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse
from vkg.sql import statement as printing
from vkg.sql.dialect import Dialect
from vkg.sql.printer import gapped
from vkg.unfolding import forms, outputs
from vkg.unfolding.covers.search import Chooser
from vkg.unfolding.doubting import DoubtingUnfolder
from vkg.unfolding.listed_patterns import with_listed_patterns
from vkg.unfolding.modifiers import SolutionSequence
from vkg.unfolding.unfolder import Unfolder

if TYPE_CHECKING:
    from vkg.rewriting.neighbours import Instances
    from vkg.sparql.rules import Rule

QUERY_ID = "queryId"  # a query without this text cannot ask for its identifier


class Output(Enum):
    """What the columns of a statement hold."""

    BARE = auto()  # the values from which vkg's reader builds each term
    TEXT = auto()  # the text of each term, built by the database
    STANDALONE = auto()  # one column for each variable, for people who run the SQL themselves


class Unfolded(NamedTuple):
    """Solutions whose terms are still symbolic, with the unfolder that made them."""

    unfolder: Unfolder
    solutions: SolutionSequence
    variables: tuple[str, ...]
    form: Form = "SELECT"
    prefixes: tuple[tuple[str, str], ...] = ()


class Optimized(NamedTuple):
    """A finished plan, and how to read terms from its rows."""

    plan: Plan
    output: Output
    fields: tuple[Field, ...]
    assembly: tuple[int | Assembled, ...]
    fired: Mapping[str, int]  # how often each rule changed the plan
    emptied: bool = False  # whether a rule proved some part of it empty


class Translation(NamedTuple):
    """A query after each stage."""

    query: Query
    rewritten: Query
    unfolded: Unfolded
    optimized: Optimized
    statement: Statement
    doubts: Doubts


class GraphPart(NamedTuple):
    statement: Statement
    origins: tuple[str, ...]
    unchecked: bool  # its data may make an invalid term


@dataclass(frozen=True)
class Pipeline:
    specification: Specification
    dialect: Dialect
    prefixes: Mapping[str, str]
    features: frozenset[str]
    cover: Chooser
    rewriter: str = "tree-witness"
    transitive: bool = False
    disabled_rules: Collection[str] = frozenset()
    statistics: Statistics | None = None
    rules: tuple[Rule, ...] = ()  # those that the specification has been given
    # It mends the rewriting of a query, if the ontology must not be applied to what some rule derives.
    completion: Callable[[Query, Callable[[Query], Query]], Query] | None = None
    distinct: bool = False  # every SELECT is DISTINCT
    incoming: bool = False  # DESCRIBE also gives the triples that point to a resource
    spatial_relations: bool = False
    instances: Callable[[], Instances] | None = None  # The memory engine knows more than the mapping tells.

    def translate(self, query: Query, output: Output = Output.BARE) -> Translation:
        """Takes a parsed query through every other stage."""
        rewritten = self.rewrite(query)
        with gathered_in(doubts := Doubts()):
            unfolded = self.unfold(rewritten)
        optimized = self.optimize(unfolded, output)
        doubts.emptied = optimized.emptied
        statement = self.print(unfolded, optimized)
        return Translation(query, rewritten, unfolded, optimized, statement, doubts)

    def parse(self, text: str, source: str = "query") -> Query:
        limits.check("query_size", len(text), "the query is longer than {} characters")
        query = parse(text, prefixes=self.prefixes, source=source)
        if len(text) > limits.current().nesting:
            limits.check("nesting", depth(query.solutions), "the query is nested more than {} levels deep")
        if QUERY_ID in text:
            from vkg.sparql.query_id import with_query_id

            query = with_query_id(query)
        if self.distinct and query.form == "SELECT":
            query = replace(query, solutions=replace(query.solutions, distinct=True, reduced=False))
        return replace(query, incoming=True) if self.incoming else query

    def rewrite(self, query: Query) -> Query:
        rewritten = self._rewrite(query)
        return self.completion(rewritten, self._rewrite) if self.completion else rewritten

    def _rewrite(self, query: Query) -> Query:
        spec = self.specification
        if self.spatial_relations:
            from vkg.rewriting.spatial_relations import with_spatial_relations

            query = with_spatial_relations(query, lambda name: bool(self.completion or spec.pairs(name)))
        return rewrite(
            query,
            spec.ontology,
            spec.reasoning,
            spec.inhabited,
            self.rewriter,
            self.transitive,
            self.instances or self._instances,
        )

    def _instances(self) -> Instances:
        from vkg.unfolding.instances import MappedInstances

        return MappedInstances(self.specification, self.statistics)

    def unfold(self, query: Query, unfolder: Unfolder | None = None) -> Unfolded:
        """The memory engine brings its own `unfolder`, which reads matches in place of the mapping."""
        unfolder = unfolder or self.unfolder(query.dataset)
        solutions = forms.solutions(unfolder, with_listed_patterns(query))
        return Unfolded(unfolder, solutions, forms.variables(query), query.form, query.prefixes)

    def optimize(self, unfolded: Unfolded, output: Output) -> Optimized:
        packer, solutions, variables = unfolded.unfolder.packer, unfolded.solutions, unfolded.variables
        match output:
            case Output.BARE:
                reading = outputs.for_reading(packer, solutions, variables, self.dialect.bare_types)
            case Output.TEXT:
                reading = outputs.for_reading(packer, solutions, variables, ())
            case Output.STANDALONE:
                reading = outputs.Reading(outputs.for_people(packer, solutions, variables), (), ())
            case _:
                assert_never(output)
        tally = Tally()
        plan = self.optimizer(unfolded.unfolder, tally).optimize(reading.plan)
        plan, fields, assembly = outputs.without_repeats(reading._replace(plan=plan))
        return Optimized(plan, output, fields, assembly, tally.fired, tally.emptied)

    def print(self, unfolded: Unfolded, optimized: Optimized) -> Statement:
        plan, dialect = optimized.plan, self.dialect
        match optimized.output:
            case Output.BARE:
                sql = printing.statement(dialect.sent(plan), dialect)
            case Output.TEXT:
                sql = printing.statement(plan, dialect)
            case Output.STANDALONE:
                print_plan = printing.existence if unfolded.form == "ASK" else printing.statement
                sql = print_plan(plan, dialect.standalone())
            case _:
                assert_never(optimized.output)
        _check_size(len(sql))
        return _statement(unfolded, optimized, sql)

    def prepare(self, unfolded: Unfolded, optimized: Optimized) -> Prepared:
        """Prints a plan for `Output.BARE`, and leaves a gap for each of its parameters."""
        sql = gapped(printing.statement_tree(self.dialect.sent(optimized.plan), self.dialect))
        _check_size(sum(map(len, sql.texts)))
        return Prepared(_statement(unfolded, optimized, ""), sql)

    def statement(self, unfolded: Unfolded, output: Output) -> Statement:
        """Runs the last two stages, for callers that unfold something other than a query."""
        return self.print(unfolded, self.optimize(unfolded, output))

    def graph_parts(self, repair: bool = True) -> Iterator[GraphPart]:
        """Gives statements that together yield the whole graph, and no triple twice."""
        from vkg.unfolding import whole_graph

        spec, unfolder = self.specification, self.unfolder()
        if spec.reasoning == "direct" or (self.transitive and spec.ontology.constraints.transitive):
            parts = whole_graph.rewritten_parts(unfolder, self.rewrite)
        else:
            parts = whole_graph.parts(unfolder.packer, spec, repair)
        prefixes = tuple(self.prefixes.items())
        for part in parts:
            unfolded = Unfolded(unfolder, SolutionSequence(part.branches), part.names, "CONSTRUCT", prefixes)
            yield GraphPart(self.statement(unfolded, Output.TEXT), part.origins, part.unchecked)

    def unfolder(self, dataset: Dataset | None = None) -> Unfolder:
        return DoubtingUnfolder(self.specification, dataset, self.features, self.cover, self.statistics)

    def optimizer(self, unfolder: Unfolder, observer: Observer | None = None) -> Optimizer:
        """The optimizer takes new aliases from the unfolder, so that the two never use the same."""
        dialect = self.dialect
        target = Target(
            lateral=dialect.lateral and dialect.lateral_rows,
            ordered_scans=dialect.ordered_scans,
            ordered_uuids=dialect.ordered_uuids,
            byte_order=dialect.byte_order,
            lazy_recursion=dialect.lazy_recursion,
            infinities=dialect.infinities,
            nulls_least=dialect.nulls_least,
            bare_text="bare" in dialect.rules,
            value_types=dialect.value_types,
        )
        return Optimizer(unfolder.packer.aliases, self.disabled_rules, observer, self.statistics, target)

    def printer(self, query: Query) -> Printer:
        """Gives a printer that shortens names as the project and the query do."""
        return Printer({**self.prefixes, **dict(query.prefixes)})


def _check_size(characters: int) -> None:
    limits.check("sql_size", characters, "the SQL for the query is longer than {} characters", "Split it.")


def _statement(unfolded: Unfolded, optimized: Optimized, sql: str) -> Statement:
    empty = is_empty(optimized.plan)
    return Statement(unfolded.form, sql, optimized.fields, unfolded.prefixes, empty, optimized.assembly)
