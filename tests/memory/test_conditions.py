"""OMatch on patterns with any conditions, against the definition of a match tried on every mapping."""

import operator
from itertools import product
from random import Random

from tests.memory.stated import instances, matches
from vkg.algebra.patterns import Member, Role, Triple, Var
from vkg.rewriting.atoms import TYPE
from vkg.rewriting.ogp.conditions import ALWAYS, NEVER, And, Comparison, Inhabited, Omitted, Or, Same
from vkg.rewriting.ogp.patterns import Edge, Ogp, Vertex
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import XSD_INTEGER

NODES = [IRI("a"), IRI("b"), Literal("2", XSD_INTEGER), Literal("10", XSD_INTEGER)]
NUMBERS = {term: int(term.lexical) for term in NODES[2:]}
PROPERTIES = [IRI("p"), IRI("q")]
OPERATORS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}


def has(vertex, name):
    return Member(vertex, frozenset([name]))


def test_one_pattern_encodes_two():
    """This is Q5' of Lu et al., and the two matches of their Example 5."""
    x1, x2, x3, x4 = variables = [Var(f"x{n}") for n in range(1, 5)]
    y = {n: IRI(f"y{n}") for n in range(1, 7)}
    teaches, takes, publishes, works = map(IRI, ("teaches", "takes", "publishes", "worksFor"))
    professor, teacher = has(x1, "Professor"), has(x1, "Teacher")

    def either(of_professor, of_teacher):
        return Or((And((of_professor, professor)), And((of_teacher, teacher))))

    pattern = Ogp(
        (
            Vertex(x1, Or((professor, teacher))),
            Vertex(x2, has(x2, "Student")),
            Vertex(x3, either(has(x3, "Article"), has(x3, "Course"))),
            Vertex(x4, has(x4, "University"), teacher),
        ),
        (
            Edge(x1, x2, Triple(x1, teaches, x2)),
            Edge(x2, x3, either(Triple(x2, publishes, x3), Triple(x2, takes, x3))),
            Edge(x1, x4, Triple(x1, works, x4)),
        ),
    )
    classes = ["Teacher", "Professor", "Student", "Student", "Article", "Course"]
    facts = [(y[n], TYPE, IRI(name)) for n, name in enumerate(classes, 1)]
    facts += [(y[1], teaches, y[3]), (y[1], teaches, y[4]), (y[2], teaches, y[3])]
    facts += [(y[3], takes, y[6]), (y[4], takes, y[6]), (y[3], publishes, y[5])]
    assert matches(pattern, variables, facts) == {(y[1], y[3], y[6], None), (y[1], y[4], y[6], None)}


def draw_condition(random, variables, depth=2):
    def node():
        return random.choice([*variables, *variables, *NODES])

    concepts = frozenset(random.sample(["A", "B", Role("p"), Role("q", True)], random.randint(1, 2)))
    if depth and random.random() < 0.5:
        parts = (draw_condition(random, variables, depth - 1) for _ in range(random.randint(1, 3)))
        return random.choice([And, Or, Or])(tuple(parts))
    return random.choice(
        [
            Member(node(), concepts),
            Triple(node(), random.choice(PROPERTIES), node()),
            Triple(variables[0], random.choice(PROPERTIES), variables[-1]),
            Comparison(random.choice(list(OPERATORS)), node(), node()),
            Same(node(), node()),
            Omitted(random.choice(variables)),
            Inhabited(concepts),
        ]
    )


def meets(condition, mapping, facts):
    def term(node):
        return mapping.get(node, node)

    match condition:
        case And(parts) | Or(parts):
            return (all if isinstance(condition, And) else any)(meets(part, mapping, facts) for part in parts)
        case Member(node, concepts):
            return any(term(node) in instances(concept, facts) for concept in concepts)
        case Inhabited(concepts):
            return any(instances(concept, facts) for concept in concepts)
        case Triple(subject, predicate, object):
            return (term(subject), predicate, term(object)) in facts
        case Omitted(vertex):
            return term(vertex) is None
    left, right = term(condition.left), term(condition.right)
    if left is None or right is None:
        return False
    if isinstance(condition, Same):
        return left == right
    if condition.operator in ("=", "!="):
        return OPERATORS[condition.operator](left, right)
    return {left, right} <= {*NUMBERS} and OPERATORS[condition.operator](NUMBERS[left], NUMBERS[right])


def is_match(pattern, mapping, facts):
    return all(
        meets(vertex.matching if mapping[vertex.term] else vertex.omission, mapping, facts)
        for vertex in pattern.vertices
    ) and all(
        not mapping[edge.source] or not mapping[edge.target] or meets(edge.matching, mapping, facts)
        for edge in pattern.edges
    )


def test_random_patterns_have_the_matches_of_the_definition():
    variables, answered = [Var("x"), Var("y"), Var("z")], 0
    for seed in range(200):
        random = Random(seed)
        facts = [(node, TYPE, IRI("Node")) for node in NODES]
        facts += random.sample(list(product(NODES, PROPERTIES, NODES)), 12)
        facts += random.sample(list(product(NODES, [TYPE], map(IRI, "AB"))), 3)
        vertices = []
        for variable in variables:
            matching = random.choice(
                [ALWAYS, ALWAYS, draw_condition(random, [variable]), draw_condition(random, variables)]
            )
            omission = random.choice([NEVER, draw_condition(random, variables)])
            vertices.append(Vertex(variable, And((has(variable, "Node"), matching)), omission))
        edges = [
            Edge(*ends, draw_condition(random, random.choice([ends, ends, variables])))
            for ends in (random.choices(variables, k=2) for _ in range(random.randint(0, 3)))
        ]
        pattern, shown = Ogp(tuple(vertices), tuple(edges)), random.sample(variables, random.randint(0, 3))
        mappings = (dict(zip(variables, row, strict=True)) for row in product([*NODES, None], repeat=3))
        expected = {tuple(map(each.get, shown)) for each in mappings if is_match(pattern, each, facts)}
        assert matches(pattern, shown, facts) == expected, seed
        answered += bool(expected)
    assert answered > 75
