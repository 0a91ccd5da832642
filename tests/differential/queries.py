"""Random queries. Their patterns are walks through the data, so that most have answers."""

from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

from tests.differential import trees as t
from tests.differential.evaluation import Expected, evaluate
from tests.differential.expressions import ExpressionDraw, call
from tests.differential.joins import draw_join
from tests.differential.lookups import draw_lookup
from tests.differential.pages import draw_page
from tests.differential.series import draw_series
from tests.differential.trees import in_scope
from tests.differential.values import Undecided, natural
from tests.differential.worlds import World
from tests.support.answers import boolean
from tests.support.terms import STRING, TYPE, Term, literal


class Case(NamedTuple):
    query: t.Query
    reasoning: str
    expected: Expected

    @property
    def is_empty(self) -> bool:
        return not self.expected.answer.rows or self.expected.answer == boolean(False)


def draw_cases(random: Random, world: World) -> Iterator[Case]:
    """An endless supply of queries that have one right answer."""
    while True:
        conjunctive = random.random() < 0.35
        reasoning = random.choices(
            ["none", "hierarchy", "existential"], [1, 1, 4] if conjunctive else [2, 2, 1]
        )[0]
        try:
            draw = QueryDraw(random, world, reasoning)
            query = draw.conjunctive() if conjunctive else draw.full()
            case = Case(query, reasoning, evaluate(query, world, reasoning))
        except Undecided:
            continue
        if not case.is_empty or random.random() < 0.4:
            yield case


