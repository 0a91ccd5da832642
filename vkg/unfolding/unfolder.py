"""Translates each operator of SPARQL's algebra into branches of a relational plan."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count

from vkg.algebra import references, scalar, terms
from vkg.algebra.patterns import (
    BGP,
    Atom,
    Certain,
    Dataset,
    Expression,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Projection,
    Repetition,
    Union,
    Values,
    Var,
)
from vkg.algebra.plan import Expr
from vkg.algebra.variables import in_scope
from vkg.catalog.statistics import Statistics
from vkg.expressions import compiler
from vkg.limits import checkpoint
from vkg.mapping.specification import Specification
from vkg.unfolding import (
    evaluation,
    existence,
    fallbacks,
    filters,
    graphs,
    grouping,
    joining,
    modifiers,
    operands,
    seeds,
)
from vkg.unfolding.bgp import BgpUnfolder
from vkg.unfolding.branches import (
    UNIT,
    Branch,
    compatibility,
    domains_of,
    left_join,
    product,
    variables_of,
)
from vkg.unfolding.covers import search
from vkg.unfolding.demand import Demand, names_in
from vkg.unfolding.packing import Packer
from vkg.unfolding.paths import PathUnfolder


class Unfolder:
    def __init__(
        self,
        spec: Specification,
        dataset: Dataset | None,
        features: frozenset[str],
        cover: search.Chooser,
        statistics: Statistics | None = None,
    ) -> None:
        self.packer = Packer(count())
        self.features = features
        self.bgps = BgpUnfolder(self, spec, dataset, cover)
        self._spec = spec
        self._dataset = dataset
        self._paths = PathUnfolder(self, spec.tabulator, statistics)
        self._numbers = count(1)

    def hidden(self, purpose: str) -> Var:
        return Var(f"#{purpose}-{next(self._numbers)}")

    def translate(self, pattern: Pattern, demand: Demand) -> list[Branch]:
        checkpoint()
        match pattern:
            case BGP():
                return self._bgp(pattern.atoms, (), demand)
            case Filter():
                return self._filter(pattern, demand)
            case Join():
                return self._join(pattern, demand)
            case LeftJoin():
                return self._left_join(pattern, demand)
            case Union():
                return [branch for part in pattern.parts for branch in self.translate(part, demand)]
            case Minus():
                return self._minus(pattern, demand)
            case Extend():
                return self._extend(pattern, demand)
            case Certain():
                return self._certain(pattern, demand)
            case Values():
                return self._correlated(self._values(pattern), demand)
            case PathPattern(subject, Repetition() as repetition, target):
                return self._correlated(self._paths.repeat(subject, repetition, target, demand), demand)
            case PathPattern():
                return self.translate(
                    self._paths.expand(pattern.subject, pattern.path, pattern.object), demand
                )
            case Graph():
                return self._correlated(
                    graphs.graph(self, pattern, demand, self._spec, self._dataset), demand
                )
            case Group():
                return grouping.group(self, pattern, demand)
            case Projection():
                # A subquery is evaluated by itself; only the active graph reaches into it.
                outer = demand.outer.only(names_in(demand.graph) if demand.graph else ())
                inner = demand.also(demand.outer.bindings)._replace(outer=outer)
                return self._correlated(modifiers.subquery(self, pattern, inner), demand)

    def _correlated(self, branches: list[Branch], demand: Demand) -> list[Branch]:
        """Keeps the solutions that agree with the outer one."""
        outer = demand.outer
        if not outer.bindings:
            return branches
        graph = names_in(demand.graph) - {*demand.graph_variable} if demand.graph else set()
        return [
            kept.only(kept.bindings.keys() - graph)
            for branch in branches
            for kept in branch.where(*compatibility(outer, branch))
        ]

    def _bgp(self, atoms: Sequence[Atom], conditions: Sequence[Expression], demand: Demand) -> list[Branch]:
        inner = demand.also((*demand.outer.bindings, *demand.graph_variable))
        return self._correlated(self.bgps.unfold(atoms, conditions, inner), demand)

    def _values(self, values: Values) -> list[Branch]:
        names = [variable.name for variable in values.variables]
        return [
            Branch(block, {name: (term,) for name, term in zip(names, row, strict=True) if term})
            for block, row in self._spec.tabulator.tabulate(values.rows, next(self.packer.aliases))
        ]

    def _filter(self, pattern: Filter, demand: Demand) -> list[Branch]:
        inner, conditions = filters.sink(*filters.unwrapped(pattern))
        if isinstance(inner, BGP):
            inner, conditions = filters.sink_into(inner, conditions)
        wanted = demand.also(names_in(*conditions))
        if any(map(evaluation.is_volatile, conditions)):
            wanted = wanted._replace(as_set=False)
        if found := filters.as_bgp(inner):
            return existence.filtered(self, self._bgp(found[0].atoms, found[1], wanted), conditions, demand)
        wanted = wanted._replace(seeds=seeds.with_conditions(wanted.seeds, conditions))
        return existence.filtered(self, self.translate(inner, wanted), conditions, demand)

    def _join(self, pattern: Join, demand: Demand) -> list[Branch]:
        if demand.as_set and (alternatives := operands.multiplied_out(pattern)):
            return [branch for each in alternatives for branch in self.translate(each, demand)]
        return self._join_in_order(operands.of_join(pattern, self._paths.expand), demand)

    def _join_in_order(self, parts: list[Pattern], demand: Demand) -> list[Branch]:
        mentions = [names_in(part) for part in parts]
        ahead = Counter(name for names in mentions for name in names)
        wanted = demand.also(name for name, times in ahead.items() if times > 1).also(demand.graph_variable)
        branches = [UNIT]
        for i, (part, names) in enumerate(zip(parts, mentions, strict=True)):
            ahead.subtract(names)
            linking = {name for name, times in ahead.items() if times}
            kept = demand.needed.union(linking, demand.graph_variable)
            hints = {**demand.domains, **domains_of(branches)}
            starts = seeds.with_patterns(demand.seeds, parts[:i], names if i else ())
            found = self.translate(
                part, wanted._replace(domains=hints, seeds=starts, joined=demand.joined or len(parts) > 1)
            )
            if i == 0:
                branches = joining.gather(self.packer, found, kept, linking) if len(parts) > 1 else found
            else:
                branches = joining.join(self.packer, branches, found, kept, linking)
            if not branches:
                break
        return branches

    def _left_join(self, pattern: LeftJoin, demand: Demand) -> list[Branch]:
        demand = demand._replace(joined=True)
        conditions, kept = filters.apart_from_cast_days([pattern.left], filters.conjuncts(pattern.condition))
        right, conditions = filters.sink_into(pattern.right, conditions)
        conditions += kept
        tested = names_in(*conditions).union(demand.graph_variable)
        lefts = self.translate(pattern.left, demand.also(tested | names_in(right)))
        if not lefts:
            return []
        wanted = demand.also(tested).also(variables_of(lefts))
        starts = seeds.beside(demand.seeds, pattern.left, variables_of(lefts))
        rights = self.translate(right, wanted._replace(domains=domains_of(lefts), seeds=starts))
        shared = [name for name in variables_of(rights) if name in variables_of(lefts)]
        if len(lefts) > joining.BRANCHES_WANTED:
            lefts = joining.gather(self.packer, lefts, wanted.needed, shared)
        branches = []
        index = joining.Partners(rights, shared)
        for left in lefts:
            partners = rights if len(rights) == 1 else index.of(left)
            if not partners:
                branches.append(left)
                continue
            partner, tests = evaluation.with_volatile_columns(
                self, self.packer.single(partners, wanted.needed), conditions, demand
            )
            left, plain = fallbacks.prepared(self.packer, left, partner, wanted.needed)
            on = fallbacks.conditions(left, partner, plain)
            for joined in product(left, partner) if tests else ():
                on += (
                    compiler.condition(test, evaluation.BranchScope(self, joined, demand)) for test in tests
                )
            alias, first_bound = (
                next(self.packer.aliases),
                fallbacks.first_bound if plain else terms.first_bound,
            )
            branches.append(
                left_join(left, partner.only(wanted.needed), alias, scalar.and_(*on), first_bound)
            )
        return branches

    def _minus(self, pattern: Minus, demand: Demand) -> list[Branch]:
        demand = demand._replace(joined=True)
        visible = {variable.name for variable in in_scope(pattern.right)}
        lefts = self.translate(pattern.left, demand.also(visible).also(demand.graph_variable))
        shared = [name for name in variables_of(lefts) if name in visible]
        if not shared:
            return lefts
        wanted = demand.apart([*shared, *demand.graph_variable], True)
        wanted = wanted._replace(
            domains=domains_of(lefts), seeds=seeds.beside(demand.seeds, pattern.left, shared)
        )
        rights = [branch.only(wanted.needed) for branch in self.translate(pattern.right, wanted)]

        def absent(left: Branch, right: Branch) -> Iterator[Expr]:
            overlapping = scalar.or_(*(scalar.and_(left.bound(name), right.bound(name)) for name in shared))
            for found in right.where(*compatibility(left, right), overlapping):
                yield scalar.not_(references.exists(found.block))

        return [kept for left in lefts for kept in left.where(*(c for r in rights for c in absent(left, r)))]

    def _extend(self, pattern: Extend, demand: Demand) -> list[Branch]:
        """A run of them at once, because BNODE gives one node for a label throughout a solution."""
        run: list[Extend] = []
        inner: Pattern = pattern
        wanted = demand.also(demand.outer.bindings)
        while isinstance(inner, Extend):
            if inner.variable.name in wanted.needed:
                run.append(inner)
                wanted = wanted.also(names_in(inner.expression))
            inner = inner.pattern
        if any(evaluation.is_volatile(each.expression) for each in run):
            wanted = wanted._replace(as_set=False)
        branches = self.translate(inner, wanted)
        for each in reversed(run):
            branches = [
                evaluation.extended(self, b, each.variable.name, each.expression, demand) for b in branches
            ]
        branches = [branch.only(branch.bindings.keys() - {evaluation.SOLUTION}) for branch in branches]
        tested = any(each.variable.name in demand.outer.bindings for each in run)
        return self._correlated(branches, demand) if tested else branches

    def _certain(self, pattern: Certain, demand: Demand) -> list[Branch]:
        names = [*(variable.name for variable in pattern.variables), *demand.graph_variable]
        domains = {name: domain for name, domain in demand.domains.items() if name in names}
        outer = demand.outer.only([*names, *(names_in(demand.graph) if demand.graph else ())])

        def solutions(part: Pattern, needed: Sequence[str], as_set: bool) -> list[Branch]:
            wanted = Demand(frozenset(needed), as_set, domains, graph=demand.graph, outer=outer)
            return [branch.only(needed) for branch in self.translate(part, wanted)]

        if demand.as_set:
            return solutions(
                pattern.rewriting, [n for n in names if n in demand.also(demand.graph_variable).needed], True
            )
        known = solutions(pattern.named, names, True)
        further = [
            kept
            for branch in self.packer.distinct(solutions(pattern.rewriting, names, True), names)
            for kept in branch.where(
                *(
                    scalar.not_(references.exists(found.block))
                    for other in known
                    for found in other.where(*compatibility(branch, other))
                )
            )
        ]
        return solutions(pattern.named, names, False) + further
