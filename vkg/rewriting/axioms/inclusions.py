"""The two kinds of axiom template that all others come down to: between classes, and between roles."""

from collections.abc import Callable, Iterable, Iterator, Set

from vkg.algebra.patterns import Role, Var
from vkg.limits import checkpoint
from vkg.ontology.structure import NOTHING, THING, TOP
from vkg.ontology.tbox import Vertex
from vkg.rewriting.axioms.expressions import (
    And,
    Binding,
    ClassExpression,
    Exists,
    HasValue,
    Not,
    Or,
    Property,
    contains,
    occurrences,
    subexpressions,
    unsupported,
    value_of,
)
from vkg.rewriting.axioms.models import Individual, cases
from vkg.rewriting.axioms.schema import Schema
from vkg.rewriting.axioms.search import AxiomTemplate, Domains
from vkg.rewriting.generators import Generators, bits

_FEW = 200  # names, which are quicker to order by themselves than with the whole hierarchy
_TEST = 10  # look-ups in a hierarchy, which take as long as one test on a canonical model


def inclusions(schema: Schema, sub: ClassExpression, sup: ClassExpression) -> list[AxiomTemplate]:
    """`sub` ⊑ `sup` in its simplest parts: one for each conjunct on the right and disjunct on the left."""
    if isinstance(sup, And):
        return [each for part in sup.parts for each in inclusions(schema, sub, part)]
    if isinstance(sub, Or):
        return [each for part in sub.parts for each in inclusions(schema, part, sup)]
    if isinstance(sup, Not) and isinstance(sup.operand, Or):
        return inclusions(schema, sub, And(tuple(map(Not, sup.operand.parts))))
    if contains(sub, HasValue) or contains(sup, HasValue):
        raise unsupported("owl:hasValue in an axiom")
    if contains(sub, Not):
        raise unsupported("owl:complementOf as a subclass")
    for part, _ in subexpressions(sup):
        inner = part.operand if isinstance(part, Not) else part
        if isinstance(part, Not | Or) and contains(inner, Not):
            raise unsupported("owl:complementOf inside a union or a complement")
    return [ClassInclusion(schema, sub, sup)]