class QueryDraw:
    def __init__(self, random: Random, world: World, reasoning: str) -> None:
        self.random, self.world, self.reasoning = random, world, reasoning
        self.named = world.graph(None, reasoning)
        self.graph = world.graph(None, reasoning, 2 if reasoning == "existential" else 0)
        self.samples: dict[Term, Term] = {}  # the term that each variable was made for
        self.spare: list[Term] = []  # names to give again, so that branches bind the same variable

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def some(self, items: list, least: int, most: int) -> tuple:
        return tuple(self.random.sample(items, min(len(items), self.random.randint(least, most))))

    def fresh(self, sample: Term) -> Term:
        name = t.variable(f"v{len(self.samples)}")
        self.samples[name] = sample
        return name

    def expressions(self, scope: list[Term]) -> ExpressionDraw:
        if not scope or self.chance(0.04):
            scope = [*scope, self.random.choice(list(self.samples) or [self.fresh(natural(1))])]
        return ExpressionDraw(self.random, {name: self.samples[name] for name in scope}, self.named.nodes)

    def conjunctive(self) -> t.Query:
        pattern = self.basic([], self.random.choice([1, 2, 2, 3, 3, 4, 5]))
        selected = self.selection(pattern, 1, 3)
        predicates = [triple[1] for triple in pattern.triples]
        hidden = [v for v in in_scope(pattern) if v not in (*selected, *predicates) and self.chance(0.2)]
        renamed = [tuple(t.variable(f"_{x.text}") if x in hidden else x for x in y) for y in pattern.triples]
        pattern = t.Bgp(tuple(renamed))
        if not selected or self.chance(0.07):
            return t.Ask(pattern)
        return t.Select(pattern, None if self.chance(0.1) else selected, self.chance(0.3))

    def selection(self, pattern: t.Pattern, least: int, most: int) -> tuple[Term, ...]:
        scope = [v for v in in_scope(pattern) if self.samples[v].kind != "unnamed" or self.chance(0.1)]
        return self.some(scope, least, most)

    def full(self) -> t.Query:
        if self.chance(0.06) and (series := draw_series(self)):
            return series
        if self.chance(0.15):
            return draw_page(self)
        depth = self.random.choice([1, 1, 2, 2, 3])
        pattern = draw_join(self) if self.chance(0.15) else self.chance(0.15) and draw_lookup(self)
        pattern = pattern or self.pattern(depth, [])
        scope = in_scope(pattern)
        if not scope or self.chance(0.03):
            return t.Ask(pattern)
        if self.chance(0.07):
            terms = [*scope, *scope, t.variable("_new")]
            predicates = [self.random.choice(self.named.triples)[1], TYPE] * 3 + scope[:1]
            choice = self.random.choice
            template = [(choice(terms), choice(predicates), choice(terms)) for _ in range(choice([1, 2, 3]))]
            return t.Construct(tuple(template), pattern)
        return self.select(pattern, [])

    def select(self, pattern: t.Pattern, shared: list[Term]) -> t.Select:
        scope = in_scope(pattern)
        kept = [name for name in scope if name in shared][:1]
        if by_date := scope and not kept and self.expressions(scope).has_dates and self.chance(0.3):
            part, sample = self.expressions(scope).date_part()
            kept = [self.fresh(sample)]
            pattern = t.Bind(pattern, kept[0], part)
        if self.chance(0.8 if by_date else 0.25):
            keys = tuple(kept) or self.selection(pattern, 0, 2)
            made = [self.aggregate(scope) for _ in range(self.random.randint(1, 2))]
            aggregates = tuple((self.fresh(sample), expression) for expression, sample in made)
            having = call(self.random.choice([">", "<=", "!="]), self.aggregate(scope)[0], natural(1))
            query = t.Select(
                pattern, keys, self.chance(0.1), aggregates, having if self.chance(0.2) else None
            )
        else:
            selected = tuple(dict.fromkeys([*kept, *self.selection(pattern, 1, 4)]))
            query = t.Select(pattern, selected if selected and self.chance(0.75) else None, self.chance(0.3))
        if not self.chance(0.35) or not (shown := in_scope(query)):
            return query
        keys = list(self.some(shown, 1, 2))
        if not (query.aggregates or query.distinct) and self.chance(0.3):
            keys[0] = self.expressions(scope).value(1)[0] if self.chance(0.5) else self.random.choice(scope)
        if self.chance(0.6):
            keys += [name for name in shown if name not in keys]
            limit, offset = self.random.choice([1, 2, 3, 5, None]), self.random.choice([None, None, 1, 2])
            query = replace(query, limit=limit, offset=offset)
        return replace(query, order=tuple((key, self.chance(0.35)) for key in keys))

    def aggregate(self, scope: list[Term]) -> tuple[t.Expression, Term]:
        draw, distinct = self.expressions(scope), self.chance(0.3)
        names = ["*", "COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT"]
        name = self.random.choices(names, [3, 4, 4, 2, 2, 2, 1, 1])[0]
        if name == "*":
            return t.Aggregate("COUNT", None, distinct), natural(2)
        if name in ("SUM", "AVG"):
            return t.Aggregate(name, draw.number(self.random.randint(0, 1)), distinct), natural(2)
        if name == "GROUP_CONCAT":
            # Its length does not depend on the order of the group.
            return call("STRLEN", t.Aggregate(name, call("STR", draw.variable()), distinct)), natural(2)
        argument = draw.variable()
        return t.Aggregate(name, argument, distinct), natural(2) if name == "COUNT" else self.samples[
            argument
        ]

    def pattern(self, depth: int, anchors: list[Term], substituted: bool = False) -> t.Pattern:
        """A pattern that tends to share one of `anchors`.

        Under EXISTS (`substituted`) there are only the operators for which substitution is well defined.
        """
        if depth <= 0:
            if not substituted and self.chance(0.12):
                return self.path(anchors)
            return self.basic(anchors, self.random.choice([1, 1, 1, 2, 2, 3]))
        kinds = {"optional": 7, "union": 3, "filter": 4, "exists": 2.5, "join": 2}
        if not substituted:
            kinds |= {
                "minus": 2,
                "bind": 3,
                "values": 1.5,
                "select": 2.5,
                "grouped": 2,
                "graph": 6 * bool(self.world.graph_names),
            }
        kind = self.random.choices(list(kinds), list(kinds.values()))[0]
        if kind == "graph":
            return self.in_graph(depth, anchors)
        left = self.pattern(depth - 1, anchors, substituted)
        scope = in_scope(left)
        visible = scope + anchors if substituted else scope

        def right(substituted: bool = substituted) -> t.Pattern:
            # Reaching past the left side makes a pattern that is not well designed.
            shared = scope + anchors if self.chance(0.3) else scope
            return self.pattern(self.random.choice([0, 0, depth - 1]), shared, substituted)

        match kind:
            case "optional":
                if isinstance(left, t.Optional) and self.chance(0.3):
                    self.spare = [name for name in in_scope(left.right) if name not in in_scope(left.left)]
                inner = right()
                condition = self.expressions(visible + in_scope(inner)).condition(1)
                return t.Optional(left, inner, condition if self.chance(0.25) else None)
            case "union":
                self.spare = [name for name in reversed(scope) if name not in anchors]
                return t.Union(left, self.pattern(self.random.randrange(depth), anchors, substituted))
            case "filter":
                return t.Filter(left, self.expressions(visible).condition())
            case "exists":
                test = t.Exists(right(True), self.chance(0.5))
                if not substituted and self.chance(0.15):
                    return t.Bind(left, self.fresh(natural(True)), test)
                either = call("||", test, self.expressions(visible).condition(0))
                return t.Filter(left, either if self.chance(0.15) else test)
            case "join":
                return t.Join(left, right())
            case "grouped":
                return self.with_groups(left, right())
            case "minus":
                return t.Minus(left, right())
            case "bind":
                expression, sample = self.expressions(scope).value()
                return t.Bind(left, self.fresh(sample), expression)
            case "values":
                table = self.values(scope)
                return t.Join(left, table) if self.chance(0.5) else t.Join(table, left)
        if self.chance(0.5):
            return self.select(left, anchors) if scope else left
        inner = right()
        inner = self.select(inner, scope) if in_scope(inner) else inner
        return t.Join(left, inner) if self.chance(0.6) else t.Optional(left, inner, None)

    def with_groups(self, left: t.Pattern, inner: t.Pattern) -> t.Pattern:
        """Joins `left` with the groups of a shared variable, and at times with the same groups again."""
        scope = in_scope(inner)
        keys = self.some([name for name in scope if name in in_scope(left)], 1, 2)
        for _ in range(self.random.choice([1, 1, 2]) if keys else 0):
            expression, sample = self.aggregate(scope)
            groups = t.Select(inner, keys, False, ((self.fresh(sample), expression),))
            choices = [t.Join(left, groups), t.Optional(left, groups, None), t.Minus(left, groups)]
            left = self.random.choices(choices, [3, 2, 1])[0]
        return left

    def in_graph(self, depth: int, anchors: list[Term]) -> t.Pattern:
        name, outside = self.random.choice(self.world.graph_names), self.graph
        self.graph = self.world.graph(name, self.reasoning)
        inner = self.pattern(depth - 1, anchors)
        self.graph = outside
        earlier = [v for v, sample in self.samples.items() if sample in self.world.graph_names]
        if self.chance(0.7):
            name = earlier[0] if earlier and self.chance(0.5) else self.fresh(name)
        return t.InGraph(name, inner)

    def values(self, scope: list[Term]) -> t.Values:
        texts = [name for name in scope if self.samples[name].datatype == STRING]
        if texts and self.chance(0.5):  # This is the list that an application sends for a lookup.
            draw = self.expressions([name := self.random.choice(texts)])
            return t.Values((name,), tuple((draw.like(name),) for _ in range(self.random.randint(2, 4))))
        names = self.some(scope, 1, 2)
        names += (self.fresh(literal("a")),) if not names or self.chance(0.3) else ()
        draw = self.expressions(list(names))
        size = self.random.choice([0, 1, 2, 2, 3, 3, 4, 4])
        rows = [tuple(None if self.chance(0.2) else draw.like(name) for name in names) for _ in range(size)]
        return t.Values(names, tuple(rows))

    def basic(self, anchors: list[Term], size: int) -> t.Bgp:
        """A connected piece of the graph, with variables for most of its nodes."""
        random, graph = self.random, self.graph
        names = {self.samples[v]: v for v in self.some([v for v in anchors if self.is_subject(v)], 1, 2)}
        visited, triples = list(names), []
        star = self.chance(0.5)

        def term(node: Term, constant: float) -> Term:
            if node in names and self.chance(0.85):
                return names[node]
            if node.kind in ("iri", "literal") and self.chance(constant):
                return node
            names[node] = self.spare.pop() if self.spare and self.chance(0.8) else self.fresh(node)
            return names[node]

        for _ in range(size):
            options = graph.triples
            if visited:
                node = visited[0] if star and self.chance(0.8) else random.choice(visited)
                options = graph.having(0, node) if self.chance(0.75) else graph.having(2, node)
                options = options or graph.having(0, node) or graph.having(2, node) or graph.triples
            options = [x for x in options if visited or x[0].kind != "unnamed"] or options
            subject, predicate, value = random.choice(options)
            visited += [x for x in (subject, value)[: 1 if predicate == TYPE else 2] if x.kind != "literal"]
            if self.chance(0.06):
                predicate = random.choice(graph.triples)[1]
            triples.append(
                (
                    term(subject, 0.06),
                    self.fresh(predicate) if self.chance(0.06) else predicate,
                    term(value, 0.85 if predicate == TYPE else 0.12),
                )
            )
        self.spare = []
        return t.Bgp(tuple(triples))

    def is_subject(self, name: Term) -> bool:
        return bool(self.graph.having(0, self.samples[name])) or self.chance(0.15)

    def path(self, anchors: list[Term]) -> t.Path:
        random = self.random
        links = [
            x for x in self.named.triples if x[1] != TYPE and (x[2].kind != "literal" or self.chance(0.1))
        ]
        links = links or self.named.triples

        def draw(depth: int) -> Term | t.Call:
            if depth == 0:
                return random.choice(links)[1]
            name = random.choice("//||^**++?!")
            if name == "!":
                return call(
                    name, *(random.choice(self.named.triples)[1] for _ in range(random.randint(1, 3)))
                )
            return call(name, *(draw(random.randrange(depth)) for _ in range(1 + (name in "/|"))))

        subject, _, value = random.choice(links)
        shared = [name for name in anchors if self.is_subject(name)]
        start = random.choice(shared) if shared else self.fresh(subject)
        if not shared and subject.kind == "iri" and self.chance(0.4):
            start = subject
        end = value if value.kind != "blank" and self.chance(0.15) else self.fresh(value)
        ends = (start, start) if self.chance(0.05) else (start, end) if self.chance(0.7) else (end, start)
        return t.Path(ends[0], draw(random.choice([1, 1, 2, 3])), ends[1])
