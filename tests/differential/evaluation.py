"""The reference: section 18 of the SPARQL specification, read literally, over a world's graphs."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cmp_to_key, reduce
from itertools import pairwise
from typing import NamedTuple

from tests.differential import trees as t
from tests.differential import values
from tests.differential.trees import in_scope, mentioned
from tests.differential.values import ExpressionError, Undecided, natural
from tests.differential.worlds import Graph, World
from tests.support import answers
from tests.support.answers import Answer
from tests.support.terms import TYPE, Term, blank, literal

Solution = dict[Term, Term]
_MOST_SOLUTIONS = 1500


class Expected(NamedTuple):
    answer: Answer
    order: tuple[str, ...] = ()  # the columns whose sequence is fixed


def evaluate(query: t.Query, world: World, reasoning: str) -> Expected:
    if _browses(query, world):
        raise Undecided("the axioms of a given class or property, which the world's graphs do not hold")
    context = Context(world, reasoning, None, {})
    match query:
        case t.Ask(pattern):
            return Expected(answers.boolean(bool(context.solutions(pattern, set()))))
        case t.Construct(template, pattern):
            triples = {}
            for number, solution in enumerate(context.solutions(pattern, set(mentioned(template)))):
                fresh = {v: blank(f"c{number}{v.text}") for v in mentioned(template) if v.text[0] == "_"}
                for triple in template:
                    s, p, o = ((solution | fresh).get(x) if x.kind == "variable" else x for x in triple)
                    if s and p and o and s.kind != "literal" and p.kind == "iri":
                        triples[s, p, o, None] = None
            return Expected(answers.graph(list(triples)))
    selected = in_scope(query)
    solutions, fixed = context.select(query)
    rows = [tuple(map(solution.get, selected)) for solution in solutions]
    return Expected(Answer(tuple(v.text for v in selected), rows), tuple(v.text for v in fixed))


def _browses(query: t.Query, world: World) -> bool:
    """Whether a variable predicate or `a ?t` may have a subject that is given as a class or property."""
    nodes = list(t.walk(query))
    triples = [triple for node in nodes if isinstance(node, t.Bgp) for triple in node.triples]
    given = {s for s, p, o in triples if p.kind == "variable" or (p == TYPE and o.kind == "variable")}
    for table in (node for node in nodes if isinstance(node, t.Values)):
        given |= {x for row in table.rows for v, x in zip(table.variables, row, strict=True) if v in given}
    declarations = tuple(f"{term} a owl:" for term in given if term and term.kind == "iri")
    return any(axiom.turtle.startswith(declarations) for axiom in world.axioms)


@dataclass(frozen=True)
class Context:
    world: World
    reasoning: str
    graph_name: Term | None
    outer: Solution  # what EXISTS has substituted
    correlated: frozenset[Term] = frozenset()  # these need a name in an EXISTS, even where they are unbound

    def over(self, pattern: t.Pattern) -> "Context":
        return replace(self, correlated=self.correlated.union(in_scope(pattern)))

    @property
    def graph(self) -> Graph:
        return self.world.graph(self.graph_name, self.reasoning)

    def solutions(self, pattern: t.Pattern, named: set[Term]) -> list[Solution]:
        """`named` holds the variables that the surrounding query needs a name for."""

        def beside(inner: t.Pattern, *others: object) -> list[Solution]:
            return self.solutions(inner, named | set(mentioned(others)))

        match pattern:
            case t.Bgp(triples):
                return self.basic(triples, named)
            case t.Path():
                return self.path(pattern)
            case t.Join(left, right):
                return _join(beside(left, right), beside(right, left))
            case t.Optional(left, right, condition):
                rights, found = beside(right, left, condition), []
                inside = self.over(pattern)
                for solution in beside(left, right, condition):
                    joined = _join([solution], rights)
                    matches = [s for s in joined if not condition or inside.holds(condition, s)]
                    found += matches or [solution]
                return _bounded(found)
            case t.Union(left, right):
                return beside(left) + beside(right)
            case t.Minus(left, right):
                self.check_local(right, left, named)
                rights = beside(right, left)
                return [
                    solution
                    for solution in beside(left, right)
                    if not any(solution.keys() & r.keys() and _compatible(solution, r) for r in rights)
                ]
            case t.Filter(inner, condition):
                inside = self.over(inner)
                return [s for s in beside(inner, condition) if inside.holds(condition, s)]
            case t.Bind(inner, target, expression):
                inside = self.over(inner)
                return [_with(s, target, inside.attempt(expression, s)) for s in beside(inner, expression)]
            case t.Values(variables, rows):
                return [{v: cell for v, cell in zip(variables, row, strict=True) if cell} for row in rows]
            case t.InGraph(name, inner):
                found = []
                for graph in self.world.graph_names:
                    if name == graph or name.kind == "variable":
                        inside = replace(self, graph_name=graph).solutions(inner, named | {name})
                        found += inside if name == graph else _join(inside, [{name: graph}])
                return found
        return self.select(pattern)[0]

    def check_local(self, right: t.Pattern, left: t.Pattern, named: set[Term]) -> None:
        if self.reasoning == "existential" and named & (set(mentioned(right)) - set(in_scope(left))):
            raise Undecided("a name used both inside MINUS and beyond its reach")

    def basic(self, triples: tuple[t.Triple, ...], named: set[Term]) -> list[Solution]:
        """The bag over named terms, and a row for each further certain binding of the `named` variables."""
        triples = [tuple(self.outer.get(term, term) for term in triple) for triple in triples]
        found = _match(triples, self.graph, set())
        variables = [v for v in mentioned(tuple(triples)) if v in named and v.text[0] != "_"]
        free = {v for triple in triples for v in mentioned(triple[::2])} - set(variables)
        if self.reasoning == "existential" and free:
            # A match that reaches n steps from a named individual spends a variable on each.
            model = self.world.graph(self.graph_name, self.reasoning, len(free))
            known = {tuple(map(solution.get, variables)) for solution in found}
            certain = dict.fromkeys(
                tuple(map(s.get, variables)) for s in _match(triples, model, set(variables))
            )
            found += [dict(zip(variables, row, strict=True)) for row in certain if row not in known]
        return _bounded(found)

    def path(self, pattern: t.Path) -> list[Solution]:
        operator = pattern.path.name if isinstance(pattern.path, t.Call) else "/"
        if self.reasoning == "existential" and operator in "/^":
            raise Undecided("this path is a basic graph pattern")
        pairs = self.pairs(pattern.path)
        for end in dict.fromkeys((pattern.start, pattern.end)):
            if end.kind != "variable" and end not in self.graph.nodes:
                if operator not in "*?":
                    raise Undecided("an inner path of length zero from a term outside the graph")
                pairs.append((end, end))
        found = (_unify((pattern.start, pattern.end), pair, {}) for pair in pairs)
        return _bounded([solution for solution in found if solution is not None])

    def pairs(self, path: Term | t.Call) -> list[tuple[Term, Term]]:
        if isinstance(path, Term):
            return [triple[::2] for triple in self.graph.having(1, path)]
        if path.name == "!":
            pairs = [triple[::2] for triple in self.graph.triples if triple[1] not in path.arguments]
            if len(set(pairs)) < len(pairs):
                raise Undecided("the specification has a set here, and engines a bag")
            return pairs
        first, *rest = map(self.pairs, path.arguments)
        if path.name == "^":
            return [(end, start) for start, end in first]
        if path.name == "|":
            return first + rest[0]
        if path.name == "/":
            return _bounded(_compose(first, rest[0]))
        reached = dict.fromkeys(first)
        while path.name != "?" and (new := [p for p in _compose(reached, set(first)) if p not in reached]):
            reached.update(dict.fromkeys(sorted(new)))
        if path.name != "+":
            reached.update(dict.fromkeys((node, node) for node in self.graph.nodes))
        return list(reached)

    def select(self, query: t.Select) -> tuple[list[Solution], list[Term]]:
        """The solutions, and the variables whose sequence ORDER BY fixes."""
        selected = in_scope(query)
        named = {*selected, *mentioned((query.aggregates, query.having, query.order))}
        if any(
            isinstance(n, t.Aggregate) and not n.argument for n in t.walk((query.aggregates, query.having))
        ):
            named.update(in_scope(query.pattern))
        solutions = self.solutions(query.pattern, named)
        if query.aggregates:
            solutions = self.grouped(query, solutions)

        def compare(left: tuple, right: tuple) -> int:
            keys = zip(left[0], right[0], query.order, strict=True)
            return next((-r if down else r for a, b, (_, down) in keys if (r := values.rank(a, b))), 0)

        keyed = [
            ([self.attempt(e, s) for e, _ in query.order], tuple(map(s.get, selected))) for s in solutions
        ]
        keyed.sort(key=cmp_to_key(compare))
        rows = [row for _, row in keyed]
        rows = list(dict.fromkeys(rows)) if query.distinct else rows
        cut = rows[query.offset or 0 :][: query.limit]
        fixed = selected if query.order else []
        if any(a[0] == b[0] and a[1] != b[1] for a, b in pairwise(keyed)):
            fixed = [key for key, _ in query.order]
            if 0 < len(cut) < len(rows) or not set(fixed) <= set(selected):
                raise Undecided("ties in the order")
        return [{v: cell for v, cell in zip(selected, row, strict=True) if cell} for row in cut], fixed

    def grouped(self, query: t.Select, solutions: list[Solution]) -> list[Solution]:
        groups = defaultdict(list, {} if query.variables else {(): []})
        for solution in solutions:
            groups[tuple(map(solution.get, query.variables))].append(solution)
        found = []
        for key, group in groups.items():
            row = {v: cell for v, cell in zip(query.variables, key, strict=True) if cell}
            if query.having is None or self.holds(query.having, row, group):
                found.append(row | {v: x for v, e in query.aggregates if (x := self.attempt(e, row, group))})
        return found

    def aggregate(self, call: t.Aggregate, group: list[Solution]) -> Term:
        if call.argument is None:
            return natural(len({frozenset(s.items()) for s in group} if call.distinct else group))
        terms = [self.attempt(call.argument, solution) for solution in group]
        terms = list(dict.fromkeys(terms)) if call.distinct else terms
        if call.name == "COUNT":
            return natural(sum(term is not None for term in terms))
        if None in terms:
            raise Undecided("engines either skip an error in a group or fail the aggregate")
        if call.name in ("SUM", "AVG"):
            is_time = terms and values.family(terms[0]) == values.DURATION
            zero = values.arithmetic("*", terms[0], natural(0)) if is_time else natural(0)
            total = reduce(lambda a, b: values.arithmetic("+", a, b), terms, zero)
            return (
                values.arithmetic("/", total, natural(len(terms))) if call.name == "AVG" and terms else total
            )
        if call.name == "GROUP_CONCAT":
            return literal(" ".join(term.text for term in terms))
        if not terms:
            raise ExpressionError
        if call.name == "SAMPLE" and len(set(terms)) > 1:
            raise Undecided("any sample will do")
        chosen = sorted(terms, key=cmp_to_key(values.rank))[-(call.name == "MAX")]
        if values.family(chosen) and natural(values.value_of(chosen)) != chosen:
            raise Undecided("the W3C tests accept the canonical form of the least or greatest value")
        return chosen

    def holds(
        self, condition: t.Expression, solution: Solution, group: list[Solution] | None = None
    ) -> bool | None:
        """None for an error."""
        try:
            return values.truth(self.value(condition, solution, group))
        except ExpressionError:
            return None

    def attempt(self, expression: t.Expression, solution: Solution, group: list[Solution] | None = None):
        try:
            return self.value(expression, solution, group)
        except ExpressionError:
            return None

    def value(self, expression: t.Expression, solution: Solution, group: list[Solution] | None) -> Term:
        match expression:
            case Term("variable"):
                result = solution.get(expression) or self.outer.get(expression)
            case Term():
                result = expression
            case t.Aggregate():
                result = self.aggregate(expression, group)
            case t.Exists(pattern, negated):
                found = replace(self, outer=self.outer | solution).solutions(pattern, set(self.correlated))
                result = natural(bool(found) != negated)
            case t.Call("BOUND", (name,)):
                result = natural(name in solution or name in self.outer)
            case t.Call("&&" | "||" as name, arguments):
                truths, decisive = [self.holds(a, solution, group) for a in arguments], name == "||"
                result = (
                    natural(decisive)
                    if decisive in truths
                    else None
                    if None in truths
                    else natural(not decisive)
                )
            case t.Call("IN" | "NOT IN" as name, (first, *others)):
                sign, link = ("=", "||") if name == "IN" else ("!=", "&&")
                result = self.value(
                    t.Call(link, tuple(t.Call(sign, (first, o)) for o in others)), solution, group
                )
            case t.Call("IF", (test, then, otherwise)):
                truth = self.holds(test, solution, group)
                result = None if truth is None else self.value(then if truth else otherwise, solution, group)
            case t.Call("COALESCE", arguments):
                result = next(filter(None, (self.attempt(a, solution, group) for a in arguments)), None)
            case t.Call(name, arguments):
                result = values.FUNCTIONS[name](*(self.value(a, solution, group) for a in arguments))
        if result is None:
            raise ExpressionError
        return result


def _bounded(rows: list, most: int = _MOST_SOLUTIONS) -> list:
    if len(rows) > most:
        raise Undecided("too many solutions")
    return rows


def _with(solution: Solution, name: Term, value: Term | None) -> Solution:
    return solution | {name: value} if value else solution


def _compatible(left: Solution, right: Solution) -> bool:
    return all(right.get(name, value) == value for name, value in left.items())


def _join(lefts: list[Solution], rights: list[Solution]) -> list[Solution]:
    if len(lefts) * len(rights) > 50_000:
        raise Undecided("too many solutions")
    return _bounded([left | right for left in lefts for right in rights if _compatible(left, right)])


def _compose(first, second) -> list[tuple[Term, Term]]:
    ends = defaultdict(list)
    for middle, end in second:
        ends[middle].append(end)
    return [(start, end) for start, middle in first for end in ends[middle]]


def _unify(pattern: tuple[Term, ...], terms: tuple[Term, ...], solution: Solution) -> Solution | None:
    solution = dict(solution)
    for wanted, term in zip(pattern, terms, strict=True):
        if (solution.setdefault(wanted, term) if wanted.kind == "variable" else wanted) != term:
            return None
    return solution


def _match(triples: list[t.Triple], graph: Graph, named: set[Term]) -> list[Solution]:
    solutions = [{}]
    for pattern in triples:
        found = []
        for solution in solutions:
            known = [(place, solution.get(term, term)) for place, term in enumerate(pattern)]
            lists = [graph.having(place, term) for place, term in known if term.kind != "variable"]
            for triple in min(lists, key=len, default=graph.triples):
                extended = _unify(pattern, triple, solution)
                if extended is not None and not any(
                    v in named and extended[v].kind == "unnamed" for v in pattern
                ):
                    found.append(extended)
            _bounded(found, 4 * _MOST_SOLUTIONS)
        solutions = found
    return solutions
