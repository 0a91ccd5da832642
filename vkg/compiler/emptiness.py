"""Why a pattern has no solution, whatever the data.

Parts of the pattern are unfolded again by themselves, down to the smallest that still has no branch.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, takewhile
from typing import NamedTuple

from vkg.algebra import patterns as p
from vkg.algebra import terms
from vkg.algebra.patterns import BGP, Atom, Node, Pattern, Triple, Var
from vkg.algebra.printer import Printer
from vkg.algebra.terms import Shape
from vkg.algebra.traversal import children, operands
from vkg.compiler.wording import Spellings, listed, shape_text
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.rdf import IRI, Literal, RdfTerm
from vkg.terms.vocabulary import RDF_TYPE
from vkg.unfolding import filters
from vkg.unfolding.branches import Branch, domains_of, fits
from vkg.unfolding.demand import Demand, names_in
from vkg.unfolding.unfolder import Unfolder

_TYPE = IRI(RDF_TYPE)
_SUBJECT, _OBJECT = Var("#subject"), Var("#object")


class Cause(NamedTuple):
    pattern: str
    reason: str


class Emptiness:
    def __init__(
        self, unfolder: Unfolder, spec: Specification, dataset: p.Dataset | None, printer: Printer
    ) -> None:
        self._unfolder = unfolder
        self._spec = spec
        self._dataset = dataset
        self._printer = printer

    def everywhere(self, pattern: Pattern, graph: Node | None = None) -> Iterator[Cause]:
        """Also finds causes within a UNION, an OPTIONAL and the like, which leave the rest its answers."""
        pending = [(pattern, graph)]
        while pending:
            part, graph = pending.pop()
            yield from self.causes(part, graph)
            if not isinstance(part, p.Certain):  # most alternatives of a rewriting are dead, and no user's
                graph = part.name if isinstance(part, p.Graph) else graph
                pending += ((each, graph) for each in reversed(children(part)))

    def causes(self, pattern: Pattern, graph: Node | None = None) -> list[Cause]:
        """Finds the causes that leave the whole pattern without a solution, unless it may have one."""
        if self._branches(pattern, graph):
            return []
        match pattern:
            case BGP((atom,)):
                return [Cause(self._printer.atom(atom), self._atom(atom, graph))]
            case BGP(atoms):
                return self._join([BGP((atom,)) for atom in atoms], graph)
            case p.Join(parts):
                split = [
                    [BGP((a,)) for a in part.atoms] if isinstance(part, BGP) else [part] for part in parts
                ]
                return self._join([part for some in split for part in some], graph)
            case p.Certain():
                return self.causes(pattern.named, graph)
            case p.LeftJoin() | p.Minus():
                return self.causes(pattern.left, graph)
            case p.Graph():
                return self.causes(pattern.pattern, pattern.name)
            case p.Filter():
                return self.causes(pattern.pattern, graph) or self._filter(pattern, graph)
            case p.PathPattern():
                return self._path(pattern, graph)
        return [cause for part in operands(pattern) for cause in self.causes(part, graph)]

    def _branches(self, pattern: Pattern, graph: Node | None) -> list[Branch]:
        return self._unfolder.translate(pattern, Demand(frozenset(names_in(pattern)), True, graph=graph))

    def _join(self, parts: Sequence[Pattern], graph: Node | None) -> list[Cause]:
        branches = [self._branches(part, graph) for part in parts]
        if not all(branches):
            return [cause for part in parts for cause in self.causes(part, graph)]
        domains = map(domains_of, branches)
        for (one, left), (other, right) in combinations(zip(parts, domains, strict=True), 2):
            for name in sorted(left.keys() & right.keys()):
                if not any(fits(shape, right[name]) for shape in left[name]):
                    first, second = self._shapes(left[name]), self._shapes(right[name])
                    reason = (
                        f"the mapping gives {self._printer.expression(Var(name))} terms that can never be "
                        f"equal: {first} in the first pattern, but {second} in the second."
                    )
                    return [Cause(f"{self._text(one)} . {self._text(other)}", reason)]
        reason = "each pattern can match, but no sources of the mapping give terms that fit all of them."
        return [Cause(" . ".join(map(self._text, parts)), reason)]

    def _filter(self, pattern: p.Filter, graph: Node | None) -> list[Cause]:
        inner = pattern.pattern
        branches = self._branches(inner, graph)
        if not branches:
            return []
        conditions = filters.conjuncts(pattern.condition)
        fatal = next(
            (c for c in conditions if not self._branches(p.Filter(inner, c), graph)), pattern.condition
        )
        place = f"FILTER({self._printer.expression(fatal)})"
        if isinstance(fatal, p.ExistsPattern):
            return self.causes(fatal.pattern, graph) or [Cause(place, "no solution can pass the filter.")]
        facts = []
        for name in sorted(names_in(fatal)):
            shapes = {term.shape for branch in branches for term in branch.bindings.get(name, ())}
            if not name.startswith("#"):
                facts.append(f"?{name} gets only {self._shapes(shapes)}" if shapes else f"?{name} is unbound")
        return [
            Cause(place, ": ".join(filter(None, ("no solution can pass the filter", "; ".join(facts)))) + ".")
        ]

    def _path(self, pattern: p.PathPattern, graph: Node | None) -> list[Cause]:
        subject, path, target = pattern.subject, pattern.path, pattern.object
        match path:
            case IRI():
                return self.causes(BGP((Triple(subject, path, target),)), graph)
            case p.Inverse(inner):
                return self._path(p.PathPattern(target, inner, subject), graph)
            case p.Alternative(choices):
                return [c for each in choices for c in self._path(replace(pattern, path=each), graph)]
            case p.SequencePath(steps):
                nodes = [subject, *(self._unfolder.hidden("step") for _ in steps[1:]), target]
                return self._join(list(map(p.PathPattern, nodes, steps, nodes[1:])), graph)
            case p.Repetition(inner, "+"):
                return self.causes(p.PathPattern(Var("start"), inner, Var("end")), graph)
        return []

    def _atom(self, atom: Atom, graph: Node | None) -> str:
        is_class = isinstance(atom, p.Member) or (atom.predicate == _TYPE and isinstance(atom.object, IRI))
        ends: dict[Var, Node] = {_SUBJECT: atom.subject}
        general: Atom = replace(atom, subject=_SUBJECT)
        if isinstance(atom, Triple) and not is_class:
            general, ends[_OBJECT] = Triple(_SUBJECT, atom.predicate, _OBJECT), atom.object
        branches = self._branches(BGP((general,)), graph)
        if not branches:
            return self._unmapped(general, graph, is_class)
        for end, node in ends.items():
            if isinstance(node, Var):
                continue
            if not self._branches(BGP((replace(general, **{end.name[1:]: node}),)), graph):  # type: ignore[arg-type]
                shapes = domains_of(branches)[end.name]
                given = f"it gives only {self._shapes(shapes, node)}"
                if isinstance(node, Literal) and fits(terms.constant(node).shape, shapes):
                    given = "it gives that datatype, but never with that lexical form"
                return (
                    f"the mapping cannot give the {end.name[1:]} {self._printer.expression(node)}: {given}."
                )
        return "no source of the mapping gives that subject and that object together."

    def _unmapped(self, atom: Atom, graph: Node | None, is_class: bool) -> str:
        spec = self._spec
        if isinstance(atom, p.Member):
            return "nothing is mapped to it."
        term = atom.object if is_class else atom.predicate
        if not isinstance(term, IRI):
            return "nothing is mapped into that graph."
        name = self._printer.iri(term.value)
        sources = spec.instances(frozenset([term.value])) if is_class else self._sources(term)
        if sources:
            if self._dataset is not None:
                return f"{name} is mapped, but not into the graphs that FROM and FROM NAMED choose."
            if graph is None:
                return f"{name} is mapped only into named graphs. Put the pattern in GRAPH ?g {{ }}."
            where = "other graphs" if any(source.graph for source in sources) else "the default graph"
            return f"{name} is mapped only into {where}."
        return self._without_source(term, is_class)

    def _without_source(self, term: IRI, is_class: bool) -> str:
        spec, name = self._spec, self._printer.iri(term.value)
        ontology = spec.ontology
        own, others = ontology.classes, ontology.properties
        own, others = (own, others) if is_class else (others, own)
        mapped = set(spec.vocabulary())
        if term.value in own:
            if spec.reasoning == "none":
                return f"nothing is mapped to {name}, and reasoning is off."
            kind = "subclass" if is_class else "subproperty"
            return f"the ontology has {name}, but nothing is mapped to it or to a {kind}."
        if term.value in others or (term.value in mapped and not is_class and spec.inhabited(term.value)):
            return f"{name} is a {'property, not a class' if is_class else 'class, not a property'}."
        fitting = {n for n in mapped if spec.inhabited(n if is_class else p.Role(n))}
        meant = Spellings(fitting | own).nearest(term.value)
        return f"nothing is mapped to {name}." + (
            f" Did you mean {self._printer.iri(meant)}?" if meant else ""
        )

    def _sources(self, property: IRI) -> Sequence[Assertion]:
        return self._spec.typings if property == _TYPE else self._spec.pairs(property.value)

    def _shapes(self, shapes: Iterable[Shape], near: RdfTerm | None = None) -> str:
        """The shapes most like `near` come first."""
        text = near.value if isinstance(near, IRI) else ""

        def likeness(shape: Shape) -> int:
            return max(_shared(text, start) for start in shape.among or shape.template.parts[:1])

        ranked = sorted((-likeness(shape), shape_text(shape, self._printer)) for shape in shapes)
        return listed(name for _, name in ranked)

    def _text(self, pattern: Pattern) -> str:
        if isinstance(pattern, p.Certain):
            return self._text(pattern.named)
        if isinstance(pattern, BGP):
            return " . ".join(map(self._printer.atom, pattern.atoms))
        lines = [line for _, line in self._printer.node(pattern) if isinstance(line, str)]
        return lines[0] if isinstance(pattern, p.PathPattern) else f"{{ {lines[0]} ... }}"


def _shared(one: str, other: str) -> int:
    """The length of their common start."""
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False)))
