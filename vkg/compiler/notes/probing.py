"""Asks the compiler what a part of a query can give by itself."""

import re
from collections.abc import Collection, Iterable
from itertools import takewhile

from vkg.algebra import patterns as p
from vkg.algebra.patterns import Expression, Node, Pattern, Query
from vkg.algebra.plan import is_empty
from vkg.algebra.terms import Shape
from vkg.algebra.variables import in_scope
from vkg.compiler.notes import literals
from vkg.compiler.notes.screening import CUT, without_database
from vkg.compiler.pipeline import Output, Pipeline
from vkg.compiler.wording import Spellings, listed, local_name, shape_text
from vkg.errors import LimitError, UnsupportedError, nearest_spelling
from vkg.rewriting.schema_atoms import asks_ontology, spells_expression
from vkg.terms import templates
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.unfolding.atoms import Sourced
from vkg.unfolding.branches import domains_of
from vkg.unfolding.demand import Demand

Shapes = frozenset[Shape]
_LONGEST_QUOTATION = 200
_MOST_WORK = 10_000  # variables in all the parts that are compiled for one query


class Prober:
    """Each part is rewritten as a query of its own, so that unnamed individuals count as they do in it."""

    def __init__(self, pipeline: Pipeline, query: Query) -> None:
        self.pipeline = without_database(pipeline)
        self.spec = pipeline.specification
        self.dataset = query.dataset
        self.printer = pipeline.printer(query)
        self._work = 0

    def shapes(
        self, pattern: Pattern, named: Collection[str], graph: Node | None
    ) -> dict[str, Shapes] | None:
        """Gives the shapes of the variables that need a name, or None if there is no solution."""
        try:
            solutions = self._rewritten(pattern, named, graph).solutions
            demand = Demand(frozenset(variable.name for variable in solutions.variables), True)
            branches = self.pipeline.unfolder(self.dataset).translate(solutions.pattern, demand)
        except UnsupportedError:  # The part may need the rest of the query.
            return {}
        domains = domains_of(branches)
        return {name: domains[name] for name in demand.needed if name in domains} if branches else None

    def surely_matches(self, atom: p.Triple, graph: Node | None) -> bool:
        """Spares compiling an atom that asks nothing of its sources. Rewriting can only add to them."""
        if graph or self.dataset or self.spec.reasoning == "direct":
            return False
        if asks_ontology(atom) or spells_expression(atom):
            return False
        sourced = Sourced(atom, None, None, self.spec)
        return sourced.is_unrestricted and not sourced.is_open and bool(sourced.assertions)

    def is_contradictory(self, pattern: Pattern, graph: Node | None) -> bool:
        """Whether the optimizer, which also knows the tables' constraints, proves the part empty."""
        try:
            unfolded = self.pipeline.unfold(self._rewritten(pattern, (), graph))
            return is_empty(self.pipeline.optimize(unfolded, Output.BARE).plan)
        except UnsupportedError:
            return False

    def _rewritten(self, pattern: Pattern, named: Collection[str], graph: Node | None) -> Query:
        pattern = p.Graph(graph, pattern) if graph else pattern
        variables = in_scope(pattern)
        self._work += 1 + len(variables)
        if self._work > _MOST_WORK:
            raise LimitError("the query is too large to examine further")
        shown = tuple(variable for variable in variables if variable.name in named)
        return self.pipeline.rewrite(Query("SELECT", p.Projection(pattern, shown), dataset=self.dataset))

    def quoted(self, part: Expression | p.Triple | p.PathPattern) -> str:
        """Writes a part as the user did, with [] for the variables that vkg has made up."""
        if isinstance(part, p.Triple):
            text = self.printer.atom(part)
        elif isinstance(part, p.PathPattern):
            ends = self.printer.expression(part.subject), self.printer.expression(part.object)
            text = f"{ends[0]} {self.printer.path(part.path)} {ends[1]}"
        else:
            text = self.printer.expression(part)
        text = re.sub(r"\?#([a-z]+)[0-9]+", _hidden, text).replace("?#_", "_:")
        return text if len(text) <= _LONGEST_QUOTATION else text[:_LONGEST_QUOTATION] + CUT

    def described(self, shapes: Iterable[Shape], near: object = None, most: int = 4) -> str:
        """The shapes most like `near` come first."""
        text = near.value if isinstance(near, IRI) else ""

        def likeness(shape: Shape) -> int:
            return max(_shared(text, start) for start in shape.among or shape.template.parts[:1])

        ranked = sorted((-likeness(shape), shape_text(shape, self.printer)) for shape in shapes)
        return listed((name for _, name in ranked), most)

    def instead_of(self, constant: IRI | Literal, shapes: Shapes) -> str | None:
        """Says what to write in place of a constant that is of none of these shapes."""
        if isinstance(constant, Literal):
            found = literals.fitting(constant, shapes)
            in_python = " In bindings=, an IRI is an rdflib.URIRef." if isinstance(found, IRI) else ""
            return f"Write {self.quoted(found)}.{in_python}" if found else None
        iris = [shape for shape in shapes if shape.kind == Kind.IRI]
        if meant := Spellings(iri for shape in iris for iri in shape.among or ()).nearest(constant.value):
            return f"Did you mean {self.printer.iri(meant)}?"
        key = local_name(constant.value)
        keyed = [shape.template for shape in iris if shape.among is None and len(shape.template.types) == 1]
        filled = {key.join(each.parts): each for each in keyed if any(each.parts)}
        valid = [iri for iri, each in filled.items() if templates.match(each, iri) is not None]
        valid = [iri for iri in valid if iri.count("/") == constant.value.count("/")]
        if meant := nearest_spelling(constant.value, valid):
            return f"Did you mean {self.printer.iri(meant)}?"
        return None


def _hidden(found: re.Match[str]) -> str:
    return "[]" if found[1] in ("node", "step", "key") else f"{found[1].upper()}(...)"


def _shared(one: str, other: str) -> int:
    """The length of their common start."""
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False)))
