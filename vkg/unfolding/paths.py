"""Property paths. Repetition is a recursive query over the nodes' key columns, started from a bound end."""

from vkg.algebra import terms
from vkg.algebra.estimates import Estimator
from vkg.algebra.layout import Layout
from vkg.algebra.patterns import (
    BGP,
    Alternative,
    Filter,
    Function,
    Inverse,
    Join,
    NegatedSet,
    Node,
    Pairs,
    Path,
    PathPattern,
    Pattern,
    Projection,
    Repetition,
    SequencePath,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.algebra.plan import Block, Derived, Fixpoint, Previous, Select, columns_of
from vkg.algebra.tabulation import Tabulator
from vkg.catalog.statistics import Statistics
from vkg.terms.rdf import IRI
from vkg.unfolding import joining
from vkg.unfolding.branches import UNIT, Branch, product
from vkg.unfolding.demand import Demand, Translator
from vkg.unfolding.packing import Columns, shapes_of
from vkg.unfolding.seeds import Seed, seeds_of


class PathUnfolder:
    def __init__(self, translator: Translator, tabulator: Tabulator, statistics: Statistics | None) -> None:
        self._translator = translator
        self._packer = translator.packer
        self._tabulator = tabulator
        self._estimator = Estimator(statistics)

    def expand(self, subject: Node, path: Path, target: Node) -> Pattern:
        """The same pattern, in which only repetitions are still paths."""
        match path:
            case IRI():
                return BGP((Triple(subject, path, target),))
            case Inverse():
                return self.expand(target, path.path, subject)
            case Alternative():
                return Union(tuple(self.expand(subject, choice, target) for choice in path.choices))
            case SequencePath():
                nodes = [subject, *(self._translator.hidden("step") for _ in path.steps[1:]), target]
                return Join(tuple(map(self.expand, nodes, path.steps, nodes[1:])))
            case Pairs() if isinstance(subject, Var) and isinstance(target, Var):
                return Values((subject, target), path.rows)
            case NegatedSet():
                property = self._translator.hidden("property")
                other = Function("!", (Function("IN", (property, *path.properties)),))
                ends = tuple(dict.fromkeys(node for node in (subject, target) if isinstance(node, Var)))
                return Projection(
                    Filter(BGP((Triple(subject, property, target),)), other), ends, distinct=True
                )
        return PathPattern(subject, path, target)

    def repeat(self, subject: Node, repetition: Repetition, target: Node, demand: Demand) -> list[Branch]:
        while isinstance(inner := repetition.path, Repetition):  # (p+)? is p*, and so on
            repetition = Repetition(
                inner.path, inner.modifier if inner.modifier == repetition.modifier else "*"
            )
        path = repetition.path
        start, end = self._translator.hidden("from"), self._translator.hidden("to")
        names = (start.name, end.name)
        graph = {demand.graph.name} if isinstance(demand.graph, Var) else set()
        inside = Demand(frozenset(names), True, graph=demand.graph, outer=demand.outer.only(graph))
        is_backwards, seed = self._best_start(subject, target, demand, inside)
        if is_backwards:
            subject, path, target = target, Inverse(path), subject
        steps = self._translator.translate(self.expand(start, path, end), inside)
        seeds, certain = self._seeds(subject, seed, start.name, demand, inside)
        if seeds is not None:
            steps = joining.join(self._packer, seeds, steps, names, ())
        pairs = steps if repetition.modifier == "?" else self._closure(steps, path, start, end, inside)
        if repetition.modifier != "+":
            nodes, _ = self._seeds(subject, seed, start.name, demand, inside) if certain else (None, False)
            if nodes is None:
                nodes = self._nodes(subject, start, demand, inside)
            pairs = [branch.bind(end.name, branch.bindings[start.name], True) for branch in nodes] + pairs
        if not demand.as_set:
            pairs = self._packer.distinct(pairs, names)
        for node, name in ((subject, start.name), (target, end.name)):
            pairs = [branch for pair in pairs for branch in self._unified(pair, name, node)]
        return pairs

    def _best_start(
        self, subject: Node, target: Node, demand: Demand, inside: Demand
    ) -> tuple[bool, Seed | None]:
        """Chooses the end with the fewest terms. Returns whether that is the target, and its seed if any."""
        candidates = []
        for is_target, node in ((False, subject), (True, target)):
            if not isinstance(node, Var) or demand.outer.always_binds(node.name):
                return is_target, None
            candidates += [(is_target, node, seed) for seed in seeds_of(node, demand.seeds)]
        if len(candidates) > 1:
            candidates.sort(key=lambda each: self._count(each[1], each[2], inside))
        return (candidates[0][0], candidates[0][2]) if candidates else (False, None)

    def _count(self, node: Var, seed: Seed, inside: Demand) -> float:
        found = self._translator.translate(seed.whole, inside._replace(needed=frozenset([node.name])))
        selects = (Select(b.block, Columns.of([b], [node.name]).keys(b), distinct=True) for b in found)
        return sum(self._estimator.plan(select).rows for select in selects)

    def _seeds(
        self, node: Node, seed: Seed | None, name: str, demand: Demand, inside: Demand
    ) -> tuple[list[Branch] | None, bool]:
        """Returns where to start, if not everywhere, and whether a path of no steps always matches there."""
        if not isinstance(node, Var):
            return [UNIT.bind(name, (self._tabulator.locate(node),), True)], True
        if demand.outer.always_binds(node.name):
            return [UNIT.bind(name, demand.outer.bindings[node.name], True)], True
        if seed is None or seed.repeatable is None:
            return None, False
        found = self._translator.translate(seed.repeatable, inside._replace(needed=frozenset([node.name])))
        starts = [Branch(branch.block, {name: branch.bindings[node.name]}) for branch in found]
        return self._packer.distinct(starts, [name]), seed.in_graph

    def _nodes(self, node: Node, start: Var, demand: Demand, inside: Demand) -> list[Branch]:
        """Every subject and object of the graph."""
        property, other = self._translator.hidden("property"), self._translator.hidden("other")
        either = Union((BGP((Triple(start, property, other),)), BGP((Triple(other, property, start),))))
        domain = demand.domains.get(node.name) if isinstance(node, Var) else None
        wanted = inside._replace(
            needed=frozenset([start.name]), domains={start.name: domain} if domain else {}
        )
        return [branch.only([start.name]) for branch in self._translator.translate(either, wanted)]

    def _closure(self, first: list[Branch], path: Path, start: Var, end: Var, inside: Demand) -> list[Branch]:
        """`first` has the paths of one step. UNION drops the pairs that were found before, so cycles end."""
        if not first:
            return []
        via = self._translator.hidden("via")
        edges = self._translator.translate(
            self.expand(via, path, end), inside._replace(needed=frozenset([via.name, end.name]))
        )
        edges = [self._packer.single(edges, [via.name, end.name])] if edges else []
        columns = Columns(
            {
                start.name: Layout(shapes_of(first, start.name)),
                end.name: Layout(shapes_of([*first, *edges], end.name)),
            }
        )
        base = columns.union(first)
        previous = Derived(next(self._packer.aliases), Previous(columns_of(base)))
        starts, ends = (Columns({name: columns.layouts[name]}) for name in (start.name, end.name))
        reached = Branch(Block((previous,)), {via.name: ends.bindings(previous.alias)[end.name]})
        steps = product(reached, edges[0]) if edges else []
        if not steps:
            return first
        carried = tuple((column.name, column) for column in starts.of_source(previous.alias, start.name))
        step = Select(steps[0].block, carried + ends.outputs(steps[0]))
        return [self._packer.read(Fixpoint(base, step), columns, first)]

    def _unified(self, branch: Branch, name: str, node: Node) -> list[Branch]:
        rest = branch.only(branch.bindings.keys() - {name})
        if isinstance(node, Var):
            return product(rest, UNIT.bind(node.name, branch.bindings[name], True))
        return [
            b.only(rest.bindings) for b in product(branch, UNIT.bind(name, (terms.constant(node),), True))
        ]
