"""Walks the operators of a query from the leaves up, and checks each part with what surrounds it."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra import patterns as p
from vkg.algebra.patterns import Expression, Node, Pattern, Query, Var
from vkg.algebra.traversal import leaves
from vkg.algebra.variables import always_bound, in_scope, is_hidden
from vkg.compiler.notes import patterns, scopes
from vkg.compiler.notes.expressions import ExpressionCheck
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.patterns import Step
from vkg.compiler.notes.probing import Prober
from vkg.compiler.notes.scopes import Domain, Scope
from vkg.compiler.wording import listed
from vkg.limits import checkpoint
from vkg.rewriting.schema_atoms import spells_expression
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDF_TYPE
from vkg.unfolding.demand import names_in
from vkg.unfolding.filters import conjuncts

_TYPE = IRI(RDF_TYPE)


class _Setting(NamedTuple):
    """What surrounds a part."""

    named: frozenset[str]  # the variables that need a name
    partner: Scope  # the solutions that the part's must be compatible with
    outer: Scope  # the variables that an EXISTS sees from outside
    graph: Node | None = None

    def naming(self, *items: Pattern | Expression) -> "_Setting":
        return self._replace(named=self.named | names_in(*items))


class Walk:
    def __init__(self, prober: Prober, assigned: set[str], asks_optimizer: bool) -> None:
        """`assigned` has the variables of BIND and VALUES."""
        self._prober = prober
        self._assigned = assigned
        self._asks_optimizer = asks_optimizer
        self.findings: list[Finding] = []

    def query(self, query: Query) -> None:
        self._scope(query.solutions, _Setting(frozenset(), {}, {}))
        for node in query.described:
            if isinstance(node, IRI) and node.value not in self._ontology_names():
                self._steps([p.Triple(node, Var("#node1"), Var("#node2"))], _Setting(frozenset(), {}, {}))

    def _ontology_names(self) -> set[str]:
        spec = self._prober.spec
        return {*spec.ontology.classes, *spec.ontology.properties, *spec.vocabulary()}

    def _scope(self, pattern: Pattern, setting: _Setting) -> Scope:
        checkpoint()
        match pattern:
            case p.BGP() | p.PathPattern() | p.Join() | p.Values():
                return self._join(pattern.parts if isinstance(pattern, p.Join) else [pattern], setting)
            case p.Union(parts):
                return scopes.united([self._scope(part, setting) for part in parts])
            case p.LeftJoin():
                return self._optional(pattern, setting)
            case p.Minus():
                return self._minus(pattern, setting)
            case p.Filter():
                return self._filter(pattern, setting)
            case p.Extend(inner, variable, expression):
                scope = self._scope(inner, setting.naming(expression))
                shapes = self._check([expression], scope, setting).shapes(expression)
                is_certain = isinstance(expression, IRI | Literal)
                bound = {variable.name: Domain(shapes, is_certain, "BIND", variable, _literals([expression]))}
                return {**scope, **self._met(setting.partner, bound)}
            case p.Graph(name, inner):
                scope = self._scope(inner, setting.naming(name)._replace(graph=name))
                return {**scope, name.name: Domain()} if isinstance(name, Var) else scope
            case p.Group():
                return self._group(pattern, setting)
            case p.Projection():
                return self._projection(pattern, setting)
        return scopes.unknown(pattern)

    def _met(self, partner: Scope, scope: Scope) -> Scope:
        """Reports a variable on which the two never join."""
        if (name := scopes.clash(partner, scope)) is None:
            return scope
        self.findings.append(patterns.never_joins(self._prober, partner[name], scope[name]))
        return dict.fromkeys(scope, Domain())

    def _join(self, parts: Sequence[Pattern], setting: _Setting) -> Scope:
        """Unions come last, so that each of their branches meets all the rest."""
        uses = Counter(variable.name for part in parts for variable in in_scope(part))
        setting = setting._replace(named=setting.named.union(n for n, times in uses.items() if times > 1))
        steps = [step for part in parts for step in _steps_of(part)]
        scope: Scope = {}
        for part in sorted(parts, key=lambda part: (isinstance(part, p.Union), isinstance(part, p.Values))):
            within = setting._replace(partner=scopes.joined(setting.partner, scope))
            if isinstance(part, p.Values):
                own = self._values(part, steps, within)
            elif isinstance(part, p.BGP | p.PathPattern):
                own = self._steps(_steps_of(part), within)
            else:
                own = self._scope(part, within)
            scope = scopes.joined(scope, own)
        return scope

    def _steps(self, steps: Sequence[Step], setting: _Setting) -> Scope:
        prober, graph, whole = self._prober, setting.graph, patterns.together(steps)
        named = setting.named.union(setting.outer)
        for step in steps:
            if isinstance(step, p.PathPattern):
                self.findings += patterns.unmapped_steps(prober, step.path, graph)
        if any(isinstance(step, p.Triple) and spells_expression(step) for step in steps):
            return scopes.unknown(whole)
        alone = [step for step in steps if not self._needs_the_rest(step, setting)]
        scope = patterns.scope_of(prober, alone, named, graph)
        if scope is None:
            self.findings += patterns.causes(prober, alone, named, graph)
        elif self._asks_optimizer:
            self.findings += patterns.excluded_constants(prober, alone, graph)
        if scope is None or len(alone) < len(steps):
            return scopes.unknown(whole)
        return self._met(setting.partner, scope)

    def _needs_the_rest(self, step: Step, setting: _Setting) -> bool:
        """A term that the query gives can match axioms, and the empty path, as no other term does."""
        if isinstance(step, p.PathPattern):
            given = self._assigned.union(setting.outer)
        elif isinstance(step.predicate, Var) or (step.predicate == _TYPE and isinstance(step.object, Var)):
            given = self._assigned
        else:
            return False
        return any(isinstance(node, Var) and node.name in given for node in patterns.nodes(step))

    def _values(self, values: p.Values, steps: Sequence[Step], setting: _Setting) -> Scope:
        found = list(patterns.listed_terms(self._prober, values, steps, setting.graph))
        self.findings += found
        if found:
            return scopes.unknown(values)
        scope, locate = {}, self._prober.spec.tabulator.locate
        for column, variable in enumerate(values.variables):
            cells = [row[column] for row in values.rows]
            shapes = frozenset(locate(cell).shape for cell in cells if cell)
            scope[variable.name] = Domain(shapes or None, all(cells), "VALUES", variable, _literals(cells))
        return self._met(setting.partner, scope)

    def _optional(self, pattern: p.LeftJoin, setting: _Setting) -> Scope:
        tests = conjuncts(pattern.condition)
        setting = setting.naming(*tests, *_shared(pattern.left, pattern.right))
        left = self._scope(pattern.left, setting)
        before = len(self.findings)
        right = self._scope(pattern.right, setting._replace(partner=left))
        if pattern.condition:
            check = self._check(tests, scopes.joined(left, right), setting)
            if check.condition(pattern.condition) and len(self.findings) == before:
                self._contradiction(pattern.right, tests, setting)
        return scopes.joined(left, scopes.optional(right))

    def _minus(self, pattern: p.Minus, setting: _Setting) -> Scope:
        shared = _shared(pattern.left, pattern.right)
        left = self._scope(pattern.left, setting.naming(*shared))
        self._scope(pattern.right, setting._replace(named=frozenset(names_in(*shared)), partner=left))
        own = [variable for variable in in_scope(pattern.right) if not is_hidden(variable)]
        if own and not shared:
            names = listed(f"?{variable.name}" for variable in own)
            cause = f"MINUS removes nothing: the patterns before it have none of its variables, {names}."
            fix = "Use a variable of the patterns before it, or write FILTER NOT EXISTS."
            self.findings.append(Finding("idle-minus", cause, fix, tuple(own)))
        return left

    def _filter(self, pattern: p.Filter, setting: _Setting) -> Scope:
        before = len(self.findings)
        scope = self._scope(pattern.pattern, setting.naming(pattern.condition))
        check = self._check([pattern.condition], scope, setting)
        if check.condition(pattern.condition) and len(self.findings) == before:
            self._contradiction(pattern.pattern, conjuncts(pattern.condition), setting)
        return scope

    def _contradiction(self, inner: Pattern, tests: list[Expression], setting: _Setting) -> None:
        """Only a test of what the pattern always binds means the same without the rest of the query."""
        if self._asks_optimizer and (not setting.outer or isinstance(inner, p.BGP)):
            own = names_in(*always_bound(inner))
            tests = [test for test in tests if names_in(test) and names_in(test) <= own]
            self.findings += patterns.contradiction(self._prober, inner, tests, setting.graph)

    def _group(self, pattern: p.Group, setting: _Setting) -> Scope:
        arguments = [each.argument for _, each in pattern.aggregates if each.argument]
        counted = [v for v in in_scope(pattern.pattern) if len(arguments) < len(pattern.aggregates)]
        named = names_in(*pattern.keys, *arguments, *(v for v in counted if not is_hidden(v)))
        inner = self._scope(pattern.pattern, setting._replace(named=frozenset(named), partner={}))
        check = self._check(arguments, inner, setting)
        scope = {key.name: inner.get(key.name, Domain()) for key in pattern.keys}
        return scope | {variable.name: Domain(check.aggregate(each)) for variable, each in pattern.aggregates}

    def _projection(self, pattern: p.Projection, setting: _Setting) -> Scope:
        keys = [ordering.expression for ordering in pattern.order]
        named = frozenset(names_in(*pattern.variables, *keys))
        inner = self._scope(pattern.pattern, _Setting(named, {}, {}, setting.graph))
        check = self._check(keys, inner, setting)
        for key in keys:
            check.shapes(key)
        return self._met(setting.partner, {v.name: inner.get(v.name, Domain()) for v in pattern.variables})

    def _check(self, expressions: Sequence[Expression], scope: Scope, setting: _Setting) -> ExpressionCheck:
        """Walks the patterns of EXISTS, and gives the check for the rest."""
        seen = scopes.joined(setting.outer, scope)
        for leaf in (leaf for expression in expressions for leaf in leaves(expression)):
            if isinstance(leaf, p.ExistsPattern):
                self._scope(leaf.pattern, _Setting(frozenset(), seen, seen, setting.graph))
        return ExpressionCheck(self._prober, seen, self.findings.append)


def _steps_of(pattern: Pattern) -> list[Step]:
    if isinstance(pattern, p.BGP):
        return [atom for atom in pattern.atoms if isinstance(atom, p.Triple)]
    return [pattern] if isinstance(pattern, p.PathPattern) else []


def _literals(terms: Sequence[Expression | None]) -> tuple[Literal, ...]:
    return tuple(term for term in terms if isinstance(term, Literal))


def _shared(left: Pattern, right: Pattern) -> set[Var]:
    return set(in_scope(left)).intersection(in_scope(right))