class ClassInclusion(AxiomTemplate):
    def __init__(self, schema: Schema, sub: ClassExpression, sup: ClassExpression) -> None:
        self.schema, self.sub, self.sup = schema, sub, sup
        self._left = tuple(dict.fromkeys(each.variable for each in occurrences(sub)))
        self._sorts: dict[Var, Set[str]] = {}
        self._polarities: dict[Var, set[tuple[bool, bool]]] = {}
        for variable, is_property, positive in (*occurrences(sub, False), *occurrences(sup)):
            names = schema.logical_properties if is_property else schema.classes
            self._sorts[variable] = self._sorts[variable] & names if variable in self._sorts else names
            self._polarities.setdefault(variable, set()).add((is_property, positive))
        self.variables = tuple(self._sorts)
        # Between basic concepts, the candidates from the hierarchies need no test.
        basic = isinstance(sub, str | Var) or (isinstance(sub, Exists) and sub.filler == THING)
        self._is_simple = basic and isinstance(sup, str | Var) and sup not in self._left
        # Outside the Direct Semantics, negative axioms count only where the question is a negative one.
        self.negative = schema.direct or any(
            isinstance(part, Not) or part == NOTHING for part, _ in subexpressions(sup)
        )
        self._models: dict[tuple[str, ...], list[Individual]] = {}
        self.effort = 1 if self._is_simple else _TEST

    def names(self, variable: Var) -> Set[str]:
        return self._sorts[variable]

    def size(self, variable: Var, alone: bool) -> float:
        everything = len(self._sorts[variable])
        if len(self.variables) == 1 and self._is_simple:
            candidates = self._candidates(variable, {})
            return everything if candidates is None else len(candidates)
        if not alone:
            return everything
        if isinstance(self.sup, Not):
            return self.schema.statistics.disjoint_classes
        is_property = any(is_property for is_property, _ in self._polarities[variable])
        return self.schema.statistics.properties if is_property else self.schema.statistics.superclasses

    def solutions(self, binding: Binding, domains: Domains) -> Iterable[Binding]:
        if any(name not in self._sorts[variable] for variable, name in binding.items()):
            return []
        free = [variable for variable in self.variables if variable not in binding]
        if not free:
            return [binding] if self._holds(binding) else []
        # A narrowed superclass is looked up from above, rather than sought for each subclass.
        sup, first = free[-1], domains.get(free[0], self._sorts[free[0]])
        if self.sup in (sup, Not(sup)) and sup in domains and len(domains[sup]) < len(first):
            return (row for name in domains[sup] for row in self.solutions(binding | {sup: name}, domains))
        return self._extensions(free, binding, domains)

    def _extensions(self, free: list[Var], binding: Binding, domains: Domains) -> Iterator[Binding]:
        variable, *rest = free
        names: Set[str] = self._sorts[variable]
        if (candidates := self._candidates(variable, binding)) is not None:
            names = {name for name in candidates if isinstance(name, str) and name in names}
        if variable in domains:
            names = names & domains[variable]
        exact = self._is_simple or any(other in self._left for other in rest)
        for name in names if exact else self._pruned(variable, names, binding, candidates is not None):
            extended = binding | {variable: name}
            yield from self._extensions(rest, extended, domains) if rest else (extended,)

    def _pruned(self, variable: Var, names: Set[str], binding: Binding, likely: bool) -> Iterator[str]:
        """Yields the names that pass.

        With one polarity, a test settles many names: if Dog is not below Plant, no superclass of Dog is.
        """
        if len(self._polarities[variable]) > 1:
            yield from (name for name in names if self._holds(binding | {variable: name}))
            return
        ((is_property, positive),) = self._polarities[variable]
        schema, tbox = self.schema, self.schema.tbox

        def related(name: str, upward: bool) -> Set[Vertex]:
            if is_property:
                return tbox.superroles(Role(name)) if upward else tbox.subroles(Role(name))
            return schema.above(name) if upward else schema.below(name)

        passing: set[Vertex] = set()
        failing: set[Vertex] = set()
        # Likely names start where a success settles most, and the others where a failure does.
        vertices: list[tuple[str, Vertex]] = [(name, Role(name) if is_property else name) for name in names]
        rank = schema.rank if len(names) > _FEW else {v: len(related(name, True)) for name, v in vertices}
        vertices.sort(key=lambda pair: rank.get(pair[1], 0), reverse=positive == likely)
        for name, vertex in vertices:
            if vertex in failing:
                continue
            if vertex not in passing:
                if not self._holds(binding | {variable: name}):
                    failing |= related(name, not positive)
                    continue
                passing |= related(name, positive)
            yield name

    def _holds(self, binding: Binding) -> bool:
        checkpoint()
        return all(model.is_in(self.sup, binding) for model in self._instances(binding))

    def _instances(self, binding: Binding) -> list[Individual]:
        """A typical instance for each case of the subclass that can have one."""
        key = tuple(binding[variable] for variable in self._left)
        if key not in self._models:
            models = (Individual(self.schema, tree) for tree in cases(self.schema, self.sub, binding))
            self._models[key] = [model for model in models if not (self.negative and model.is_impossible)]
        return self._models[key]

    def _candidates(self, variable: Var, binding: Binding) -> Set[object] | None:
        """Reads a superset of the passing values off the hierarchies; None if that rules out nothing."""
        if variable not in self._left:
            models = self._instances(binding)
            return models[0].offers(self.sup, variable, binding) if models else None
        if (below := self._below(binding)) is None:
            return None
        if self.negative:
            below = below | self.schema.empty
        match self.sub:
            case Var():
                return below
            case Exists(Property(name, inverse), filler) if name == variable and filler == THING:
                if isinstance(self.sup, str | Var | Not):
                    return {v.property for v in below if isinstance(v, Role) and v.inverse == inverse}
        return None

    def _below(self, binding: Binding) -> Set[Vertex] | None:
        schema = self.schema
        match self.sup:
            case str() | Var():
                name = value_of(self.sup, binding)
                return None if name is None or name in schema.top or name in TOP else schema.below(name)
            case Not(operand) if all(each.variable in binding for each in occurrences(operand)):
                models = (Individual(schema, tree) for tree in cases(schema, operand, binding))
                model = next((model for model in models if not model.is_impossible), None)
                return None if model is None else schema.excluded(model.types)
            case Exists(along, filler) if not schema.reflexive:
                generators, role = Generators.of(schema.tbox), along.role(binding)
                mask = generators.all if role is None else generators.along(role)
                name = value_of(filler, binding) if isinstance(filler, str | Var) else None
                if name in schema.ontology.classes:
                    mask &= generators.within(frozenset((name,)))
                return schema.tbox.closure((schema.tbox.existentials[n] for n in bits(mask)), upward=False)
        return None


class RoleRelation(AxiomTemplate):
    """`after` gives the roles on the right for one on the left, and `before` the reverse."""

    def __init__(
        self,
        schema: Schema,
        left: Property,
        right: Property,
        after: Callable[[Role], Set[Role]],
        before: Callable[[Role], Set[Role]],
    ) -> None:
        self.schema = schema
        self.left, self.right, self.after, self.before = left, right, after, before
        self.variables = tuple(dict.fromkeys(p.name for p in (left, right) if isinstance(p.name, Var)))

    def names(self, variable: Var) -> Set[str]:
        return self.schema.properties

    def size(self, variable: Var, alone: bool) -> float:
        if not alone or self.left.name == self.right.name:
            return len(self.schema.properties)
        statistics = self.schema.statistics
        return statistics.superroles if self.after != self.before else statistics.disjoint_roles

    def solutions(self, binding: Binding, domains: Domains) -> Iterator[Binding]:
        names = self.schema.properties
        if not names.issuperset(binding.values()):
            return
        known, other, related = self.left, self.right, self.after
        if known.role(binding) is None:
            known, other, related = self.right, self.left, self.before
        role = known.role(binding)
        if role is None:
            first = min(self.variables, key=lambda variable: len(domains.get(variable, names)))
            for name in domains.get(first, names):
                yield from self.solutions(binding | {first: name}, domains)
        elif (wanted := other.role(binding)) is not None:
            if wanted in related(role):
                yield binding
        else:
            assert isinstance(other.name, Var)
            allowed = domains.get(other.name, names)
            for name, inverse in related(role):
                if inverse == other.inverse and name in allowed and name in names:
                    yield binding | {other.name: name}
