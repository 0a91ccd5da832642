"""Property paths over axioms, and over the facts that `Closure` adds."""

from collections.abc import Callable, Iterable, Sequence

from vkg.algebra import patterns
from vkg.algebra.patterns import (
    BGP,
    Alternative,
    Filter,
    Function,
    Inverse,
    Minus,
    NegatedSet,
    Node,
    Pairs,
    Path,
    PathPattern,
    Pattern,
    Projection,
    Repetition,
    Role,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.ontology.tbox import reachable
from vkg.rewriting.axioms.expressions import Binding, Reader
from vkg.rewriting.axioms.factoring import factors
from vkg.rewriting.axioms.membership import listing
from vkg.rewriting.axioms.ordering import Data, ordered
from vkg.rewriting.axioms.repetition import Repeated, direct_steps
from vkg.rewriting.axioms.search import AxiomTemplate, Listed, bindings, limited, solve
from vkg.rewriting.axioms.templates import templates
from vkg.rewriting.combinators import any_of, join, variables_among
from vkg.rewriting.regime import Regime
from vkg.rewriting.schema_atoms import PREDICATES, axiom_steps
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDFS

_HIERARCHIES = (RDFS + "subClassOf", RDFS + "subPropertyOf")


class Paths:
    def __init__(self, regime: Regime, neighbours: Callable[[Pattern, Pattern], Data | None]) -> None:
        """`neighbours` gives the data atoms that its second argument is joined with, within its first."""
        self._neighbours = neighbours
        self.regime, self.schema, self.fresh = regime, regime.schema, regime.fresh

    def path(self, pattern: PathPattern, joined: Data | None) -> Pattern:
        start, path, end = pattern.subject, pattern.path, pattern.object
        asked = axiom_steps(path) if self.schema.classes or self.schema.properties else set()
        if not asked and not self.regime.widens:
            return pattern
        match path:
            case IRI():
                return self.regime.bgp(BGP((Triple(start, path, end),)), set(), None, {}, joined)
            case Inverse(inner):
                return self.path(PathPattern(end, inner, start), joined)
            case Alternative(choices):
                return Union(tuple(self.path(PathPattern(start, choice, end), joined) for choice in choices))
            case patterns.SequencePath(steps):
                stops = [start, *(self.fresh() for _ in steps[1:]), end]
                parts = [PathPattern(stops[n], step, stops[n + 1]) for n, step in enumerate(steps)]
                found = [self.path(part, self._neighbours(join(parts), part)) for part in parts]
                return Projection(join(found), variables_among((start, end)))
            case NegatedSet(excluded):
                predicate = self.fresh()
                other = Function("!", (Function("IN", (predicate, *excluded)),))
                return any_of(
                    [Filter(self.regime.widened(BGP((Triple(start, predicate, end),))), other)], (start, end)
                )
            case Repetition(Inverse(inner), modifier):
                return self.path(PathPattern(end, Repetition(inner, modifier), start), joined)
            case Repetition(IRI() as step, modifier) if asked and not self.regime.mapped(Role(step.value)):
                return self._in_hierarchy(pattern, step, modifier, joined) or any_of(
                    [pattern, *self._repeated(start, step, modifier, end)], (start, end)
                )
        widened = self.regime.closure.repetition(pattern) if self.regime.widens else pattern
        if not asked:
            return widened
        assert isinstance(widened, PathPattern)
        return PathPattern(start, self._with_axioms(widened.path, start, end), end)

    def _in_hierarchy(
        self, pattern: PathPattern, step: IRI, modifier: str, joined: Data | None
    ) -> Pattern | None:
        """Answers a repetition between two variables along a hierarchy, and gives None for any other."""
        start, end = pattern.subject, pattern.object
        if step.value not in _HIERARCHIES or modifier == "?" or not isinstance(start, Var):
            return None
        (template,) = self._step(start, step, end)
        if (found := factors(template)) is None:
            return None
        repeated = Repeated(template, found, may_be_empty=modifier == "*")
        pairs = join(ordered([repeated], joined, self.fresh))
        if isinstance(pairs, Values):
            return any_of([pattern, pairs], (start, end))
        # The data has only paths of no steps. Subtracting those spares making a set of all the pairs.
        return Union((pairs, Minus(pattern, listing(start, repeated.names(start)))))

    def _with_axioms(self, path: Path, *ends: Node) -> Path:
        """Builds a path for the database, whose steps may also follow an axiom, to a written end as well."""
        match path:
            case IRI(name) if name in PREDICATES:
                return self._or_axiom(path, ends, repeated=False)
            case Repetition(IRI(name) as step, "*" | "+" as modifier) if name in _HIERARCHIES:
                return Repetition(self._or_axiom(step, ends, repeated=True), modifier)
            case Inverse(inner):
                return Inverse(self._with_axioms(inner, *ends))
            case Repetition(inner, modifier):
                return Repetition(self._with_axioms(inner, *ends), modifier)
            case patterns.SequencePath(parts) | Alternative(parts):
                return type(path)(tuple(self._with_axioms(part, *ends) for part in parts))
        return path

    def _or_axiom(self, predicate: IRI, ends: Sequence[Node], *, repeated: bool) -> Path:
        """A hierarchy that is `repeated` by itself needs only its direct steps."""

        def pairs(one: Var | IRI, other: Var | IRI) -> Iterable[tuple[str, str]]:
            step = self._step(one, predicate, other)
            if repeated and (found := factors(step[0])):
                return direct_steps(step[0], found)
            return ((_name(one, row), _name(other, row)) for row in bindings(step))

        near, far = self.fresh(), self.fresh()
        written: list[Var | IRI] = [end for end in ends if isinstance(end, IRI)]
        found = {pair for one in (near, *written) for other in (far, *written) for pair in pairs(one, other)}
        rows = tuple((IRI(one), IRI(other)) for one, other in sorted(found))
        return Alternative((predicate, Pairs(rows))) if rows else predicate

    def _step(self, start: Node, predicate: IRI, end: Node) -> list[AxiomTemplate]:
        return templates(self.schema, Triple(start, predicate, end), Reader(()), infer=self.regime.infer)

    def _repeated(self, start: Node, predicate: IRI, modifier: str, end: Node) -> list[Values]:
        """The walk starts from a constant end, if there is one."""
        if not isinstance(start, IRI | Var) or not isinstance(end, IRI | Var):
            return []
        near, far = self.fresh(), self.fresh()
        backward = isinstance(start, Var) and isinstance(end, IRI)
        origin, target = (end, start) if backward else (start, end)

        def step(source: Node) -> list[AxiomTemplate]:
            return self._step(far, predicate, source) if backward else self._step(source, predicate, far)

        general = step(near)
        successors: dict[str, list[str]] = {}

        def after(name: str) -> list[str]:
            if name not in successors:
                successors[name] = [row[far] for row in bindings(general, {near: name})]
            return successors[name]

        if isinstance(origin, IRI):
            firsts = {origin.value: [row[far] for row in bindings(step(origin))]}
            if isinstance(target, IRI) and bindings(self._step(origin, predicate, target)):
                firsts[origin.value].append(target.value)
        else:
            for row in bindings(general):
                successors.setdefault(row[near], []).append(row[far])
                successors.setdefault(row[far], [])
            firsts = dict(successors)
        rows = limited(
            {near: name, far: reached}
            for name, ends in firsts.items()
            for reached in (
                *(ends if modifier == "?" else reachable(ends, after)),
                *([] if modifier == "+" else [name]),
            )
        )
        names = [term.value if isinstance(term, IRI) else term for term in (origin, target)]
        return solve([Listed(names, ((row[near], row[far]) for row in rows))]) or [Values((), ((),))]


def _name(end: Var | IRI, row: Binding) -> str:
    return row[end] if isinstance(end, Var) else end.value
