"""The data against the ontology: each negative axiom as a pattern that must have no solution."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from vkg.algebra import references, scalar, terms
from vkg.algebra.answers import Statement
from vkg.algebra.patterns import (
    BGP,
    Aggregate,
    Atom,
    Concept,
    Filter,
    Function,
    Group,
    Join,
    Member,
    Node,
    Pattern,
    Projection,
    Triple,
    Values,
    Var,
)
from vkg.algebra.printer import Printer
from vkg.checking.negation import Axiom, DisjointClasses, Negation
from vkg.checking.probes import SAMPLES, Probe, Prober, Solution
from vkg.checking.report import Finding
from vkg.compiler.pipeline import Output, Unfolded
from vkg.compiler.wording import concept_text, listed, places_text, role_text, scans_of, table_text
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.rewriting.atoms import triple_along
from vkg.terms.rdf import Literal
from vkg.terms.vocabulary import XSD_BOOLEAN, XSD_INTEGER
from vkg.unfolding.atoms import Sourced
from vkg.unfolding.branches import UNIT, fits
from vkg.unfolding.demand import Demand, names_in
from vkg.unfolding.modifiers import SolutionSequence

_X, _Y, _Z, _GRAPH = Var("x"), Var("y"), Var("z"), Var("graph")
_INDIVIDUAL = Function("!", (Function("ISLITERAL", (_X,)),))
# 1 and 1.0 are two terms, but one value.
_EQUAL = Function("COALESCE", (Function("=", (_Y, _Z)), Literal("false", XSD_BOOLEAN)))
_DIFFERENT = Function(
    "&&", tuple(Function("!", (same,)) for same in (Function("SAMETERM", (_Y, _Z)), _EQUAL))
)
# Rows that are read for the samples. One violation may come in many rows, and DISTINCT would read them all.
_ROWS = 200
_SUSPECTS = 10


class _Denial(NamedTuple):
    code: str
    axiom: str
    message: str
    atoms: tuple[Atom, ...]
    condition: Function | None = None


class Consistency:
    def __init__(self, prober: Prober, spec: Specification, negation: Negation, printer: Printer) -> None:
        self._prober = prober
        self._spec = spec
        self._negation = negation
        self._printer = printer
        self._graphs = (None, _GRAPH) if spec.in_named_graphs else (None,)

    def probes(self) -> Iterator[Probe]:
        """There is one check for each axiom that the mapping's templates do not prove."""
        for denial in self._denials():
            for graph in self._graphs:
                if self._may_match(denial, graph):
                    yield Probe("data", denial.axiom, partial(self._violations, denial, graph))

    def _denials(self) -> Iterator[_Denial]:
        for axiom in self._negation.axioms:
            yield from self._named(axiom)
            yield from self._unnamed(axiom)
        constraints = self._spec.ontology.constraints
        for role in dict.fromkeys(constraints.irreflexive):
            name = self._printer.iri(role.property)
            message = f"{name} relates individuals to themselves"
            yield _Denial(
                "irreflexive", f"{name} a owl:IrreflexiveProperty", message, (triple_along(_X, role, _X),)
            )
        for role in dict.fromkeys(constraints.functional):
            name = self._printer.iri(role.property)
            yield _Denial(
                "inverse-functional" if role.inverse else "functional",
                f"{name} a owl:{'Inverse' * role.inverse}FunctionalProperty",
                f"different individuals have one value of {name}"
                if role.inverse
                else f"individuals have more than one value of {name}",
                (triple_along(_X, role, _Y), triple_along(_X, role, _Z)),
                _DIFFERENT,
            )

    def _named(self, axiom: Axiom) -> Iterator[_Denial]:
        printer = self._printer
        if isinstance(axiom, DisjointClasses):
            sides = [self._inhabited(self._negation.concepts(side)) for side in self._negation.sides(axiom)]
            if sides and all(sides):
                one, other = (" or ".join(concept_text(v, printer) for v in side) for side in axiom)
                what = (
                    f"{one}, which must be empty" if axiom.one == axiom.other else f"both {one} and {other}"
                )
                atoms = tuple(Member(_X, side) for side in dict.fromkeys(sides))
                yield _Denial(
                    _code(axiom), axiom.text(printer), f"individuals are in {what}", atoms, _INDIVIDUAL
                )
            return
        one, other = (role_text(role, printer) for role in axiom)
        for reflexive, role in (axiom, axiom[::-1]):
            if reflexive in self._negation.reflexive and role not in self._negation.reflexive:
                message = f"individuals are related to themselves by both {one} and {other}"
                yield _Denial(_code(axiom), axiom.text(printer), message, (triple_along(_X, role, _X),))
        message = (
            f"{one} holds both ways round" if axiom.is_asymmetry else f"pairs are in both {one} and {other}"
        )
        yield _Denial(
            _code(axiom), axiom.text(printer), message, tuple(triple_along(_X, role, _Y) for role in axiom)
        )

    def _unnamed(self, axiom: Axiom) -> Iterator[_Denial]:
        doomed = self._negation.doomed(axiom)
        if concepts := self._inhabited(self._negation.concepts(doomed)):
            needs = listed(
                concept_text(some, self._printer)
                for some in doomed
                if self._inhabited(self._negation.concepts((some,)))
            )
            message = f"individuals need an unnamed one that cannot exist, through {needs}"
            yield _Denial(
                _code(axiom), axiom.text(self._printer), message, (Member(_X, concepts),), _INDIVIDUAL
            )

    def _inhabited(self, concepts: frozenset[Concept]) -> frozenset[Concept]:
        return frozenset(filter(self._spec.inhabited, concepts))

    def _may_match(self, denial: _Denial, graph: Var | None) -> bool:
        sourced = [Sourced(atom, graph, None, self._spec) for atom in denial.atoms]
        if not all(atom.assertions for atom in sourced):
            return False
        return any(fits(shape, sourced[-1].shapes(_X.name)) for shape in sourced[0].shapes(_X.name))

    def _violations(self, denial: _Denial, graph: Var | None) -> Iterator[Finding]:
        pattern: Pattern = BGP(denial.atoms)
        names = tuple(sorted(names_in(pattern, *filter(None, [graph]))))
        if denial.condition:
            pattern = Filter(pattern, denial.condition)
        statement = self._statement(pattern, graph, names)
        if statement.empty:
            return
        found = self._two_values(denial.atoms[0], graph) if denial.condition is _DIFFERENT else None
        if found is None:
            found = self._prober.solutions(statement)
        if not found:
            return
        by_individual: dict[Node, Solution] = {}
        for solution in sorted(found, key=partial(self._sample, denial)):
            by_individual.setdefault(solution[_X.name], solution)
        samples = list(by_individual.values())[:SAMPLES]
        sources = self._sources(denial, samples)
        yield Finding(
            "violation",
            "data",
            denial.code,
            denial.message,
            place=places_text((source.origin for source in sources), 4),
            axiom=denial.axiom,
            samples=tuple(self._sample(denial, sample) for sample in samples),
            tables=tuple(
                sorted({table_text(scan.table) for each in sources for scan in scans_of(each.block)})
            ),
        )

    def _two_values(self, edge: Atom, graph: Var | None) -> list[Solution] | None:
        """Decides by grouping, as a self-join is quadratic in the repeats of a pair. None is undecided."""

        def rows(pattern: Pattern, graph: Var | None, *variables: Var) -> list[Solution]:
            names = tuple(variable.name for variable in variables)
            return self._prober.solutions(self._statement(pattern, graph, names))

        def table(solutions: list[Solution], *variables: Var) -> Values:
            return Values(variables, tuple(tuple(solution.values()) for solution in solutions))

        keys = (_X, graph) if graph else (_X,)
        counted = Group(BGP((edge,)), (_X,), ((_Z, Aggregate("COUNT", _Y, distinct=True)),))
        if not (suspects := rows(Filter(counted, Function(">", (_Z, Literal("1", XSD_INTEGER)))), graph, _X)):
            return []
        # Their terms differ, but their values may not.
        theirs = Projection(Join((table(suspects[:_SUSPECTS], _X), BGP((edge,)))), (_X, _Y), distinct=True)
        pairs = rows(theirs, graph, *keys, _Y)
        both = Join((table(pairs, *keys, _Y), table(pairs, *keys, _Z)))
        return rows(Filter(both, _DIFFERENT), None, *keys, _Y, _Z) or None

    def _statement(self, pattern: Pattern, graph: Var | None, names: tuple[str, ...]) -> Statement:
        return self._prober.compiled(partial(self._compile, pattern, graph, names))

    def _compile(self, pattern: Pattern, graph: Var | None, names: tuple[str, ...]) -> Statement:
        unfolder = self._prober.pipeline.unfolder()
        branches = unfolder.translate(pattern, Demand(frozenset(names), True, graph=graph))
        if isinstance(pattern, Projection):
            branches = unfolder.packer.distinct(branches, names)
        return self._prober.pipeline.statement(
            Unfolded(unfolder, SolutionSequence(branches, limit=_ROWS), names), Output.TEXT
        )

    def _sample(self, denial: _Denial, solution: Solution) -> str:
        if isinstance(denial.atoms[0], Member):
            text = self._printer.expression(solution[_X.name])
        else:
            text = " . ".join(dict.fromkeys(self._printer.atom(_ground(a, solution)) for a in denial.atoms))
        graph = solution.get(_GRAPH.name)
        return f"{text} in the graph {self._printer.expression(graph)}" if graph else text

    def _sources(self, denial: _Denial, samples: list[Solution]) -> list[Assertion]:
        """Finds which of the assertions that could give the samples' triples really do."""
        candidates, statement = self._prober.compiled(partial(self._candidates, denial, samples))
        found = self._prober.solutions(statement)
        numbers = {int(term.lexical) for row in found for term in row.values() if isinstance(term, Literal)}
        return [candidates[number] for number in sorted(numbers)]

    def _candidates(self, denial: _Denial, samples: list[Solution]) -> tuple[list[Assertion], Statement]:
        """The statement gives the numbers of those that do."""
        unfolder = self._prober.pipeline.unfolder()
        candidates: list[Assertion] = []
        branches = []
        for sample in samples:
            for atom in denial.atoms:
                sourced = Sourced(_ground(atom, sample), sample.get(_GRAPH.name), None, self._spec)
                for assertion in sourced.assertions:
                    sourced.assertions = [assertion]
                    number = (terms.literal(scalar.text(str(len(candidates)))),)
                    candidates.append(assertion)
                    for branch in sourced.branches(unfolder.packer.aliases):
                        branches += UNIT.bind("source", number, True).where(references.exists(branch.block))
        unfolded = Unfolded(unfolder, SolutionSequence(branches), ("source",))
        return candidates, self._prober.pipeline.statement(unfolded, Output.TEXT)


def _code(axiom: Axiom) -> str:
    if isinstance(axiom, DisjointClasses):
        return "disjoint-classes"
    return "asymmetric" if axiom.is_asymmetry else "disjoint-properties"


def _ground(atom: Atom, solution: Solution) -> Atom:
    def term(node: Node) -> Node:
        return solution[node.name] if isinstance(node, Var) else node

    if isinstance(atom, Member):
        return replace(atom, subject=term(atom.subject))
    return Triple(term(atom.subject), atom.predicate, term(atom.object))
