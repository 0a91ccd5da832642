"""The order of rules: each comes after those whose triples it reads."""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from vkg.algebra import patterns as p
from vkg.algebra.traversal import children
from vkg.errors import MappingError
from vkg.sparql.rules import Rule
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDF_TYPE

_TYPE = IRI(RDF_TYPE)


class _Use(NamedTuple):
    """A class or a property in a graph. A variable stands for any named graph."""

    concept: p.Concept | None  # None for all classes
    graph: p.Node | None

    def meets(self, written: "_Use") -> bool:
        if self.concept != written.concept and not (
            self.concept is None and isinstance(written.concept, str)
        ):
            return False
        graphs = self.graph, written.graph
        return graphs[0] == graphs[1] or (None not in graphs and any(isinstance(g, p.Var) for g in graphs))


def concept_of(triple: p.Triple) -> p.Concept | None:
    """Gives the class or the property, if that is an IRI."""
    if triple.predicate == _TYPE:
        return triple.object.value if isinstance(triple.object, IRI) else None
    return p.Role(triple.predicate.value) if isinstance(triple.predicate, IRI) else None


def strata(rules: Sequence[Rule]) -> Iterator[list[Rule]]:
    """The rules of a stratum read only from earlier ones."""
    writes = [{_Use(_named(t, rule, "head"), graph) for t, graph in rule.head} for rule in rules]
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for number, rule in enumerate(rules):
        reads = set(_reads(rule))
        sorter.add(
            number, *(n for n, own in enumerate(writes) if any(r.meets(w) for r in reads for w in own))
        )
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = [rules[number].origin for number in error.args[1]]
        raise MappingError(
            f"the rules form a cycle, in which each feeds the next: {' -> '.join(cycle)}",
            place=cycle[0],
            fix="A rule cannot be recursive. Write a property path with + or * in its body.",
        ) from None
    while ready := sorted(sorter.get_ready()):
        yield [rules[number] for number in ready]
        sorter.done(*ready)


def _named(triple: p.Triple, rule: Rule, part: str) -> p.Concept:
    if (concept := concept_of(triple)) is None:
        kind = "class" if triple.predicate == _TYPE else "property"
        cause = f"a {kind} in the {part} of a rule must be an IRI, not a variable"
        raise MappingError(cause, place=rule.origin, fix=f"Write a rule or a UNION branch for each {kind}.")
    return concept


def _reads(rule: Rule) -> Iterator[_Use]:
    default: Sequence[p.Node | None] = rule.dataset.default if rule.dataset else [None]
    pending = [(rule.body, default)]
    while pending:
        pattern, graphs = pending.pop()
        concepts: list[p.Concept | None] = []
        if isinstance(pattern, p.Graph):
            is_listed = rule.dataset and isinstance(pattern.name, p.Var)
            graphs = rule.dataset.named if rule.dataset and is_listed else [pattern.name]
        elif isinstance(pattern, p.BGP):
            concepts += (_named(atom, rule, "body") for atom in pattern.atoms if isinstance(atom, p.Triple))
        elif isinstance(pattern, p.PathPattern):
            concepts += (None if step == _TYPE else p.Role(step.value) for step in _steps(pattern.path, rule))
        yield from (_Use(concept, graph) for concept in concepts for graph in graphs)
        pending += ((child, graphs) for child in children(pattern))


def _steps(path: p.Path, rule: Rule) -> Iterator[IRI]:
    match path:
        case IRI():
            yield path
        case p.Inverse(inner) | p.Repetition(inner):
            yield from _steps(inner, rule)
        case p.SequencePath(parts) | p.Alternative(parts):
            yield from (step for part in parts for step in _steps(part, rule))
        case _:
            cause = "the body of a rule cannot have a negated property set"
            raise MappingError(cause, place=rule.origin, fix="List the properties with |.")
